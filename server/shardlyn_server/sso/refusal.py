from shardlyn.errors import ForbiddenError
from shardlyn_server.db.rows import UserRow


class SignInRefusedError(ForbiddenError):
    """The message is for the person who tried. `reason` and `details` are for the audit log."""

    def __init__(self, reason: str, message: str, user: UserRow | None = None, **details: object) -> None:
        super().__init__(message, code="sso_refused")
        self.reason = reason
        self.user = user
        self.details = details
