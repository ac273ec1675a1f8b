"""Refused enrolments go in the audit log, folded together so that a flood cannot fill the disk."""

from collections import Counter
from collections.abc import Sequence

import msgspec

from shardlyn.errors import ApiError
from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.keys import new_id
from shardlyn_server.registration.admission import Verdict

_WINDOW = clock.span(600)
_ADDRESSES_PER_TOKEN = 20

_Likeness = tuple[str | None, str, str, str | None]


class RefusalLog:
    """In each window, refusals alike in token, organization, code and address share one row.

    Past 20 rows for a token (all unknown tokens count as one), the address is dropped.
    """

    def __init__(self) -> None:
        self._window_start = 0
        self._rows: dict[_Likeness, AuditRow] = {}
        self._rows_by_token: Counter[str | None] = Counter()

    def _row_key(self, verdict: Verdict, address: str, code: str) -> _Likeness:
        token = verdict.token
        token_id = token.id if token else None
        key: _Likeness = (token_id, verdict.organization_id, code, address)
        if key not in self._rows and self._rows_by_token[token_id] >= _ADDRESSES_PER_TOKEN:
            key = (*key[:3], None)
        if key not in self._rows:
            self._rows_by_token[token_id] += 1
            self._rows[key] = AuditRow(
                id=new_id(),
                action="node.enrol_refused",
                created_at=clock.stamp(),
                organization_id=verdict.organization_id or None,
                user_id=token.user_id if token else None,
                user_email=verdict.owner.email if verdict.owner else None,
                token_id=token_id,
                address=key[3],
                details={"code": code},
            )
        return key

    async def write(self, tx: Transaction, refusals: Sequence[tuple[Verdict, str, ApiError]]) -> None:
        if clock.now() - self._window_start > _WINDOW:
            self._window_start = clock.now()
            self._rows.clear()
            self._rows_by_token.clear()
        counts = Counter(self._row_key(verdict, address, error.code) for verdict, address, error in refusals)
        await tx.insert(
            *(msgspec.structs.replace(self._rows[key], count=count) for key, count in counts.items()),
            on_conflict="ON CONFLICT (created_at, id) DO UPDATE SET count = audit_events.count + excluded.count",
        )
