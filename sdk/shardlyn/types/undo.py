"""Undoing what a token or a user did."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, field

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Id, Name, StrictBody, Wire

_Time = Annotated[datetime, Meta(tz=True)]


class Undo(StrictBody, kw_only=True):
    token_id: Id | None = None
    """The token whose changes to undo."""
    user_id: Id | None = None
    """The user whose changes to undo."""
    since: _Time
    """Undo what was done from this time on."""
    until: _Time | None = None
    """Undo nothing that they did after this time."""
    exceptions: Annotated[list[Name], Meta(max_length=limits.MAX_BATCH)] = field(default=[], name="except")
    """The ids of audit events, or actions such as `node.enrol`, that are to stay as they are."""
    dry_run: bool = False
    """Show what would be done, and change nothing."""

    def check(self) -> None:
        if (self.token_id is None) == (self.user_id is None):
            raise InvalidRequestError("give either token_id or user_id")
        if self.until and self.until <= self.since:
            raise InvalidRequestError("until must be later than since")
        self.token_id = self.token_id and self.token_id.lower()
        self.user_id = self.user_id and self.user_id.lower()
        self.exceptions = [exception.strip().lower() for exception in self.exceptions]


class UndoItem(Wire, kw_only=True):
    event_id: str | None
    """The event in the audit log."""
    action: str
    """The action of that event, such as `node.delete`."""
    target_id: str | None
    """The id of the object that it is about."""
    target_name: str | None
    """That object's name at the time."""
    detail: str
    """What was done about it, why nothing was, or the command that mends it."""
    count: int = 1
    """Above 1 where one item stands for many events. It then names none of them."""


class UndoResult(Wire, kw_only=True):
    undone: list[UndoItem]
    """What was undone, or in a dry run, would be."""
    skipped: list[UndoItem]
    """What is left as it is, because someone else has changed it since."""
    manual: list[UndoItem]
    """What a person must see to."""
