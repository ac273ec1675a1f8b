"""Stored times are whole microseconds since 1970, so that they compare alike on both databases."""

import time
from datetime import UTC, datetime, timedelta
from typing import overload

SECOND = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_last = 0


def now() -> int:
    return time.time_ns() // 1000


def stamp() -> int:
    """Like `now`, but never the same twice: rows made together are listed in the order made."""
    global _last
    current = now()
    _last = _last + 1 if _last - SECOND < current <= _last else current
    return _last


def span(seconds: float) -> int:
    return int(seconds * SECOND)


def deadline(seconds: int | None) -> int | None:
    """No lifetime, or 0, means never."""
    return now() + span(seconds) if seconds else None


def has_passed(moment: int | None, now: int) -> bool:
    return moment is not None and moment <= now


@overload
def to_datetime(moment: int) -> datetime: ...
@overload
def to_datetime(moment: int | None) -> datetime | None: ...
def to_datetime(moment: int | None) -> datetime | None:
    return None if moment is None else _EPOCH + timedelta(microseconds=moment)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1)
