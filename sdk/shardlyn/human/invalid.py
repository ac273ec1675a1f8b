"""What msgspec says of a value, in plain words."""

import re

_KINDS = {"str": "text", "int": "a whole number", "float": "a number", "bool": "true or false", "array": "a list"}
_BOUNDS = {">=": "at least", "<=": "at most", ">": "over", "<": "under"}


def explain_invalid(error: Exception) -> str:
    def kinds(text: str) -> str:
        return " or ".join(_KINDS.get(kind, kind.replace("object", "an object")) for kind in text.split(" | "))

    message, _, location = str(error).partition(" - at ")
    field = location.replace("`$.", "`").replace("[...]", "").replace("`key` in", "a key in") or "it"
    if match := re.match(r"Expected `(\w+)` (of length )?([<>]=?) (\S+)", message):
        unit = "" if not match[2] else " character(s)" if match[1] == "str" else " item(s)"
        return f"{field} must {'have' if unit else 'be'} {_BOUNDS[match[3]]} {match[4].removesuffix('.0')}{unit}"
    if "matching regex" in message:
        return f"{field} must be {'a UUID' if '{8}' in message else 'a URL such as https://shardlyn.example.com'}"
    if match := re.match(r"Expected `([\w |]+)`, got `(\w+)`", message):
        return f"{field} must be {kinds(match[1])}, not {kinds(match[2])}"
    message = message.replace("Object contains unknown", "unknown").replace("Object missing required", "missing")
    message = message.replace("Invalid enum value", "unknown value").replace("Expected", "expected")
    return f"{message} in {field}" if location else message
