"""`shardlyn one-time-token`"""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_relative
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import Final, final_options, format_options, json_option
from shardlyn_cli.references import names_of, token_ids

if TYPE_CHECKING:
    from shardlyn import Client


@click.group("one-time-token")
def one_time_token() -> None:
    """Issue tokens that each enrol one machine."""


@one_time_token.command("create")
@click.option("--name", help="The node's name.")
@inputs.labels_option("key=value. May repeat.")
@click.option("--expires-in", type=inputs.lifetime, default="1h", help="Such as 10m, or never [1h].")
@inputs.groups_option("Put the node in this group.")
@json_option
@connected
def create(client: Client, name: str | None, labels: Any, expires_in: int, groups: list[str], as_json: bool) -> None:
    """Print a token that enrols one machine."""
    issued = client.node_tokens.create(name=name, labels=dict(labels), expires_in=expires_in, groups=groups)
    output.print_secret(
        issued, f"The token ({issued.id}) works once. Expires: {format_relative(issued.expires_at)}.", as_json
    )


@one_time_token.command("list")
@inputs.filter_option("--status", type=inputs.Choice(["active", "used", "expired", "revoked"]))
@inputs.filter_option("--minted-by", metavar="TOKEN", help="Only those that this API token issued.")
@inputs.group_filter
@format_options
@connected
def list_(client: Client, minted_by: str | None, form: str, **filters: Any) -> None:
    """List one-time tokens."""
    token_name = names_of(client.api_tokens.list)
    columns: output.Columns = {
        "ID": lambda t: t.id,
        "NODE NAME": lambda t: t.name,
        "STATUS": lambda t: t.problem or t.status,
        "MADE BY": lambda t: t.created_by or f"token {token_name(t.minted_by)}",
        "EXPIRES": lambda t: output.Age(t.expires_at),
        "+GROUPS": lambda t: t.groups,
    }
    minters = token_ids(client, minted_by) if minted_by else [None]
    found = [each for minter in minters for each in client.node_tokens.list(minted_by=minter, **filters)]
    output.print_table(found, columns, form)


@one_time_token.command("revoke")
@click.argument("id")
@final_options
@connected
def revoke(client: Client, id: str, final: Final) -> None:
    """Revoke a one-time token that has not been used."""
    if final.go_ahead(f"revoke the one-time token {id}"):
        client.node_tokens.revoke(id)
        output.note(f"Revoked {id}.")


def _hidden(command: click.Command, name: str) -> click.Command:
    alias = copy.copy(command)
    alias.name = name
    alias.hidden = True
    return alias


UNDER_NODE = [_hidden(create, "join-token"), _hidden(list_, "join-tokens"), _hidden(revoke, "revoke-join-token")]
"""The names that releases up to 0.2.0 had."""

COMMANDS = [one_time_token]
