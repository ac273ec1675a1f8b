"""Reading files as people really save them, and writing them so that a crash leaves no half."""

from __future__ import annotations

import codecs
import errno
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from shardlyn_agent.errors import AgentError, SettingError, TemporaryError

_LARGEST = 1024 * 1024
_BLANK = " \t\r\n\u00a0\u200b\ufeff"


def unquote(value: str) -> str:
    value = value.strip(_BLANK)
    quoted = len(value) > 1 and value[0] + value[-1] in ('""', "''", "\u201c\u201d", "\u2018\u2019")
    return value[1:-1].strip(_BLANK) if quoted else value


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(raw.find(0), "utf-8-sig")


def read_text(path: Path, *, may_be_missing: bool = False) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST + 1)
        if len(raw) > _LARGEST:
            raise SettingError(f"{path} is over {_LARGEST} bytes: check that it is the right file")
        return raw.decode(_encoding(raw)).strip(_BLANK + "\x1a")
    except UnicodeDecodeError:
        raise SettingError(f"{path} is not Unicode text: save it as UTF-8") from None
    except OSError as error:
        if may_be_missing and isinstance(error, (FileNotFoundError, NotADirectoryError)):
            return ""
        raise SettingError(f"cannot read {path} ({error.strerror}): check the path and its permissions") from None


def parse_object(text: str | bytes) -> dict[str, Any] | None:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def keep_readable(descriptor: int, path: Path) -> None:
    """What root writes must stay readable by the service's user, who owns the folder or could read the old file."""
    if os.geteuid() == 0:
        with suppress(OSError):
            folder = path.parent.stat()
            model = folder if folder.st_uid else path.lstat()
            os.fchown(descriptor, model.st_uid, model.st_gid)
            if model is not folder and model.st_gid:
                os.fchmod(descriptor, 0o600 | model.st_mode & 0o040)


def cannot_write(path: Path, error: OSError) -> AgentError:
    # At first boot, a disk is often full only until its file system has been grown.
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return TemporaryError(f"cannot write {path}, because its disk is full: free some space")
    return SettingError(f"cannot write {path} ({error.strerror}): make its folder writable for this user")


def write_private(path: Path, text: str, *, replace: bool = True, group_reads: bool = False) -> None:
    """Mode 0600, or 0640, and on disk before this returns. Without `replace`, a file that is there already wins."""
    draft = path.with_name(f".{path.name}.{os.urandom(6).hex()}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            keep_readable(file.fileno(), path)
            if group_reads:
                os.fchmod(file.fileno(), 0o640)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if replace:
            draft.replace(path)
        else:
            with suppress(FileExistsError):
                os.link(draft, path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
