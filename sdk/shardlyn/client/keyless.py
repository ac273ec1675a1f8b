"""Logging in with no secret: a JWT from the platform is exchanged for a short-lived credential, again and again."""

import base64
import json
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import httpx

from shardlyn import limits, types
from shardlyn.client.connection import open_pool
from shardlyn.errors import ApiError, ConfigurationError, TransportError
from shardlyn.text import clean_value, decode_text
from shardlyn.types.trust import default_audience

_GITHUB_ATTEMPTS = 3
_SHARE_OF_LIFETIME_USED = 0.8


def _from_github(audience: str) -> str:
    url, secret = (os.environ.get(f"ACTIONS_ID_TOKEN_REQUEST_{name}", "") for name in ("URL", "TOKEN"))
    if not (url and secret):
        raise ConfigurationError("GitHub Actions offers this job no JWT: give it `permissions: id-token: write`")
    cause = ""
    with open_pool(url, "", 20) as http:
        for attempt in range(_GITHUB_ATTEMPTS):
            time.sleep(attempt / 2)
            try:
                target = httpx.URL(url).copy_add_param("audience", audience)
                reply = http.get(target, headers={"Authorization": f"Bearer {secret}"})
                cause = f"HTTP {reply.status_code}"
                with suppress(ValueError, KeyError, TypeError):
                    return str(reply.json()["value"])
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                cause = type(error).__name__
    raise TransportError(f"GitHub Actions gave no JWT ({cause}): run the job again")


def _from_file(path: str) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            return decode_text(file.read(8 * limits.MAX_JWT))
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not text")
        raise ConfigurationError(f"cannot read the JWT in {path} ({reason}): check SHARDLYN_IDENTITY") from None


def claims_of(jwt: str) -> str:
    """For a person to compare with the token's trust. Without the signature, they prove nothing."""
    with suppress(ValueError, IndexError, RecursionError):
        return json.dumps(json.loads(base64.urlsafe_b64decode(jwt.split(".")[1] + "==")), sort_keys=True)
    return "unreadable"


class KeylessLogin:
    """Shared by the copies of a client, and by its threads."""

    def __init__(self, token_id: str, identity: str, audience: str) -> None:
        kind, _, where = identity.partition(":")
        self._kind = kind.strip().lower()
        self._where = clean_value(where)
        if (self._kind, bool(self._where)) not in (("github", False), ("file", True), ("env", True)):
            raise ConfigurationError(
                "with SHARDLYN_TOKEN_ID, say where the JWT comes from: set SHARDLYN_IDENTITY to github, "
                "file:PATH or env:NAME"
            )
        self._token_id = token_id
        self._audience = audience or default_audience(token_id)
        self._lock = threading.Lock()
        self._credential = ""
        self._renew_at = 0.0

    def _jwt(self) -> str:
        """Read each time, as the platform renews it."""
        if self._kind == "github":
            return _from_github(self._audience)
        text = clean_value(_from_file(self._where) if self._kind == "file" else os.environ.get(self._where, ""))
        if text.count(".") != 2:
            raise ConfigurationError(f"the {self._kind} that SHARDLYN_IDENTITY names holds no JWT: check its name")
        return text

    def credential(self, exchange: Callable[[types.TokenExchange], types.AccessToken], refused: str = "") -> str:
        """A working one, and not the one that was just `refused`."""
        with self._lock:
            if self._credential == refused or time.monotonic() >= self._renew_at:
                jwt = self._jwt()
                asked_at = time.monotonic()
                try:
                    issued = exchange(types.TokenExchange(token_id=self._token_id, token=jwt))
                except ApiError as error:
                    if error.status in (401, 403):
                        error.detail += f". The JWT's claims are {claims_of(jwt)}"
                        error.args = (error.detail,)
                    raise
                self._credential = issued.access_token
                self._renew_at = asked_at + _SHARE_OF_LIFETIME_USED * issued.expires_in
            return self._credential
