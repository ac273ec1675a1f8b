"""Puts the provider's launcher in a plugin mirror."""

import importlib.util
import shutil
import sysconfig
from pathlib import Path

from shardlyn.errors import ConfigurationError

SOURCE = "shardlyn/shardlyn"
COMMAND = "terraform-provider-shardlyn"

# A lock file pins the launcher's version and hash. Neither changes with the release or the machine, so a
# committed lock file holds for the whole team and through upgrades.
_VERSION = "1.0.0"
_LAUNCHER = f"""#!/bin/sh
command -v {COMMAND} >/dev/null || {{
    echo "{COMMAND} is not on PATH: activate the environment that has shardlyn[terraform]" >&2
    exit 1
}}
exec {COMMAND} "$@"
"""
_REGISTRIES = ("registry.terraform.io", "registry.opentofu.org")
_PLATFORMS = ("linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64")


def require_tf() -> None:
    if importlib.util.find_spec("tf") is None:
        raise ConfigurationError('the Terraform provider is an extra: in a checkout, run pip install ".[terraform]"')


def install_launcher(mirror: Path | None = None) -> list[str]:
    """Returns what to tell the user."""
    require_tf()
    root = mirror or Path.home() / ".terraform.d" / "plugins"
    for registry in _REGISTRIES:
        for platform in _PLATFORMS:
            launcher = root / registry / SOURCE / _VERSION / platform / f"{COMMAND}_v{_VERSION}"
            launcher.parent.mkdir(parents=True, exist_ok=True)
            launcher.write_text(_LAUNCHER)
            launcher.chmod(0o755)
    init = f"terraform init -plugin-dir={root}" if mirror else "terraform init"
    advice = [f'Installed in {root}. Use source = "{SOURCE}", and run `{init}`.']
    if shutil.which(COMMAND) is None:
        advice.append(f"Terraform must find {COMMAND}: add {sysconfig.get_path('scripts')} to PATH.")
    return advice
