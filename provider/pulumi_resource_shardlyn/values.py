"""Between the engine's properties and the lifecycle's plain values."""

from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.struct_pb2 import Struct

from shardlyn_iac.fields import UNKNOWN, Field, Values
from shardlyn_iac.wording import camel_case

_KIND_KEY = "4dabf18193072939515e22adb298388d"
_SECRET = "1b47061264138c4ac30d75fd1eb44270"
_UNKNOWN_STRING = "04da6b54-80e4-46f7-96ec-b56ff0331ba9"
# The engine has a marker for each type of unknown.
_UNKNOWNS = {
    _UNKNOWN_STRING,
    "1c4a061d-8072-4f0a-a4cb-0ff528b18fe7",
    "3eeb2bf0-c639-47a8-9e75-3b44932eb421",
    "6a19a0b0-7e62-4c92-b797-7f8e31da9cc2",
    "dd056dcd-154b-4c76-9bd3-c8f88648b5ff",
}


def whole(value: Any) -> Any:
    """Every number arrives as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        if value.get(_KIND_KEY) == _SECRET:
            return _plain(value.get("value"))
        items = {key: _plain(item) for key, item in value.items()}
        return UNKNOWN if UNKNOWN in items.values() else items
    if isinstance(value, list):
        listed = list(map(_plain, value))
        return UNKNOWN if UNKNOWN in listed else listed
    return UNKNOWN if value in _UNKNOWNS else whole(value)


def from_camel_case(fields: Iterable[Field], properties: Mapping[str, Any]) -> Values:
    """Only the fields' names change, never a user's own keys. The dynamic provider's names are read as they are."""
    by_property = {camel_case(field.name): field for field in fields}
    values = {}
    for key, value in properties.items():
        field = by_property.get(key)
        nested = field.parts if field and isinstance(value, dict) else ()
        values[field.name if field else key] = from_camel_case(nested, value) if nested else value
    return values


def to_camel_case(fields: Iterable[Field], values: Values) -> Values:
    by_name = {field.name: field for field in fields}
    properties = {}
    for name, value in values.items():
        field = by_name.get(name)
        nested = field.parts if field and isinstance(value, dict) else ()
        properties[camel_case(name) if field else name] = to_camel_case(nested, value) if nested else value
    return properties


def decode(fields: Iterable[Field], properties: Struct) -> Values:
    return from_camel_case(fields, {key: _plain(value) for key, value in MessageToDict(properties).items()})


def _marked(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _marked(item) for key, item in value.items()}
    return _UNKNOWN_STRING if value is UNKNOWN else value


def encode(fields: Iterable[Field], values: Values, base: Struct | None = None) -> Struct:
    """The values, laid over `base`."""
    fields = list(fields)
    properties = Struct()
    properties.CopyFrom(base or Struct())
    secrets = {camel_case(field.name) for field in fields if field.secret}
    for key, value in to_camel_case(fields, values).items():
        is_secret = key in secrets and value is not None
        properties[key] = {_KIND_KEY: _SECRET, "value": _marked(value)} if is_secret else _marked(value)
    return properties
