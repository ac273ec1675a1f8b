"""What programs and scripts can depend on, and whether a later version breaks it."""

import hashlib
import inspect

import click

import pulumi_shardlyn
import shardlyn
from pulumi_shardlyn import schema
from shardlyn import types, user_data
from shardlyn_agent.config import NAMES
from shardlyn_cli.main import shardlyn as command_line
from shardlyn_server.settings import Settings
from tests.support.tools import ROOT


def _callable(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({parameter.name}{place})"


def _members(name, owner):
    for member in dir(owner):
        function = inspect.getattr_static(owner, member)
        ours = str(getattr(function, "__module__", "")).startswith(("shardlyn", "pulumi_shardlyn"))
        if ours and inspect.isroutine(function) and (member == "__init__" or not member.startswith("_")):
            yield from (
                _callable(f"{name}.{member}", getattr(owner, member))
                if callable(getattr(owner, member))
                else [f"{name}.{member}"]
            )


def _commands(name, command):
    yield name
    yield from (
        f"{name} {flag}" for option in command.params if isinstance(option, click.Option) for flag in option.opts
    )
    for child in getattr(command, "commands", {}).values():
        yield from _commands(f"{name} {child.name}", child)


def names():
    """Python names and arguments, commands and flags, settings, and the hash of each migration."""
    found = [f"{module.__name__}.{name}" for module in (shardlyn, types, pulumi_shardlyn) for name in module.__all__]
    client = shardlyn.Client("http://127.0.0.1", "")
    found += _members("Client", shardlyn.Client)
    for group, routes in vars(client).items():
        found += _members(f"Client.{group}", routes) if isinstance(routes, shardlyn.client.base.Routes) else []
    for name in ("ApiToken", "Node", "NodePool", "Fleet"):
        found += _members(name, getattr(pulumi_shardlyn, name))
    for function in (pulumi_shardlyn.cloud_init, user_data.render_user_data, user_data.render_auth_file):
        found += _callable(function.__name__, function)
    found += [
        f"{name}.{field}"
        for name, kind in vars(schema).items()
        if name.endswith("puts")
        for field in kind.__annotations__
    ]
    found += _commands("shardlyn", command_line)
    found += [
        f"SHARDLYN_{name.upper()}" for name in (*Settings.__struct_fields__, *(f"agent_{name}" for name in NAMES))
    ]
    for path in (ROOT / "migrations").rglob("*.sql"):
        found.append(f"{path.relative_to(ROOT)} {hashlib.sha256(path.read_bytes()).hexdigest()}")
    return sorted(name for name in set(found) if "(self" not in name and "__init__(transport" not in name)


class _Comparison:
    """Whether everything valid under the schema `narrow` is valid under `wide`, and no field is lost."""

    def __init__(self, old, new, is_request):
        self.narrow, self.wide = (old, new) if is_request else (new, old)
        self.is_request = is_request

    @staticmethod
    def _choices(schema, document):
        if "$ref" in schema:
            return [document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]]
        return (
            [each for choice in schema["anyOf"] for each in _Comparison._choices(choice, document)]
            if "anyOf" in schema
            else [schema]
        )

    def fits(self, narrow, wide):
        wider = self._choices(wide, self.wide)
        return all(any(self._one_fits(one, other) for other in wider) for one in self._choices(narrow, self.narrow))

    def _one_fits(self, narrow, wide):
        infinity = float("inf")
        old, new = (narrow, wide) if self.is_request else (wide, narrow)
        fields = narrow.get("properties", {}), wide.get("properties", {})
        inner = [(fields[0][name], fields[1][name]) for name in fields[0].keys() & fields[1].keys()]
        inner += [
            (narrow.get(key, {}), wide[key])
            for key in ("items", "additionalProperties", "propertyNames")
            if wide.get(key)
        ]
        return (
            all(wide.get(key) in (None, narrow.get(key)) for key in ("type", "pattern"))
            and ("enum" not in wide or set(narrow.get("enum", [None])) <= set(wide["enum"]))
            and all(narrow.get(key, infinity) <= bound for key, bound in wide.items() if key.startswith("max"))
            and all(narrow.get(key, -infinity) >= bound for key, bound in wide.items() if key.startswith("min"))
            and set(wide.get("required", ())) <= set(narrow.get("required", ()))
            and old.get("properties", {}).keys() <= new.get("properties", {}).keys()
            and (wide.get("additionalProperties") is not False or narrow.get("additionalProperties") is False)
            and all(self.fits(*pair) for pair in inner)
        )


def _schema(part):
    return next(iter((part or {}).get("content", {}).values()), {}).get("schema", {})


def _request(operation):
    """The parameters and the body, as one object."""
    body = operation.get("requestBody", {})
    parts = {each["name"]: each for each in operation["parameters"]} | {"body": body | {"schema": _schema(body)}}
    required = [name for name, part in parts.items() if part.get("required")]
    return {"properties": {name: part["schema"] for name, part in parts.items()}, "required": required}


def breaking_changes(old, new):
    found = []
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            after, status = new["paths"].get(path, {}).get(method), min(before["responses"])
            if not (
                after
                and status in after["responses"]
                and all(before[key] == after[key] for key in ("operationId", "x-permission"))
                and _Comparison(old, new, True).fits(_request(before), _request(after))
                and _Comparison(old, new, False).fits(
                    _schema(after["responses"][status]), _schema(before["responses"][status])
                )
            ):
                found.append(before["operationId"])
    return found
