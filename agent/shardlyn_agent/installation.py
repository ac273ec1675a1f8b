"""The agent's dealings with the systemd unit and the user data that installed it."""

from __future__ import annotations

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from shardlyn_agent.identity import IdentityStore
from shardlyn_agent.log import log

STATE_FOLDER = Path("/var/lib/shardlyn-agent")
JWT_FOLDER = Path("/run/shardlyn-jwt")
SETUP_FOLDER = Path("/var/lib/shardlyn-setup")
"""Version 3 of user data keeps its work in `pending` here, until the installer has taken over."""


def systemctl(*arguments: str) -> str:
    with suppress(OSError):
        return subprocess.run(["systemctl", *arguments], capture_output=True, text=True, check=False).stdout.strip()
    return ""


def _report_file() -> Path | None:
    folder = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(folder, "reported") if folder else None


def note_reported(warning: str) -> None:
    """The installer waits for this file, and shows what is in it. systemd removes it when the service stops."""
    if path := _report_file():
        with suppress(OSError):
            draft = path.with_suffix(".new")
            draft.write_text(warning)
            draft.replace(path)


def withdraw_report() -> None:
    if path := _report_file():
        with suppress(OSError):
            path.unlink()


def _user_data_may_follow() -> bool:
    cloud_init = Path("/run/cloud-init")
    if (SETUP_FOLDER / "pending").exists():
        return True
    if (cloud_init / "enabled").exists() and not (cloud_init / "result.json").exists():
        return True
    return systemctl("is-system-running") in ("initializing", "starting")


def wait_for_user_data(store: IdentityStore) -> None:
    """A machine made from an image must enrol with its own user data's token, if it has one, and not the image's."""
    if store.is_image() and _user_data_may_follow():
        log("this machine was made from an image: waiting for its boot to end, as its user data may bring a token")
        while store.is_image() and _user_data_may_follow():
            time.sleep(1)
