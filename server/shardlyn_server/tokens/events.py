"""A token's changes go in the log of each organization that it matters to."""

from collections.abc import Callable, Sequence

from shardlyn_server.access.model import Caller
from shardlyn_server.access.queries import record_use
from shardlyn_server.access.rules import role_in
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow, Row, TokenRow


async def record(
    tx: Transaction,
    caller: Caller,
    action: str,
    token: TokenRow,
    places: Sequence[str],
    details: dict[str, object],
    beside: Callable[[AuditRow], list[Row]] = lambda event: [event],
) -> str:
    """With no places, the event is outside any organization. `beside` gives all the rows to insert for an event.

    Returns the id of the last event.
    """
    for place in places or [""]:
        row = audit.event(caller, action, token.id, token.name)
        row.organization_id = place or None
        row.details |= details
        await tx.insert(*beside(row))
    # Changing its own user's unbound token is no act in an organization.
    if token.organization_id or token.user_id != caller.principal.user_id:
        for place in places:
            if role_in(caller.principal, place):
                await record_use(tx, caller.principal.token, place)
    return row.id
