"""Making a machine forget that it was a node, as before an image is made of it."""

from __future__ import annotations

import json
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from shardlyn_agent.config import Config, config_file, read_config_file
from shardlyn_agent.federation import JwtFiles
from shardlyn_agent.files import write_private
from shardlyn_agent.identity import IdentityStore
from shardlyn_agent.installation import SETUP_FOLDER, STATE_FOLDER, systemctl
from shardlyn_agent.runner import Runner

_OF_ONE_MACHINE = ("name", "cloud_instance_id")
_SECRET = re.compile(rb"shardlyn_(api|node|agent)_[0-9a-f]{72}")
_CLOUD_INIT_FOLDER = Path("/var/lib/cloud")
_MOST_READ = 1024 * 1024


def _is_installed_service(config: Config) -> bool:
    return os.geteuid() == 0 and config.auth_file().parent == STATE_FOLDER


def stop_workloads(config: Config) -> None:
    """Root runs the runner as the service would, which may be as a user with no rights."""
    IdentityStore(config.auth_file()).lock()
    options: dict[str, Any] = {}
    if _is_installed_service(config):
        os.environ["STATE_DIRECTORY"] = str(STATE_FOLDER)
        owner = STATE_FOLDER.stat()
        if owner.st_uid:
            import pwd

            groups = os.getgrouplist(pwd.getpwuid(owner.st_uid).pw_name, owner.st_gid)
            options = {"user": owner.st_uid, "group": owner.st_gid, "extra_groups": groups, "cwd": "/"}
    Runner(config, threading.Event()).clear_or_fail(**options)


def _forget_settings(path: Path, names: tuple[str, ...]) -> list[str]:
    saved = read_config_file(path, may_be_missing=True)
    forgotten = [name for name in names if saved.pop(name, None)]
    if forgotten:
        write_private(path, json.dumps(saved, indent=2) + "\n")
    return forgotten


def _holds_a_secret(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(_SECRET.search(file.read(_MOST_READ)))
    return False


def reset(config: Config, keep_token: bool) -> Iterator[str]:
    """Yields what to tell the operator."""
    store = IdentityStore(config.auth_file())
    is_installed = _is_installed_service(config)
    if is_installed:
        # A running service would enrol again, or write its credential back.
        was_running = systemctl("is-active", "shardlyn-agent") == "active"
        systemctl("stop", "shardlyn-setup")
        systemctl("stop", "shardlyn-agent")
        if was_running:
            yield "the service was stopped; it starts again at the next boot"
    stop_workloads(config)
    JwtFiles(config).clear()
    store.forget()
    yield f"no identity is left in {store.path}"
    if saved_in := config_file(os.environ):
        for name in _forget_settings(saved_in, _OF_ONE_MACHINE if keep_token else (*_OF_ONE_MACHINE, "token")):
            if name == "token":
                yield f"the join token was removed from {saved_in}; next time, --keep-token leaves it for an image"
            else:
                yield f"the saved {name} was removed, as it was this machine's alone"
    if is_installed:
        shutil.rmtree(SETUP_FOLDER, ignore_errors=True)
        store.mark_image()
        if any(map(_holds_a_secret, _CLOUD_INIT_FOLDER.rglob("*"))):
            yield (
                f"a token or credential is still in cloud-init's copies of the user data, under {_CLOUD_INIT_FOLDER}: "
                "before you make an image, run `cloud-init clean --logs --seed`"
            )
    if config.reread().has_join_token():
        yield "the next start enrols a new node"
    else:
        yield "to enrol, run the installer or user data with a token"
