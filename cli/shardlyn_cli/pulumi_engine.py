"""The Pulumi CLI, for the demo, the scripts and the tests."""

import os
import socket
import sys
from pathlib import Path

from shardlyn_cli.locator import MissingProgramError, Program, locate

VERSION = "3.277.0"
NoEngineError = MissingProgramError


def _download(work: Path) -> None:
    from pulumi.automation import PulumiCommand
    from semver import Version

    earlier = socket.getdefaulttimeout()
    socket.setdefaulttimeout(15)
    try:
        PulumiCommand.install(root=str(work), version=Version.parse(VERSION))
    finally:
        socket.setdefaulttimeout(earlier)


_PULUMI = Program(
    "the Pulumi CLI",
    ("pulumi",),
    VERSION,
    f"github.com/pulumi/pulumi/pkg/v3/cmd/pulumi@v{VERSION}",
    go_flags=f"-X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=v{VERSION}",
    download=_download,
    # Dynamic providers run in this.
    scripts=(
        (
            "pulumi-resource-pulumi-python",
            '#!/bin/sh\nexec "${PULUMI_PYTHON_CMD:-python3}" -u -m pulumi.dynamic "$@"\n',
        ),
    ),
)
YAML_HOST = Program(
    "Pulumi's YAML host",
    ("pulumi-language-yaml",),
    "1.25.0",
    "github.com/pulumi/pulumi-yaml/cmd/pulumi-language-yaml@v1.25.0",
)
OFFLINE = {"PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION": "true", "PULUMI_DISABLE_REGISTRY_RESOLVE": "true"}
"""For a program that needs no provider but ours."""


def find_pulumi() -> Path:
    return locate(_PULUMI)


def engine_environment(engine: Path) -> dict[str, str]:
    """What makes that engine run this Python's providers."""
    return {
        "PATH": f"{engine.parent}{os.pathsep}{os.environ.get('PATH', '')}",
        "PULUMI_PYTHON_CMD": sys.executable,
        "PULUMI_SKIP_UPDATE_CHECK": "true",
    }
