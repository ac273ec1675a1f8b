"""Puts the provider's launcher in a plugin mirror."""

import importlib.util
import shutil
import sys
import sysconfig
from pathlib import Path

from shardlyn.errors import ConfigurationError

SOURCE = "shardlyn.invalid/shardlyn/shardlyn"
"""No host under `.invalid` can exist, so `terraform init` can never fetch a stranger's provider by this name."""
COMMAND = "terraform-provider-shardlyn"

_RELEASED_SOURCES = ("registry.terraform.io/shardlyn/shardlyn", "registry.opentofu.org/shardlyn/shardlyn")
_PLATFORMS = ("linux_amd64", "linux_arm64", "darwin_amd64", "darwin_arm64")
_POINTER = "shardlyn-command"
"""A file at the top of the mirror, which names this installation's command."""

# A lock file pins a launcher's version and hash. Neither changes with the release or the machine, so a
# committed lock file holds for the whole team and through upgrades.
_VERSION = "1.1.0"
# Terraform shows a plugin's standard output if it fails to start, and hides its standard error.
_LAUNCHER = f"""#!/bin/sh
command -v {COMMAND} >/dev/null && exec {COMMAND} "$@"
for mirror in "$(cd -P "${{0%/*}}" && pwd)/../../../../.." "$HOME/.terraform.d/plugins"; do
    [ -f "$mirror/{_POINTER}" ] && IFS= read -r installed <"$mirror/{_POINTER}"
    [ -x "$installed" ] && exec "$installed" "$@"
done
echo "{COMMAND} was not found: install shardlyn[terraform], and run: shardlyn terraform install"
exit 1
"""
_RELEASED_VERSION = "1.0.0"
_RELEASED_LAUNCHER = f"""#!/bin/sh
command -v {COMMAND} >/dev/null || {{
    echo "{COMMAND} is not on PATH: activate the environment that has shardlyn[terraform]" >&2
    exit 1
}}
exec {COMMAND} "$@"
"""


def require_tf() -> None:
    if importlib.util.find_spec("tf") is None:
        raise ConfigurationError('the Terraform provider is an extra: in a checkout, run pip install ".[terraform]"')


def _new_path(mirror: Path, source: str, version: str, platform: str) -> Path:
    folder = mirror / source / version / platform
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{COMMAND}_v{version}{'.exe' if platform.startswith('windows') else ''}"


def _write_scripts(mirror: Path, source: str, version: str, script: str) -> None:
    for platform in _PLATFORMS:
        launcher = _new_path(mirror, source, version, platform)
        launcher.write_text(script, newline="\n")
        launcher.chmod(0o755)


def install_launcher(mirror: Path | None = None) -> list[str]:
    """Returns what to tell the user."""
    require_tf()
    command = shutil.which(COMMAND, path=sysconfig.get_path("scripts")) or shutil.which(COMMAND)
    if command is None:
        raise ConfigurationError(f"{COMMAND} was not found: add the folder that pip put it in to PATH")
    root = mirror or Path.home() / ".terraform.d" / "plugins"
    for source in _RELEASED_SOURCES:
        _write_scripts(root, source, _RELEASED_VERSION, _RELEASED_LAUNCHER)
    for source in (SOURCE, *_RELEASED_SOURCES):
        _write_scripts(root, source, _VERSION, _LAUNCHER)
        if sys.platform == "win32":  # pip's own launcher, which names its Python.
            shutil.copy(command, _new_path(root, source, _VERSION, "windows_amd64"))
    (root / _POINTER).write_text(f"{Path(command).absolute()}\n")
    needs_flag = mirror or sys.platform == "win32"
    init = f"terraform init -plugin-dir={root}" if needs_flag else "terraform init"
    return [f'Installed in {root}. Use source = "{SOURCE}", and run `{init}`.']
