"""Writes the files that are made from the field tables. The tests fail while one is out of date."""

from collections.abc import Iterable
from pathlib import Path

from shardlyn_iac import api_token, healthy_nodes, node, node_pool
from shardlyn_iac.fields import Field, Kind, Role
from terraform_shardlyn.provider import SETTINGS, ShardlynProvider

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Made by scripts/generate.py from the field tables; edit those."
PULUMI = {
    "ApiToken": api_token.FIELDS,
    "Node": node.FIELDS,
    "NodePool": node_pool.FIELDS,
    "HealthyNodes": healthy_nodes.FIELDS,
}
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
ADOPT_ID = Field("adopt_id", Kind.STRING, Role.AT_CREATION, "Take over the object with this id. Remove it afterwards.")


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


def table(fields: Iterable[Field], *, changes: bool) -> str:
    rows = ["| field | type | use | meaning |", "|---|---|---|---|"]
    for field in fields:
        use = ["required" if field.required else "optional"] if field.is_input else []
        use += [field.role.value] if changes or not field.is_input else []
        use += ["secret"] if field.secret else []
        rows.append(f"| `{field.name}` | {field.kind.value} | {'; '.join(use)} | {field.doc} |")
    return "\n".join(rows) + "\n"


def reference() -> str:
    text = f"<!-- {NOTICE} -->\n\n# Provider reference\n\n"
    text += (
        "Pulumi's `ApiToken`, `Node` and `HealthyNodes` have the fields of the Terraform resources below, and there\n"
    )
    text += (
        "`name` defaults to the resource's name. The guides are [Pulumi](pulumi.md) and [Terraform](terraform.md).\n"
    )
    provider = ShardlynProvider()
    for title, kinds in (("Resource", provider.get_resources()), ("Data source", provider.get_data_sources())):
        for kind in kinds:
            text += f"\n## {title} `shardlyn_{kind.get_name()}`\n\n{kind.__doc__}\n\n"
            text += table(kind.fields.values(), changes=title == "Resource")
    text += f"\n## Terraform provider settings\n\n{table(SETTINGS.values(), changes=False)}"
    return f"{text}\n## `NodePool` (Pulumi only)\n\n{table(node_pool.FIELDS.values(), changes=True)}"


FILES = {"provider/pulumi_shardlyn/schema.py": pulumi_types, "docs/provider-reference.md": reference}

if __name__ == "__main__":
    for path, make in FILES.items():
        (ROOT / path).write_text(make())
