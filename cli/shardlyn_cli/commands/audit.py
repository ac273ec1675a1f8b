"""`shardlyn audit`"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.audit_actions import doubt_about
from shardlyn.errors import ForbiddenError
from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import format_options
from shardlyn_cli.references import is_id, is_short_id, names_of, token_ids, user_id

if TYPE_CHECKING:
    from datetime import datetime

    from shardlyn import Client

_EVENTS_TO_SEARCH = 5000


def _target_ids(client: Client, reference: str) -> list[str]:
    """Of whatever has that name now, or failing that, had it in the recent log."""
    from itertools import islice

    reference = clean_value(reference)
    found = set[str]()
    if is_id(reference):
        return [reference]
    for routes in (client.nodes, client.api_tokens, client.instances, client.credentials):
        with suppress(ForbiddenError):
            found |= {each.id for each in routes.list(name=reference)}
    for event in () if found else islice(client.audit_events.list(), _EVENTS_TO_SEARCH):
        has_the_id = is_short_id(reference) and (event.target_id or "").startswith(reference)
        if event.target_id and (event.target_name == reference or has_the_id):
            found.add(event.target_id)
    if not found:
        raise click.ClickException(f"nothing is called {reference!r}, now or in the recent log: give --target its id")
    return sorted(found)


@click.command()
@inputs.filter_option("--action", help="Such as node.enrol or node.enrol_refused.")
@inputs.filter_option("--token", help="What was done with this token, by name or id.")
@inputs.filter_option("--user", help="What was done by this user and their personal tokens, by email or id.")
@inputs.filter_option("--target", help="What was done to this object, by name or id.")
@inputs.filter_option("--since", type=inputs.moment, help="A time, or an age such as 2h.")
@click.option("--limit", type=inputs.count, default=100, help="At most this many; 0 for all [100].")
@click.option("--account", is_flag=True, help="Only events outside any organization, such as your logins.")
@format_options
@connected
def audit(
    client: Client,
    action: str | None,
    token: str | None,
    user: str | None,
    target: str | None,
    since: datetime | None,
    limit: int,
    account: bool,
    form: str,
) -> None:
    """Show the audit log, newest first."""
    from heapq import merge
    from itertools import islice

    token_name = names_of(client.api_tokens.list)
    action = action and clean_value(action).lower()
    columns: output.Columns = {
        "TIME (UTC)": lambda e: f"{e.created_at:%Y-%m-%d %H:%M:%S}",
        "ACTION": lambda e: e.action + (f" x{e.count}" if e.count > 1 else ""),
        "TARGET": lambda e: e.target_name or e.target_id,
        "BY": lambda e: e.user_email or token_name(e.token_id),
        "+TOKEN": lambda e: token_name(e.token_id),
        "+FROM": lambda e: e.address,
        "+DETAILS": lambda e: e.details,
    }
    if action and (doubt := doubt_about(action)):
        output.note(doubt)
    filters: dict[str, Any] = {"action": action, "since": since, "account": account}
    filters["user_id"] = user and user_id(client, user)
    logs = [
        client.audit_events.list(token_id=used, target_id=about, **filters)
        for used in (token_ids(client, token) if token else [None])
        for about in (_target_ids(client, target) if target else [None])
    ]
    events = iter(merge(*logs, key=lambda event: event.created_at, reverse=True))
    output.print_table(islice(events, limit or None), columns, form)
    if next(events, None):
        output.note(f"There are more than these {limit}: raise --limit.")


COMMANDS = [audit]
