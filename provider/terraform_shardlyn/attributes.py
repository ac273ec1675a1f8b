"""Between the lifecycle's values and Terraform's attributes.

An object of a fixed shape becomes flat attributes, such as `trust_issuer`. Any other JSON is text, from `jsonencode`.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from shardlyn_iac.fields import UNKNOWN, Field, Kind, Values, table


def _attribute(field: Field) -> Field:
    if field.kind is Kind.OBJECT:
        return replace(field, kind=Kind.STRING, doc=f"{field.doc} Give it with `jsonencode`.")
    if field.kind is Kind.CHOICES:
        return replace(field, kind=Kind.MAP, doc=f"{field.doc} Give a list with `jsonencode`.")
    return field


def _parts(field: Field) -> dict[str, Field]:
    return {f"{field.name}_{part.name}": part for part in field.parts}


def attributes_of(fields: Mapping[str, Field]) -> dict[str, Field]:
    flat = []
    for field in fields.values():
        flat += [replace(part, name=name, required=False) for name, part in _parts(field).items()] or [field]
    return table(*map(_attribute, flat))


def _decoded(text: Any, kind: type) -> Any:
    """What is not JSON of that kind stays as it is, for validation to refuse or for a claim to equal."""
    with suppress(ValueError, TypeError, RecursionError):
        if isinstance(value := json.loads(text), kind):
            return value
    return text


def _value(field: Field, attribute: Any) -> Any:
    if field.kind is Kind.CHOICES and isinstance(attribute, dict):
        return {key: _decoded(text, list) for key, text in attribute.items()}
    return _decoded(attribute, dict) if field.kind is Kind.OBJECT else attribute


def _text(field: Field, value: Any) -> Any:
    def encoded(item: Any) -> str:
        return item if isinstance(item, str) else json.dumps(item, sort_keys=True, separators=(",", ":"))

    if field.kind is Kind.CHOICES:
        return {key: encoded(item) for key, item in (value or {}).items()}
    return (encoded(value) if value else None) if field.kind is Kind.OBJECT else value


def _with_required(field: Field, given: Values) -> Values | None:
    """Terraform does not tell an empty attribute from a missing one."""
    return {part.name: part.kind.empty() for part in field.parts if part.required} | given if given else None


def to_values(fields: Mapping[str, Field], attributes: Values) -> Values:
    values = dict(attributes)
    for name, field in fields.items():
        if field.parts:
            given = {part.name: _value(part, values.pop(flat, None)) for flat, part in _parts(field).items()}
            given = {key: value for key, value in given.items() if value}
            values[name] = UNKNOWN if UNKNOWN in given.values() else _with_required(field, given)
        elif name in values:
            values[name] = _value(field, values[name])
    return values


def to_attributes(fields: Mapping[str, Field], values: Values, earlier: Values) -> Values:
    """An equal value keeps its earlier spelling."""
    attributes = dict(values)
    before = to_values(fields, earlier)
    for name, field in fields.items():
        if field.kind is Kind.OBJECT:
            value = attributes.pop(name, None)
            if field.same(before.get(name), value):
                attributes |= {flat: earlier.get(flat) for flat in _parts(field) or [name]}
            else:
                parts = {flat: _text(part, (value or {}).get(part.name)) for flat, part in _parts(field).items()}
                attributes |= parts or {name: _text(field, value)}
    return attributes


def attribute_names(fields: Mapping[str, Field], names: Iterable[str], current: Values, planned: Values) -> list[str]:
    """For an object, the names of the parts that change."""
    flat = []
    for name in names:
        parts = _parts(fields[name])
        flat += [part for part in parts if current.get(part) != planned.get(part)] if parts else [name]
    return flat
