"""What is kept beside an audit event: the values that its change overwrote, and who now holds a way in."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from shardlyn.types import WayInKind
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import AuditRow, EarlierValuesRow, HoldingRow, Row
from shardlyn_server.keys import Keys
from shardlyn_server.paging import chunks
from shardlyn_server.plane import Plane
from shardlyn_server.sealing import decrypt, encrypt
from shardlyn_server.settings import Settings

Values = dict[str, Any]

_TRIM_CHUNK = 5000


def overwritten(before: Mapping[str, Any], after: Mapping[str, Any]) -> Values:
    """Compared as JSON, in which 0 and false differ."""

    def encoded(value: object) -> bytes:
        return msgspec.json.encode(value, order="sorted")

    return {name: before[name] for name in after if encoded(before[name]) != encoded(after[name])}


def entry(plane: Plane, event: AuditRow, earlier: Values, sealed_with: Keys | None = None) -> list[Row]:
    """The rows to insert for an event that can be undone. Give the current keys if any value may be a secret."""
    if not plane.settings.restore_window:
        return [event]
    plain = msgspec.json.encode(earlier)
    content = encrypt(sealed_with, plain, event.id.encode()) if sealed_with else plain.decode()
    return [event, EarlierValuesRow(event.id, event.created_at, sealed_with is not None, content)]


def deletion(plane: Plane, caller: Caller, event: AuditRow, whole: Values, keys: Keys) -> list[Row]:
    """It names a provider's run, which may still hand the object over to another of its resources."""
    return entry(plane, event, {"object": whole, "run": caller.provider and caller.provider.run}, keys)


def holdings(caller: Caller | None, event: AuditRow, *kinds: WayInKind) -> list[Row]:
    """Whoever undoes a change is shown nothing, and the holder before it counts again."""
    if caller and caller.undoing:
        return []
    return [
        HoldingRow(event.id, kind, event.target_id or "", event.organization_id, event.user_id, event.created_at)
        for kind in kinds
    ]


def _plain(keys: Keys, row: EarlierValuesRow) -> bytes:
    return decrypt(keys, row.content, row.id.encode()) if row.sealed else row.content.encode()


def _oldest_kept(settings: Settings) -> int:
    return clock.now() - clock.span(settings.restore_window)


async def earlier_values(plane: Plane, db: Sql, event_ids: Sequence[str]) -> dict[str, Values]:
    """By event. Those from before the restore window are left out."""
    clauses = "WHERE id = ANY($1) AND created_at + 0 > $2"  # "+ 0" keeps the planner on the primary key.
    rows = await db.select(EarlierValuesRow, clauses, list(event_ids), _oldest_kept(plane.settings))
    return {row.id: msgspec.json.decode(_plain(plane.keys, row)) for row in rows}


async def reseal(tx: Transaction, keys: Keys, new: Keys) -> None:
    for chunk in chunks(await tx.values("SELECT id FROM earlier_values WHERE sealed")):
        rows = await tx.select(EarlierValuesRow, "WHERE id = ANY($1)", list(chunk))
        resealed = [(row.id, encrypt(new, _plain(keys, row), row.id.encode())) for row in rows]
        await tx.execute_many("UPDATE earlier_values SET content = $2 WHERE id = $1", resealed)


async def trim(tx: Transaction, settings: Settings) -> bool:
    """Delete a chunk of what is of no more use. Returns whether more may be left."""
    oldest_event = await tx.value("SELECT MIN(created_at) FROM audit_events") or 0
    more = False
    for table, oldest in (("earlier_values", _oldest_kept(settings)), ("undone_events", oldest_event)):
        due = f"SELECT id FROM {table} WHERE created_at < $1 LIMIT {_TRIM_CHUNK}"
        more |= await tx.execute(f"DELETE FROM {table} WHERE id IN ({due})", oldest) == _TRIM_CHUNK
    return more
