"""The OpenAPI document, from the handlers' signatures and permission declarations.

msgspec writes the schemas, since it is what enforces them.
"""

import functools
import inspect
import re
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any, get_args, get_origin

import msgspec
from litestar import Litestar
from litestar.handlers import HTTPRouteHandler

from shardlyn.types import Problem
from shardlyn.types.meanings import example_of, meaning_of
from shardlyn.version import VERSION
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.web.call import shape_of
from shardlyn_server.web.guard import declared_routes, permission_of
from shardlyn_server.web.problems import MEDIA_TYPE

_REFERENCE = "#/components/schemas/{name}"
_UUID = {"type": "string", "format": "uuid"}
_SECURITY: dict[Realm, list[dict[str, list[str]]]] = {
    Realm.PUBLIC: [],
    Realm.AGENT: [{"agent": []}],
    Realm.ANY: [{"bearer": []}, {"agent": []}],
}
_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer", "description": "An API token, or a login's access token."},
    "agent": {"type": "apiKey", "in": "header", "name": "X-Agent-Token", "description": "A node's own credential."},
}


def describe_permission(permission: Permission) -> str:
    if permission.scopes:
        return " and ".join(permission.scopes)
    who = {
        Realm.PUBLIC: "public",
        Realm.AGENT: "a node's credential",
        Realm.ANY: "any credential",
        Realm.ACCOUNT: "any user",
        Realm.ORGANIZATION: f"organization {permission.role}",
        Realm.SERVER: "global admin",
    }[permission.realm]
    return f"{who}, with no restricted token" if permission.grants_access else who


def _structs_in(kind: Any) -> Iterator[tuple[str, type]]:
    """Each struct that a value of this type may hold, by name."""
    origin = get_origin(kind) or kind
    for argument in get_args(kind):
        yield from _structs_in(argument)
    if isinstance(origin, type) and issubclass(origin, msgspec.Struct):
        yield origin.__name__, origin
        for field in msgspec.structs.fields(origin):
            yield from _structs_in(field.type)


def _describe(struct: type, encoded_name: str, schema: dict[str, Any]) -> None:
    name = next(field.name for field in msgspec.structs.fields(struct) if field.encode_name == encoded_name)
    if meaning := meaning_of(struct, name):
        schema["description"] = meaning
    if example := example_of(name):
        schema["examples"] = [example]


class _Schemas:
    def __init__(self) -> None:
        self.components: dict[str, Any] = {}

    def of(self, kind: Any) -> dict[str, Any]:
        (schema,), components = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
        structs = dict(_structs_in(kind))
        for component in components.values():
            for name, field in component.get("properties", {}).items():
                _describe(structs[component["title"].partition("[")[0]], name, field)
                # Generators take a field with a default to be always present, so they would demand it in a request.
                if field.get("default"):
                    field["description"] = f"{field.get('description', '')} Left out: {field['default']}.".strip()
                field.pop("default", None)
        self.components |= components
        return schema


def _parameters(path: str, handler: HTTPRouteHandler) -> list[dict[str, Any]]:
    found = [{"name": name, "in": "path", "required": True, "schema": _UUID} for name in re.findall(r"{(\w+)}", path)]
    if permission_of(handler).realm is Realm.ORGANIZATION and "{organization_id}" not in path:
        found.append({"name": "X-Organization-ID", "in": "header", "required": False, "schema": _UUID})
    if filters := shape_of(handler.fn).filters:
        for name, schema in msgspec.json.schema(filters)["$defs"][filters.__name__]["properties"].items():
            # A query cannot say null.
            present = next((choice for choice in schema.get("anyOf", ()) if choice.get("type") != "null"), schema)
            found.append({"name": name, "in": "query", "required": False, "schema": present})
    return found


def _operation(path: str, handler: HTTPRouteHandler, schemas: _Schemas) -> dict[str, Any]:
    shape = shape_of(handler.fn)
    permission = permission_of(handler)
    success: dict[str, Any] = {"description": HTTPStatus(handler.status_code).phrase}
    if shape.result is not type(None):
        media_type = getattr(handler.media_type, "value", handler.media_type)
        is_json = media_type == "application/json"
        success["content"] = {media_type: {"schema": schemas.of(shape.result) if is_json else {"type": "string"}}}
    problem = {"content": {MEDIA_TYPE: {"schema": schemas.of(Problem)}}}
    summary, _, description = (inspect.getdoc(handler.fn) or "").partition("\n\n")
    operation = {
        "operationId": handler.handler_name,
        "summary": summary or handler.handler_name.replace("_", " ").replace("api", "API").capitalize(),
        "description": description,
        "tags": [handler.fn.__module__.split(".")[1]],
        "security": _SECURITY.get(permission.realm, [{"bearer": list(permission.scopes)}]),
        "x-permission": describe_permission(permission),
        "parameters": _parameters(path, handler),
        "responses": {
            str(handler.status_code): success,
            "4XX": {"description": "Refused. `code` says why.", **problem},
            "503": {"description": "Try again after `Retry-After`.", **problem},
        },
    }
    if shape.body:
        content = {"application/json": {"schema": schemas.of(shape.body)}}
        operation["requestBody"] = {"required": not shape.body_optional, "content": content}
    return operation


@functools.cache
def document_of(app: Litestar) -> dict[str, Any]:
    schemas = _Schemas()
    paths: dict[str, dict[str, Any]] = {}
    for method, path, handler in declared_routes(app):
        if handler.resolve_include_in_schema():
            paths.setdefault(path, {})[method.lower()] = _operation(path, handler, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Shardlyn", "version": VERSION},
        "paths": paths,
        "components": {"schemas": dict(sorted(schemas.components.items())), "securitySchemes": _SCHEMES},
    }
