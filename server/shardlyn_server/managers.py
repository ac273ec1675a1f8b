"""What a provider may do to an object, given who manages it. docs/api.md has the rules.

Each function that writes takes rows that the caller has locked, and updates them in memory too.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeVar

import msgspec

from shardlyn import limits
from shardlyn.errors import ConflictError
from shardlyn.types import ManagedKind
from shardlyn.types.managers import other_managers, short_name
from shardlyn_server.db import Transaction
from shardlyn_server.db.base import json_text


class Managed(Protocol):
    table: ClassVar[str]
    id: str
    name: str
    manager: str
    """Set by a request that is not marked as a provider's. As in release 0.2.0, the next such request replaces it."""
    managers: list[str]
    provisional_in: str


M = TypeVar("M", bound=Managed)


@dataclass(frozen=True, slots=True)
class Provider:
    """A provider's account of who asks. It gives no rights."""

    manager: str
    run: str


class DeleteQuery(msgspec.Struct, kw_only=True):
    manager: str | None = None


def of(row: Managed) -> list[str]:
    if row.manager:
        return [row.manager, *other_managers(row.managers, row.manager)]
    return row.managers


def is_provisional(row: Managed) -> bool:
    return bool(row.provisional_in) and not row.manager


def listed_as(row: Managed, manager: str) -> str | None:
    """The manager's name as the object has it, which may end with `ADOPTED`."""
    return next((name for name in of(row) if not other_managers([name], manager)), None)


def is_managed_by(row: Managed, manager: str) -> bool:
    return listed_as(row, manager) is not None


def shown(row: Managed) -> dict[str, Any]:
    managers = of(row)
    newest = managers[-1] if managers else ""
    return {"manager": row.manager or newest, "managers": managers, "provisional": is_provisional(row)}


def snapshot(row: Managed) -> dict[str, Any]:
    return {"manager": row.manager, "managers": row.managers, "provisional_in": row.provisional_in}


def set_maker(row: Managed, provider: Provider | None, named: str | None) -> None:
    """For a row that is yet to be inserted. `named` is the `manager` in the request's body."""
    if provider and provider.manager:
        row.managers = [provider.manager]
        row.provisional_in = provider.run
    else:
        row.manager = named or ""


async def _store(tx: Transaction, rows: Sequence[Managed]) -> None:
    ids = defaultdict(list)
    for row in rows:
        ids[row.manager, json_text(row.managers), row.provisional_in].append(row.id)
    for values, alike in ids.items():
        sql = f"UPDATE {rows[0].table} SET manager = $2, managers = $3, provisional_in = $4 WHERE id = ANY($1)"
        await tx.execute(sql, alike, *values)


def _reclaim(row: Managed) -> None:
    """Its maker's confirmation will fail, so that no state ever holds its secret."""
    row.managers = []
    row.provisional_in = ""


async def add(tx: Transaction, rows: Sequence[M], manager: str) -> list[M]:
    """Returns those that did not have it."""
    changed = [row for row in rows if not is_managed_by(row, manager)]
    for row in changed:
        if is_provisional(row):
            _reclaim(row)
        if len(of(row)) >= limits.MAX_MANAGERS:
            detail = f"{row.name!r} has {limits.MAX_MANAGERS} managers, the most it can: disown those that are gone"
            raise ConflictError(detail, code="too_many_managers")
        row.managers = [*row.managers, manager]
    await _store(tx, changed)
    return changed


async def remove(tx: Transaction, rows: Sequence[M], manager: str) -> list[M]:
    """Returns those that had it."""
    changed = [row for row in rows if is_managed_by(row, manager)]
    for row in changed:
        if not other_managers([row.manager], manager):
            row.manager = ""
        row.managers = other_managers(row.managers, manager)
        if not row.managers:
            row.provisional_in = ""
    await _store(tx, changed)
    return changed


async def make_replaceable(tx: Transaction, rows: Sequence[Managed], manager: str) -> None:
    """As if it had been set by the field `manager`, unless another has been."""
    due = [row for row in rows if not row.manager]
    for row in due:
        row.manager = manager
        row.managers = other_managers(row.managers, manager)
    await _store(tx, due)


def asker(provider: Provider | None, named: str | None) -> Provider | None:
    """Whose deletion this is. None is a person, who may delete anything."""
    if provider or named is None:
        return provider
    return Provider(named, run="")


def may_reclaim(row: Managed, asking: Provider) -> bool:
    """Not from a sibling in the same run, which is about to confirm it."""
    if not (asking.run and is_provisional(row)):
        return False
    return row.provisional_in != asking.run or is_managed_by(row, asking.manager)


def stays(row: Managed, asking: Provider | None) -> bool:
    if asking is None or may_reclaim(row, asking):
        return False
    return bool(other_managers(of(row), asking.manager))


async def let_go(tx: Transaction, rows: Sequence[M], asking: Provider | None) -> list[M]:
    """The first half of a deletion. Returns those that are to go, as no manager is left."""
    if asking is None:
        return list(rows)
    going = [row for row in rows if not stays(row, asking)]
    reclaimed = [row for row in going if may_reclaim(row, asking)]
    for row in reclaimed:
        _reclaim(row)
    await _store(tx, reclaimed)
    await remove(tx, rows, asking.manager)
    return going


def managed_elsewhere(row: Managed) -> ConflictError:
    """To be raised once the transaction that let go of it has been committed."""
    return ConflictError(f"it is managed by {', '.join(of(row))}, so it was left alone", code="managed_elsewhere")


async def before_new_secret(tx: Transaction, kind: ManagedKind, row: Managed, provider: Provider | None) -> None:
    """Call this before a secret is stopped or overwritten."""
    if provider is None:
        if is_provisional(row):  # A person is about to hold its secret, so no run may discard it.
            _reclaim(row)
            await _store(tx, [row])
    elif others := other_managers(of(row), provider.manager):
        raise ConflictError(
            f"{kind} {row.name!r} is also managed by {others[0]}, so its secret was left alone. If that is gone "
            f"for good, run `shardlyn {kind} disown {row.id} --manager {short_name(others[0])}`",
            code="managed_elsewhere",
        )


async def confirm(tx: Transaction, rows: Sequence[Managed], expected: int, provider: Provider) -> None:
    """All or none. It may be repeated."""
    own = [row for row in rows if is_managed_by(row, provider.manager) and row.provisional_in in ("", provider.run)]
    if len(own) < expected:
        raise ConflictError("it was deleted, or reclaimed by another run, before it was confirmed", code="reclaimed")
    for row in own:
        row.provisional_in = ""
    await _store(tx, own)
