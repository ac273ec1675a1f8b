"""`shardlyn token revoke`"""

from __future__ import annotations

import sys
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import click

from shardlyn.human import format_relative, format_time
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import json_option, yes_option
from shardlyn_cli.references import token_id

if TYPE_CHECKING:
    from shardlyn import Client, types


def _describe(client: Client, plan: types.Revocation, enrolled_after: datetime | None, *, err: bool) -> None:
    def say(line: str) -> None:
        click.echo(output.printable(line), err=err)

    preview = plan.preview
    names = {organization.id: organization.name for organization in client.auth.me().organizations}
    if preview:
        bound_to = preview.token.organization_id
        where = f"in organization {names.get(bound_to, bound_to)}" if bound_to else "bound to no organization"
        say(f"Token: {preview.token.name} ({preview.token.id}), {where}.")
    if enrolled_after:
        say(f"Nodes enrolled after {format_time(enrolled_after)} ({format_relative(enrolled_after)}):")
    if preview is None:  # The control plane is too old to say more.
        return
    nodes: output.Columns = {
        "NODE": lambda n: n.name if n.presence == "present" else f"{n.name} ({n.presence})",
        "ORGANIZATION": lambda n: names.get(n.organization_id, n.organization_id),
        "FROM": lambda n: n.enrolled_from,
        "ENROLLED": lambda n: format_time(n.created_at),
        "ID": lambda n: n.id,
    }
    tokens: output.Columns = {"MINTED TOKEN": lambda t: t.name, "ID": lambda t: t.id}
    for shown, columns, count in (
        (preview.nodes, nodes, plan.nodes_revoked),
        (preview.minted, tokens, plan.minted_revoked),
    ):
        if shown:
            output.print_preview(shown, columns, err=err)
            if count > len(shown):
                say(f"...and {count - len(shown)} more.")


@click.command()
@click.argument("token")
@click.option(
    "--nodes",
    "revoke_nodes",
    is_flag=True,
    help="Also cut off the nodes that it enrolled, including those away or deleted.",
)
@click.option(
    "--enrolled-after", type=inputs.exact_moment, help="With --nodes: only those since this time, or age (2h)."
)
@click.option("--minted", is_flag=True, help="Also revoke all that it minted; with --nodes, their nodes too.")
@click.option("--dry-run", is_flag=True, help="Show what would be revoked, and change nothing.")
@yes_option
@json_option
@connected
def revoke(
    client: Client,
    token: str,
    revoke_nodes: bool,
    enrolled_after: datetime | None,
    minted: bool,
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Revoke a token. Its nodes keep working unless you give --nodes.

    With --nodes or --minted, a name must belong to one token only, counting dead ones.
    """
    if enrolled_after and not revoke_nodes:
        raise click.UsageError("--enrolled-after picks the nodes to cut off: give --nodes too")
    reaches_further = revoke_nodes or minted
    attempt = partial(
        client.api_tokens.revoke,
        token_id(client, token, exact=reaches_further),
        revoke_nodes=revoke_nodes,
        enrolled_after=enrolled_after,
        revoke_minted=minted,
    )
    result = plan = attempt(dry_run=True)
    name = plan.preview.token.name if plan.preview else token

    def what(outcome: types.Revocation) -> str:
        also = f" with {outcome.minted_revoked} token(s) that it minted," if minted else ""
        return f"{name}{also} and cut off {outcome.nodes_revoked} node(s)"

    if dry_run or reaches_further:
        _describe(client, plan, enrolled_after, err=as_json or not dry_run)
    if not dry_run:
        if reaches_further or sys.stdin.isatty():
            inputs.confirm(f"Revoke {what(plan)}? Nodes can be restored, but a token cannot.", yes)
        result = attempt()
    if as_json:
        output.print_json(result)
    else:
        click.echo(output.printable(f"{'Would revoke' if dry_run else 'Revoked'} {what(result)}."))
    if plan.preview and plan.preview.works_elsewhere:
        output.note("That holds in your organization only. It is in use elsewhere too, and goes on working there.")
    if result.nodes_out_of_reach:
        output.note(f"{result.nodes_out_of_reach} more are in organizations where you may not revoke nodes.")
    if result.minted_out_of_reach:
        output.note(f"You may not revoke {result.minted_out_of_reach} token(s) that it minted: ask a global admin.")
