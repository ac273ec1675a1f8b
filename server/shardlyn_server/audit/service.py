"""Writing, reading and trimming the audit log."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, structs

from shardlyn.types import AuditEvent, Page
from shardlyn.types.base import Id
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.keys import new_id
from shardlyn_server.paging import Conditions, PageQuery, make_page, position_of
from shardlyn_server.plane import Plane

_END = (2**62, "")
_TRIM_CHUNK = 5000


class AuditQuery(PageQuery, kw_only=True):
    action: str | None = None
    token_id: Id | None = None
    target_id: Id | None = None
    since: Annotated[datetime, Meta(tz=True)] | None = None


def event(
    caller: Caller | None,
    action: str,
    target_id: str | None,
    target_name: str | None,
    *,
    organization_id: str | None = None,
    **details: object,
) -> AuditRow:
    """With no caller, the control plane itself acted. The organization is the caller's unless given."""
    row = AuditRow(
        new_id(), action, clock.stamp(), organization_id, target_id=target_id, target_name=target_name, details=details
    )
    if caller:
        row.organization_id = organization_id or caller.organization_id or None
        row.user_id, row.user_email = caller.principal.user_id, caller.principal.email
        row.token_id, row.address = caller.principal.token_id, caller.address
    return row


async def _newest(db: Sql, query: AuditQuery, place: str, *place_args: object) -> list[AuditRow]:
    where = Conditions(
        {
            "action": query.action,
            "token_id": query.token_id and query.token_id.lower(),
            "target_id": query.target_id and query.target_id.lower(),
        }
    )
    where.add(place, *place_args).add("(created_at, id) < ({}, {})", *query.position(_END))
    if query.since:
        where.add("created_at >= {}", clock.from_datetime(query.since))
    order = f"ORDER BY organization_id DESC, created_at DESC, id DESC LIMIT ${len(where.args) + 1}"
    return await db.select(AuditRow, f"{where} {order}", *where.args, query.limit + 1)


async def list_events(plane: Plane, caller: Caller, query: AuditQuery) -> Page[AuditEvent]:
    """The organization's events, and those outside any: all for a global admin, else the caller's own."""
    rows = await _newest(plane.db, query, "organization_id = {}", caller.organization_id)
    principal = caller.principal
    if principal.bound_to is None:
        if principal.global_role == "admin":
            rows += await _newest(plane.db, query, "organization_id IS NULL")
        else:
            rows += await _newest(plane.db, query, "organization_id IS NULL AND user_id = {}", principal.user_id)
    return make_page(sorted(rows, key=position_of, reverse=True), query.limit, _show)


def _show(row: AuditRow) -> AuditEvent:
    fields = structs.asdict(row)
    fields["created_at"] = clock.to_datetime(row.created_at)
    return AuditEvent(**fields)


async def trim(tx: Transaction, retention_days: float) -> bool:
    """Delete a chunk of the events past retention (0 keeps all). Returns whether more may be left."""
    if not retention_days:
        return False
    cutoff = clock.now() - clock.span(retention_days * 86400)
    sql = "SELECT created_at FROM audit_events WHERE created_at < $1 ORDER BY created_at LIMIT 1 OFFSET $2"
    chunk_end = await tx.value(sql, cutoff, _TRIM_CHUNK)
    await tx.execute("DELETE FROM audit_events WHERE created_at <= $1", chunk_end or cutoff)
    return chunk_end is not None
