"""Heartbeats share transactions as registrations do. A node's credential is checked inside them."""

import time
from collections import Counter
from collections.abc import Awaitable, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError, ConflictError
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.batching import DEFERRED, Batcher, Deferred, within_budget
from shardlyn_server.db import Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import AuditRow, HeartbeatNode, NodeStanding, PulseRow
from shardlyn_server.events import node_events
from shardlyn_server.federation import entitlements
from shardlyn_server.heartbeats import clones, routine
from shardlyn_server.heartbeats.interval import Interval
from shardlyn_server.instance_sets import delivery as set_delivery
from shardlyn_server.instances import delivery
from shardlyn_server.nodes import authentication, grants, life, pulses
from shardlyn_server.plane import Plane

# No one waits on a heartbeat, and most of a small batch's cost is its transaction.
_SECONDS_BETWEEN_BATCHES = 0.05

_Outcome = types.HeartbeatReply | ApiError | Deferred


class _Beat(NamedTuple):
    auth_hash: str
    body: types.Heartbeat
    address: str
    arrival: float


class Heartbeats:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._interval = Interval(plane.settings.heartbeat_interval)
        self.queue: Batcher[_Beat, types.HeartbeatReply] = Batcher(
            "heartbeat", self._commit, plane.settings.queue_limit, pace=_SECONDS_BETWEEN_BATCHES
        )

    def receive(self, raw_token: str, body: types.Heartbeat, address: str) -> Awaitable[types.HeartbeatReply]:
        auth_hash = authentication.hash_presented(raw_token)
        return self.queue.submit(_Beat(auth_hash, body, address, time.monotonic()), caller=auth_hash)

    async def _judge(self, tx: Transaction, beats: list[_Beat], *, lock: bool) -> list[HeartbeatNode | ApiError]:
        hashes = [beat.auth_hash for beat in beats]
        return await life.judge_credentials(tx, self._plane.settings, HeartbeatNode, hashes, lock=lock)

    async def _commit(self, beats: list[_Beat]) -> list[_Outcome]:
        """In two transactions, since nodes are locked before pulses. It does no harm to repeat the first."""
        interval = self._interval.for_batch(min(beat.arrival for beat in beats), time.monotonic())
        async with self._plane.db.transaction() as tx:
            settled = await routine.store(tx, await self._judge(tx, beats, lock=False), [beat.body for beat in beats])
        rest = [beat for beat, outcome in zip(beats, settled, strict=True) if outcome is None]
        in_full = iter(await self._commit_in_full(rest, interval) if rest else ())
        return [
            _reply(node, beat.body, None, interval) if isinstance(node, HeartbeatNode) else node or next(in_full)
            for node, beat in zip(settled, beats, strict=True)
        ]

    async def _commit_in_full(self, beats: list[_Beat], interval: float) -> list[_Outcome]:
        plane = self._plane
        async with plane.db.transaction() as tx:
            verified = await self._judge(tx, beats, lock=True)
            await _bring_back(tx, verified, beats)
            outcomes = await _defer_some(tx, verified, beats)
            heard = [
                (node, beat) for node, beat in zip(outcomes, beats, strict=True) if isinstance(node, HeartbeatNode)
            ]
            await _store(tx, heard)
            approved = [(node, beat.body) for node, beat in heard if node.state != "awaiting_approval"]
            reports = [(node, body.instances) for node, body in approved if body.instances]
            await delivery.store_reports(tx, plane.keys, reports)
            behind = [node for node, body in approved if body.desired_version != node.state_version]
            desired = await delivery.desired_states(tx, plane.keys, behind)
            grantees = await grants.grantees(tx, behind)
            await set_delivery.add_sets(tx, plane.keys, grantees, desired)
            await entitlements.add_federations(tx, grantees, desired)
        return [
            _reply(node, beat.body, desired.get(node.id), interval) if isinstance(node, HeartbeatNode) else node
            for node, beat in zip(outcomes, beats, strict=True)
        ]


def _reply(
    node: HeartbeatNode, body: types.Heartbeat, desired: types.DesiredState | None, interval: float
) -> types.HeartbeatReply:
    return types.HeartbeatReply(
        interval_seconds=interval,
        status="awaiting_approval" if node.state == "awaiting_approval" else "healthy",
        ephemeral=node.ephemeral,
        desired_state=None if body.desired_version == node.state_version else desired,
    )


async def _defer_some(
    tx: Transaction, outcomes: Sequence[HeartbeatNode | ApiError], beats: Sequence[_Beat]
) -> Sequence[HeartbeatNode | ApiError | Deferred]:
    """Those that would fetch more desired state than one transaction should."""
    behind = {
        position: node
        for position, (node, beat) in enumerate(zip(outcomes, beats, strict=True))
        if isinstance(node, HeartbeatNode) and beat.body.desired_version != node.state_version
    }
    if len(behind) < 2:
        return outcomes
    sizes = Counter(await delivery.desired_sizes(tx, [node.id for node in behind.values()]))
    sizes.update(await set_delivery.desired_sizes(tx, list(behind.values())))
    fits = within_budget(sizes[behind[position].id] if position in behind else 0 for position in range(len(beats)))
    return [outcome if fit else DEFERRED for outcome, fit in zip(outcomes, fits, strict=True)]


def _event(action: str, node: NodeStanding, address: str) -> AuditRow:
    row = audit.event(None, action, node.id, node.name, organization_id=node.organization_id)
    row.address = address
    return row


async def _bring_back(tx: Transaction, outcomes: Sequence[HeartbeatNode | ApiError], beats: Sequence[_Beat]) -> None:
    away = {
        node.id: (node, beat.address)
        for node, beat in zip(outcomes, beats, strict=True)
        if isinstance(node, HeartbeatNode) and node.presence == "away"
    }
    if not away:
        return
    former_names = await life.bring_back(tx, [node for node, _ in away.values()])
    events = {node.id: _event("node.return", node, address) for node, address in away.values()}
    for node_id, name in former_names.items():
        events[node_id].details["name_taken"] = name
    await tx.insert(*events.values())


async def _store(tx: Transaction, heard: Sequence[tuple[HeartbeatNode, _Beat]]) -> None:
    now = clock.now()
    last_beats = await pulses.lock_beats(tx, [node.id for node, _ in heard if node.has_pulse])
    for node, _ in heard:
        node.beat = last_beats.get(node.id, node.beat)
    suspicions = [
        _event("node.clone_suspected", node, beat.address)
        for node, beat in heard
        if clones.follow_chain(node, beat.body)
    ]
    await tx.execute_many(
        """UPDATE nodes SET last_seen_at = $2, agent_version = COALESCE($3, agent_version),
               resources = COALESCE($4, resources), usage = COALESCE($5, usage), beat = $6, breaks = $7,
               facts = COALESCE($8, facts), has_pulse = TRUE WHERE id = $1""",
        [
            (
                node.id,
                now,
                body.version or None,
                body.resources and json_text(body.resources),
                body.usage and json_text(body.usage),
                node.beat,
                node.breaks,
                None if body.facts is None else json_text(body.facts),
            )
            for node, (_, body, *_) in heard
        ],
    )
    await pulses.start(
        tx, {node.id: PulseRow(node.id, now, node.beat, beat.body.usage) for node, beat in heard}.values()
    )
    if back := [node for node, _ in heard if node.state not in ("healthy", "awaiting_approval")]:
        await tx.insert(*node_events("node.online", (node for node in back if node.state == "offline")))
        await life.store_status(tx, back, "healthy")
    if suspicions:
        sql = "UPDATE nodes SET clone_suspected = TRUE WHERE id = ANY($1)"
        ids = [event.target_id for event in suspicions]
        events = node_events("node.clone_suspected", (node for node, _ in heard if node.id in ids))
        await tx.execute_and_insert(sql, [ids], [*suspicions, *events])


async def leave(plane: Plane, raw_token: str, address: str) -> None:
    async with plane.db.transaction() as tx:
        node = await authentication.authenticate(tx, plane.settings, raw_token, lock=True)
        if not node.ephemeral:
            raise ConflictError(
                "only an ephemeral node leaves by itself: an operator can delete it", code="not_ephemeral"
            )
        await life.depart(tx, [node], "left")
        await tx.insert(_event("node.leave", node, address))
