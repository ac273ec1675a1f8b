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
        account: bool = False,
        user_id: str | None = None,
    ) -> Iterator[types.AuditEvent]:
        """Newest first. `token_id` and `user_id` find what each did, and `target_id` what was done to an object.

        With `account`, only the events outside any organization, such as logins. That takes no role.
        """
        return self._transport.pages(
            "/v1/audit-events/account" if account else "/v1/audit-events",
            types.Page[types.AuditEvent],
            action=action,
            token_id=token_id,
            user_id=user_id,
            target_id=target_id,
            since=since and since.isoformat(),
        )
