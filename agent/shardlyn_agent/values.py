"""Labels and durations as people type them. The SDK has the same rules, and one table of cases holds both."""

from __future__ import annotations

import re

from shardlyn_agent.files import parse_object, unquote

_UNITS = {"y yr year": 31536000, "w wk week": 604800, "d day": 86400, "h hr hour": 3600, "m min minute": 60}
_UNITS["s sec second"] = 1
_PART = re.compile(r"([0-9]{1,12}) *([A-Za-z]+)(?:, | and )? *")
_LABEL = re.compile(
    r"""[\s,]*([^=]*)=[ \t]*("[^"]*"|'[^']*'|.*?)\s*(?:[,\r\n](?=[\s,]*[^=,\r\n]*=)|,?\s*\Z)""", re.DOTALL
)


def parse_seconds(text: str) -> float:
    """Raises `ValueError`."""
    text, total = unquote(text), 0.0
    if _PART.sub("", text) or not text:
        return float(text)
    for count, unit in _PART.findall(text):
        word = unit.lower().removesuffix("s") if len(unit) > 2 else unit.lower()
        (seconds,) = [seconds for words, seconds in _UNITS.items() if word in words.split() and unit != "M"]
        total += float(count) * seconds
    return total


def parse_labels(text: str) -> dict[str, str]:
    """Raises `ValueError`."""
    bare = unquote(text)
    text = text.strip() if text.strip()[:1] in set(bare) & set("\"'") else bare
    labels = parse_object(text)
    if labels is not None:
        return labels
    labels = {}
    while text.strip(", \r\n"):
        match = _LABEL.match(text)
        if not (match and match[1].strip()) or re.search("[,\r\n]", match[1]):
            raise ValueError
        # Here a comma has always ended a label, so one inside a value takes quotes.
        if "," in match[2] and unquote(match[2]) == match[2]:
            raise ValueError
        labels[unquote(match[1])], text = unquote(match[2]), text[match.end() :]
    return labels
