"""What the parts of an undo share."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from shardlyn_server.access.model import Caller
from shardlyn_server.audit.journal import Values
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.plane import Plane

EXISTENCE = "existence"
"""Stands for a field that every creation, deletion, revocation and restoration changes."""


@dataclass(frozen=True, slots=True)
class Change:
    """An event to reverse, with the values to put back."""

    event: AuditRow
    earlier: Values

    @property
    def target_id(self) -> str:
        return self.event.target_id or ""


@dataclass
class Undoing:
    plane: Plane
    caller: Caller
    by_token: bool
    """Whose changes are undone: a token's, or else a user's."""
    enrolled: set[str] = field(default_factory=set)
    """The ids of the nodes that they enrolled, and that are to stay cut off."""
    notes: dict[str, str] = field(default_factory=dict)
    """By event: what came of it, if that is not the usual."""


Step = Callable[[Undoing, Transaction, Sequence[Change]], Awaitable[None]]
"""Raises an `ApiError` that says why not. It is given several changes only if they are to different nodes."""


@dataclass(frozen=True)
class Reversal:
    """How one action in the audit log is undone."""

    mend: str
    """What a person can do instead. `{id}` is the target's."""
    does: str = ""
    step: Step | None = None
    lock: Literal["rights", "organization", "nodes"] = "organization"
    needs_values: bool = False
    ways_in: tuple[str, ...] = ()
    """The fields that are put back even if someone else has changed the object since, unless they changed these."""
    if_contested: Step | None = None
    """Stops what the actor still holds, when nothing else is done."""
    is_urgent: bool = False
    """It stops a secret, so it goes before the rest, which could otherwise let that secret work for a moment."""
    removes: bool = False
    """It removes what they made, so whatever they did to that afterwards needs no undoing."""
