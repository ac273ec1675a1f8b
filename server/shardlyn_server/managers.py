"""An object may name the infrastructure resource that manages it. A former manager's delete then does nothing."""

import msgspec

from shardlyn.errors import ConflictError


class DeleteQuery(msgspec.Struct, kw_only=True):
    manager: str | None = None


def may_remove(manager: str, asking: str | None) -> bool:
    """An operator names no manager, and may remove anything."""
    return asking is None or manager in ("", asking)


def managed_elsewhere(manager: str) -> ConflictError:
    return ConflictError(f"it is now managed by {manager!r}, so it was left alone", code="managed_elsewhere")


def check_may_remove(manager: str, asking: str | None) -> None:
    if not may_remove(manager, asking):
        raise managed_elsewhere(manager)
