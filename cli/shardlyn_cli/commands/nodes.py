"""`shardlyn node`"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ApiError, ForbiddenError, ServerTooOldError
from shardlyn_cli import inputs, output
from shardlyn_cli.commands import node_removal, one_time_tokens
from shardlyn_cli.commands.managers import disown_nodes
from shardlyn_cli.connection import connected
from shardlyn_cli.node_actions import batches_of, in_batches, on_nodes, one_by_one
from shardlyn_cli.options import format_options, json_option, yes_option
from shardlyn_cli.references import node_id
from shardlyn_cli.selection import COLUMNS, Chosen, choose, columns_for, matching, selector_options

if TYPE_CHECKING:
    from shardlyn import Client, types


@click.group()
def node() -> None:
    """See and manage enrolled machines. NODE is a name or an id.

    In place of names, most commands take the options of `list`. They then show what matches, and ask.
    """


@node.command("list")
@selector_options()
@format_options
@connected
def list_(client: Client, selector: dict[str, Any], form: str) -> None:
    """List nodes, oldest first. Those that are away or deleted take --presence."""
    found = matching(client, selector)
    columns = columns_for(found)
    if {"outdated", "agent_version"} & selector.keys():
        columns = {name.replace("+AGENT", "AGENT"): get for name, get in columns.items()}
    output.print_table(found, columns, form)


@node.command()
@click.argument("node")
@json_option
@connected
def show(client: Client, node: str, as_json: bool) -> None:
    """Show a node, even one that is away or deleted."""
    found = client.nodes.get(node_id(client, node), presence="any")
    output.print_object(found, as_json)
    if found.groups and not as_json:
        with suppress(ForbiddenError):
            for standing in client.nodes.instance_sets(found.id):
                line = f"set {standing.instance_set_name}: {standing.state}"
                click.echo(output.printable(f"{line} ({standing.message})" if standing.message else line))


def _label_changes(changes: tuple[str, ...]) -> tuple[dict[str, str], list[str]]:
    """The labels to set, and the keys to remove. The last word on a key counts."""
    wanted: dict[str, str | None] = {}
    for change in changes:
        if change.endswith("-") and "=" not in change:
            wanted[change[:-1]] = None
        else:
            wanted.update(inputs.label_pairs(change))
    removed = [key for key, value in wanted.items() if value is None]
    return {key: value for key, value in wanted.items() if value is not None}, removed


def _relabel(client: Client, current: types.Node, added: dict[str, str], removed: list[str]) -> types.Node:
    try:
        return client.nodes.update(current.id, set_labels=added, remove_labels=removed)
    except ServerTooOldError:
        kept = {key: value for key, value in current.labels.items() if key not in removed}
        return client.nodes.update(current.id, labels=kept | added)


@node.command()
@click.argument("arguments", metavar="[NODE] KEY=VALUE|KEY-...", nargs=-1, required=True)
@selector_options()
@yes_option
@json_option
@connected
def label(client: Client, arguments: tuple[str, ...], selector: dict[str, Any], yes: bool, as_json: bool) -> None:
    """Set labels (key=value) or remove them (key-)."""
    names, changes = ((), arguments) if selector else (arguments[:1], arguments[1:])
    if not changes:
        raise click.UsageError("give a node and its changes, as in: web-1 zone=a old-")
    chosen = choose(client, names, selector, "Change the labels of {} node(s)?", yes, always_ask=False)
    added, removed = _label_changes(changes)
    found = [client.nodes.get(chosen_id, presence="any") for chosen_id in chosen]
    for current in found:
        if stamped := current.token_labels.keys() & {*added, *removed}:
            raise click.ClickException(
                f"label {min(stamped)!r} was stamped by the node's token, and no one can change it"
            )
    updated = [_relabel(client, current, added, removed) for current in found]
    if as_json:
        output.print_json(updated if selector else updated[0])
    elif updated:
        output.note(f"Labelled {len(updated)} node(s).") if selector else output.print_table(updated, COLUMNS)


@node.command()
@click.argument("node")
@click.argument("name")
@connected
def rename(client: Client, node: str, name: str) -> None:
    """Rename a node."""
    client.nodes.update(node_id(client, node), name=name)
    output.note(f"Renamed {node}.")


@node.command("set-hostname")
@click.argument("node")
@click.argument("hostname")
@connected
def set_hostname(client: Client, node: str, hostname: str) -> None:
    """Change a node's recorded hostname. What its machine reports is among its facts."""
    client.nodes.update(node_id(client, node), hostname=hostname)
    output.note(f"Changed {node}.")


@node.command()
@click.argument("node")
@click.option("--restore", is_flag=True, help="Lift its revocation too. The old credential never works again.")
@yes_option
@connected
def reissue(client: Client, node: str, restore: bool, yes: bool) -> None:
    """Give a node a new credential, and print its auth file."""
    from shardlyn.user_data import render_auth_file

    target = node_id(client, node)
    inputs.confirm(f"Reissue {node}? Any agent on its old credential stops its instances.", yes)
    credential = client.nodes.reissue(target, restore=restore)
    output.note(f"Reissued {node}. Install this auth file on its machine; it is not shown again.")
    click.echo(render_auth_file(credential.agent_id, credential.auth_token))


@node.command("dismiss-clone")
@on_nodes("Clear the suspicion of {} node(s)?", "Cleared")
def dismiss_clone(client: Client, nodes: Chosen) -> None:
    """Clear the suspicion of a clone. It comes back if two machines still share the node."""
    one_by_one(client.nodes.update, nodes, clone_suspected=False)


@node.command()
@on_nodes("Cordon {} node(s)?", "Cordoned")
def cordon(client: Client, nodes: Chosen) -> None:
    """Stop nodes from taking new instances."""
    in_batches(client.nodes.update_batch, nodes, cordoned=True)


@node.command()
@on_nodes("Uncordon {} node(s)?", "Uncordoned")
def uncordon(client: Client, nodes: Chosen) -> None:
    """Let nodes take instances again, and end any drain."""
    in_batches(client.nodes.update_batch, nodes, cordoned=False)


@node.command()
@click.option("--wait", type=inputs.duration, help="Wait up to this long for the instances to stop, such as 2m.")
@on_nodes("Drain {} node(s)? Their instances will stop.", "Draining")
def drain(client: Client, nodes: Chosen, wait: int | None) -> None:
    """Cordon nodes, and ask their instances to stop."""
    import time

    in_batches(client.nodes.update_batch, nodes, drain_requested=True)
    ids = list(nodes)
    give_up_at = time.monotonic() + (wait or 0)
    while wait and (draining := [each for each in map(client.nodes.get, ids) if not each.drained]):
        if time.monotonic() > give_up_at:
            names = ", ".join(each.name for each in draining)
            raise click.ClickException(f"still draining: {names}; see `shardlyn instance list`")
        ids = [each.id for each in draining]
        time.sleep(0.5)
    if wait:
        output.note("Drained.")


@node.command()
@on_nodes("Approve {} node(s)?", "Approved")
def approve(client: Client, nodes: Chosen) -> None:
    """Approve nodes, waiting or not. They then get what their groups are granted."""
    try:
        left = [missing for ids in batches_of(list(nodes)) for missing in client.nodes.approve_batch(ids).missing]
    except ApiError as error:
        if error.code not in ("no_such_route", "method_not_allowed"):
            raise
        left = list(nodes)
    one_by_one(client.nodes.approve, nodes, only=left)  # Asked alone, each says why not.


@node.group("group")
def node_group() -> None:
    """Put nodes in a group, or take them out."""


@node_group.command("add")
@click.argument("name", metavar="GROUP", type=inputs.group_name)
@on_nodes(
    "Add {} node(s) to the group? They get what it is granted, and its tokens can change them.", "Added", away_too=True
)
def add_to_group(client: Client, nodes: Chosen, name: str) -> str | None:
    """Put nodes in a group, which needs no creating. That includes those that are away."""
    in_batches(client.nodes.update_batch, nodes, add_groups=[name])
    return "Its instance sets reach only those that are approved or keyless, unless they say otherwise."


@node_group.command("remove")
@click.argument("name", metavar="GROUP", type=inputs.group_name)
@on_nodes("Take {} node(s) out of the group? What it was granted stops on them.", "Took out", away_too=True)
def remove_from_group(client: Client, nodes: Chosen, name: str) -> None:
    """Take nodes out of a group, including those that are away."""
    if not any(member.id in nodes for member in client.nodes.list(group=name, presence="any")):
        raise click.ClickException(
            f"none of those nodes is in a group called {name}: `shardlyn node list` shows theirs"
        )
    in_batches(client.nodes.update_batch, nodes, remove_groups=[name])


for command in (*node_removal.COMMANDS, *one_time_tokens.UNDER_NODE, disown_nodes):
    node.add_command(command)

COMMANDS = [node]
