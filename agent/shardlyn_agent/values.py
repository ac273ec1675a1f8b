"""Labels and durations as people type them. The SDK has the same rules, and one table of cases holds both."""

from __future__ import annotations

import re
from collections.abc import Iterator

from shardlyn_agent.files import parse_object, unquote

_UNITS = {"y yr year": 31536000, "w wk week": 604800, "d day": 86400, "h hr hour": 3600, "m min minute": 60}
_UNITS["s sec second"] = 1
_PART = re.compile(r"([0-9]{1,12}) *([A-Za-z]+)(?:, | and )? *")
_NOT_A_GAP = re.compile(r"[^\s,]")
_KEY = re.compile(r"([^=,\r\n]*)=[ \t]*")
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'")
_NEXT_LABEL = re.compile(r"[,\r\n][^=,\r\n]*=")
_LONGEST_LABELS = 100_000
_LONGEST_DURATION = 200


def parse_seconds(text: str) -> float:
    """Raises `ValueError`."""
    text = unquote(text)
    total = 0.0
    if len(text) > _LONGEST_DURATION:
        raise ValueError
    if _PART.sub("", text) or not text:
        return float(text)
    for count, unit in _PART.findall(text):
        word = unit.lower().removesuffix("s") if len(unit) > 2 else unit.lower()
        (seconds,) = [seconds for words, seconds in _UNITS.items() if word in words.split() and unit != "M"]
        total += float(count) * seconds
    return total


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


def parse_labels(text: str) -> dict[str, str]:
    """Raises `ValueError`."""
    if len(text) > _LONGEST_LABELS:
        raise ValueError
    bare = unquote(text)
    text = text.strip() if text.strip()[:1] in set(bare) & set("\"'") else bare
    labels = parse_object(text)
    if labels is not None:
        return labels
    labels = {}
    for key, value in _split_labels(text):
        # Here a comma has always ended a label, so one inside a value takes quotes.
        if "," in value and unquote(value) == value:
            raise ValueError
        labels[unquote(key)] = unquote(value)
    return labels
