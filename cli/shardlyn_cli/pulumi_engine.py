"""Finds the Pulumi CLI, which PyPI does not ship: on PATH, in the cache, by download, or by building it with Go."""

import fcntl
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from rich.console import Console

from shardlyn.errors import ShardlynError

VERSION = "3.277.0"
_COMMAND = "github.com/pulumi/pulumi/pkg/v3/cmd/pulumi"
_FLAGS = f"-s -w -X github.com/pulumi/pulumi/sdk/v3/go/common/version.Version=v{VERSION}"
_BUILD = (
    ("preparing", ["mod", "init", "engine"]),
    ("fetching", ["get", "-tool", f"{_COMMAND}@v{VERSION}"]),
    ("compiling", ["build", "-v", "-trimpath", "-o", "bin/", "-ldflags", _FLAGS, _COMMAND]),
)
# The official release has this beside the engine; dynamic providers run in it.
_PROVIDER_HOST = '#!/bin/sh\nexec "${PULUMI_PYTHON_CMD:-python3}" -u -m pulumi.dynamic "$@"\n'
_ADVICE = "install it (https://www.pulumi.com/docs/install/), or install Go 1.26 so that it can be built"


class NoEngineError(ShardlynError):
    pass


def find_pulumi() -> Path:
    if on_path := shutil.which("pulumi"):
        return Path(on_path)
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shardlyn" / f"pulumi-{VERSION}"
    engine = root / "bin" / "pulumi"
    if not engine.exists():
        root.mkdir(parents=True, exist_ok=True)
        with (root / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=root) as work:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not engine.exists():
                if not _download(Path(work)):
                    _build(Path(work))
                (Path(work) / "bin").rename(engine.parent)
    return engine


def engine_environment(engine: Path) -> dict[str, str]:
    """What makes that engine run this Python's providers, and call nothing outside."""
    return {
        "PATH": f"{engine.parent}{os.pathsep}{os.environ.get('PATH', '')}",
        "PULUMI_PYTHON_CMD": sys.executable,
        "PULUMI_SKIP_UPDATE_CHECK": "true",
        "PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION": "true",
    }


def _download(work: Path) -> bool:
    from pulumi.automation import PulumiCommand
    from semver import Version

    earlier = socket.getdefaulttimeout()
    socket.setdefaulttimeout(15)
    try:
        with Console(stderr=True).status("Downloading the Pulumi CLI"):
            PulumiCommand.install(root=str(work), version=Version.parse(VERSION))
    except (OSError, subprocess.SubprocessError):
        shutil.rmtree(work / "bin", ignore_errors=True)
        return False
    finally:
        socket.setdefaulttimeout(earlier)
    return True


def _build(work: Path) -> None:
    go = shutil.which("go")
    if go is None:
        raise NoEngineError(f"the Pulumi CLI is not on PATH and cannot be downloaded: {_ADVICE}")
    console = Console(stderr=True, highlight=False)
    console.print("The Pulumi CLI cannot be downloaded, so Go is building it: once, in about five minutes.")
    environment = {**os.environ, "CGO_ENABLED": "0", "GOWORK": "off"}
    with console.status("") as status:
        for stage, arguments in _BUILD:
            line = ""
            with subprocess.Popen(
                [go, *arguments], cwd=work, env=environment, stderr=subprocess.PIPE, text=True
            ) as step:
                for count, line in enumerate(step.stderr or (), 1):  # noqa: B007
                    status.update(f"{stage}: {count} packages")
                    if count % 400 == 0 and not console.is_terminal:
                        console.print(f"  {stage}: {count} packages")
            if step.returncode:
                raise NoEngineError(f"Go could not build the Pulumi CLI ({line.strip()}): {_ADVICE}")
    host = work / "bin" / "pulumi-resource-pulumi-python"
    host.write_text(_PROVIDER_HOST)
    host.chmod(0o755)
