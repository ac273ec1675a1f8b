"""The node's credential on disk, the control plane that it is for, and the key that makes enrolling safe to retry."""

from __future__ import annotations

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from shardlyn_agent.errors import AgentError, SettingError, TemporaryError
from shardlyn_agent.files import keep_readable, parse_object, read_text, write_private
from shardlyn_agent.tokens import AGENT_PREFIXES, check_token


class Identity(NamedTuple):
    agent_id: str
    auth_token: str


def parse_identity(fields: Any, source: str) -> Identity:
    if not isinstance(fields, dict) or not all(isinstance(fields.get(name), str) for name in Identity._fields):
        raise SettingError(
            f"{source} is not JSON with agent_id and auth_token: restore it, or run `shardlyn-agent reset`"
        )
    token = check_token(fields["auth_token"].strip(), AGENT_PREFIXES, f"the auth_token in {source}")
    return Identity(fields["agent_id"].strip(), token)


class IdentityStore:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._pending = Path(f"{path}.pending")
        # A file of its own: the auth file's format is shared with the providers, and it may be mounted read-only.
        self._server = Path(f"{path}.server")
        self._image = Path(f"{path}.image")

    def lock(self) -> None:
        """Held until this process ends. Two agents on one credential would both run its instances."""
        lock_file = self.path.with_name(f".{self.path.name}.lock")
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            descriptor = os.open(lock_file, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
            keep_readable(descriptor, lock_file)
        except OSError:
            try:  # In a read-only folder, nothing will replace the auth file.
                descriptor = os.open(self.path, os.O_RDONLY)
            except OSError:
                return
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TemporaryError(f"another agent is running on {self.path}: stop it first") from None
        except OSError:
            return  # Some network file systems have no locks.

    def server_id(self, identity: Identity) -> str:
        """Empty until that node has had an answer from its control plane."""
        with suppress(SettingError):
            noted = parse_object(read_text(self._server, may_be_missing=True)) or {}
            if noted.get("agent_id") == identity.agent_id:
                return str(noted.get("server_id") or "")
        return ""

    def note_server_id(self, identity: Identity, server_id: str) -> None:
        with suppress(AgentError):  # In a read-only folder, it is learnt again at each start.
            write_private(self._server, json.dumps({"agent_id": identity.agent_id, "server_id": server_id}) + "\n")

    def load(self) -> Identity | None:
        """A damaged file is an error: enrolling again in silence would leave a twin of this node behind."""
        text = read_text(self.path, may_be_missing=True)
        return parse_identity(parse_object(text), str(self.path)) if text else None

    def enrolment_key(self) -> str:
        """The same until a credential is saved. Writing it also proves that one can be, before a use is spent."""
        write_private(self._pending, os.urandom(24).hex(), replace=False)
        if self.path.exists() and not read_text(self.path):
            write_private(self.path, "")  # An empty file may be a mount point, which cannot be replaced.
        return read_text(self._pending)

    def save(self, identity: Identity) -> None:
        write_private(self.path, json.dumps(identity._asdict()) + "\n")
        self.forget_key()
        self.unmark_image()

    def mark_image(self) -> None:
        """The settings beside it were saved for another machine, and this one's user data may bring its own."""
        write_private(self._image, "")

    def is_image(self) -> bool:
        return os.path.exists(self._image)  # noqa: PTH110 - Path.exists raises in a folder that may not be read.

    def unmark_image(self) -> None:
        if self.is_image():
            self._remove(self._image)

    def forget_key(self) -> None:
        self._remove(self._pending)

    def forget(self) -> None:
        self.forget_key()
        self._remove(self.path)
        self._remove(self._server)

    @staticmethod
    def _remove(path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise SettingError(f"cannot remove {path} ({error.strerror}): run this as its owner") from None
