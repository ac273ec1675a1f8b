"""A resource is a table of fields. Both engines build their schemas and docs from it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from typing import Any

import msgspec

Values = dict[str, Any]


class _Unknown:
    def __repr__(self) -> str:
        return "UNKNOWN"


UNKNOWN: Any = _Unknown()
"""Stands for a value that is not known, or not wholly known, until apply."""


class Kind(Enum):
    STRING = "string"
    INTEGER = "integer"
    BOOLEAN = "boolean"
    SET = "set of strings"
    MAP = "map of strings"
    CHOICES = "map of strings or lists"
    OBJECT = "JSON object"

    def empty(self) -> Any:
        return {"STRING": "", "INTEGER": 0, "BOOLEAN": False, "SET": []}.get(self.name, {})

    def holds(self, value: object) -> bool:
        if self is Kind.SET:
            return isinstance(value, list) and all(isinstance(item, str) for item in value)
        if self is Kind.MAP:
            return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())
        return type(value) is type(self.empty())


class Role(Enum):
    """What a change to the field does."""

    UPDATES = "updates in place"
    REPLACES = "replaces"
    LOCAL = "updates state only"
    AT_CREATION = "ignored after creation"
    OUTPUT = "output"


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    role: Role
    doc: str
    required: bool = False
    secret: bool = False
    computed: bool = False
    """Left out, it gets a value at creation and keeps it."""
    default: Callable[["Values"], Any] | None = None
    """From the other inputs, what a computed field goes back to when the program stops giving it."""
    tidy: Callable[[Any], Any] | None = None
    """Gives the server's spelling of a value, so that another spelling is no change."""
    parts: tuple["Field", ...] = ()
    """For an object of a fixed shape."""

    @property
    def is_input(self) -> bool:
        return self.role is not Role.OUTPUT

    @property
    def is_output(self) -> bool:
        """Whether Pulumi's state holds it. The id is apart from the outputs there."""
        return self.name != "id" and self.role is not Role.AT_CREATION

    @property
    def is_result(self) -> bool:
        """Whether a look-up returns it."""
        return self.computed or not self.is_input

    def same(self, one: Any, other: Any) -> bool:
        """Absent and empty are the same, as are two orders of a set."""
        return UNKNOWN not in (one, other) and self._canonical(one) == self._canonical(other)

    def _canonical(self, value: Any) -> Any:
        if not value:
            return None
        value = self.tidy(value) if self.tidy else value
        if self.kind is Kind.OBJECT:  # As JSON, in which 0 and false differ.
            return json.dumps(value, sort_keys=True)
        return frozenset(value) if self.kind is Kind.SET else value


def from_api(fields: Mapping[str, Field], found: object, earlier: Values) -> Values:
    """The one mapping from an API object to state.

    What the API does not return, such as a secret, is carried over, and so is the spelling of an equal value.
    """
    state = {}
    for name, field in fields.items():
        value = getattr(found, name, earlier.get(name))
        if isinstance(value, datetime | msgspec.Struct):
            value = msgspec.to_builtins(value)
        state[name] = earlier[name] if name in earlier and field.same(earlier[name], value) else value
    return state


def is_left_out(value: object) -> bool:
    """For a computed field. An empty list and a 0 have been given."""
    return value is None or value == ""


def groups_field(role: Role, doc: str) -> Field:
    return Field("groups", Kind.SET, role, doc, computed=True)


def table(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


def argument(name: str, kind: Kind, doc: str, **traits: Any) -> Field:
    """An input of a look-up or a component, or a setting."""
    return Field(name, kind, Role.LOCAL, doc, **traits)
