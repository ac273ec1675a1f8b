"""Webhooks, and what is delivered to them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Name, Seconds, ShortText, StrictBody, Wire, check_name

EVENT_SCOPES: Mapping[str, str] = {
    "node.enrolled": "nodes.read",
    "node.awaiting_approval": "nodes.read",
    "node.offline": "nodes.read",
    "node.online": "nodes.read",
    "node.clone_suspected": "nodes.read",
    "token.expiring": "tokens.read",
    "token.exhausted": "tokens.read",
    "enrolment.refused": "audit.read",
}
"""Each event, and the scope that it takes to be told of it."""

DeliveryStatus = Literal["pending", "delivered", "failed"]
_Url = Annotated[str, Meta(min_length=1, max_length=limits.MAX_URL)]
_Authorization = Annotated[str, Meta(max_length=limits.MAX_AUTHORIZATION)]
_Events = Annotated[list[ShortText], Meta(min_length=1, max_length=64)]


def _checked_events(events: list[str]) -> list[str]:
    if unknown := [event for event in events if event not in EVENT_SCOPES]:
        raise InvalidRequestError(f"there is no event {unknown[0]!r}: the events are {', '.join(EVENT_SCOPES)}")
    return list(dict.fromkeys(events))


def _checked_authorization(value: str) -> str:
    value = value.strip()
    if not (value.isascii() and value.isprintable()):
        raise InvalidRequestError("authorization must be one line of ASCII, such as Bearer and then a token")
    if value.lower().startswith("authorization:"):
        raise InvalidRequestError("authorization is the header's value alone: leave out its name")
    return value


class Webhook(Wire, kw_only=True):
    id: str
    organization_id: str
    name: str
    url: str
    """The receiver's address."""
    events: list[str]
    problem: str | None
    """Why the last attempt at a delivery failed, if it did."""
    created_by: str | None
    """The email of whoever made it."""
    created_at: datetime
    manager: str
    """One of `managers`, for clients that know of only one."""
    secret_fingerprint: str
    """Tells whoever holds a secret whether it is the current one."""
    managers: list[str] | None = None
    """The infrastructure resources that manage it. Null from a control plane that keeps only `manager`."""
    provisional: bool = False
    """A provider made it, and has not confirmed that it saved it."""
    has_authorization: bool = False
    """Its deliveries carry an Authorization header, whose value no route returns."""


class IssuedWebhook(Webhook, kw_only=True):
    """With its signing secret, which only creation and rotation show."""

    secret: str
    """It signs each delivery, and is shown only here."""


class WebhookCreate(StrictBody, kw_only=True):
    url: _Url
    """The receiver's address."""
    events: _Events
    name: Name | None = None
    """Its name. Left out: the URL's host."""
    manager: ShortText | None = None
    authorization: _Authorization | None = None
    """Sent as the Authorization header of each delivery."""

    def check(self) -> None:
        check_name(self.name)
        self.authorization = self.authorization and _checked_authorization(self.authorization)
        self.url, self.events = self.url.strip(), _checked_events(self.events)


class WebhookUpdate(StrictBody, kw_only=True):
    url: _Url | UnsetType = UNSET
    """The receiver's address."""
    events: _Events | UnsetType = UNSET
    name: Name | UnsetType = UNSET
    manager: ShortText | UnsetType = UNSET
    authorization: _Authorization | UnsetType = UNSET
    """An empty one removes it. A webhook that has one must be given it again with a new `url`."""

    def check(self) -> None:
        check_name(self.name)
        self.authorization = self.authorization and _checked_authorization(self.authorization)
        self.url = self.url and self.url.strip()
        self.events = self.events and _checked_events(self.events)


class WebhookRotate(StrictBody, kw_only=True):
    grace_seconds: Seconds = 86400
    """For this long, deliveries are signed with the old secret too."""


class WebhookDelivery(Wire, kw_only=True):
    id: str
    """Sent as `webhook-id`, and the same in every attempt."""
    type: str
    """The event."""
    status: DeliveryStatus
    """Whether it has been delivered, is waiting, or was given up."""
    objects: int
    """How many nodes or tokens it tells of."""
    attempts: int
    """How often it has been sent."""
    error: str | None
    """Of the last attempt."""
    created_at: datetime
    last_attempt_at: datetime | None
    """When it was last sent."""
