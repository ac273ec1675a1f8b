"""Before someone is removed, demoted or deleted: what that does to tokens, and the offer to transfer them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ApiError
from shardlyn.text import clean_value
from shardlyn_cli import output
from shardlyn_cli.options import yes_option

if TYPE_CHECKING:
    from shardlyn import Client, types

_COLUMNS: output.Columns = {
    "NAME": lambda t: t.name,
    "SCOPES": lambda t: t.scopes or "full access",
    "NODES": lambda t: t.uses,
    "ID": lambda t: t.id,
}
_WAYS_IN: output.Columns = {"NAME": lambda way: way.name, "WHAT TO DO": lambda way: way.mend}


def offboarding_options(command: Any) -> Any:
    options = (
        click.option(
            "--transfer",
            metavar="TOKEN",
            multiple=True,
            help="Give the organization this token of theirs, secret unchanged. May repeat.",
        ),
        click.option("--transfer-tokens", is_flag=True, help="The same for all that would stop, even their laptop's."),
        click.option("--dry-run", is_flag=True, help="Show what would stop and what they would keep. Change nothing."),
        yes_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


def _transferable(impact: types.TokenImpact) -> list[types.ApiToken]:
    """Those that the organization could take over without their gaining any power."""
    if impact.transferable is not None:
        return [token for token in impact.stopping if token.id in impact.transferable]
    # An older control plane does not say, so any that could mint others is left out.
    return [
        token
        for token in impact.stopping
        if token.scopes and not token.problem and not any(scope.startswith("tokens.") for scope in token.scopes)
        if token.organization_id or len(token.used_in) == 1
    ]


def _named(impact: types.TokenImpact | None, references: Sequence[str]) -> set[str]:
    ids = set()
    for reference in map(clean_value, references):
        found = [token for token in (impact.stopping if impact else []) if reference in (token.name, token.id)]
        if len(found) != 1:
            many = "no token" if not found else "more than one token"
            raise click.ClickException(f"{many} that would stop is called {reference!r}: give one of the ids above")
        if not (impact and found[0] in _transferable(impact)):
            raise click.ClickException(
                f"{reference!r} would gain powers that it lacks now, or has no scopes or no one organization, so "
                "nothing was changed. If you mean that, run `shardlyn token transfer` on it"
            )
        ids.add(found[0].id)
    return ids


def _tell_seen(who: str, seen: list[types.ApiToken]) -> None:
    if seen:
        output.note(f"{who} has seen the secret of these organization tokens. Run `shardlyn token rotate` on each:")
        output.print_preview(seen, _COLUMNS, err=True)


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
        output.print_preview(impact.stopping, _COLUMNS, err=True)
    if impact.node_tokens_stopping:
        output.note(f"It stops {impact.node_tokens_stopping} unused one-time token(s) of {who}.")
    _tell_seen(who, impact.seen)
    if impact.ways_in:
        output.note(f"{who} still holds these ways in, which this does not stop:")
        output.print_table(impact.ways_in, _WAYS_IN, err=True)
    if impact.truncated:
        output.note("There are more than fit here: see `shardlyn token list`, and run this again after mending these.")
    return impact


def review(
    client: Client,
    who: str,
    find_impact: Callable[[], types.TokenImpact],
    transfer: Sequence[str],
    transfer_tokens: bool,
    dry_run: bool,
    yes: bool,
) -> bool:
    """Returns whether to go ahead. It asks only at a terminal, so that scripts are never held up."""
    impact = tell_impact(who, find_impact)
    named = _named(impact, transfer)
    if dry_run:
        output.note("Nothing was changed.")
        return False
    if transfer_tokens and (impact is None or impact.truncated):
        raise click.ClickException("not all of their tokens can be listed, so nothing was changed: transfer them by id")
    stopping = impact.stopping if impact else []
    asks = sys.stdin.isatty() and not yes
    moved = []
    for token in _transferable(impact) if impact else ():
        question = output.printable(f"Give {token.name} ({token.id}) to the organization, so that it keeps working?")
        if transfer_tokens or token.id in named or (asks and not named and click.confirm(question, err=True)):
            moved.append(
                client.api_tokens.transfer(token.id, organization_id=token.organization_id or token.used_in[0])
            )
            output.note(f"Transferred {token.name}.")
    _tell_seen(who, moved)
    if left := [token.name for token in stopping if token.id not in {each.id for each in moved}]:
        if asks:
            click.confirm(f"Go ahead, and stop {len(left)} token(s)?", abort=True, err=True)
        elif transfer_tokens:
            output.note(
                f"{len(left)} token(s) cannot be transferred, which takes scopes that their owner can use, "
                f"and exactly one organization: {', '.join(left)}."
            )
        else:
            output.note("To keep one working, run `shardlyn token transfer` on it.")
    return True
