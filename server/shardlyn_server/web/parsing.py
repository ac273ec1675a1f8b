"""Bodies and query strings, from bytes to checked structs. What one database would refuse, neither is sent."""

import functools
import re
from collections.abc import Iterable
from typing import Any, TypeVar, get_origin

import msgspec

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.text import decode_text
from shardlyn.types.base import Body

B = TypeVar("B", bound=Body)
S = TypeVar("S", bound=msgspec.Struct)

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_SQUARE = bytes.maketrans(b"{}", b"[]")
_LONGEST_DETAIL = 300

_decoder = functools.cache(msgspec.json.Decoder)


def _nests_too_deep(raw: bytes) -> bool:
    if raw.count(b"{") + raw.count(b"[") <= limits.MAX_NESTING:
        return False
    outside_strings = b"".join(_ESCAPE.sub(b"", raw).split(b'"')[::2])
    brackets = outside_strings.translate(_SQUARE, _NOT_BRACKETS)
    for _ in range(limits.MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets or brackets.count(b"[") > limits.MAX_NESTING


def _explain(error: Exception) -> str:
    message = str(error).replace("`$.", "`").replace("Object contains unknown", "unknown")
    message = message.replace("Object missing required", "missing").replace("Expected", "expected")
    message = re.sub(r"`str` matching regex '\^\[0-9a-fA-F\]\{8\}\S*'", "a UUID", message)
    return message[:_LONGEST_DETAIL]


def parse_body(raw: bytes, kind: type[B]) -> B:
    try:
        if not raw.startswith(b'{"'):
            raw = decode_text(raw).strip().encode() or b"{}"
        if b"\\u0000" in raw and b"\\u0000" in raw.replace(b"\\\\", b""):
            raise InvalidRequestError("the body holds a NUL character (\\u0000): remove it")
        if _nests_too_deep(raw):
            raise InvalidRequestError(f"the body nests deeper than {limits.MAX_NESTING} levels: flatten it")
        body: B = _decoder(kind).decode(raw)
    except msgspec.ValidationError as error:
        raise _invalid("body", kind, error) from None
    except msgspec.DecodeError as error:
        raise InvalidRequestError(f"the body is not valid JSON: {_explain(error)}", code="invalid_json") from None
    except UnicodeError:
        raise InvalidRequestError("the body is not Unicode text: save it as UTF-8", code="invalid_json") from None
    body.check()
    return body


def parse_query(pairs: Iterable[tuple[str, str]], kind: type[S]) -> S:
    repeatable = _list_fields(kind)
    values: dict[str, Any] = {}
    for name, value in pairs:
        if "\0" in value:
            raise InvalidRequestError("the query holds a NUL character (%00): remove it")
        if name in repeatable:
            values.setdefault(name, []).append(value)
        elif name in values:
            raise InvalidRequestError(f"the query gives `{name[:40]}` twice: give it once")
        else:
            values[name] = value
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise _invalid("query", kind, error) from None


@functools.cache
def _list_fields(kind: type[msgspec.Struct]) -> frozenset[str]:
    return frozenset(field.name for field in msgspec.structs.fields(kind) if get_origin(field.type) is list)


def _invalid(what: str, kind: type[msgspec.Struct], error: Exception) -> InvalidRequestError:
    detail = f"invalid {what}: {_explain(error)}"
    if "unknown field" in detail:
        detail += f"; the fields are {', '.join(kind.__struct_fields__)}"
    return InvalidRequestError(detail)
