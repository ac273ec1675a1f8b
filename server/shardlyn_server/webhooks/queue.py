"""From events to deliveries: few in a storm, and never without bound for a receiver that is dead."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import msgspec

from shardlyn.human import format_time
from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import DeliveryRow, WebhookEventRow, WebhookRow
from shardlyn_server.keys import new_id

MOST_OBJECT_BYTES = 19_000
"""With the rest of the body, that is under the 20 kB that Standard Webhooks advises."""
MOST_PENDING = 2000
FINISHED_KEPT = 50
GIVE_UP_AFTER = clock.span(86400)
_EVENTS_AT_ONCE = 50

Objects = list[dict[str, Any]]


def _merged(objects: Objects) -> Objects:
    """An object that is listed twice keeps its later time, and the sum of its counts."""
    merged: dict[tuple[object, ...], dict[str, Any]] = {}
    for each in objects:
        key = (each["id"], each.get("code"), each.get("address"))
        merged[key] = each | (
            {"count": each["count"] + merged[key]["count"]} if key in merged and "count" in each else {}
        )
    return list(merged.values())


def _in_bodies(objects: Objects) -> Iterator[Objects]:
    part: Objects = []
    size = 0
    for described in objects:
        length = len(msgspec.json.encode(described)) + 1
        if part and size + length > MOST_OBJECT_BYTES:
            yield part
            part = []
            size = 0
        part.append(described)
        size += length
    yield part


async def trim(tx: Transaction, webhook_id: str) -> None:
    nth_newest = """SELECT created_at FROM webhook_deliveries WHERE webhook_id = $1 AND status {}
                    ORDER BY created_at DESC LIMIT 1 OFFSET $2"""
    first_too_many = await tx.value(nth_newest.format("= 'pending'"), webhook_id, MOST_PENDING) or 0
    await tx.execute(
        """UPDATE webhook_deliveries SET status = 'failed', objects = '[]', error = COALESCE(error, 'too many waited')
           WHERE webhook_id = $1 AND status = 'pending' AND created_at <= $2""",
        webhook_id,
        max(first_too_many, clock.now() - GIVE_UP_AFTER),
    )
    finished = "IN ('delivered', 'failed')"
    if first_too_many := await tx.value(nth_newest.format(finished), webhook_id, FINISHED_KEPT):
        sql = f"DELETE FROM webhook_deliveries WHERE webhook_id = $1 AND status {finished} AND created_at <= $2"
        await tx.execute(sql, webhook_id, first_too_many)


async def _add(tx: Transaction, webhook: WebhookRow, kind: str, objects: Objects) -> None:
    # One that was never tried can still grow. One that was must stay as it is, for a receiver that goes by its id.
    clauses = """WHERE webhook_id = $1 AND status = 'pending' AND type = $2 AND attempts = 0
                 ORDER BY created_at DESC LIMIT 1"""
    for unsent in await tx.select(DeliveryRow, clauses, webhook.id, kind):
        objects = unsent.objects + objects
        await tx.delete(DeliveryRow, id=unsent.id)
    for part in _in_bodies(_merged(objects)):
        now = clock.stamp()
        await tx.insert(DeliveryRow(new_id(), webhook.id, kind, part, len(part), now, now))
    await trim(tx, webhook.id)


async def make_deliveries(tx: Transaction) -> bool:
    """From a chunk of the events. Returns whether more may be left."""
    # Most organizations have no webhook, and their events are not even read.
    await tx.execute(
        """DELETE FROM webhook_events WHERE created_at > 0
           AND NOT EXISTS (SELECT 1 FROM webhooks WHERE organization_id = webhook_events.organization_id)"""
    )
    events = await tx.select(WebhookEventRow, "ORDER BY created_at LIMIT $1 FOR UPDATE", _EVENTS_AT_ONCE)
    if not events:
        return False
    organization_ids = list({event.organization_id for event in events})
    for webhook in await tx.select(
        WebhookRow, "WHERE organization_id = ANY($1) ORDER BY id FOR UPDATE", organization_ids
    ):
        by_kind: dict[str, Objects] = defaultdict(list)
        for event in events:
            is_wanted = event.organization_id == webhook.organization_id and event.type in webhook.events
            if is_wanted and event.created_at >= webhook.created_at:
                when = {"at": format_time(clock.to_datetime(event.created_at))}
                by_kind[event.type] += [each | when for each in event.objects]
        for kind, objects in by_kind.items():
            await _add(tx, webhook, kind, objects)
    await tx.execute("DELETE FROM webhook_events WHERE id = ANY($1)", [event.id for event in events])
    return len(events) == _EVENTS_AT_ONCE
