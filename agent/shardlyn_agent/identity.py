"""The node's credential on disk, and the key that makes enrolling safe to retry."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from shardlyn_agent.errors import SettingError
from shardlyn_agent.files import parse_object, read_text, write_private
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

    def forget_key(self) -> None:
        self._remove(self._pending)

    def forget(self) -> None:
        self.forget_key()
        self._remove(self.path)

    @staticmethod
    def _remove(path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise SettingError(f"cannot remove {path} ({error.strerror}): run this as its owner") from None
