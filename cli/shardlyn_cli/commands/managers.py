"""`disown`, for each kind of object that an infrastructure resource can manage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.node_actions import batches_of
from shardlyn_cli.options import yes_option
from shardlyn_cli.references import node_id
from shardlyn_cli.selection import matching, selector_options

if TYPE_CHECKING:
    from shardlyn import Client, types

_HELP = """Remove a manager that is gone for good, such as a stack whose state was deleted.

The {kind} stays. Its other manager can then delete it and change its secret. Give --manager if it has several.
"""


def _the_manager(kind: str, found: Sequence[Any], part: str) -> dict[str, list[Any]]:
    """The objects of each manager that is meant."""
    if any(item.managers is None for item in found):
        raise click.ClickException("the control plane is too old for shared managers: upgrade it")
    managed = defaultdict(list)
    for item in found:
        meant = [manager for manager in item.managers if part in manager]
        if len(meant) > 1:
            raise click.ClickException(
                f"{kind} {item.name} has the managers {', '.join(meant)}: give --manager a part that only one has"
            )
        for manager in meant:
            managed[manager].append(item)
    if not managed:
        having = f" whose name has {part!r}" if part else ""
        raise click.ClickException(
            f"no such {kind} has a manager{having}: `shardlyn {kind.replace('_', '-')} list --json` shows them"
        )
    return managed


def _disown(client: Client, kind: types.ManagedKind, found: Sequence[Any], part: str, yes: bool) -> None:
    managed = _the_manager(kind, found, clean_value(part))
    for manager, items in managed.items():
        output.note(f"{manager} manages {len(items)} {kind}(s), such as {items[0].name}.")
    inputs.confirm("Disown them? If that resource still exists, another can then delete what it uses.", yes)
    for manager, items in managed.items():
        for ids in batches_of([item.id for item in items]):
            client.managers.remove(kind, ids, manager)
    output.note(f"Removed a manager from {sum(map(len, managed.values()))} {kind}(s).")


def disown_command(kind: types.ManagedKind, find: Callable[[Client, str], Any]) -> click.Command:
    """`find` gets an object by its name or id."""

    @click.command("disown", help=_HELP.format(kind=kind.replace("_", " ")))
    @click.argument("reference", metavar=kind.upper())
    @inputs.filter_option("--manager", help="Part of the manager's name.")
    @yes_option
    @connected
    def disown(client: Client, reference: str, manager: str | None, yes: bool) -> None:
        _disown(client, kind, [find(client, reference)], manager or "", yes)

    return disown


@click.command("disown", help=_HELP.format(kind="node") + "\nWith --manager alone, it takes all of that one's nodes.")
@click.argument("nodes", metavar="[NODE]...", nargs=-1)
@selector_options()
@yes_option
@connected
def disown_nodes(client: Client, nodes: tuple[str, ...], selector: dict[str, Any], yes: bool) -> None:
    if not (nodes or selector) or (nodes and selector.keys() - {"manager"}):
        raise click.UsageError("give either nodes, or options that select them, such as --manager")
    if nodes:
        found = [client.nodes.get(node_id(client, name), presence="any") for name in nodes]
    else:
        found = matching(client, selector, to_change=True, absent_too=True)
    _disown(client, "node", found, selector.get("manager", ""), yes)
