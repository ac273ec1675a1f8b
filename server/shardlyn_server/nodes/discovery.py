"""Prometheus's HTTP service discovery."""

import asyncio
import re
from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta, Struct

from shardlyn.addresses import best_address
from shardlyn_server.access.model import Caller
from shardlyn_server.db.rows import NodeRow
from shardlyn_server.nodes.life import Windows
from shardlyn_server.nodes.search import NodeFilters, NodeSearch
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import CHUNK, START, position_of
from shardlyn_server.plane import Plane


class DiscoveryQuery(NodeFilters, kw_only=True):
    port: Annotated[int, Meta(ge=1, le=65535)] = 9100


class TargetGroup(Struct):
    targets: list[str]
    """One node's address, with the port."""
    labels: dict[str, str]
    """What is known of that node, for relabelling."""


def _prefixed(prefix: str, labels: Mapping[str, str]) -> dict[str, str]:
    return {prefix + re.sub("[^A-Za-z0-9_]", "_", key): value for key, value in labels.items()}


def _group(node: NodeRow, status: str, address: str, port: int) -> TargetGroup:
    labels = {"id": node.id, "name": node.name, "hostname": node.hostname, "status": status}
    labels |= {"enrolled_from": node.enrolled_from} | _prefixed("label_", node.labels)
    labels |= _prefixed("label_", node.token_labels) | _prefixed("token_label_", node.token_labels)
    if node.groups:  # With commas at the ends too, so that a pattern need not mind where a name is.
        labels["groups"] = f",{','.join(node.groups)},"
    return TargetGroup(
        [f"[{address}]:{port}" if ":" in address else f"{address}:{port}"], _prefixed("__meta_shardlyn_", labels)
    )


async def target_groups(plane: Plane, caller: Caller, query: DiscoveryQuery) -> list[TargetGroup]:
    liveness = Liveness.now(plane.settings)
    search = NodeSearch(plane.db, caller, liveness, Windows.of(plane.settings), query)
    groups = []
    after = START
    while nodes := await search.fetch(after, CHUNK):
        for node in nodes:
            status = liveness.status(node)
            address = best_address(node.facts.addresses, node.enrolled_from, node.facts.address)
            if address and (query.status or status not in ("revoked", "awaiting_approval")):
                groups.append(_group(node, status, address, query.port))
        after = position_of(nodes[-1])
        await asyncio.sleep(0)  # SQLite answers at once, and heartbeats must get their turn.
    return groups
