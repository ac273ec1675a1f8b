"""A node's status, worked out from its stored state and how long it has been silent."""

from dataclasses import dataclass
from typing import Self

from shardlyn.types import NodeStatus
from shardlyn_server import clock
from shardlyn_server.db.rows import NodeRow
from shardlyn_server.settings import Settings

_FOREVER = 2**62


@dataclass(frozen=True, slots=True)
class Liveness:
    """The range of `last_seen_at` that gives a `seen` node each status, at one moment."""

    ranges: dict[NodeStatus, tuple[int, int]]

    @classmethod
    def now(cls, settings: Settings) -> Self:
        now = clock.now()
        healthy, unhealthy = now - clock.span(settings.unhealthy_after), now - clock.span(settings.offline_after)
        return cls({"healthy": (healthy, _FOREVER), "unhealthy": (unhealthy, healthy), "offline": (0, unhealthy)})

    def status(self, node: NodeRow) -> NodeStatus:
        if node.state != "seen":
            return node.state
        return next(status for status, (start, _) in self.ranges.items() if (node.last_seen_at or 0) >= start)
