"""Adopting, disowning and confirming."""

from collections.abc import Sequence

import msgspec

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.types.managers import MANAGER_HEADER, RUN_HEADER
from shardlyn_server import managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction, organization_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import (
    CredentialRow,
    FederationRow,
    InstanceRow,
    InstanceSetRow,
    NodeRow,
    Row,
    TokenRow,
    WebhookRow,
)
from shardlyn_server.management import deleted
from shardlyn_server.managers import Managed
from shardlyn_server.nodes import service as nodes
from shardlyn_server.paging import Conditions
from shardlyn_server.plane import Plane
from shardlyn_server.tokens import service as tokens

_ROWS: dict[types.ManagedKind, type[Row]] = {
    "node": NodeRow,
    "token": TokenRow,
    "credential": CredentialRow,
    "instance": InstanceRow,
    "instance_set": InstanceSetRow,
    "federation": FederationRow,
    "webhook": WebhookRow,
}


class _Management(msgspec.Struct, gc=False):
    """The columns that say who manages an object."""

    id: str
    name: str
    manager: str
    managers: list[str]
    provisional_in: str


class _GroupedManagement(_Management):
    groups: list[str]


_PARTS = {
    kind: type(row.__name__, (_Management if kind == "webhook" else _GroupedManagement,), {"table": row.table})
    for kind, row in _ROWS.items()
}


def _groups_of(row: Managed) -> list[str]:
    """A webhook is in none."""
    return getattr(row, "groups", [])


def _distinct(ids: list[str]) -> list[str]:
    return sorted({object_id.lower() for object_id in ids})


async def _lock(tx: Transaction, kind: types.ManagedKind, where: Conditions) -> Sequence[Managed]:
    return await tx.select_part(_ROWS[kind], _PARTS[kind], f"{where} ORDER BY id FOR UPDATE", *where.args)


async def _lock_for_change(
    plane: Plane, tx: Transaction, caller: Caller, kind: types.ManagedKind, change: types.ManagersChange
) -> Sequence[Managed]:
    ids = _distinct(change.ids)
    if kind == "token":
        return await tokens.lock_for_managers(tx, caller, ids)
    if kind == "node" and change.add:
        return await nodes.lock_for_adoption(plane, tx, caller, ids)
    if kind == "node":
        return await nodes.lock_of_any_presence(plane, tx, caller, ids)
    rows = await _lock(tx, kind, Conditions({"organization_id": caller.organization_id}).add("id = ANY({})", ids))
    return [row for row in rows if rules.can_see(caller.principal, _groups_of(row))]


async def _record(tx: Transaction, caller: Caller, action: str, rows: Sequence[Managed], **details: object) -> None:
    for row in rows:
        if isinstance(row, TokenRow):
            await tokens.record(tx, caller, action, row, details)
    events = [audit.event(caller, action, row.id, row.name) for row in rows if not isinstance(row, TokenRow)]
    for event in events:
        event.details |= details
    await tx.insert(*events)


async def change(
    plane: Plane, tx: Transaction, caller: Caller, kind: types.ManagedKind, asked: types.ManagersChange
) -> Sequence[Managed]:
    """Returns the objects that were found."""
    rows = await _lock_for_change(plane, tx, caller, kind, asked)
    for row in rows if kind != "token" else ():  # A token's organization is its own, and it has been checked.
        rules.check_may_control(caller.principal, caller.organization_id, _groups_of(row))
    if asked.add:
        await _record(tx, caller, f"{kind}.adopt", await managers.add(tx, rows, asked.add), manager=asked.add)
    if asked.remove:
        # Those that had it in the field `manager` go first, so that an undo can put it back there.
        replaceable = await managers.remove(tx, [row for row in rows if row.manager == asked.remove], asked.remove)
        await _record(tx, caller, f"{kind}.disown", replaceable, manager=asked.remove, replaceable=True)
        await _record(tx, caller, f"{kind}.disown", await managers.remove(tx, rows, asked.remove), manager=asked.remove)
    return rows


async def change_managers(
    plane: Plane, caller: Caller, kind: types.ManagedKind, asked: types.ManagersChange
) -> types.ManagersResult:
    transaction = organization_transaction if kind in deleted.KINDS else checked_transaction
    async with transaction(plane, caller) as tx:
        if asked.add and kind in deleted.KINDS:
            await deleted.take_back(plane, tx, caller, kind, _distinct(asked.ids))
        rows = await change(plane, tx, caller, kind, asked)
    missing = set(_distinct(asked.ids)) - {row.id for row in rows}
    return types.ManagersResult(count=len(rows), missing=sorted(missing))


async def confirm(plane: Plane, caller: Caller, confirmation: types.Confirmation) -> None:
    """It takes no scope: only the run that made an object knows that run's name."""
    if caller.provider is None:
        raise InvalidRequestError(f"say what confirms them: send {MANAGER_HEADER} and {RUN_HEADER}")
    ids = _distinct(confirmation.ids)
    where = Conditions().add("id = ANY({})", ids).add("provisional_in IN ('', {})", caller.provider.run)
    if confirmation.kind == "node":
        where.add("presence <> 'deleted'")
    async with checked_transaction(plane, caller) as tx:
        rows = await _lock(tx, confirmation.kind, where)
        visible = [row for row in rows if rules.can_see(caller.principal, _groups_of(row))]
        await managers.confirm(tx, visible, len(ids), caller.provider)
