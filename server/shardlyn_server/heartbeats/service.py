"""Heartbeats share transactions as registrations do. A node's credential is checked inside them."""

import hmac
from collections.abc import Awaitable, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError, AuthenticationError, ConflictError
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.batching import DEFERRED, Batcher, Deferred, within_budget
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import NodeRow, RemovedNodeRow
from shardlyn_server.instances import delivery
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes import queries as nodes
from shardlyn_server.nodes.gone import gone_error
from shardlyn_server.plane import Plane


class _Presented(NamedTuple):
    node_id: str
    auth_hash: str


def _presented(raw_token: str) -> _Presented:
    if not raw_token:
        raise AuthenticationError("no credential: send the node's auth_token in X-Agent-Token", code="missing_token")
    auth_hash = hash_secret(raw_token)
    return _Presented(id_for(auth_hash), auth_hash)


async def _verify(db: Sql, presented: Sequence[_Presented], found: Sequence[NodeRow]) -> list[NodeRow | ApiError]:
    by_id = {node.id: node for node in found}
    reasons = {}
    if missing := [each.node_id for each in presented if each.node_id not in by_id]:
        reasons = {row.id: row.reason for row in await db.select(RemovedNodeRow, "WHERE id = ANY($1)", missing)}

    def verify(node_id: str, auth_hash: str) -> NodeRow | ApiError:
        if node_id in reasons:
            return gone_error(AuthenticationError, reasons[node_id])
        node = by_id.get(node_id)
        if node is None or not hmac.compare_digest(node.auth_hash, auth_hash):
            return AuthenticationError("invalid token")
        return gone_error(AuthenticationError, "revoked") if node.state == "revoked" else node

    return [verify(*each) for each in presented]


async def authenticate(db: Sql, raw_token: str, *, lock: bool = False) -> NodeRow:
    presented = _presented(raw_token)
    node = await db.find(NodeRow, lock=lock, id=presented.node_id)
    (outcome,) = await _verify(db, [presented], [node] if node else [])
    if isinstance(outcome, ApiError):
        raise outcome
    return outcome


class _Beat(NamedTuple):
    presented: _Presented
    body: types.Heartbeat


class Heartbeats:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        interval = float(plane.settings.heartbeat_interval)
        self._interval = int(interval) if interval.is_integer() else interval
        self.queue: Batcher[_Beat, types.HeartbeatReply] = Batcher(
            "heartbeat", self._commit, plane.settings.queue_limit
        )

    def receive(self, raw_token: str, body: types.Heartbeat) -> Awaitable[types.HeartbeatReply]:
        presented = _presented(raw_token)
        return self.queue.submit(_Beat(presented, body), caller=presented.node_id)

    async def _commit(self, beats: list[_Beat]) -> list[types.HeartbeatReply | ApiError | Deferred]:
        presented = [beat.presented for beat in beats]
        async with self._plane.db.transaction() as tx:
            verified = await _verify(tx, presented, await nodes.lock_nodes(tx, [each.node_id for each in presented]))
            outcomes = await _defer_heavy(tx, verified, beats)
            heard = [(node, beat.body) for node, beat in zip(outcomes, beats, strict=True) if isinstance(node, NodeRow)]
            await _store(tx, heard)
            approved = [(node, body) for node, body in heard if node.state != "awaiting_approval"]
            await delivery.store_reports(tx, [(node.id, body.instances) for node, body in approved if body.instances])
            behind = [node for node, body in approved if body.desired_version != node.desired_version]
            desired = await delivery.desired_states(tx, self._plane.keys, behind)
        return [
            self._reply(node, beat.body, desired.get(node.id)) if isinstance(node, NodeRow) else node
            for node, beat in zip(outcomes, beats, strict=True)
        ]

    def _reply(self, node: NodeRow, body: types.Heartbeat, desired: types.DesiredState | None) -> types.HeartbeatReply:
        return types.HeartbeatReply(
            interval_seconds=self._interval,
            status="awaiting_approval" if node.state == "awaiting_approval" else "healthy",
            ephemeral=node.ephemeral,
            desired_state=None if body.desired_version == node.desired_version else desired,
        )


async def _defer_heavy(
    tx: Transaction, outcomes: Sequence[NodeRow | ApiError], beats: Sequence[_Beat]
) -> Sequence[NodeRow | ApiError | Deferred]:
    """An empty heartbeat can be answered with megabytes of desired state."""
    behind = [
        node.id if isinstance(node, NodeRow) and beat.body.desired_version != node.desired_version else ""
        for node, beat in zip(outcomes, beats, strict=True)
    ]
    if sum(map(bool, behind)) <= 1:
        return outcomes
    sizes = await delivery.desired_sizes(tx, behind)
    fits = within_budget(sizes.get(node_id, 0) for node_id in behind)
    return [outcome if fit else DEFERRED for outcome, fit in zip(outcomes, fits, strict=True)]


async def _store(tx: Transaction, heard: Sequence[tuple[NodeRow, types.Heartbeat]]) -> None:
    now = clock.now()
    await tx.execute_many(
        "UPDATE nodes SET last_seen_at = $2, agent_version = $3, resources = $4, usage = $5 WHERE id = $1",
        [
            (
                node.id,
                now,
                body.version or node.agent_version,
                json_text(body.resources or node.resources),
                json_text(body.usage or node.usage),
            )
            for node, body in heard
        ],
    )
    if back := [node.id for node, _ in heard if node.state not in ("healthy", "awaiting_approval")]:
        await tx.execute("UPDATE nodes SET state = 'healthy' WHERE id = ANY($1)", back)


async def leave(plane: Plane, raw_token: str, address: str) -> None:
    async with plane.db.transaction() as tx:
        node = await authenticate(tx, raw_token, lock=True)
        if not node.ephemeral:
            raise ConflictError(
                "only an ephemeral node leaves by itself: an operator can delete it", code="not_ephemeral"
            )
        await nodes.remove_nodes(tx, [node], "left")
        departure = audit.event(None, "node.leave", node.id, node.name, organization_id=node.organization_id)
        departure.address = address
        await tx.insert(departure)
