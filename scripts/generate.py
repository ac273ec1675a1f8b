"""Writes the files that are made from the field tables and the commands. The tests fail while one is out of date."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from shardlyn import Client
from shardlyn.audit_actions import ACTIONS
from shardlyn.client.base import Routes
from shardlyn_cli.connection import connected
from shardlyn_cli.main import shardlyn
from shardlyn_cli.options import format_options
from shardlyn_cli.selection import selector_options
from shardlyn_iac import fleet
from shardlyn_iac.catalog import LOOKUPS, RESOURCES
from shardlyn_iac.fields import Field, Kind
from shardlyn_iac.lifecycle import ADOPT_ID
from shardlyn_iac.settings import SETTINGS
from shardlyn_iac.wording import class_name

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Made by scripts/generate.py from the field tables; edit those."
PULUMI = {class_name(name): lifecycle.fields for name, lifecycle in RESOURCES.items()}
RESOURCES_BY_HAND = ("api_token", "node", "node_pool")
LOOKUPS_BY_HAND = ("cloud_init",)
PYTHON_TYPES = {
    Kind.STRING: ("str", "str"),
    Kind.INTEGER: ("int", "int"),
    Kind.BOOLEAN: ("bool", "bool"),
    Kind.SET: ("Sequence[Input[str]]", "list[str]"),
    Kind.MAP: ("Mapping[str, Input[str]]", "dict[str, str]"),
    Kind.OBJECT: ("Mapping[str, Any]", "dict[str, Any]"),
}


# Pulumi's constructors need one of these inputs, so each gets a variant in which it is required.
ONE_OF = {"ApiToken": ("scopes", "full_access"), "Node": ("token", "adopt_id")}


def _typed_dict(name: str, base: str, fields: Iterable[Field], required: str = "") -> str:
    text = f"\n\nclass {name}({base}, total=False):\n"
    for field in fields:
        kind = f"Input[{PYTHON_TYPES[field.kind][0]}]"
        kind += " | AbstractSet[str]" if field.kind is Kind.SET else " | ApiTokenOutputs" if field.secret else ""
        is_required = field.name == required or (field.required and field.name != "name")
        text += f"    {field.name}: {f'Required[{kind}]' if is_required else f'{kind} | None'}\n{_docstring(field)}"
    return text


def _docstring(field: Field) -> str:
    return f'    """{field.doc}"""\n'


def pulumi_types() -> str:
    text = f'"""Types for editors and type checkers. {NOTICE}"""\n\n'
    text += "from collections.abc import Mapping, Sequence\nfrom collections.abc import Set as AbstractSet\n"
    text += "from typing import Any, Required, TypedDict\n\nfrom pulumi import Input, Output\n"
    for name, fields in PULUMI.items():
        text += f"\n\nclass {name}Outputs:\n"
        outputs = [field for field in fields.values() if field.name != "id"]
        text += "".join(f"    {f.name}: Output[{PYTHON_TYPES[f.kind][1]}]\n{_docstring(f)}" for f in outputs)
        inputs = [field for field in fields.values() if field.is_input] + ([ADOPT_ID] if "name" in fields else [])
        choices = [field for field in inputs if field.name in ONE_OF.get(name, ())]
        if not choices:
            text += _typed_dict(f"{name}Inputs", "TypedDict", inputs)
            continue
        text += _typed_dict(f"_{name}Common", "TypedDict", [field for field in inputs if field not in choices])
        text += _typed_dict(f"{name}Inputs", f"_{name}Common", choices)
        for field in choices:
            variant = f"{name}With{field.name.title().replace('_', '')}"
            text += _typed_dict(variant, f"_{name}Common", choices, required=field.name)
    return text


_CLASS = '''

class {kind}(Resource, schema.{kind}Outputs, name="{kind}"):
    """{doc}"""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.{kind}Inputs],
    ) -> None:
        self._register(resource_name, inputs, opts)
'''
_FUNCTIONS = '''

@dataclass(frozen=True)
class {kind}Result:
{results}

def get_{name}(
    *,
{arguments}) -> {kind}Result:
    """{doc}"""
    return {kind}Result(**look_up("{name}", locals()))


def get_{name}_output(**arguments: Input[Any]) -> Output[{kind}Result]:
    """`get_{name}`, for arguments that may be outputs."""
    return Output.all(**arguments, _=None).apply(lambda known: {kind}Result(**look_up("{name}", known)))
'''


def pulumi_classes() -> str:
    names, text = [], ""
    for name, lifecycle in RESOURCES.items():
        if name not in RESOURCES_BY_HAND:
            names.append(class_name(name))
            text += _CLASS.format(kind=class_name(name), doc=lifecycle.__doc__)
    for name, lookup in LOOKUPS.items():
        if name not in LOOKUPS_BY_HAND:
            names += [f"get_{name}", f"get_{name}_output"]
            typed = [(each, f"    {each.name}: {PYTHON_TYPES[each.kind][1]}") for each in lookup.fields.values()]
            results = "".join(f"{line}\n" for each, line in typed if each.is_result)
            arguments = "".join(f"{line}{'' if f.required else ' | None = None'},\n" for f, line in typed if f.is_input)
            parts = {"results": results, "arguments": arguments, "doc": lookup.__doc__}
            text += _FUNCTIONS.format(name=name, kind=class_name(name), **parts)
    head = f'"""Resources and look-ups. {NOTICE}"""\n\n'
    head += "from dataclasses import dataclass\nfrom typing import Any, Unpack\n\n"
    head += "from pulumi import Input, Output, ResourceOptions\n\n"
    head += "from pulumi_shardlyn import schema\nfrom pulumi_shardlyn.base import Resource, look_up\n\n"
    return head + "__all__ = [\n" + "".join(f'    "{name}",\n' for name in sorted(names)) + "]\n" + text


def table(fields: Iterable[Field], *, changes: bool) -> str:
    rows = ["| field | type | use | meaning |", "|---|---|---|---|"]
    for field in fields:
        use = ["required" if field.required else "optional"] if field.is_input else []
        use += [field.role.value] if changes or not field.is_input else []
        use += ["secret"] if field.secret else []
        rows.append(f"| `{field.name}` | {field.kind.value} | {'; '.join(use)} | {field.doc} |")
        rows += [f"| `{field.name}.{p.name}` | {p.kind.value} | | {p.doc} |" for p in field.parts if changes]
    return "\n".join(rows) + "\n"


_REFERENCE = """# Provider reference

The guides are [Pulumi](pulumi.md) and [Terraform](terraform.md). All three providers have these fields, and differ only
in their spelling:

- The native Pulumi provider writes each name in camel case, as in `expiresIn`.
- Terraform writes a part of an object as an attribute of its own, as in `trust_issuer`. It takes any other JSON object,
  and a list of alternatives, as text from `jsonencode`.
- In Pulumi, `name` defaults to the resource's name, and `adopt_id` takes over the object with that id.
"""


def reference() -> str:
    text = f"<!-- {NOTICE} -->\n\n{_REFERENCE}\n## Settings\n\n{table(SETTINGS.values(), changes=False)}"
    for name, lifecycle in RESOURCES.items():
        text += f"\n## `{class_name(name)}`, `shardlyn_{name}`\n\n{lifecycle.__doc__}\n\n"
        text += table([*lifecycle.fields.values(), *lifecycle.derived.values()], changes=True)
    text += f"\n## `Fleet` (Pulumi only)\n\n{fleet.DOC} The outputs are the native provider's.\n\n"
    text += table(fleet.FIELDS.values(), changes=False)
    for name, lookup in LOOKUPS.items():
        text += f"\n## `get{class_name(name)}`, `data.shardlyn_{name}`\n\n{lookup.__doc__}\n\n"
        text += table(lookup.fields.values(), changes=False)
    return text


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _option_rows(command: click.Command, context: click.Context) -> list[str]:
    records = (option.get_help_record(context) for option in command.params if isinstance(option, click.Option))
    return [f"| `{_cell(flags)}` | {_cell(text)} |\n" for flags, text in filter(None, records)]


def _option_table(rows: list[str]) -> str:
    return "\n| option | meaning |\n|---|---|\n" + "".join(rows) if rows else ""


def _rows_of(decorate: Callable[..., Any]) -> list[str]:
    command = click.command()(decorate(lambda: None))
    return _option_rows(command, click.Context(command))


_SHARED_OPTIONS = {
    "a selector": _rows_of(selector_options()),
    "a list's format": _rows_of(format_options),
}
_CONNECTION = _rows_of(connected)


def _command_entries(command: click.Command, parent: click.Context | None, name: str) -> Iterator[str]:
    context = click.Context(command, parent, name)
    if command.hidden:
        return
    if isinstance(command, click.Group):
        for child in command.list_commands(context):
            yield from _command_entries(command.commands[child], context, child)
        return
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)[1:]])
    rows = [row for row in _option_rows(command, context) if row not in _CONNECTION]
    links = []
    for title, shared in _SHARED_OPTIONS.items():
        if set(shared) <= set(rows):
            rows = [row for row in rows if row not in shared]
            links.append(f"[{title}](#{re.sub(r'[^a-z ]', '', title).replace(' ', '-')})")
    takes = f"\nIt takes {' and '.join(links)}.\n" if links else ""
    yield f"\n## `{usage}`\n\n{inspect.cleandoc(command.help or '')}\n{takes}{_option_table(rows)}"


def commands() -> str:
    text = "<!-- Made by scripts/generate.py from the commands' own help; edit that. -->\n\n# Command reference\n\n"
    text += "[Command line and console](cli.md) says what you can type. Every command that calls the API takes these:\n"
    text += _option_table(_CONNECTION)
    for title, rows in _SHARED_OPTIONS.items():
        text += f"\n## {title.capitalize()}\n{_option_table(rows)}"
    return text + "".join(_command_entries(shardlyn, None, "shardlyn"))


def _method_entry(path: str, method: Callable[..., Any]) -> str:
    signature = inspect.signature(method)
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    returns = "" if signature.return_annotation in (None, signature.empty) else signature.return_annotation
    shown = re.sub(r"\b([a-z_]+\.)+", "", inspect.formatannotation(returns)) if returns else ""
    call = f"{path}{inspect.Signature(bare)}{f' -> {shown}' if shown else ''}"
    return f"- `{call}` {' '.join((inspect.getdoc(method) or '').split())}".rstrip() + "\n"


def _method_entries(path: str, owner: type) -> str:
    methods = {name: member for name, member in vars(owner).items() if inspect.isfunction(member)}
    return "".join(_method_entry(f"{path}.{name}", method) for name, method in methods.items() if name[0] != "_")


def client_reference() -> str:
    text = "<!-- Made by scripts/generate.py from the client's own methods; edit those. -->\n\n# Python client\n\n"
    text += (
        "The [API page](api.md#the-python-client) has an example. An argument that is `UNSET` leaves its field as it "
    )
    text += "is. The types are in `shardlyn.types`, and a control plane describes their fields at `/docs`.\n\n"
    text += _method_entry("Client", Client.__init__) + _method_entries("client", Client)
    with Client("http://127.0.0.1", "") as client:
        for name, routes in vars(client).items():
            if isinstance(routes, Routes):
                text += f"\n## `client.{name}`\n\n{_method_entries(name, type(routes))}"
    return text


def audit_actions() -> str:
    text = "<!-- Made by scripts/generate.py from shardlyn.audit_actions; edit that. -->\n\n# Audit actions\n\n"
    text += (
        "Give one to `shardlyn audit --action`. The [security model](security.md#the-audit-log) says what is kept.\n\n"
    )
    rows = "".join(f"| `{action}` | {meaning}. |\n" for action, meaning in ACTIONS.items())
    return f"{text}| action | meaning |\n|---|---|\n{rows}"


FILES = {
    "docs/audit-actions.md": audit_actions,
    "docs/client.md": client_reference,
    "docs/commands.md": commands,
    "provider/pulumi_shardlyn/schema.py": pulumi_types,
    "provider/pulumi_shardlyn/generated.py": pulumi_classes,
    "docs/provider-reference.md": reference,
}

if __name__ == "__main__":
    for path, make in FILES.items():
        (ROOT / path).write_text(make())
