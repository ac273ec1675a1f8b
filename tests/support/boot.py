import subprocess

import yaml

from tests.support.server import environment, secrets_in


def boot(user_data, prefix, variables=None):
    """As cloud-init would, but under a prefix."""
    prefix.mkdir(exist_ok=True)
    (script := prefix / "runcmd").write_text(
        user_data if user_data.startswith("#!") else "\n".join(yaml.safe_load(user_data)["runcmd"])
    )
    done = subprocess.run(
        ["sh", script],
        env=environment(install_prefix=prefix) | (variables or {}),
        capture_output=True,
        text=True,
        cwd=prefix,
    )
    assert (done.returncode, secrets_in(done.stdout + done.stderr)) == (0, []), done.stderr
