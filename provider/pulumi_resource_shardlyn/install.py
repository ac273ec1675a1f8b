"""Puts the plugin's launcher where Pulumi looks for plugins."""

import os
import shlex
import sys
from pathlib import Path

from pulumi_resource_shardlyn import VERSION


def install_launcher(home: Path | None = None) -> Path:
    """It names this Python, so the environment need not be active when Pulumi runs."""
    home = home or Path(os.environ.get("PULUMI_HOME") or Path.home() / ".pulumi")
    launcher = home / "plugins" / f"resource-shardlyn-v{VERSION}" / "pulumi-resource-shardlyn"
    launcher.parent.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        launcher = launcher.with_suffix(".cmd")
        launcher.write_text(f'@"{sys.executable}" -P -m pulumi_resource_shardlyn %*\n')
        return launcher
    launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -P -m pulumi_resource_shardlyn "$@"\n')
    launcher.chmod(0o755)
    return launcher
