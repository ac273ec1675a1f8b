"""Bodies and query strings, from bytes to checked structs. What one database would refuse, neither is sent."""

import functools
from collections.abc import Iterable
from typing import Any, TypeVar, get_origin

import msgspec

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.human import explain_invalid
from shardlyn.text import decode_text
from shardlyn.types.base import Body

B = TypeVar("B", bound=Body)
S = TypeVar("S", bound=msgspec.Struct)

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_SQUARE = bytes.maketrans(b"{}", b"[]")
_SLICE_BYTES = 32 * 1024
_LONGEST_DETAIL = 300

_decoder = functools.cache(msgspec.json.Decoder)


def _structure(raw: bytes) -> bytes:
    """The brackets and commas outside strings. It splits a slice at a time: the pieces take 80 times the space."""
    marks = raw.replace(b"\\\\", b"").replace(b'\\"', b"").translate(_SQUARE, _NOT_STRUCTURE).replace(b'""', b"")
    outside = []
    in_string = 0
    for start in range(0, len(marks), _SLICE_BYTES):
        pieces = marks[start : start + _SLICE_BYTES].split(b'"')
        outside.append(b"".join(pieces[in_string::2]))
        in_string = (in_string + len(pieces) - 1) % 2
    return b"".join(outside)


def _check_structure(raw: bytes) -> None:
    """Before decoding, which would build every value first."""
    if len(raw) <= limits.MAX_BODY_VALUES and raw.count(b"{") + raw.count(b"[") <= limits.MAX_NESTING:
        return
    structure = _structure(raw)
    if structure.count(b",") > limits.MAX_BODY_VALUES:
        raise InvalidRequestError(f"the body holds over {limits.MAX_BODY_VALUES} values: send less")
    brackets = structure.replace(b",", b"")
    for _ in range(limits.MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or brackets.count(b"[") > limits.MAX_NESTING:
        raise InvalidRequestError(f"the body nests deeper than {limits.MAX_NESTING} levels: flatten it")


def _explain(error: Exception) -> str:
    return explain_invalid(error)[:_LONGEST_DETAIL]


def parse_body(raw: bytes, kind: type[B]) -> B:
    try:
        if not raw.startswith(b'{"'):
            raw = decode_text(raw).strip().encode() or b"{}"
        if b"\\u0000" in raw and b"\\u0000" in raw.replace(b"\\\\", b""):
            raise InvalidRequestError("the body holds a NUL character (\\u0000): remove it")
        _check_structure(raw)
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
