"""Finds a program that PyPI does not ship: on PATH, in the cache, by download, or by building it with Go."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from rich.console import Console

from shardlyn.errors import ShardlynError


class MissingProgramError(ShardlynError):
    pass


@dataclass(frozen=True)
class Program:
    title: str
    commands: tuple[str, ...]
    """Any of these will do. The first, with the version, names its folder in the cache."""
    version: str
    go_package: str
    """With `@version`."""
    go_flags: str = ""
    go_replace: str = ""
    go_main: Path | None = None
    """A source file to build in place of the package, which is then what that file needs."""
    download: Callable[[Path], object] | None = None
    """Fills `bin` under the given folder. An `OSError` means that the download is out of reach."""
    scripts: tuple[tuple[str, str], ...] = ()
    """Name and text of the scripts that an official release has, and a build lacks."""


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shardlyn"


def _find(program: Program, path: str | None = None) -> Path | None:
    return next((Path(found) for command in program.commands if (found := shutil.which(command, path=path))), None)


def locate(program: Program) -> Path:
    root = cache_folder() / f"{program.commands[0]}-{program.version}"
    if found := _find(program) or _find(program, str(root / "bin")):
        return found
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / "lock"), tempfile.TemporaryDirectory(dir=root) as work:
        if not (root / "bin").exists():
            if not _download(program, Path(work)):
                _build(program, Path(work))
            (Path(work) / "bin").rename(root / "bin")
    if found := _find(program, str(root / "bin")):
        return found
    raise MissingProgramError(f"{root} does not hold {program.title}: delete that folder, and try again")


def _download(program: Program, work: Path) -> bool:
    if program.download is None:
        return False
    try:
        with Console(stderr=True).status(f"Downloading {program.title}"):
            program.download(work)
    except (OSError, subprocess.SubprocessError):
        shutil.rmtree(work / "bin", ignore_errors=True)
        return False
    return True


def _build(program: Program, work: Path) -> None:
    go = shutil.which("go")
    advice = "install it, or install Go 1.26 so that it can be built"
    if go is None:
        raise MissingProgramError(f"{program.title} is not on PATH and cannot be downloaded: {advice}")
    package = program.go_package.partition("@")[0]
    flags = f"-s -w {program.go_flags}"
    steps = [("preparing", ["mod", "init", program.commands[0]]), ("fetching", ["get", "-tool", program.go_package])]
    if program.go_main:
        shutil.copy(program.go_main, work / "main.go")
        package = "."
        steps.append(("fetching", ["get", package]))
    if program.go_replace:
        steps += [("preparing", ["mod", "edit", f"-replace={program.go_replace}"]), ("fetching", ["mod", "tidy"])]
    steps.append(("compiling", ["build", "-v", "-trimpath", "-o", "bin/", "-ldflags", flags, package]))
    console = Console(stderr=True, highlight=False)
    console.print(f"Go is building {program.title}. That happens once, and can take five minutes.")
    environment = {**os.environ, "CGO_ENABLED": "0", "GOWORK": "off"}
    with console.status("") as status:
        for stage, arguments in steps:
            line = ""
            with subprocess.Popen(
                [go, *arguments], cwd=work, env=environment, stderr=subprocess.PIPE, text=True
            ) as step:
                for count, line in enumerate(step.stderr or (), 1):  # noqa: B007
                    status.update(f"{stage}: {count} packages")
                    if count % 400 == 0 and not console.is_terminal:
                        console.print(f"  {stage}: {count} packages")
            if step.returncode:
                raise MissingProgramError(f"Go could not build {program.title} ({line.strip()}): {advice}")
    for name, text in program.scripts:
        (work / "bin" / name).write_text(text)
        (work / "bin" / name).chmod(0o755)
