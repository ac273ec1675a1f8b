"""Before someone is removed, demoted or deleted: what that does to tokens, and the offer to transfer them."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ApiError
from shardlyn_cli import output
from shardlyn_cli.connection import yes_option

if TYPE_CHECKING:
    from shardlyn import Client, types

_COLUMNS: output.Columns = {
    "NAME": lambda t: t.name,
    "SCOPES": lambda t: t.scopes or "full access",
    "NODES": lambda t: t.uses,
    "ID": lambda t: t.id,
}


def offboarding_options(command: Any) -> Any:
    transfer = "Give the organization each of their tokens that would stop, secret unchanged."
    command = click.option("--transfer-tokens", is_flag=True, help=transfer)(command)
    command = click.option("--dry-run", is_flag=True, help="Show what it would do to tokens, and change nothing.")(
        command
    )
    return yes_option(command)


def _can_be_transferred(token: types.ApiToken) -> bool:
    return bool(token.scopes and (token.organization_id or len(token.used_in) == 1))


def _tell_seen(who: str, seen: list[types.ApiToken]) -> None:
    if seen:
        output.note(f"{who} has seen the secret of these organization tokens. Run `shardlyn token rotate` on each:")
        output.print_table(seen, _COLUMNS, err=True)


def tell_impact(who: str, find_impact: Callable[[], types.TokenImpact]) -> types.TokenImpact | None:
    try:
        impact = find_impact()
    except ApiError as error:
        if error.code != "no_such_route":
            raise
        output.note("The control plane is too old to say which tokens this stops.")
        return None
    if impact.stopping:
        output.note(f"This stops these tokens of {who}, wholly or in part:")
        output.print_table(impact.stopping, _COLUMNS, err=True)
    if impact.node_tokens_stopping:
        output.note(f"It stops {impact.node_tokens_stopping} unused one-time token(s) of {who}.")
    _tell_seen(who, impact.seen)
    if impact.truncated:
        output.note("There are more tokens than fit here: see `shardlyn token list`.")
    return impact


def review(
    client: Client,
    who: str,
    find_impact: Callable[[], types.TokenImpact],
    transfer_tokens: bool,
    dry_run: bool,
    yes: bool,
) -> bool:
    """Returns whether to go ahead. It asks only at a terminal, so that scripts are never held up."""
    impact = tell_impact(who, find_impact)
    if dry_run:
        output.note("Nothing was changed.")
        return False
    if transfer_tokens and (impact is None or impact.truncated):
        raise click.ClickException("not all of their tokens can be listed, so nothing was changed: transfer them by id")
    stopping, asks = impact.stopping if impact else [], sys.stdin.isatty() and not yes
    moved = []
    for token in filter(_can_be_transferred, stopping):
        question = output.printable(f"Give {token.name} ({token.id}) to the organization, so that it keeps working?")
        if transfer_tokens or (asks and click.confirm(question, err=True)):
            moved.append(
                client.api_tokens.transfer(token.id, organization_id=token.organization_id or token.used_in[0])
            )
            output.note(f"Transferred {token.name}.")
    _tell_seen(who, moved)
    if left := len(stopping) - len(moved):
        if asks:
            click.confirm(f"Go ahead, and stop {left} token(s)?", abort=True, err=True)
        elif transfer_tokens:
            output.note(f"{left} token(s) cannot be transferred, which takes scopes and exactly one organization.")
        else:
            output.note("To keep one working, give --transfer-tokens, or run `shardlyn token transfer` on it.")
    return True
