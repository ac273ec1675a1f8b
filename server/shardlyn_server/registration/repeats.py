"""Refused and replayed enrolments go in the audit log, folded together so that a flood cannot fill the disk."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.registration.admission import Verdict

_WINDOW = clock.span(600)
_ADDRESSES_PER_SUBJECT = 20
_MOST_ROWS_REMEMBERED = 20_000


class Repeat(NamedTuple):
    """A refusal, with its code, or a replay, with its node."""

    verdict: Verdict
    address: str
    code: str | None = None
    node_id: str | None = None
    node_name: str | None = None


_Likeness = tuple[str | None, str, str | None, str | None]


class RepeatLog:
    """In each window, events alike in subject, organization, code and address share one row.

    The subject is the replayed node, or else the token; all unknown tokens count as one. Past 20 rows for a
    subject, the address is dropped.
    """

    def __init__(self) -> None:
        self._window_start = 0
        self._rows: dict[_Likeness, AuditRow] = {}
        self._rows_by_subject: Counter[str | None] = Counter()

    def _row_key(self, repeat: Repeat) -> _Likeness:
        verdict = repeat.verdict
        subject = repeat.node_id or (verdict.token.id if verdict.token else None)
        key: _Likeness = (subject, verdict.organization_id, repeat.code, repeat.address)
        if key not in self._rows and self._rows_by_subject[subject] >= _ADDRESSES_PER_SUBJECT:
            key = (*key[:3], None)
        if key not in self._rows:
            self._rows_by_subject[subject] += 1
            self._rows[key] = (
                verdict.event("node.enrol_refused", key[3], details={"code": repeat.code})
                if repeat.code
                else verdict.event(
                    "node.enrol_replayed", key[3], target_id=repeat.node_id, target_name=repeat.node_name
                )
            )
        return key

    async def write(self, tx: Transaction, repeats: Sequence[Repeat]) -> None:
        if clock.now() - self._window_start > _WINDOW or len(self._rows) > _MOST_ROWS_REMEMBERED:
            self._window_start = clock.now()
            self._rows.clear()
            self._rows_by_subject.clear()
        counts = Counter(map(self._row_key, repeats))
        await tx.insert(
            *(msgspec.structs.replace(self._rows[key], count=count) for key, count in counts.items()),
            on_conflict="ON CONFLICT (created_at, id) DO UPDATE SET count = audit_events.count + excluded.count",
        )
