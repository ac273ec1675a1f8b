"""Durations and times."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value

_UNITS = {"y": 365 * 86400, "w": 7 * 86400, "d": 86400, "h": 3600, "m": 60, "s": 1}
_SPELLINGS = "y yr year, w wk week, d day, h hr hour, m min minute, s sec second"
_SECONDS_IN = {
    word + plural: _UNITS[word[0]] for word in _SPELLINGS.replace(",", "").split() for plural in ("", "s")[: len(word)]
}
_NUMBER = "[0-9]{1,12}"
_PART = re.compile(rf"({_NUMBER}) *([A-Za-z]+)(?:, | and )? *")
_PRINTED_BY_AUDIT = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")
_FIRST_UNIX_TIME = 10**9


def has_no_unit(text: str) -> bool:
    return re.fullmatch(_NUMBER, clean_value(text)) is not None


def parse_duration(text: str) -> int:
    """Seconds in `90d`, `90 days`, `1h30m` or `3600`; `never` is 0."""
    text = clean_value(text)
    if text.lower() == "never":
        return 0
    if has_no_unit(text):
        return int(text)
    parts = _PART.findall(text) if len(text) < 200 else []
    if any(unit == "M" or unit.lower().startswith("mo") for _, unit in parts):
        raise InvalidRequestError("months differ in length: write days, as in 30d, or minutes, as in 30m")
    if not parts or _PART.sub("", text) or any(unit.lower() not in _SECONDS_IN for _, unit in parts):
        raise InvalidRequestError("that is not a duration: write 90d, 12h, 1h30m, 45s or never")
    return sum(int(count) * _SECONDS_IN[unit.lower()] for count, unit in parts)


def parse_finite_duration(text: str) -> int:
    """For what must end, where `never` read as 0 would mean the opposite."""
    if clean_value(text).lower() == "never":
        raise InvalidRequestError("this must end: give a duration such as 1h or 30d, or 0 for no time at all")
    return parse_duration(text)


def format_time(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def parse_time(text: str, *, irreversible: bool = False) -> datetime:
    """A time, a Unix time, or an age such as `2h`. For what is `irreversible`, nothing is assumed."""
    text = clean_value(text)
    with suppress(ValueError, OverflowError, OSError):
        number = text.removeprefix("@")
        if re.fullmatch("[0-9]{1,13}", number) and (number != text or int(number) >= _FIRST_UNIX_TIME):
            moment = datetime.fromtimestamp(int(number) / (1000 if len(number) == 13 else 1), UTC)
            if irreversible and number == text:
                raise InvalidRequestError(f"if {text} is a Unix time, write it as {format_time(moment)} or @{text}")
            return moment
        if re.match(r"\d{4}-?\d\d-?\d\d", text) and not has_no_unit(text):
            moment = datetime.fromisoformat(re.sub(r" ?(UTC|Z)$", "Z", text.upper()))
            if moment.tzinfo is None and irreversible and not _PRINTED_BY_AUDIT.fullmatch(text):
                raise InvalidRequestError("the time has no zone: write it as 2026-03-01T14:00Z, or with an offset")
            return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
        if re.fullmatch(r"20\d\d[01]\d[0-3]\d", text) and irreversible:
            raise InvalidRequestError(f"{text} could be a date or seconds: write 2026-03-01T14:00Z, or {text}s")
        with suppress(InvalidRequestError):
            if text.lower() != "never":
                return datetime.now(UTC) - timedelta(seconds=parse_duration(re.sub("(?i)ago$", "", text)))
    raise InvalidRequestError("write a time such as 2026-03-01T14:00Z, or an age such as 2h or 30d")


def parse_silence(text: str, *, irreversible: bool = False) -> datetime:
    """Since when a node has been silent. Here `30` read as seconds, when days were meant, would match the fleet."""
    if has_no_unit(text) and int(clean_value(text)) < _FIRST_UNIX_TIME:
        raise InvalidRequestError(f"give the unit, as in {clean_value(text)}d or {clean_value(text)}s")
    return parse_time(text, irreversible=irreversible)


def format_duration(seconds: float) -> str:
    """Rough, in one unit: `3d`, `5m`."""
    unit = next((unit for unit in "dhm" if seconds >= _UNITS[unit]), "s")
    return f"{round(seconds / _UNITS[unit])}{unit}"


def format_relative(moment: datetime | None) -> str:
    if moment is None:
        return "never"
    seconds = (moment - datetime.now(UTC)).total_seconds()
    return f"in {format_duration(seconds)}" if seconds > 1 else f"{format_duration(max(0, -seconds))} ago"
