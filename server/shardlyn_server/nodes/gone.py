"""Why a node's credential no longer works. Agents act on these codes."""

from shardlyn.errors import ApiError

_SWEPT = ("node_swept", "this ephemeral node left or was removed for its silence: enrol again")
_REASONS = {
    "revoked": ("node_revoked", "this node was revoked: to enrol the machine again, run `shardlyn-agent reset`"),
    "deleted": ("node_deleted", "this node was deleted: to enrol the machine again, run `shardlyn-agent reset`"),
    "replaced": (
        "node_deleted",
        "another machine took this node's name while it was offline: run `shardlyn-agent reset`",
    ),
    "swept": _SWEPT,
    "left": _SWEPT,
}


def is_gone(state_or_reason: str) -> bool:
    return state_or_reason in _REASONS


def gone_error(kind: type[ApiError], reason: str) -> ApiError:
    code, detail = _REASONS[reason]
    return kind(detail, code=code)
