"""The audit log."""

from collections.abc import Iterator
from datetime import datetime

from shardlyn import types
from shardlyn.client.base import Routes


class AuditEvents(Routes):
    def list(
        self,
        *,
        action: str | None = None,
        token_id: str | None = None,
        target_id: str | None = None,
        since: datetime | None = None,
    ) -> Iterator[types.AuditEvent]:
        """Newest first. `token_id` finds what was done with a token; `target_id`, what was done to an object."""
        return self._transport.pages(
            "/v1/audit-events",
            types.Page[types.AuditEvent],
            action=action,
            token_id=token_id,
            target_id=target_id,
            since=since and since.isoformat(),
        )
