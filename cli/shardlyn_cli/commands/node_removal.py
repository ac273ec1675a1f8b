"""The commands of `shardlyn node` that cut nodes off, undo that, or guard against it."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ForbiddenError, NotFoundError, ServerTooOldError
from shardlyn.human import format_time
from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.node_actions import batches_of, fail_for, in_batches, on_nodes, one_by_one
from shardlyn_cli.options import yes_option
from shardlyn_cli.references import find_id, is_id, node_id
from shardlyn_cli.selection import Chosen, check_one_way, columns_for, matching, selector_options

if TYPE_CHECKING:
    from shardlyn import Client, types


_FINAL = "That cannot be undone on this control plane."


def _can_restore(client: Client) -> bool:
    with suppress(ForbiddenError):  # The query is checked only for those who may read.
        try:
            next(client.nodes.list(name="-", presence="deleted"), None)
        except ServerTooOldError:
            return False
    return True


@click.command()
@on_nodes("Cut off {} node(s)?", "Revoked", cuts_off=True, absent_too=True)
def revoke(client: Client, nodes: Chosen) -> str:
    """Cut nodes off until they are restored. They stay listed.

    A selector also takes in the nodes that are away or deleted, unless you give --presence.
    """
    one_by_one(client.nodes.revoke, nodes)
    return "`shardlyn node restore` undoes that." if _can_restore(client) else _FINAL


def _check_none_is_protected(found: list[types.Node]) -> None:
    """The server would refuse only the batch that holds one, after the earlier batches had gone."""
    if protected := [node.name for node in found if node.protected]:
        raise click.ClickException(
            f"{len(protected)} of them are protected, such as {protected[0]!r}, so nothing was deleted: "
            "lift that first with `shardlyn node unprotect`"
        )


@click.command()
@on_nodes(
    "Delete {} node(s)? Their agents are cut off, and their instances are left unassigned.",
    "Deleted",
    cuts_off=True,
    vet=_check_none_is_protected,
)
def delete(client: Client, nodes: Chosen) -> str:
    """Delete nodes, which frees their names. Their instances stay, unassigned.

    They can be restored for a while, which is seven days unless the control plane is set otherwise.
    """
    results = [client.nodes.delete_batch(ids) for ids in batches_of(list(nodes))]
    fail_for({node_id: "node not found" for result in results for node_id in result.missing}, nodes)
    until = results[0].restorable_until
    if until is None:
        return _FINAL
    return f"`shardlyn node restore` undoes that until {format_time(until)}."


def _undoable(found: types.Node) -> types.Undoable | None:
    if found.presence == "deleted":
        return "deletion"
    return "revocation" if found.status == "revoked" else None


def _to_restore(client: Client, reference: str) -> types.Node:
    """Of the nodes with a name, the one that has something to undo."""

    def candidates(name: str) -> list[types.Node]:
        found = list(client.nodes.list(name=name, presence="any"))
        return list(filter(_undoable, found)) or found

    try:
        is_an_id = is_id(clean_value(reference).removeprefix("id:"))
        found_id = node_id(client, reference) if is_an_id else find_id("node", reference, candidates)
        return client.nodes.get(found_id, presence="any")
    except NotFoundError:
        raise click.ClickException(f"node {reference} is not there to be restored: its time may have run out") from None


@click.command()
@click.argument("nodes", metavar="[NODE]...", nargs=-1)
@selector_options(irreversible=True)
@yes_option
@connected
def restore(client: Client, nodes: tuple[str, ...], selector: dict[str, Any], yes: bool) -> None:
    """Undo the deletion of nodes, or else their revocation.

    Each has its id, credential, labels, approval and instances again. One that was revoked and then deleted comes back
    revoked. A selector takes in both kinds, but `--status revoked` leaves deleted nodes as they are unless you give
    --presence, and `--presence deleted` or `--removed-after` leaves revoked ones.
    """
    check_one_way(nodes, selector)
    if nodes:
        found = list({node.id: node for node in (_to_restore(client, name) for name in nodes)}.values())
        for idle in (each for each in found if not _undoable(each)):
            output.note(f"{idle.name} is neither deleted nor revoked, so there is nothing to undo.")
    else:
        only_revoked = list(selector.get("statuses", ())) == ["revoked"] and "removed_after" not in selector
        found = matching(client, {"presence": "present" if only_revoked else "any"} | selector, to_change=True)
    found = list(filter(_undoable, found))
    ids: dict[types.Undoable, list[str]] = {
        "deletion": [each.id for each in found if _undoable(each) == "deletion"],
        "revocation": [each.id for each in found if _undoable(each) == "revocation"],
    }
    if selector:
        output.print_preview(found, columns_for(found))
    if selector and found:
        counts = f"{len(ids['deletion'])} deleted and {len(ids['revocation'])} revoked node(s)"
        inputs.confirm(f"Restore {counts}? Their credentials will work again, for whoever holds them.", yes)
    results = [client.nodes.restore_batch(batch, only=act) for act in ids for batch in batches_of(ids[act])]
    too_late = "its machine has enrolled anew, or its time has run out"
    missing = {node_id: too_late for result in results for node_id in result.missing}
    fail_for(missing, {each.id: each.name for each in found})
    _report_restored(client, found, by_name=bool(nodes))


def _report_restored(client: Client, restored: list[types.Node], *, by_name: bool) -> None:
    if by_name:
        for before in restored:
            name = client.nodes.get(before.id).name
            output.note(f"Restored {before.name}" + ("." if name == before.name else f" as {name}: its name is taken."))
    elif restored:
        output.note(f"Restored {len(restored)} node(s). If a name has been taken since, its node gets a suffix.")
    if revoked := [each for each in restored if each.presence == "deleted" and each.status == "revoked"]:
        output.note(f"{len(revoked)} came back revoked. To lift that too, restore again.")


@click.command()
@on_nodes("Protect {} node(s)?", "Protected")
def protect(client: Client, nodes: Chosen) -> None:
    """Refuse to delete, replace or reissue nodes. They can still be revoked."""
    in_batches(client.nodes.update_batch, nodes, protected=True)


@click.command()
@on_nodes("Lift the protection of {} node(s)?", "Unprotected")
def unprotect(client: Client, nodes: Chosen) -> None:
    """Let nodes be deleted, replaced and reissued again."""
    in_batches(client.nodes.update_batch, nodes, protected=False)


COMMANDS = [revoke, delete, restore, protect, unprotect]
