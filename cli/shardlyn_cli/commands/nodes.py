"""`shardlyn node`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_relative
from shardlyn_cli import inputs, output
from shardlyn_cli.commands import node_removal
from shardlyn_cli.commands.managers import disown_nodes
from shardlyn_cli.connection import (
    connected,
    format_options,
    json_option,
    names_of,
    node_id,
    token_ids,
    yes_option,
)
from shardlyn_cli.node_actions import in_batches, on_nodes, one_by_one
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
    output.print_object(client.nodes.get(node_id(client, node), presence="any"), as_json)


def _relabelled(current: types.Node, changes: tuple[str, ...]) -> dict[str, str]:
    labels = dict(current.labels)
    for change in changes:
        removes = change.endswith("-") and "=" not in change
        for key, value in [(change[:-1], "")] if removes else inputs.label_pairs(change):
            if key in current.token_labels:
                raise click.ClickException(f"label {key!r} was stamped by the node's token, and no one can change it")
            labels = {k: v for k, v in labels.items() if k != key} if removes else labels | {key: value}
    return labels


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
    planned = {each: _relabelled(client.nodes.get(each, presence="any"), changes) for each in chosen}
    updated = [client.nodes.update(each, labels=labels) for each, labels in planned.items()]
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
    ids, give_up_at = list(nodes), time.monotonic() + (wait or 0)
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
    """Approve nodes that await it."""
    one_by_one(client.nodes.approve, nodes)


@node.command("join-token")
@click.option("--name", help="The node's name.")
@inputs.labels_option("key=value. May repeat.")
@click.option("--expires-in", type=inputs.duration, default="1h", help="Such as 10m, or never [1h].")
@json_option
@connected
def join_token(client: Client, name: str | None, labels: Any, expires_in: int, as_json: bool) -> None:
    """Print a token that enrols one machine."""
    issued = client.node_tokens.create(name=name, labels=dict(labels), expires_in=expires_in)
    output.print_secret(
        issued, f"The token ({issued.id}) works once. Expires: {format_relative(issued.expires_at)}.", as_json
    )


@node.command("join-tokens")
@inputs.filter_option("--status", type=inputs.Choice(["active", "used", "expired", "revoked"]))
@inputs.filter_option("--minted-by", metavar="TOKEN", help="Only those that this API token issued.")
@format_options
@connected
def list_join_tokens(client: Client, status: types.NodeTokenStatus | None, minted_by: str | None, form: str) -> None:
    """List one-time tokens."""
    token_name = names_of(client.api_tokens.list)
    columns: output.Columns = {
        "ID": lambda t: t.id,
        "NODE NAME": lambda t: t.name,
        "STATUS": lambda t: t.problem or t.status,
        "MADE BY": lambda t: t.created_by or f"token {token_name(t.minted_by)}",
        "EXPIRES": lambda t: output.Age(t.expires_at),
    }
    minters = token_ids(client, minted_by) if minted_by else [None]
    found = [each for minter in minters for each in client.node_tokens.list(status=status, minted_by=minter)]
    output.print_table(found, columns, form)


@node.command("revoke-join-token")
@click.argument("id")
@connected
def revoke_join_token(client: Client, id: str) -> None:
    """Revoke a one-time token that has not been used."""
    client.node_tokens.revoke(id)
    output.note(f"Revoked {id}.")


for command in (*node_removal.COMMANDS, disown_nodes):
    node.add_command(command)

COMMANDS = [node]
