"""Durations, times and values as people type and read them."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from shardlyn.errors import InvalidRequestError

_UNITS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = re.compile(r"([0-9]{1,12}) *([ywdhms]) *")


def parse_duration(text: str) -> int:
    """Seconds in `90d`, `1h30m` or `3600`; `never` is 0."""
    text = text.strip()
    if text.lower() == "never":
        return 0
    if re.fullmatch("[0-9]{1,12}", text):
        return int(text)
    if not text or _PART.sub("", text):
        raise InvalidRequestError("that is not a duration: write 90d, 12h, 1h30m, 45s or never")
    return sum(int(count) * _UNITS[unit] for count, unit in _PART.findall(text))


def format_duration(seconds: float) -> str:
    """Rough, in one unit: `3d`, `5m`."""
    unit = next((unit for unit in "dhm" if seconds >= _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit])}{unit}"


def format_relative(moment: datetime | None) -> str:
    if moment is None:
        return "never"
    seconds = (moment - datetime.now(UTC)).total_seconds()
    return f"in {format_duration(seconds)}" if seconds > 1 else f"{format_duration(max(0, -seconds))} ago"


def format_inline(value: object) -> str:
    """A JSON value on one line, for people."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={format_inline(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(format_inline, value))
    return ("yes" if value else "no") if isinstance(value, bool) else "" if value is None else str(value)
