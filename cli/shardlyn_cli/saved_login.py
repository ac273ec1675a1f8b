"""The login that `shardlyn login` keeps, in a file that only its user can read."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from shardlyn import Client, types
from shardlyn.errors import ConfigurationError
from shardlyn.text import decode_text

_RENEW_SECONDS_EARLY = 300


class SavedLogin(msgspec.Struct, kw_only=True):
    url: str
    access_token: str = ""
    refresh_token: str = ""
    expires_at: float = 0
    organization_id: str = ""
    ca_file: str = ""

    def take(self, session: types.Session) -> None:
        self.access_token = session.access_token
        self.refresh_token = session.refresh_token
        self.expires_at = time.time() + session.expires_in


def _path() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "shardlyn" / "login.json"


def load() -> SavedLogin | None:
    try:
        return msgspec.json.decode(decode_text(_path().read_bytes()), type=SavedLogin)
    except FileNotFoundError:
        return None
    except (msgspec.DecodeError, UnicodeError):
        raise ConfigurationError(f"{_path()} is damaged: delete it, and run `shardlyn login`") from None


def save(login: SavedLogin) -> None:
    _path().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=_path().parent, delete=False) as draft:
        draft.write(msgspec.json.encode(login))
    Path(draft.name).replace(_path())


def forget() -> None:
    _path().unlink(missing_ok=True)


@contextmanager
def _alone() -> Iterator[None]:
    from filelock import FileLock  # Slow to import, and needed only to renew a login.

    with FileLock(_path().with_suffix(".lock")):
        yield


def access_token(client: Client, login: SavedLogin) -> str:
    if login.expires_at - time.time() < _RENEW_SECONDS_EARLY:
        # A refresh token works once, so commands run in parallel must take turns.
        with _alone():
            login = load() or login
            if login.expires_at - time.time() < _RENEW_SECONDS_EARLY:
                login.take(client.auth.refresh(login.refresh_token))
                save(login)
    return login.access_token
