"""Durations, times and values as people type and read them. Each kind has one parser, which everything uses."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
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
_NOT_A_GAP = re.compile(r"[^\s,]")
_KEY = re.compile(r"([^=,\r\n]*)=[ \t]*")
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'")
_NEXT_LABEL = re.compile(r"[,\r\n][^=,\r\n]*=")
_LONGEST_LABELS = 100_000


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


def parse_count(text: str) -> int:
    text = clean_value(text).removeprefix("+")
    if not re.fullmatch("[0-9_]{0,15}[0-9]|[0-9]{1,3}([, ][0-9]{3}){1,3}", text):
        raise InvalidRequestError("that is not a whole number: write it as 1000")
    return int(re.sub("[, _]", "", text))


def parse_choice(text: str, choices: Iterable[str]) -> str:
    def key(word: str) -> str:
        return re.sub("[- _]", "", word).lower().replace("organisation", "organization")

    known = {key(choice): choice for choice in choices}
    if key(clean_value(text)) not in known:
        raise InvalidRequestError(f"it must be one of {', '.join(known.values())}")
    return known[key(clean_value(text))]


def parse_list(*texts: str) -> list[str]:
    """Words with commas, spaces or line breaks between them."""
    return [clean_value(word) for text in texts for word in re.split(r"[\s,;]+", _without_outer_quotes(text)) if word]


def _without_outer_quotes(text: str) -> str:
    cleaned = clean_value(text)
    return text.strip() if set("\"'") & set(cleaned) and text.strip()[:1] in set(cleaned) else cleaned


def _after_gap(text: str, position: int) -> int:
    found = _NOT_A_GAP.search(text, position)
    return found.start() if found else len(text)


def _split_labels(text: str) -> Iterator[tuple[str, str]]:
    """Each key and value, as typed. A separator ends a label only where another begins, and never inside quotes."""
    position = _after_gap(text, 0)
    while position < len(text):
        key = _KEY.match(text, position)
        if not (key and key[1].strip()):
            raise ValueError
        start = key.end()
        quoted = _QUOTED.match(text, start)
        following = _NEXT_LABEL.search(text, quoted.end() if quoted else start)
        end = following.start() if following else len(text)
        if quoted and _after_gap(text, quoted.end()) < end:  # The quotes were only part of the value.
            following = _NEXT_LABEL.search(text, start)
            end = following.start() if following else len(text)
        yield key[1], text[start:end].rstrip(", \t\r\n")
        position = _after_gap(text, end)


def parse_labels(*texts: str) -> list[tuple[str, str]]:
    """`k=v`, with commas or line breaks between, or a JSON object. Quote a value that holds both `,` and `=`."""
    pairs: list[tuple[str, str]] = []
    for text in map(_without_outer_quotes, texts):
        if len(text) > _LONGEST_LABELS:
            raise InvalidRequestError(f"the labels are over {_LONGEST_LABELS:,} characters: give fewer")
        with suppress(ValueError, RecursionError):
            if isinstance(given := json.loads(text), dict) and all(isinstance(each, str) for each in given.values()):
                pairs += given.items()
                continue
        try:
            pairs += [(clean_value(key), clean_value(value)) for key, value in _split_labels(text)]
        except ValueError:
            raise InvalidRequestError("write each label as key=value, with commas between them") from None
    return pairs


_KINDS = {"str": "text", "int": "a whole number", "float": "a number", "bool": "true or false", "array": "a list"}
_BOUNDS = {">=": "at least", "<=": "at most", ">": "over", "<": "under"}


def explain_invalid(error: Exception) -> str:
    """What msgspec says of a value, in plain words."""

    def kinds(text: str) -> str:
        return " or ".join(_KINDS.get(kind, kind.replace("object", "an object")) for kind in text.split(" | "))

    message, _, place = str(error).partition(" - at ")
    field = place.replace("`$.", "`").replace("[...]", "").replace("`key` in", "a key in") or "it"
    if match := re.match(r"Expected `(\w+)` (of length )?([<>]=?) (\S+)", message):
        unit = "" if not match[2] else " character(s)" if match[1] == "str" else " item(s)"
        return f"{field} must {'have' if unit else 'be'} {_BOUNDS[match[3]]} {match[4].removesuffix('.0')}{unit}"
    if "matching regex" in message:
        return f"{field} must be {'a UUID' if '{8}' in message else 'a URL such as https://shardlyn.example.com'}"
    if match := re.match(r"Expected `([\w |]+)`, got `(\w+)`", message):
        return f"{field} must be {kinds(match[1])}, not {kinds(match[2])}"
    message = message.replace("Object contains unknown", "unknown").replace("Object missing required", "missing")
    message = message.replace("Invalid enum value", "unknown value").replace("Expected", "expected")
    return f"{message} in {field}" if place else message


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
