"""Which revision a node gets, and what a change does to the two. No I/O here."""

from typing import Any

from msgspec import UNSET

from shardlyn.types import InstanceSetUpdate, Revision
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import InstanceSetRow

_PLACES = 16**4


def share(row: InstanceSetRow) -> list[tuple[str, str]]:
    """The ranges of node ids, each without its end, that get the newest revision.

    A node's id is a keyed hash already. So a share is an arc of the circle of ids, which starts at the set's own id
    and grows with the percentage. SQL can test that too.
    """
    start = int(row.id[:4], 16)
    end = start + _PLACES * (row.rollout_percent if row.previous else 100) // 100
    if end < _PLACES:
        return [(f"{start:04x}", f"{end:04x}")]
    return [(f"{start:04x}", "g"), ("0", f"{end - _PLACES:04x}")]


def revision_for(row: InstanceSetRow, node_id: str) -> Revision:
    is_due = any(start <= node_id < end for start, end in share(row))
    return row.newest if is_due or row.previous is None else row.previous


def _same_work(one: Revision, other: Revision) -> bool:
    """As JSON, in which 0 and false differ."""
    return one.credential_ids == other.credential_ids and json_text(one.spec, sort=True) == json_text(
        other.spec, sort=True
    )


def revised(row: InstanceSetRow, update: InstanceSetUpdate) -> dict[str, Any]:
    """The columns `newest` and `previous`. A second staged change takes the place of the first."""
    settled = row.previous or row.newest
    asked = Revision(
        number=row.generation + 1,
        spec=row.newest.spec if update.spec is UNSET else update.spec,
        credential_ids=row.newest.credential_ids if update.credential_ids is UNSET else update.credential_ids or [],
    )
    newest = next((known for known in (settled, row.newest) if _same_work(known, asked)), asked)
    percent = row.rollout_percent if update.rollout_percent is UNSET else update.rollout_percent
    is_staged = percent < 100 and newest is not settled
    return {"newest": newest, "previous": settled if is_staged else None}
