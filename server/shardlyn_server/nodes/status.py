"""A node's status, worked out when it is read.

The stored `state` is the status that the node had when that was last written, which lets an index list each status in
order. Among healthy, unhealthy and offline it may lag, until housekeeping updates it.
"""

from dataclasses import dataclass
from typing import Self

from shardlyn.types import NodeStatus
from shardlyn_server import clock
from shardlyn_server.db.rows import MovableNode, NodeRow
from shardlyn_server.settings import Settings

BY_SILENCE: tuple[NodeStatus, ...] = ("healthy", "unhealthy", "offline")
_FOREVER = 2**62


@dataclass(frozen=True, slots=True)
class Liveness:
    """The range of `last_seen_at` for each status that goes by silence, at one moment."""

    ranges: dict[NodeStatus, tuple[int, int]]

    @classmethod
    def now(cls, settings: Settings) -> Self:
        now = clock.now()
        healthy = now - clock.span(settings.unhealthy_after)
        unhealthy = now - clock.span(settings.offline_after)
        return cls(
            {"healthy": (healthy, _FOREVER), "unhealthy": (unhealthy, healthy), "offline": (-_FOREVER, unhealthy)}
        )

    def status(self, node: NodeRow | MovableNode) -> NodeStatus:
        if node.state not in BY_SILENCE:
            return node.state
        return self.by_silence(node.last_seen_at or 0)

    def by_silence(self, last_seen_at: int) -> NodeStatus:
        return next(status for status, (start, _) in self.ranges.items() if last_seen_at >= start)

    def stale_states(self, status: NodeStatus) -> tuple[list[NodeStatus], int, int]:
        """The states and the range of silence of the nodes that have this status, but another stored state."""
        return [other for other in BY_SILENCE if other != status], *self.ranges[status]
