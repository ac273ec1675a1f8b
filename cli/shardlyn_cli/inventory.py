"""`shardlyn-inventory`: the fleet as an Ansible inventory.

A machine chooses its own name, labels and facts. So all of those are marked as text that Ansible must not
template, and only its groups, and the labels that a token stamped, make Ansible's groups.
"""

import hashlib
import json
import re
from collections import defaultdict
from typing import Any, NamedTuple

import click
import msgspec

from shardlyn import types
from shardlyn.addresses import best_address
from shardlyn_cli.connection import connect, url_option
from shardlyn_cli.main import run
from shardlyn_cli.output import note

# No underscore, which every group has: Ansible would run a group's play on a host of the same name.
_SAFE_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9.-]*")
# A key cannot be marked as text, so one that could hold a template is left out.
_SAFE_KEY = re.compile(r"(?!__ansible)[\w./:@+ -]+")
_SPECIAL_NAMES = ("all", "ungrouped", "localhost", "127.0.0.1")
_VARIABLES = (
    "id",
    "name",
    "hostname",
    "status",
    "labels",
    "token_labels",
    "facts",
    "agent_version",
    "cordoned",
    "groups",
)
_GROUP_PREFIX = "shardlyn_group_"


class Label(NamedTuple):
    key: str
    value: str


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items() if _SAFE_KEY.fullmatch(key)}
    if isinstance(value, list):
        return list(map(_as_text, value))
    return {"__ansible_unsafe": value} if isinstance(value, str) else value


def _host(node: types.Node) -> str:
    return node.name if _SAFE_NAME.fullmatch(node.name) and node.name not in _SPECIAL_NAMES else f"node_{node.id}"


def _as_name(label: Label, flags: int = 0) -> str:
    name = re.sub(r"\W|^(?=\d)", "_", f"{label.key}_{label.value}", flags=flags)
    # Anyone who can mint a token can stamp any label, and must not pass for a group that way.
    return f"label_{name}" if name.startswith(_GROUP_PREFIX) else name


def _spells_its_name(label: Label, name: str) -> bool:
    """At most one label does, as the first underscore then ends the key."""
    return "_" not in label.key and name == f"{label.key}_{label.value}"


def _label_groups(labels: set[Label]) -> dict[Label, list[str]]:
    """No two labels share a group."""
    claims: dict[str, set[Label]] = defaultdict(set)
    for label in labels:
        claims[_as_name(label)].add(label)
        claims[_as_name(label, re.ASCII)].add(label)  # Release 0.2.0's name.
    names: dict[Label, list[str]] = {label: [] for label in labels}
    for name, rivals in claims.items():
        for label in rivals:
            if len(rivals) == 1 or _spells_its_name(label, name):
                names[label].append(name)
    for label, its_names in names.items():
        if not its_names:
            name = f"{_as_name(label)}_{hashlib.sha256(json.dumps(label).encode()).hexdigest()[:8]}"
            while name in claims:
                name += "_"
            its_names.append(name)
            note(f"warning: two labels would make the group {_as_name(label)}, so {label.key}={label.value} is {name}")
    return names


def _labels(node: types.Node) -> list[Label]:
    return [Label(key, value) for key, value in node.token_labels.items()]


def _variables(node: types.Node) -> dict[str, Any]:
    fields = msgspec.to_builtins(node) | {"labels": node.labels | node.token_labels}
    variables = {f"shardlyn_{name}": _as_text(fields[name]) for name in _VARIABLES}
    address = best_address(node.facts.addresses, node.enrolled_from, node.facts.address)
    return variables | {"ansible_host": address or "unknown.invalid"}


def inventory_of(nodes: list[types.Node]) -> dict[str, Any]:
    nodes = [node for node in nodes if node.status not in ("revoked", "awaiting_approval")]
    label_groups = _label_groups({label for node in nodes for label in _labels(node)})
    groups: dict[str, Any] = {"ungrouped": {"hosts": []}}
    for node in nodes:
        names = [name for label in _labels(node) for name in sorted(label_groups[label])]
        names += [_GROUP_PREFIX + name.replace("-", "_") for name in node.groups]
        for name in names or ["ungrouped"]:
            groups.setdefault(name, {"hosts": []})["hosts"].append(_host(node))
    return groups | {"_meta": {"hostvars": {_host(node): _variables(node) for node in nodes}}}


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--list", "whole", is_flag=True, help="Print the whole inventory. This is the default.")
@click.option("--host", help="Print one host's variables.")
@url_option
def inventory(whole: bool, host: str | None, url: str | None) -> None:
    """Print the fleet for Ansible, as in: ansible -i "$(command -v shardlyn-inventory)" fleet_web -m ping"""
    with connect(url, None) as client:
        found = inventory_of(list(client.nodes.list()))
    click.echo(json.dumps(found["_meta"]["hostvars"].get(host, {}) if host else found))


def main() -> None:
    run(inventory, "shardlyn-inventory")
