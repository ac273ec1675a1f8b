"""Two machines on one credential break each other's chain of heartbeats, every time. No I/O here.

One machine breaks its own chain now and then, after a snapshot or a failover, but not four times in a row.
"""

from shardlyn.types import Heartbeat
from shardlyn_server.db.rows import HeartbeatNode

_BREAKS_IN_A_ROW = 4


def next_beat(last: str, heartbeat: Heartbeat) -> str:
    """A 0.1.0 agent sends none, but still breaks the chain of a newer one."""
    return last if heartbeat.beat == "" else heartbeat.beat or ""


def _is_a_link(last: str, heartbeat: Heartbeat) -> bool:
    """Neither the first of a process, nor a retry."""
    return bool(heartbeat.previous) and next_beat(last, heartbeat) != last


def breaks_chain(last: str, heartbeat: Heartbeat) -> bool:
    return _is_a_link(last, heartbeat) and heartbeat.previous != last


def follow_chain(node: HeartbeatNode, heartbeat: Heartbeat) -> bool:
    """Updates the node in memory. Returns whether this heartbeat is the one that raises the suspicion."""
    if heartbeat.beat == "":
        return False
    if _is_a_link(node.beat, heartbeat):
        node.breaks = min(node.breaks + 1, _BREAKS_IN_A_ROW) if breaks_chain(node.beat, heartbeat) else 0
    node.beat = next_beat(node.beat, heartbeat)
    if node.clone_suspected or node.breaks < _BREAKS_IN_A_ROW:
        return False
    node.clone_suspected = True
    return True
