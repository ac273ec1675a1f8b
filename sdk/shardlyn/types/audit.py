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
    """The user who acted, if one did."""
    user_email: str | None
    """That user's email at the time."""
    token_id: str | None
    """The token that the actor used."""
    address: str | None
    """Where the request came from."""
    target_id: str | None
    """The id of the object that it is about."""
    target_name: str | None
    """That object's name at the time."""
    details: dict[str, Any]
    """What else is known, which differs by action."""
    count: int
    """Above 1 where like refusals were folded into one event."""
    created_at: datetime
