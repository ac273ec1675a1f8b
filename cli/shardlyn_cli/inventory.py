"""`shardlyn-inventory`: the fleet as an Ansible inventory.

A machine chooses its own name, labels and facts. So all of those are marked as text that Ansible must not
template, and only the labels that a token stamped make groups.
"""

import json
import re
from typing import Any

import click
import msgspec

from shardlyn import types
from shardlyn.addresses import best_address
from shardlyn_cli.connection import connect, url_option
from shardlyn_cli.main import run

# No underscore, which every group has: Ansible would run a group's play on a host of the same name.
_SAFE_NAME = re.compile("[A-Za-z0-9][A-Za-z0-9.-]*")
# A key cannot be marked as text, so one that could hold a template is left out.
_SAFE_KEY = re.compile(r"(?!__ansible)[\w./:@+ -]+")
_SPECIAL_NAMES = ("all", "ungrouped", "localhost", "127.0.0.1")
_VARIABLES = ("id", "name", "hostname", "status", "labels", "token_labels", "facts", "agent_version", "cordoned")


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items() if _SAFE_KEY.fullmatch(key)}
    if isinstance(value, list):
        return list(map(_as_text, value))
    return {"__ansible_unsafe": value} if isinstance(value, str) else value


def _host(node: types.Node) -> str:
    return node.name if _SAFE_NAME.fullmatch(node.name) and node.name not in _SPECIAL_NAMES else f"node_{node.id}"


def inventory_of(nodes: list[types.Node]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    groups: dict[str, Any] = {"ungrouped": {"hosts": []}}
    for node in nodes:
        if node.status in ("revoked", "awaiting_approval"):
            continue
        fields = msgspec.to_builtins(node) | {"labels": node.labels | node.token_labels}
        variables[_host(node)] = {f"shardlyn_{name}": _as_text(fields[name]) for name in _VARIABLES}
        variables[_host(node)]["ansible_host"] = (
            best_address(node.facts.addresses, node.enrolled_from) or "unknown.invalid"
        )
        names = [
            re.sub(r"\W|^(?=\d)", "_", f"{key}_{value}", flags=re.ASCII) for key, value in node.token_labels.items()
        ]
        for name in names or ["ungrouped"]:
            groups.setdefault(name, {"hosts": []})["hosts"].append(_host(node))
    return groups | {"_meta": {"hostvars": variables}}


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
