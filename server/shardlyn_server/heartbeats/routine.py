"""Most heartbeats change nothing but the node's pulse. They lock no node, and their answers hold no desired state."""

from collections.abc import Sequence

from shardlyn import types
from shardlyn.errors import ApiError
from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import HeartbeatNode
from shardlyn_server.heartbeats import clones
from shardlyn_server.nodes import pulses


def _brings_no_news(node: HeartbeatNode, body: types.Heartbeat) -> bool:
    is_up_to_date = node.state == "healthy" and body.desired_version == node.state_version and not body.instances
    return (
        (is_up_to_date or node.state == "awaiting_approval")
        and node.presence == "present"
        and node.has_pulse
        and not node.breaks
        and body.facts is None
        and body.version in (None, "", node.agent_version)
        and (body.resources is None or json_text(body.resources) == node.resources)
    )


async def store(
    tx: Transaction, outcomes: Sequence[HeartbeatNode | ApiError], bodies: Sequence[types.Heartbeat]
) -> list[HeartbeatNode | ApiError | None]:
    """For each heartbeat: its node if it was routine, its refusal, or None if there is more to do."""
    candidates = {
        position: node
        for position, (node, body) in enumerate(zip(outcomes, bodies, strict=True))
        if isinstance(node, HeartbeatNode) and _brings_no_news(node, body)
    }
    beats = await pulses.lock_beats(tx, [node.id for node in candidates.values()])
    settled: list[HeartbeatNode | ApiError | None] = [each if isinstance(each, ApiError) else None for each in outcomes]
    now = clock.now()
    renewals = []
    for position, node in candidates.items():
        body = bodies[position]
        if node.id in beats and not clones.breaks_chain(beats[node.id], body):
            beats[node.id] = clones.next_beat(beats[node.id], body)
            renewals.append((node.id, now, beats[node.id], json_text(body.usage) if body.usage else None))
            settled[position] = node
    await pulses.renew(tx, renewals)
    return settled
