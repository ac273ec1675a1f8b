"""Events for webhooks. Each is inserted by the transaction that causes it, so a crash loses none."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Protocol

from shardlyn_server import clock
from shardlyn_server.db.rows import WebhookEventRow
from shardlyn_server.keys import new_id


class _Named(Protocol):
    id: str
    name: str
    organization_id: str


def event_rows(kind: str, objects: Iterable[tuple[str | None, dict[str, Any]]]) -> list[WebhookEventRow]:
    """From each object's organization and description: one row for each organization."""
    grouped = defaultdict(list)
    for organization_id, described in objects:
        if organization_id:
            grouped[organization_id].append(described)
    return [WebhookEventRow(new_id(), owner_id, kind, listed, clock.stamp()) for owner_id, listed in grouped.items()]


def node_events(kind: str, nodes: Iterable[_Named]) -> list[WebhookEventRow]:
    return event_rows(kind, ((node.organization_id, {"id": node.id, "name": node.name}) for node in nodes))
