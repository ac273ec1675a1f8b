"""`shardlyn token`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_duration, format_relative
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import (
    connected,
    given,
    json_option,
    token_id,
    yes_option,
)

if TYPE_CHECKING:
    from datetime import datetime

    from shardlyn import Client, types

_COLUMNS: output.Columns = {
    "NAME": lambda t: t.name,
    "STATUS": lambda t: t.status,
    "SCOPES": lambda t: t.scopes or "full access",
    "USES": lambda t: f"{t.uses}/{t.max_uses}" if t.max_uses else t.uses,
    "EXPIRES": lambda t: format_relative(t.expires_at),
    "LAST USED": lambda t: format_relative(t.last_used_at),
    "ID": lambda t: t.id,
}
_LIMITS = (
    click.option("--expires-in", type=inputs.duration, help="Such as 90d, or never."),
    click.option("--max-uses", type=click.IntRange(min=1), metavar="N", help="Enrol at most this many nodes."),
    click.option("--cidr", "allowed_cidrs", multiple=True, help="Work only from this network. May repeat."),
    click.option(
        "--label", "labels", type=inputs.label, multiple=True, help="Stamp key=value on its nodes. May repeat."
    ),
    click.option("--require-approval/--no-require-approval", default=None, help="Its nodes wait for `node approve`."),
    click.option("--ephemeral/--no-ephemeral", default=None, help="Its nodes are removed once they stop."),
    click.option("--replace-offline/--no-replace-offline", default=None, help="Give over an offline node's name."),
)


def _limit_options(command: Any) -> Any:
    for option in reversed(_LIMITS):
        command = option(command)
    return command


def _limits_given(options: dict[str, Any]) -> dict[str, Any]:
    options |= {"labels": dict(options["labels"]) or None, "allowed_cidrs": list(options["allowed_cidrs"]) or None}
    return {name: value for name, value in options.items() if value is not None}


@click.group()
def token() -> None:
    """Create, rotate and revoke API tokens. TOKEN is a name or an id."""


@token.command()
@click.argument("name")
@click.option(
    "--scope", "scopes", multiple=True, shell_complete=inputs.complete_scope, help="Such as nodes.create. May repeat."
)
@click.option("--full-access", is_flag=True, help="No scopes: everything that you may do.")
@click.option("--any-org", is_flag=True, help="Do not bind the token to one organization.")
@_limit_options
@json_option
@connected
def create(
    client: Client, name: str, scopes: tuple[str, ...], full_access: bool, any_org: bool, as_json: bool, **limits: Any
) -> None:
    """Create a token, and print its secret.

    A token with scopes is bound to the current organization; one with full access, only if you give --org.
    """
    chosen = inputs.scopes(scopes)
    if bool(chosen) == full_access:
        raise click.UsageError("give either --scope, such as --scope nodes.create, or --full-access")
    names_org = bool(click.get_current_context().params["org"])
    if any_org and names_org:
        raise click.UsageError("give --org or --any-org, not both")
    bound = client.organizations.resolve() if names_org or not (any_org or full_access) else None
    issued = client.api_tokens.create(
        name,
        scopes=chosen,
        full_access=full_access,
        organization_id=bound.id if bound else None,
        **_limits_given(limits),
    )
    place = f"in organization {bound.name}" if bound else "in any of your organizations"
    expiry = f"expires {format_relative(issued.expires_at)}" if issued.expires_at else "never expires"
    output.print_secret(issued, f"Created token {name} ({issued.id}). It works {place}, and {expiry}.", as_json)


@token.command("list")
@click.option("--status", type=click.Choice(["active", "expired", "exhausted", "revoked"]))
@json_option
@connected
def list_(client: Client, status: types.TokenStatus | None, as_json: bool) -> None:
    """List tokens."""
    output.print_table(client.api_tokens.list(status=status), _COLUMNS, as_json)


@token.command()
@click.argument("token")
@json_option
@connected
def show(client: Client, token: str, as_json: bool) -> None:
    """Show a token."""
    output.print_object(client.api_tokens.get(token_id(client, token)), as_json)


@token.command()
@click.argument("token")
@click.option("--name", help="A new name.")
@_limit_options
@click.option("--clear", type=click.Choice(["max-uses", "cidrs", "labels"]), multiple=True, help="Lift this limit.")
@json_option
@connected
def update(client: Client, token: str, clear: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Change a token's name, expiry or limits.

    --cidr and --label replace the whole list. Scopes and organization never change.
    """
    fields = {"max-uses": "max_uses", "cidrs": "allowed_cidrs", "labels": "labels"}
    changes = {fields[limit]: None for limit in clear} | _limits_given(options) or given()
    output.print_object(client.api_tokens.update(token_id(client, token), **changes), as_json)


@token.command()
@click.argument("token")
@click.option("--grace", type=inputs.duration, default="0", help="How long the old secret still works, such as 1h [0].")
@json_option
@connected
def rotate(client: Client, token: str, grace: int, as_json: bool) -> None:
    """Give a token a new secret, and print it."""
    issued = client.api_tokens.rotate(token_id(client, token), grace_seconds=grace)
    fate = f"works for another {format_duration(grace)}" if grace else "no longer works"
    output.print_secret(issued, f"Rotated token {issued.name}. The old secret {fate}.", as_json)


@token.command()
@click.argument("token")
@click.option("--nodes", "revoke_nodes", is_flag=True, help="Also cut off the nodes that it enrolled, for good.")
@click.option("--enrolled-after", type=inputs.moment, help="With --nodes: only those since this time, or age (2h).")
@click.option("--dry-run", is_flag=True, help="Count the nodes, and change nothing.")
@yes_option
@json_option
@connected
def revoke(
    client: Client,
    token: str,
    revoke_nodes: bool,
    enrolled_after: datetime | None,
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Revoke a token. Its nodes keep working unless you give --nodes."""
    if enrolled_after and not revoke_nodes:
        raise click.UsageError("--enrolled-after picks the nodes to cut off: give --nodes too")
    target = token_id(client, token)

    def attempt(dry_run: bool) -> types.Revocation:
        return client.api_tokens.revoke(
            target, revoke_nodes=revoke_nodes, enrolled_after=enrolled_after, dry_run=dry_run
        )

    if revoke_nodes and not (dry_run or yes):
        inputs.confirm(f"Revoke {token} and cut off {attempt(True).nodes_revoked} node(s), for good?", yes)
    result = attempt(dry_run)
    if as_json:
        output.print_json(result)
    else:
        done = "Would revoke" if dry_run else "Revoked"
        click.echo(output.printable(f"{done} {token} and cut off {result.nodes_revoked} node(s)."))
    if result.nodes_out_of_reach:
        output.note(f"{result.nodes_out_of_reach} more are in organizations where you may not revoke nodes.")


COMMANDS = [token]
