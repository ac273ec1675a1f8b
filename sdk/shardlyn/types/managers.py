"""Managers: the infrastructure resources that an object belongs to."""

from typing import Annotated, Literal

from msgspec import Meta

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Id, Name, StrictBody, Wire

MANAGER_HEADER = "X-Shardlyn-Manager"
"""The resource on whose behalf a provider asks, percent-encoded."""
RUN_HEADER = "X-Shardlyn-Run"
"""Marks a request as a provider's. It is random, and the same throughout one apply."""
ADOPTED = "-adopted"
"""Ends the name of a manager that did not make the object. With or without it, it is the same manager."""
RUN_PATTERN = "^[0-9A-Za-z_-]{16,64}$"

Run = Annotated[str, Meta(pattern=RUN_PATTERN)]
ManagedKind = Literal["node", "token", "credential", "instance", "instance_set", "federation", "webhook"]
_Ids = Annotated[list[Id], Meta(min_length=1, max_length=limits.MAX_BATCH)]
_SHORT_NAME = 12


class ManagersChange(StrictBody, kw_only=True):
    ids: _Ids
    add: Name | None = None
    """The manager to add."""
    remove: Name | None = None
    """The object stays, even if this was its last manager."""

    def check(self) -> None:
        if (self.add is None) == (self.remove is None):
            raise InvalidRequestError("give either add or remove")


class ManagersResult(Wire, kw_only=True):
    count: int
    """How many were changed."""
    missing: list[str]
    """The ids that name no such object. The rest were changed, in one transaction."""


class Confirmation(StrictBody, kw_only=True):
    kind: ManagedKind
    """What kind of objects they are."""
    ids: _Ids


def other_managers(managers: list[str], own: str) -> list[str]:
    return [manager for manager in managers if manager.removesuffix(ADOPTED) != own.removesuffix(ADOPTED)]


def short_name(manager: str) -> str:
    """Its random end, which is enough to tell it from any other."""
    return manager.removesuffix(ADOPTED)[-_SHORT_NAME:]


def command_for(kind: str) -> str:
    """The word after `shardlyn` for that kind of object."""
    return kind.replace("_", "-")
