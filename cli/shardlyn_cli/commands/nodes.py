"""`shardlyn node`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_relative
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import (
    connected,
    json_option,
    node_id,
    token_id,
    token_ids,
    yes_option,
)

if TYPE_CHECKING:
    from shardlyn import Client, types

_STATUSES = ["pending", "healthy", "unhealthy", "offline", "awaiting_approval", "revoked"]
_nodes_argument = click.argument("nodes", metavar="NODE...", nargs=-1, required=True)


def _scheduling(node: types.Node) -> str:
    return "drained" if node.drained else "draining" if node.drain_requested else "cordoned" if node.cordoned else ""


COLUMNS: output.Columns = {
    "NAME": lambda n: n.name,
    "STATUS": lambda n: f"{n.status} (clone suspected)" if n.clone_suspected else n.status,
    "WORK": _scheduling,
    "LAST SEEN": lambda n: format_relative(n.last_seen_at),
    "FROM": lambda n: n.enrolled_from,
    "ID": lambda n: n.id,
    "LABELS": lambda n: n.labels | n.token_labels,
}


def _each(client: Client, nodes: tuple[str, ...], done: str, act: Any, question: str = "", yes: bool = True) -> None:
    """Every name is looked up before anything changes."""
    ids = {node_id(client, reference): reference for reference in nodes}
    inputs.confirm(question.format(len(ids)), yes)
    for target, reference in ids.items():
        act(target)
        output.note(f"{done} {reference}.")


@click.group()
def node() -> None:
    """See and manage enrolled machines. NODE is a name or an id."""


@node.command("list")
@click.option("--status", type=click.Choice(_STATUSES))
@click.option("--label", "labels", type=inputs.label, multiple=True, help="key=value. May repeat.")
@click.option("--token", help="Only those that this token enrolled.")
@click.option("--clone-suspected", is_flag=True, default=None, help="Only those that two machines seem to share.")
@json_option
@connected
def list_(client: Client, labels: Any, token: str | None, as_json: bool, **filters: Any) -> None:
    """List nodes, oldest first."""
    sources = token_ids(client, token) if token else [None]
    found = [each for source in sources for each in client.nodes.list(labels=dict(labels), token_id=source, **filters)]
    output.print_table(sorted(found, key=lambda each: each.created_at), COLUMNS, as_json)


@node.command()
@click.argument("node")
@json_option
@connected
def show(client: Client, node: str, as_json: bool) -> None:
    """Show a node."""
    output.print_object(client.nodes.get(node_id(client, node)), as_json)


@node.command()
@click.argument("node")
@click.argument("changes", metavar="KEY=VALUE|KEY-...", nargs=-1, required=True)
@json_option
@connected
def label(client: Client, node: str, changes: tuple[str, ...], as_json: bool) -> None:
    """Set labels (key=value) or remove them (key-)."""
    current = client.nodes.get(node_id(client, node))
    labels = dict(current.labels)
    for change in changes:
        key, value = (change[:-1], None) if change.endswith("-") and "=" not in change else inputs.label(change)
        if key in current.token_labels:
            raise click.ClickException(f"label {key!r} was stamped by the node's token, and no one can change it")
        if value is None:
            labels.pop(key, None)
        else:
            labels[key] = value
    updated = client.nodes.update(current.id, labels=labels)
    output.print_json(updated) if as_json else output.print_table([updated], COLUMNS)


@node.command()
@click.argument("node")
@click.argument("name")
@connected
def rename(client: Client, node: str, name: str) -> None:
    """Rename a node."""
    _each(client, (node,), "Renamed", lambda target: client.nodes.update(target, name=name))


@node.command("set-hostname")
@click.argument("node")
@click.argument("hostname")
@connected
def set_hostname(client: Client, node: str, hostname: str) -> None:
    """Change a node's recorded hostname. What its machine reports is among its facts."""
    _each(client, (node,), "Changed", lambda target: client.nodes.update(target, hostname=hostname))


@node.command()
@click.argument("node")
@yes_option
@connected
def reissue(client: Client, node: str, yes: bool) -> None:
    """Give a node a new credential, and print its auth file."""
    from shardlyn.user_data import render_auth_file

    target = node_id(client, node)
    inputs.confirm(f"Reissue {node}? Any agent on its old credential stops its instances and exits.", yes)
    credential = client.nodes.reissue(target)
    output.note(f"Reissued {node}. Install this auth file on its machine; it is not shown again.")
    click.echo(render_auth_file(credential.agent_id, credential.auth_token))


@node.command("dismiss-clone")
@_nodes_argument
@connected
def dismiss_clone(client: Client, nodes: tuple[str, ...]) -> None:
    """Clear the suspicion of a clone. It comes back if two machines still share the node."""
    _each(client, nodes, "Cleared", lambda target: client.nodes.update(target, clone_suspected=False))


@node.command()
@_nodes_argument
@connected
def cordon(client: Client, nodes: tuple[str, ...]) -> None:
    """Stop nodes from taking new instances."""
    _each(client, nodes, "Cordoned", lambda target: client.nodes.update(target, cordoned=True))


@node.command()
@_nodes_argument
@connected
def uncordon(client: Client, nodes: tuple[str, ...]) -> None:
    """Let nodes take instances again, and end any drain."""
    _each(client, nodes, "Uncordoned", lambda target: client.nodes.update(target, cordoned=False))


@node.command()
@_nodes_argument
@click.option("--wait", type=inputs.duration, help="Wait up to this long for the instances to stop, such as 2m.")
@connected
def drain(client: Client, nodes: tuple[str, ...], wait: int | None) -> None:
    """Cordon nodes, and ask their instances to stop."""
    import time

    draining: list[types.Node] = []
    _each(client, nodes, "Draining", lambda target: draining.append(client.nodes.update(target, drain_requested=True)))
    give_up_at = time.monotonic() + (wait or 0)
    while wait and (draining := [each for each in draining if not client.nodes.get(each.id).drained]):
        if time.monotonic() > give_up_at:
            names = ", ".join(each.name for each in draining)
            raise click.ClickException(f"still draining: {names}; see `shardlyn instance list`")
        time.sleep(0.5)
    if wait:
        output.note("Drained.")


@node.command()
@_nodes_argument
@connected
def approve(client: Client, nodes: tuple[str, ...]) -> None:
    """Approve nodes that await it."""
    _each(client, nodes, "Approved", client.nodes.approve)


@node.command()
@_nodes_argument
@yes_option
@connected
def revoke(client: Client, nodes: tuple[str, ...], yes: bool) -> None:
    """Cut nodes off for good. They stay listed."""
    _each(client, nodes, "Revoked", client.nodes.revoke, "Cut off {} node(s), for good?", yes)


@node.command()
@click.argument("nodes", metavar="[NODE]...", nargs=-1)
@click.option("--status", type=click.Choice(_STATUSES), help="In place of names: every node with this status.")
@click.option("--token", help="In place of names: every node that this token enrolled.")
@yes_option
@connected
def delete(
    client: Client, nodes: tuple[str, ...], status: types.NodeStatus | None, token: str | None, yes: bool
) -> None:
    """Delete nodes, which frees their names. Their instances stay, unassigned."""
    from shardlyn.limits import MAX_BATCH

    question = "Delete {} node(s)? Their agents are cut off, and their instances are left unassigned."
    if token is not None and not token.strip():
        raise click.UsageError("--token is empty: give a token's name or id")
    if bool(nodes) == bool(status or token):
        raise click.UsageError("give either nodes, or --status and --token to select them")
    if nodes:
        return _each(client, nodes, "Deleted", client.nodes.delete, question, yes)
    found = list(client.nodes.list(status=status, token_id=token and token_id(client, token, exact=True)))
    output.print_table(found, COLUMNS)
    if found:
        inputs.confirm(question.format(len(found)), yes)
        ids = [each.id for each in found]
        batches = (ids[start : start + MAX_BATCH] for start in range(0, len(ids), MAX_BATCH))
        output.note(f"Deleted {sum(client.nodes.delete_batch(batch).count for batch in batches)} node(s).")
    return None


@node.command("join-token")
@click.option("--name", help="The node's name.")
@click.option("--label", "labels", type=inputs.label, multiple=True, help="key=value. May repeat.")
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
@click.option("--status", type=click.Choice(["active", "used", "expired", "revoked"]))
@click.option("--minted-by", metavar="TOKEN", help="Only those that this API token issued.")
@json_option
@connected
def list_join_tokens(
    client: Client, status: types.NodeTokenStatus | None, minted_by: str | None, as_json: bool
) -> None:
    """List one-time tokens."""
    columns: output.Columns = {
        "ID": lambda t: t.id,
        "NODE NAME": lambda t: t.name,
        "STATUS": lambda t: t.problem or t.status,
        "MADE BY": lambda t: t.created_by or f"token {t.minted_by}",
        "EXPIRES": lambda t: format_relative(t.expires_at),
    }
    minters = token_ids(client, minted_by) if minted_by else [None]
    found = [each for minter in minters for each in client.node_tokens.list(status=status, minted_by=minter)]
    output.print_table(found, columns, as_json)


@node.command("revoke-join-token")
@click.argument("id")
@connected
def revoke_join_token(client: Client, id: str) -> None:
    """Revoke a one-time token that has not been used."""
    client.node_tokens.revoke(id)
    output.note(f"Revoked {id}.")


COMMANDS = [node]
