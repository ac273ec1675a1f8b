"""Writing, reading and trimming the audit log."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Annotated

from msgspec import Meta, structs

from shardlyn.types import AuditEvent, ManagedKind, Page
from shardlyn.types.base import Id
from shardlyn_server import clock, managers
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Sql, Transaction, columns
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.keys import new_id
from shardlyn_server.managers import Managed
from shardlyn_server.paging import Conditions, PageQuery, Position, position_of, read_page, show_page
from shardlyn_server.plane import Plane

Log = tuple[str, list[object]]
"""The condition that selects one organization's events, or those outside any, with its arguments."""
_END = (2**62, "")
_TRIM_CHUNK = 5000
_ENROL = "node.enrol"
_MOST_BETWEEN = 20_000


class AuditQuery(PageQuery, kw_only=True):
    action: str | None = None
    token_id: Id | None = None
    user_id: Id | None = None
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
        row.user_id = caller.principal.user_id
        row.user_email = caller.principal.email
        row.token_id = caller.principal.token_id
        row.address = caller.address
        if caller.undoing:
            row.details["undoing"] = caller.undoing
    return row


async def record_managers(tx: Transaction, caller: Caller, action: str, rows: Sequence[Managed], manager: str) -> None:
    await tx.insert(*(event(caller, action, row.id, row.name, manager=manager) for row in rows))


async def let_go(tx: Transaction, caller: Caller, kind: ManagedKind, row: Managed, manager: str | None) -> bool:
    """`managers.let_go` for one object, with an event if it stays. Returns whether it is to go."""
    asking = managers.asker(caller.provider, manager)
    if asking and managers.stays(row, asking) and managers.is_managed_by(row, asking.manager):
        await record_managers(tx, caller, f"{kind}.disown", [row], asking.manager)
    return bool(await managers.let_go(tx, [row], asking))


async def _enrolled_at(db: Sql, node_id: str) -> int | None:
    sql = "SELECT created_at FROM nodes WHERE id = $1 UNION ALL SELECT enrolled_at FROM removed_nodes WHERE id = $1"
    moment: int | None = await db.value(sql, node_id)
    return moment


async def _newest(
    db: Sql, query: AuditQuery, log: Log, before: Position, count: int, *, enrolments: bool
) -> list[AuditRow]:
    """Enrolments and other events have indexes of their own, each of which must be asked for in its own words."""
    if query.action is not None and enrolments != (query.action == _ENROL):
        return []
    target_id, token_id = (each and each.lower() for each in (query.target_id, query.token_id))
    # "|| ''" leaves the planner only the index of the narrowest filter.
    where = Conditions(
        {
            "target_id": target_id,
            "token_id || ''" if target_id else "token_id": token_id,
            "action || ''" if target_id or token_id else "action": None if enrolments else query.action,
        }
    )
    where.add(f"action {'=' if enrolments else '<>'} '{_ENROL}'").add(log[0], *log[1])
    if query.user_id:
        where.add("user_id = {}", query.user_id.lower())
    if query.since:
        where.add("created_at >= {}", clock.from_datetime(query.since))
    if enrolments and target_id:
        # A node has one, written just after the node itself. Only other replicas' events can come between.
        nearby = f"SELECT * FROM audit_events WHERE created_at >= ${len(where.args) + 1} ORDER BY created_at, id"
        sql = f"SELECT {columns(AuditRow)} FROM ({nearby} LIMIT {_MOST_BETWEEN}) AS nearby {where} LIMIT 1"
        enrolled_at = await _enrolled_at(db, target_id)
        rows = await db.load(AuditRow, sql, *where.args, enrolled_at) if enrolled_at else []
        return [row for row in rows if position_of(row) < before]
    where.add("(created_at, id) < ({}, {})", *before)
    order = f"ORDER BY organization_id DESC, created_at DESC, id DESC LIMIT ${len(where.args) + 1}"
    return await db.select(AuditRow, f"{where} {order}", *where.args, count)


def _logs_of(caller: Caller) -> Iterator[Log]:
    principal = caller.principal
    if caller.organization_id:
        yield "organization_id = {}", [caller.organization_id]
    if principal.bound_to is None and principal.global_role == "admin":
        yield "organization_id IS NULL", []
    elif principal.bound_to is None:
        yield "organization_id IS NULL AND (user_id = {0} OR target_id = {0})", [principal.user_id]


async def list_events(plane: Plane, caller: Caller, query: AuditQuery) -> Page[AuditEvent]:
    """The organization's events, and those outside any: all for a global admin, else those by or about the caller."""

    async def fetch(before: Position, count: int) -> list[AuditRow]:
        # No index leads from a user to their events, or from a token to its enrolments.
        db = plane.db.reports if query.user_id else plane.db
        rows = [
            row for log in _logs_of(caller) for row in await _newest(db, query, log, before, count, enrolments=False)
        ]
        if caller.organization_id:
            db = plane.db.reports if query.token_id else db
            rows += await _newest(db, query, next(_logs_of(caller)), before, count, enrolments=True)
        return sorted(rows, key=position_of, reverse=True)[:count]

    return show_page(await read_page(query, fetch, _END), _show)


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
