"""Labels."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from shardlyn.errors import InvalidRequestError
from shardlyn.human.words import without_outer_quotes
from shardlyn.text import clean_value

_NOT_A_GAP = re.compile(r"[^\s,]")
_KEY = re.compile(r"([^=,\r\n]*)=[ \t]*")
_QUOTED = re.compile("\"[^\"]*\"|'[^']*'")
_NEXT_LABEL = re.compile(r"[,\r\n][^=,\r\n]*=")
_LONGEST_LABELS = 100_000
_QUOTED_EQUALS = re.compile("[\"']=")
_ANOTHER_LABEL = re.compile(r"[\s;][\w./-]+!?=")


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
    for text in map(without_outer_quotes, texts):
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


def parse_label_filters(text: str) -> list[tuple[str, str]]:
    """Like `parse_labels`, but `==` means `=`, as in kubectl. Quotes keep a value that does begin with one."""
    pairs = parse_labels(text)
    if _QUOTED_EQUALS.search(text):
        return pairs
    return [(key, value[1:].strip() if value.startswith("=") else value) for key, value in pairs]


def doubt_about_label(key: str, value: str) -> str | None:
    """For one that was read as typed, but was probably meant otherwise."""
    if _ANOTHER_LABEL.search(value):
        return f"Taking {value!r} as the one value of {key}. For several labels, put commas between them."
    if value.startswith("="):
        return f"Taking {value!r} as the value of {key}, with its =. A label is written with one."
    return None
