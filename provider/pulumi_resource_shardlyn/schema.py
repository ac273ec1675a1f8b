"""The package schema, from which Pulumi checks YAML programs and generates SDKs."""

from collections.abc import Collection, Iterable
from typing import Any

from pulumi_resource_shardlyn import VERSION
from shardlyn_iac import fleet
from shardlyn_iac.catalog import LOOKUPS, RESOURCES
from shardlyn_iac.fields import Field, Kind, Role
from shardlyn_iac.lifecycle import ADOPT_ID, Lifecycle
from shardlyn_iac.settings import SETTINGS
from shardlyn_iac.wording import camel_case, class_name

LIFECYCLES = {f"shardlyn:index:{class_name(name)}": lifecycle for name, lifecycle in RESOURCES.items()}
FUNCTIONS = {f"shardlyn:index:get{class_name(name)}": lookup for name, lookup in LOOKUPS.items()}

_ANY_MAP = {"type": "object", "additionalProperties": {"$ref": "pulumi.json#/Any"}}
_TYPES: dict[Kind, dict[str, Any]] = {
    Kind.SET: {"type": "array", "items": {"type": "string"}},
    Kind.MAP: {"type": "object", "additionalProperties": {"type": "string"}},
    Kind.CHOICES: _ANY_MAP,
    Kind.OBJECT: _ANY_MAP,
}


def dynamic_type(token: str) -> str:
    return f"pulumi-python:dynamic/shardlyn:{token.rpartition(':')[2]}"


def fields_of(lifecycle: Lifecycle) -> list[Field]:
    return [*lifecycle.fields.values(), *lifecycle.derived.values(), *([ADOPT_ID] * ("name" in lifecycle.fields))]


def _names(fields: Iterable[Field]) -> list[str]:
    return [camel_case(field.name) for field in fields]


class _Schema:
    def __init__(self) -> None:
        self.types: dict[str, Any] = {}

    def _type(self, field: Field) -> dict[str, Any]:
        if not field.parts:
            return _TYPES.get(field.kind, {"type": field.kind.value})
        token = f"shardlyn:index:{class_name(field.name)}"
        # Nothing is required, as an output that is not set is an empty object.
        self.types[token] = {"type": "object", "properties": self.properties(field.parts)}
        return {"$ref": f"#/types/{token}"}

    def properties(self, fields: Iterable[Field], plain: Collection[str] = ()) -> dict[str, Any]:
        properties = {}
        for field in fields:
            described = properties[camel_case(field.name)] = self._type(field) | {"description": field.doc}
            described |= {"secret": True} if field.secret else {}
            described |= {"willReplaceOnChanges": True} if field.role is Role.REPLACES else {}
            if field.name in plain:
                described["plain"] = True
                described |= {"items": {"type": "string", "plain": True}} if field.kind is Kind.SET else {}
        return properties

    def resource(
        self, doc: str | None, fields: Collection[Field], outputs: list[Field], plain: Collection[str] = ()
    ) -> dict[str, Any]:
        inputs = [field for field in fields if field.is_input]
        return {
            "description": doc,
            "inputProperties": self.properties(inputs, plain),
            # A name defaults to the resource's.
            "requiredInputs": _names(field for field in inputs if field.required and field.name != "name"),
            "properties": self.properties(outputs),
            "required": _names(outputs),
        }

    def function(self, doc: str | None, fields: Collection[Field]) -> dict[str, Any]:
        inputs = [field for field in fields if field.is_input]
        outputs = [field for field in fields if field.is_result]
        return {
            "description": doc,
            "inputs": {"properties": self.properties(inputs), "required": _names(f for f in inputs if f.required)},
            "outputs": {"properties": self.properties(outputs), "required": _names(outputs)},
        }


def package_schema() -> dict[str, Any]:
    schema = _Schema()
    resources = {}
    for token, lifecycle in LIFECYCLES.items():
        fields = fields_of(lifecycle)
        resources[token] = schema.resource(lifecycle.__doc__, fields, [field for field in fields if field.is_output])
        resources[token]["aliases"] = [{"type": dynamic_type(token)}]
    results = [field for field in fleet.FIELDS.values() if not field.is_input]
    resources[fleet.TYPE] = schema.resource(fleet.DOC, fleet.FIELDS.values(), results, fleet.PLAIN)
    resources[fleet.TYPE]["isComponent"] = True
    versioned = {"respectSchemaVersion": True}
    return {
        "name": "shardlyn",
        "version": VERSION,
        "description": "Enrol a fleet of machines with one scoped token.",
        "license": "Apache-2.0",
        "config": {"variables": schema.properties(SETTINGS.values())},
        "provider": {"inputProperties": schema.properties(SETTINGS.values())},
        "resources": resources,
        "functions": {token: schema.function(each.__doc__, each.fields.values()) for token, each in FUNCTIONS.items()},
        "types": schema.types,
        "language": {
            # Under its default name, it would hide the dynamic provider.
            "python": versioned | {"packageName": "pulumi_shardlyn_native", "pyproject": {"enabled": True}},
            "nodejs": versioned | {"packageName": "@shardlyn/pulumi"},
            "go": versioned | {"importBasePath": "example.com/pulumi-shardlyn/sdk/go/shardlyn"},
        },
    }
