"""Events that a stranger or a retry can repeat at will, folded together so that a flood cannot fill the disk."""

from collections import Counter
from collections.abc import Sequence

import msgspec

from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import AuditRow

_WINDOW = clock.span(600)
_ROWS_PER_SUBJECT = 20
_MOST_ROWS_REMEMBERED = 20_000

_Likeness = tuple[str | None, ...]


class RepeatLog:
    """In each window, events that are alike share one row.

    An event's subject is its target, or else its token; all unknown tokens count as one. Past 20 rows for a subject
    and an action, the address is dropped, and every detail but the code.
    """

    def __init__(self) -> None:
        self._window_start = 0
        self._rows: dict[_Likeness, AuditRow] = {}
        self._rows_by_subject: Counter[_Likeness] = Counter()

    def _row_key(self, event: AuditRow) -> _Likeness:
        subject = (event.target_id or event.token_id, event.action)
        key: _Likeness = (*subject, event.organization_id, event.address, json_text(event.details))
        if key not in self._rows and self._rows_by_subject[subject] >= _ROWS_PER_SUBJECT:
            code = {"code": event.details["code"]} if "code" in event.details else {}
            event = msgspec.structs.replace(event, address=None, details=code)
            key = (*subject, event.organization_id, None, json_text(code))
        if key not in self._rows:
            self._rows_by_subject[subject] += 1
            self._rows[key] = event
        return key

    async def write(self, tx: Transaction, events: Sequence[AuditRow]) -> list[AuditRow]:
        """Returns the events as they were folded."""
        if clock.now() - self._window_start > _WINDOW or len(self._rows) > _MOST_ROWS_REMEMBERED:
            self._window_start = clock.now()
            self._rows.clear()
            self._rows_by_subject.clear()
        counts: Counter[_Likeness] = Counter()
        for event in events:
            counts[self._row_key(event)] += event.count
        folded = [msgspec.structs.replace(self._rows[key], count=count) for key, count in counts.items()]
        await tx.insert(
            *folded,
            on_conflict="ON CONFLICT (created_at, id) DO UPDATE SET count = audit_events.count + excluded.count",
        )
        return folded
