"""The audit log."""

from datetime import datetime
from typing import Any

from shardlyn.types.base import Wire


class AuditEvent(Wire, kw_only=True):
    id: str
    organization_id: str | None
    action: str
    """`noun.verb`, such as `node.enrol` or `token.revoke`."""
    user_id: str | None
    user_email: str | None
    token_id: str | None
    """The token that the actor used."""
    address: str | None
    target_id: str | None
    target_name: str | None
    details: dict[str, Any]
    count: int
    """Above 1 where like refusals were folded into one event."""
    created_at: datetime
