"""The demo's child processes."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

import click

_TIMEOUT_SECONDS = 120


class Processes:
    """The children, each with a log in the folder. Leaving the block stops them all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._running.values():
            process.terminate()
        for process in self._running.values():
            process.wait()

    def start(self, name: str, *arguments: str, **settings: str) -> None:
        environment = os.environ | {f"SHARDLYN_{key.upper()}": value for key, value in settings.items()}
        with (self.folder / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                [sys.executable, "-m", *arguments], env=environment, stdout=log, stderr=log, process_group=0
            )

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def wait_until(self, what: str, ready: Callable[[], object]) -> None:
        give_up_at = time.monotonic() + _TIMEOUT_SECONDS
        while not ready():
            for name, process in self._running.items():
                if process.poll() is not None:
                    raise click.ClickException(f"{name} stopped: {self.log(name).strip()[-500:]}")
            if time.monotonic() > give_up_at:
                raise click.ClickException(f"gave up waiting for {what}")
            time.sleep(0.1)
