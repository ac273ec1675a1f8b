"""`shardlyn undo`"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import click

from shardlyn.human import format_time
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import json_option, yes_option
from shardlyn_cli.references import token_id, user_id

if TYPE_CHECKING:
    from datetime import datetime

    from shardlyn import Client, types


def _count(items: list[types.UndoItem]) -> int:
    return sum(item.count for item in items)


def _show(title: str, last_column: str, items: list[types.UndoItem], *, err: bool) -> None:
    columns: output.Columns = {
        "THEY DID": lambda item: item.action,
        "TO": lambda item: item.target_name or item.target_id,
        "EVENT": lambda item: item.event_id,
        last_column: lambda item: item.detail,
    }
    if items:
        click.echo(f"{title} ({_count(items):,}):", err=err)
        output.print_table(items, columns, err=err)


def _show_all(result: types.UndoResult, title: str, *, err: bool) -> None:
    _show(title, "RESULT" if title == "Undone" else "THE UNDO WILL HAVE", result.undone, err=err)
    _show("Left as it is", "WHY", result.skipped, err=err)
    _show("For you to do", "WHAT TO DO", result.manual, err=err)


@click.command()
@inputs.filter_option("--token", help="Undo what this token did, by name or id.")
@inputs.filter_option("--user", help="Undo what this user and their own tokens did, by email or id.")
@click.option("--since", type=inputs.exact_moment, required=True, help="A time, or an age such as 2h.")
@inputs.filter_option("--until", type=inputs.exact_moment, help="A time, or an age [now].")
@inputs.list_option("--except", "exceptions", "An event's id, or an action such as node.enrol, to leave. May repeat.")
@click.option("--dry-run", is_flag=True, help="Show what it would do, and change nothing.")
@yes_option
@json_option
@connected
def undo(
    client: Client,
    token: str | None,
    user: str | None,
    since: datetime,
    until: datetime | None,
    exceptions: list[str],
    dry_run: bool,
    yes: bool,
    as_json: bool,
) -> None:
    """Undo what a token or a user did, and all that the tokens and users that they made have done.

    It shows its dry run, and asks. It does not revoke the token itself, so revoke a stolen one first.
    """
    if bool(token) == bool(user):
        raise click.UsageError("give either --token or --user")
    actor = token_id(client, token, exact=True) if token else user_id(client, user or "")
    run = partial(client.undo, since=since, until=until, exceptions=exceptions)
    run = partial(run, token_id=actor) if token else partial(run, user_id=actor)
    result = run(dry_run=True)
    period = f"from {format_time(since)} until {format_time(until) if until else 'now'}"
    output.note(f"{'Token' if token else 'User'} {actor}, {period}.")
    if token and client.api_tokens.get(actor).status in ("active", "exhausted"):
        output.note(f"The token still works. If it was stolen, first run `shardlyn token revoke {actor}`.")
    if result.undone and not dry_run:
        if not yes:
            _show_all(result, "To be undone", err=True)
        inputs.confirm(f"Undo {_count(result.undone):,} change(s)?", yes)
        result = run()
    if as_json:
        output.print_json(result)
    else:
        _show_all(result, "To be undone" if dry_run else "Undone", err=False)
    if not result.undone:
        output.note("Nothing was undone." if result.manual or result.skipped else "There is nothing to undo.")


COMMANDS = [undo]
