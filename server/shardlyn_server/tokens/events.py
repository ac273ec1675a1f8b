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
    organization_ids: Sequence[str],
    details: dict[str, object],
    beside: Callable[[AuditRow], list[Row]] = lambda event: [event],
) -> str:
    """With no organization, the event is outside any. `beside` gives all the rows to insert for an event.

    Returns the id of the last event.
    """
    for organization_id in organization_ids or [""]:
        row = audit.event(caller, action, token.id, token.name)
        row.organization_id = organization_id or None
        row.details |= details
        await tx.insert(*beside(row))
    # Changing its own user's unbound token is no act in an organization.
    if token.organization_id or token.user_id != caller.principal.user_id:
        for organization_id in organization_ids:
            if role_in(caller.principal, organization_id):
                await record_use(tx, caller.principal.token, organization_id)
    return row.id
