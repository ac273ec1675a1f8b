import re
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import psutil

from tests.support.server import SHARDLYN, environment, secrets_in
from tests.support.tools import ROOT


def test_a_wheel_in_a_new_environment_runs_the_demo_through_pulumi_up(tmp_path):
    uv, venv, scratch = Path(sys.executable).with_name("uv"), tmp_path / "venv", tmp_path / "scratch"
    subprocess.run([uv, "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
    subprocess.run([uv, "venv", "--quiet", "--python", sys.executable, venv], check=True)
    wheel = next(tmp_path.glob("*.whl"))
    subprocess.run(
        [uv, "pip", "install", "--quiet", "--python", venv, "-c", ROOT / "requirements.txt", wheel], check=True
    )
    scratch.mkdir()

    variables = environment(database_url="postgresql://127.0.0.1:1/theirs") | {"TMPDIR": str(scratch)}
    command = [venv / "bin/shardlyn", "demo", "--agents", "2"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "their account is deleted. Then worker-1 boots" in done.stdout
    assert "It deleted 2 node(s), and 0 are left" in done.stdout
    assert "reverses 2 change(s)" in done.stdout
    assert "403 token does not have nodes.create scope" in done.stdout
    assert re.findall(r"^(\S+) +healthy", done.stdout.partition("6. The fleet")[2], re.M) == [
        "web-0",
        "web-1",
        "worker-0",
        "worker-1",
    ]
    for shown in (r"latecomer +withheld", r"latecomer +running", "It sees 3 of the 5 nodes", "Deleting worker-0: 404"):
        assert re.search(shown, done.stdout)
    assert re.findall(r"^\S+ +(\w+) +1", done.stdout.partition("At 0%:")[2], re.M) == ["running"] * 3
    assert (secrets_in(done.stdout + done.stderr), list(scratch.glob("shardlyn*"))) == ([], [])


def test_with_no_way_to_get_pulumi_it_says_so_and_keep_leaves_the_rest_to_explore(tmp_path):
    # Nothing on PATH, nothing in the cache, and a download that is refused on loopback.
    variables = environment() | {"PATH": "", "XDG_CACHE_HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    variables |= {"https_proxy": "http://127.0.0.1:1", "no_proxy": "127.0.0.1"}
    command = [*SHARDLYN, "demo", "--agents", "1", "--keep"]
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as demo:
        try:
            printed = "".join(iter(lambda: "" if (line := demo.stdout.readline()).startswith("CLI") else line, ""))
            url, email, password = (
                re.search(rf"{name} +(\S+)", printed)[1] for name in ("Console", "Email", "Password")
            )
            assert httpx.post(f"{url}v1/auth/login", json={"email": email, "password": password}).status_code == 200
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert printed.index("worker-0") < printed.index("Left out `pulumi up`") < printed.index("install it")
    assert (len(children), [child for child in children if child.is_running()]) == (3, [])
    assert list(tmp_path.glob("shardlyn-demo-*")) == []
