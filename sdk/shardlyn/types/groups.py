"""Groups: the parts of a fleet that a token can be confined to, and that are granted things."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import ShortText, Wire

Groups = Annotated[list[ShortText], Meta(max_length=limits.MAX_GROUPS)]
Requirement = Literal["approval", "enrolment"]
"""With `approval`, a grant reaches only the nodes that someone has approved, or that proved a keyless identity."""

_NAME = re.compile("[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?")


class GrantImpact(Wire, kw_only=True):
    nodes_losing: int
    """How many of the nodes that it reaches would lose it."""


def checked_groups(groups: Iterable[str] | None) -> list[str]:
    """Once each, and sorted."""
    names = sorted(set(groups or ()))
    for name in names:
        if not _NAME.fullmatch(name):
            raise InvalidRequestError(
                f"{name[:70]!r} is not a group's name: use up to 63 lower-case letters, digits and inner hyphens"
            )
    if len(names) > limits.MAX_GROUPS:
        raise InvalidRequestError(f"nothing can be in over {limits.MAX_GROUPS} groups: use fewer")
    return names


def checked_grantees(groups: Iterable[str]) -> list[str]:
    if names := checked_groups(groups):
        return names
    raise InvalidRequestError("groups is empty, so it would reach no node: give at least one")
