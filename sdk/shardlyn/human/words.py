"""Numbers, choices and lists."""

import re
from collections.abc import Iterable, Mapping

from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value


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
    return [clean_value(word) for text in texts for word in re.split(r"[\s,;]+", without_outer_quotes(text)) if word]


def without_outer_quotes(text: str) -> str:
    cleaned = clean_value(text)
    return text.strip() if set("\"'") & set(cleaned) and text.strip()[:1] in set(cleaned) else cleaned


def format_inline(value: object) -> str:
    """A JSON value on one line, for people."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={format_inline(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(format_inline, value))
    return ("yes" if value else "no") if isinstance(value, bool) else "" if value is None else str(value)
