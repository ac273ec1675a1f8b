"""Federations: JWTs with which the nodes of some groups log in to another service."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Body, Name, ShortText, StrictBody, Wire
from shardlyn.types.groups import Groups, Requirement, checked_grantees

DEFAULT_LIFETIME = 3600
DISCOVERY_PATH = ".well-known/openid-configuration"
KEY_SET_PATH = ".well-known/jwks.json"

Audience = Annotated[str, Meta(min_length=1, max_length=1024)]
Lifetime = Annotated[int, Meta(ge=1, le=limits.MAX_JWT_LIFETIME)]

_FILE_NAME = re.compile("[a-z0-9][a-z0-9_-]{0,62}")
_ISSUER_URL = re.compile(r"https?://[\w.-]+(:\d{1,5})?(/[\w.~-]+)*", re.ASCII)


def _check(name: str | UnsetType, audience: str | UnsetType) -> None:
    if name is not UNSET and not _FILE_NAME.fullmatch(name):
        raise InvalidRequestError(
            "a federation's name becomes a file's: use up to 63 lower-case letters, digits, hyphens and underscores"
        )
    if audience is not UNSET and not re.fullmatch("[!#-&(-~]+", audience):
        raise InvalidRequestError("the audience must be ASCII with no space or quote, such as sts.amazonaws.com")


class FederationCounts(Wire, kw_only=True):
    """Of the nodes in its groups that are present and not revoked."""

    reached: int = 0
    """Those that get it."""
    withheld: int = 0
    """Those that no one has approved."""


class Federation(Wire, kw_only=True):
    id: str
    organization_id: str
    name: str
    groups: list[str]
    requires: Requirement
    audience: str
    """Its JWTs' `aud`, which the other side chooses."""
    shared_subject: bool
    """Gives every node the same `sub`, for a service that cannot match a prefix."""
    lifetime: int
    """Of each JWT, in seconds."""
    issuer: str
    """Its JWTs' `iss`, for the other side's trust policy."""
    subject_prefix: str
    """What every `sub` begins with, or with `shared_subject`, all of it. A trust policy must pin this."""
    nodes: FederationCounts
    """How many nodes it reaches."""
    created_at: datetime
    updated_at: datetime
    manager: str
    managers: list[str]
    provisional: bool


class FederationCreate(StrictBody, kw_only=True):
    name: Name
    """Agents keep its JWT as NAME.jwt."""
    audience: Audience
    """Its JWTs' `aud`, which the other side chooses."""
    groups: Groups | None = None
    """Only a token that is in groups may leave this out, and it then means those."""
    requires: Requirement = "approval"
    shared_subject: bool = False
    """Gives every node the same `sub`, for a service that cannot match a prefix."""
    lifetime: Lifetime = DEFAULT_LIFETIME
    """Of each JWT, in seconds."""
    manager: ShortText | None = None

    def check(self) -> None:
        _check(self.name, self.audience)
        if self.groups is not None:
            self.groups = checked_grantees(self.groups)


class FederationUpdate(StrictBody, kw_only=True):
    name: Name | UnsetType = UNSET
    audience: Audience | UnsetType = UNSET
    """Its JWTs' `aud`, which the other side chooses."""
    groups: Groups | UnsetType = UNSET
    requires: Requirement | UnsetType = UNSET
    shared_subject: bool | UnsetType = UNSET
    """Gives every node the same `sub`, for a service that cannot match a prefix."""
    lifetime: Lifetime | UnsetType = UNSET
    """Of each JWT, in seconds."""
    manager: ShortText | UnsetType = UNSET

    def check(self) -> None:
        _check(self.name, self.audience)
        if self.groups is not UNSET:
            self.groups = checked_grantees(self.groups)


class IssuerKey(Wire, kw_only=True):
    id: str
    state: Literal["current", "next", "retired"]
    """Whether it signs now, signs after the next rotation, or has stopped."""
    created_at: datetime
    listed_until: datetime | None
    """For a retired key: when the last JWT that it signed will have expired."""


class Issuer(Wire, kw_only=True):
    """What signs an organization's JWTs."""

    url: str
    """Its JWTs' `iss`."""
    is_static: bool
    """Whether another host serves its two public documents."""
    keys: list[IssuerKey]
    """The one that signs, the next, and any that are retired."""
    documents: dict[str, dict[str, Any]]
    """The public documents, by their paths under `url`."""


class IssuerUpdate(StrictBody, kw_only=True):
    url: Annotated[str, Meta(max_length=limits.MAX_NAME)] | None
    """A static host that will serve the public documents, or null for this control plane."""

    def check(self) -> None:
        if self.url is not None:
            self.url = self.url.rstrip("/")
            if not _ISSUER_URL.fullmatch(self.url) or "/.well-known" in self.url:
                raise InvalidRequestError("url must look like https://host/path, with no query and no .well-known")


class IssuerRotation(StrictBody, kw_only=True):
    emergency: bool = False
    """Withdraws every key at once, so that the JWTs that they signed stop working."""


class NodeJwt(Wire, kw_only=True):
    name: str
    """The federation's."""
    token: str
    """The JWT."""
    expires_at: datetime


class NodeJwts(Wire, kw_only=True):
    items: list[NodeJwt]
    """The objects."""


class JwtRequest(Body, kw_only=True):
    """It has no fields: a node chooses nothing that its JWTs say."""
