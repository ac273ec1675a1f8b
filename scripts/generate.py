"""Writes the files that are made from the field tables. The tests fail while one is out of date."""

from collections.abc import Iterable
from pathlib import Path

from shardlyn_iac import api_token, node, node_pool
from shardlyn_iac.fields import Field, Kind
from terraform_shardlyn.provider import SETTINGS, ShardlynProvider

ROOT = Path(__file__).resolve().parent.parent
NOTICE = "Made by scripts/generate.py from the field tables; edit those."
PULUMI = {"ApiToken": api_token.FIELDS, "Node": node.FIELDS, "NodePool": node_pool.FIELDS}
PYTHON_TYPES = {
    Kind.STRING: ("str", "str"),
    Kind.INTEGER: ("int", "int"),
    Kind.BOOLEAN: ("bool", "bool"),
    Kind.SET: ("Sequence[Input[str]]", "list[str]"),
    Kind.MAP: ("Mapping[str, Input[str]]", "dict[str, str]"),
}


def pulumi_types() -> str:
    text = f'"""Types for editors and type checkers. {NOTICE}"""\n\n'
    text += "from collections.abc import Mapping, Sequence\nfrom typing import TypedDict\n\n"
    text += "from pulumi import Input, Output\n"
    for name, fields in PULUMI.items():
        text += f"\n\nclass {name}Inputs(TypedDict, total=False):\n"
        text += "".join(
            f"    {f.name}: Input[{PYTHON_TYPES[f.kind][0]}] | None\n" for f in fields.values() if f.is_input
        )
        text += "    adopt_id: Input[str] | None\n" if "name" in fields else ""
        text += f"\n\nclass {name}Outputs:\n"
        text += "".join(f"    {f.name}: Output[{PYTHON_TYPES[f.kind][1]}]\n" for f in fields.values() if f.name != "id")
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
    text += "Pulumi's `ApiToken` and `Node` have the fields of `shardlyn_api_token` and `shardlyn_node`, and there\n"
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
