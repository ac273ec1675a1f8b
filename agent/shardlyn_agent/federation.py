"""The JWTs with which this node logs in to other services, each kept in a file."""

from __future__ import annotations

import base64
import math
import random
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from shardlyn_agent.config import Config, variable
from shardlyn_agent.errors import AgentError, SettingError, TemporaryError
from shardlyn_agent.files import cannot_write, parse_object, read_text, write_private
from shardlyn_agent.installation import JWT_FOLDER, STATE_FOLDER
from shardlyn_agent.log import log

_NAME = re.compile("[a-z0-9][a-z0-9_-]{0,62}")


def _now() -> float:
    """It goes on while the machine sleeps, and no one sets it."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def _claims(token: str) -> dict[str, Any]:
    with suppress(ValueError, IndexError):
        return parse_object(base64.urlsafe_b64decode(token.split(".")[1] + "==")) or {}
    return {}


def _content(path: Path) -> str:
    with suppress(SettingError):
        return read_text(path)
    return ""


def _read_reply(reply: Mapping[str, Any]) -> tuple[dict[str, str], float]:
    """The JWTs by name, and the shortest of their lives. That needs no agreement between two clocks."""
    with suppress(KeyError, TypeError):
        tokens = {item["name"]: str(item["token"]) for item in reply["items"]}
        lives = [claims["exp"] - claims["iat"] for claims in map(_claims, tokens.values())]
        if all(map(_NAME.fullmatch, tokens)):
            return tokens, min(lives, default=math.inf)
    raise TemporaryError("the answer does not hold JWTs as a control plane sends them")


def _folder(config: Config) -> Path | None:
    if config.text("jwt_dir"):
        return Path(config.text("jwt_dir")).expanduser()
    is_installed = config.auth_file().parent == STATE_FOLDER and JWT_FOLDER.is_dir()
    return JWT_FOLDER if is_installed else None


class JwtFiles:
    def __init__(self, config: Config) -> None:
        self._folder = _folder(config)
        self._tokens: dict[str, str] = {}
        self._marks: Mapping[str, str] = {}
        self._renew_at = math.inf
        self._complaint = ""

    def seconds_until_renewal(self) -> float:
        """One that has failed waits for the next heartbeat."""
        return math.inf if self._complaint else max(0, self._renew_at - _now())

    def update(self, marks: Mapping[str, str], fetch: Callable[[], Mapping[str, Any]]) -> None:
        """`marks` are by federation, from the desired state. If this raises, the files that are still wanted stay."""
        if self._folder is None:
            self._complain(f"to keep the JWTs of this node's federations, set {variable('jwt_dir')}" if marks else "")
            return
        self._keep_only(marks)
        if marks and (marks != self._marks or _now() >= self._renew_at):
            self._tokens, life = _read_reply(fetch())
            self._marks = marks
            self._renew_at = _now() + life / 3 * random.uniform(0.8, 1)
            self._keep_only(self._tokens)
        self.write_missing()
        self._complain("")

    def keep_up(self, marks: Mapping[str, str], fetch: Callable[[], Mapping[str, Any]]) -> None:
        """The same for the service, which must go on with its heartbeats whatever happens here."""
        try:
            self.update(marks, fetch)
        except AgentError as error:
            self._complain(f"cannot renew this node's JWTs, so it keeps those that it has: {error}")

    def write_missing(self) -> None:
        """Some readers delete the file once they have read it."""
        if not (self._folder and self._tokens):
            return
        try:
            self._folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(self._folder, error) from None
        for name, token in self._tokens.items():
            path = self._folder / f"{name}.jwt"
            if _content(path) != token:
                write_private(path, token, group_reads=True)

    def clear(self) -> None:
        self._keep_only({})

    def _keep_only(self, names: Mapping[str, str]) -> None:
        self._tokens = {name: token for name, token in self._tokens.items() if name in names}
        self._marks = {name: mark for name, mark in self._marks.items() if name in names}
        if not names:
            self._renew_at = math.inf
        for path in self._folder.glob("*.jwt") if self._folder else ():
            # The folder may hold other JWTs, such as the one that proves this machine.
            if path.stem not in names and "federation_id" in _claims(_content(path)):
                try:
                    path.unlink(missing_ok=True)
                except OSError as error:
                    log(f"cannot remove {path} ({error.strerror})")

    def _complain(self, complaint: str) -> None:
        if complaint and complaint != self._complaint:
            log(complaint)
        self._complaint = complaint
