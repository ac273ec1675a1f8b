"""`shardlyn audit`"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from shardlyn_cli import inputs, output
from shardlyn_cli.connection import (
    connected,
    json_option,
    token_ids,
)

if TYPE_CHECKING:
    from datetime import datetime

    from shardlyn import Client

_COLUMNS: output.Columns = {
    "TIME (UTC)": lambda e: f"{e.created_at:%Y-%m-%d %H:%M:%S}",
    "ACTION": lambda e: e.action + (f" x{e.count}" if e.count > 1 else ""),
    "TARGET": lambda e: e.target_name or e.target_id,
    "BY": lambda e: e.user_email,
    "TOKEN": lambda e: e.token_id and e.token_id[:8],
    "FROM": lambda e: e.address,
    "DETAILS": lambda e: e.details,
}


@click.command()
@click.option("--action", help="Such as node.enrol or node.enrol_refused.")
@click.option("--token", help="What was done with this token, by name or id.")
@click.option("--target", metavar="ID", help="What was done to this object.")
@click.option("--since", type=inputs.moment, help="A time, or an age such as 2h.")
@click.option(
    "--limit", type=click.IntRange(min=0), default=100, metavar="N", help="At most this many; 0 for all [100]."
)
@click.option("--account", is_flag=True, help="Only events outside any organization, such as your logins.")
@json_option
@connected
def audit(
    client: Client,
    action: str | None,
    token: str | None,
    target: str | None,
    since: datetime | None,
    limit: int,
    account: bool,
    as_json: bool,
) -> None:
    """Show the audit log, newest first."""
    from heapq import merge
    from itertools import islice

    logs = [
        client.audit_events.list(action=action, token_id=used, target_id=target, since=since, account=account)
        for used in (token_ids(client, token) if token else [None])
    ]
    events = iter(merge(*logs, key=lambda event: event.created_at, reverse=True))
    output.print_table(islice(events, limit or None), _COLUMNS, as_json)
    if next(events, None):
        output.note(f"There are more than these {limit}: raise --limit.")


COMMANDS = [audit]
