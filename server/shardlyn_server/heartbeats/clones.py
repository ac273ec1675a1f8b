"""Two machines on one credential break each other's chain of heartbeats, every time. No I/O here.

One machine breaks its own chain now and then, after a snapshot or a failover, but not four times in a row.
"""

from shardlyn.types import Heartbeat
from shardlyn_server.db.rows import HeartbeatNode

_BREAKS_IN_A_ROW = 4


def follow_chain(node: HeartbeatNode, heartbeat: Heartbeat) -> bool:
    """Updates the node in memory. Returns whether this heartbeat is the one that raises the suspicion."""
    if heartbeat.beat == "":
        return False
    beat = heartbeat.beat or ""  # A 0.1.0 agent sends none, but still breaks the chain of a newer one.
    # Neither the first of a process, nor a retry.
    if heartbeat.previous and beat != node.beat:
        node.breaks = 0 if heartbeat.previous == node.beat else min(node.breaks + 1, _BREAKS_IN_A_ROW)
    node.beat = beat
    if node.clone_suspected or node.breaks < _BREAKS_IN_A_ROW:
        return False
    node.clone_suspected = True
    return True
