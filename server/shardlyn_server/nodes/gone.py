"""Why a node's credential does not work. Agents act on these answers."""

from shardlyn.errors import ApiError, AuthenticationError
from shardlyn_server.settings import Settings

_AGAIN = "to enrol the machine again, run the installer with --re-enrol, or `shardlyn-agent reset`"
_SWEPT = ("node_swept", "this ephemeral node left or was removed for its silence")
_REASONS = {
    "revoked": ("node_revoked", f"this node was revoked: {_AGAIN}"),
    "deleted": ("node_deleted", f"this node was deleted: {_AGAIN}"),
    "replaced": ("node_deleted", f"another machine took this node's name while it was offline: {_AGAIN}"),
    "reissued": ("node_reissued", f"this node was given a new credential: install that, or {_AGAIN}"),
    "swept": _SWEPT,
    "left": _SWEPT,
}


def is_gone(state_or_reason: str) -> bool:
    return state_or_reason in _REASONS


def gone_error(kind: type[ApiError], reason: str) -> ApiError:
    code, detail = _REASONS[reason]
    return kind(detail, code=code)


def unknown_secret(settings: Settings) -> AuthenticationError:
    """No verdict: this may be the wrong database, or a restored one. `Retry-After` keeps even 0.1.0 agents trying."""
    return AuthenticationError("invalid token", retry_after=settings.heartbeat_interval)
