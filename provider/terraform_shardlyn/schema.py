"""From field tables to Terraform schemas, and from Terraform's values to plain ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

from tf import types
from tf.schema import Attribute, Schema
from tf.utils import Diagnostics

from shardlyn import ShardlynError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values
from shardlyn_iac.wording import TERRAFORM
from terraform_shardlyn.adapter import StringSet
from terraform_shardlyn.large_pools import is_hidden
from terraform_shardlyn.run import Run

_TYPES: dict[Kind, types.TfType] = {
    Kind.STRING: types.String(),
    Kind.INTEGER: types.Number(),
    Kind.BOOLEAN: types.Bool(),
    Kind.SET: StringSet(types.String()),
    Kind.MAP: types.Map(types.String()),
}


def default_of(field: Field) -> Any:
    """Flags and collections are never null, so that state reads the same whether they were set or not."""
    has_default = (
        field.is_input and not (field.computed or field.required) and field.kind in (Kind.BOOLEAN, Kind.SET, Kind.MAP)
    )
    return field.kind.empty() if has_default else types.Unknown


def schema_of(fields: Mapping[str, Field], description: str, *, defaults: bool = True, version: int = 0) -> Schema:
    def attribute(field: Field) -> Attribute:
        default = default_of(field) if defaults else types.Unknown
        return Attribute(
            field.name,
            _TYPES[field.kind],
            description=field.doc,
            required=field.required,
            optional=field.is_input and not field.required,
            computed=not field.required
            and (field.computed or field.role in (Role.OUTPUT, Role.AT_CREATION) or default is not types.Unknown),
            sensitive=field.secret or is_hidden(field.name),
            default=default,
        )

    return Schema([attribute(field) for field in fields.values()], version=version, description=description)


class Described:
    """A resource or data source, as its name, docstring and field table describe it."""

    name: ClassVar[str]
    fields: ClassVar[Mapping[str, Field]]
    has_defaults: ClassVar[bool] = True
    version: ClassVar[int] = 0

    def __init__(self, provider: Any) -> None:
        self._run: Run = provider.run

    @classmethod
    def get_name(cls) -> str:
        return cls.name

    @classmethod
    def get_schema(cls) -> Schema:
        return schema_of(cls.fields, cls.__doc__ or "", defaults=cls.has_defaults, version=cls.version)


def plain(values: Mapping[str, Any]) -> Values:
    def convert(value: Any) -> Any:
        parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
        return UNKNOWN if any(part is types.Unknown for part in parts) else value

    return {name: convert(value) for name, value in values.items()}


@contextmanager
def reported(diagnostics: Diagnostics) -> Iterator[None]:
    """Turns an error into a diagnostic, and carries on after the block."""
    try:
        yield
    except ShardlynError as error:
        diagnostics.add_error(TERRAFORM.say(str(error)))


def with_unknowns(value: Any) -> Any:
    """The opposite of `plain`, for one value."""
    if isinstance(value, dict):
        return {key: with_unknowns(item) for key, item in value.items()}
    return types.Unknown if value is UNKNOWN else value
