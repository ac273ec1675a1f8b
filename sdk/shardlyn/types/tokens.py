"""API tokens and one-time node tokens."""

import ipaddress
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType, field

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.scopes import check_scopes
from shardlyn.types.base import (
    Id,
    IdempotencyKey,
    Labels,
    Name,
    Seconds,
    ShortText,
    StrictBody,
    Wire,
    check_labels,
    check_name,
)
from shardlyn.types.groups import Groups, checked_groups
from shardlyn.types.nodes import Presence
from shardlyn.types.trust import Trust, TrustRule

TokenStatus = Literal["active", "expired", "exhausted", "revoked"]
NodeTokenStatus = Literal["active", "used", "expired", "revoked"]
TokenOwner = Literal["user", "organization"]
MaxUses = Annotated[int, Meta(ge=1, le=limits.MAX_COUNT)]
Cidrs = Annotated[list[ShortText], Meta(max_length=limits.MAX_CIDRS)]
Scopes = Annotated[list[ShortText], Meta(max_length=64)]


def normalize_cidrs(cidrs: Iterable[str]) -> list[str]:
    """Networks as the server stores them: a bare address gets its length, and IPv4-mapped becomes IPv4."""
    networks = []
    for cidr in cidrs:
        try:
            interface = ipaddress.ip_interface(cidr.strip())
        except ValueError:
            raise InvalidRequestError(
                f"{cidr!r} is not a network: write it as 10.0.0.0/8 or 2001:db8::/32", code="invalid_cidr"
            ) from None
        network = interface.network
        if int(interface.ip) != int(network.network_address):
            raise InvalidRequestError(
                f"{cidr!r} has host bits set: write {network} for the network, or {interface.ip} for one host",
                code="invalid_cidr",
            )
        if isinstance(network, ipaddress.IPv6Network) and (mapped := network.network_address.ipv4_mapped):
            network = ipaddress.IPv4Network((mapped, network.prefixlen - 96))
        networks.append(str(network))
    return list(dict.fromkeys(networks))


class ApiToken(Wire, kw_only=True, omit_defaults=True):
    id: str
    name: str
    status: TokenStatus
    """Whether it can be used."""
    user_id: str | None
    """The user who owns it; null if the organization does, or once that user is deleted."""
    minted_by: str | None
    """The token that minted this one, if a token did."""
    organization_id: str | None
    max_uses: int | None
    uses: int
    """How many nodes it has enrolled."""
    allowed_cidrs: list[str]
    labels: dict[str, str]
    """Stamped on its nodes, as their `token_labels`."""
    require_approval: bool
    ephemeral: bool
    replace_offline: bool
    created_at: datetime
    scopes: list[str] = []
    expires_in: int | None = None
    """The lifetime last asked for, in seconds; not the time left."""
    expires_at: datetime | None = None
    last_used_at: datetime | None = None
    """When it was last used, to within a minute."""
    rotated_at: datetime | None = None
    """When it last got a new secret."""
    revoked_at: datetime | None = None
    """When it was revoked."""
    # A factory, so that it is always sent, yet may be missing from an older server's answer.
    owner: TokenOwner = field(default_factory=lambda: "user")
    """Whose it is. An organization's token outlives every user."""
    owner_email: str | None = None
    """For a user's token: that user's email."""
    created_by: str | None = None
    """An email. Left out if an organization's token minted it."""
    rotated_by: str | None = None
    """The email of whoever did that."""
    used_in: list[str] = []
    """For a token bound to no organization: those of yours in which it has acted."""
    problem: str | None = None
    """Why an `active` token cannot do what its scopes say."""
    manager: str = ""
    """One of `managers`, for clients that know of only one."""
    managers: list[str] | None = None
    """The infrastructure resources that manage it. Null from a control plane that keeps only `manager`."""
    provisional: bool = False
    """A provider made it, and has not confirmed that it saved it."""
    secret_fingerprint: str = ""
    """Tells whoever holds a secret whether it is the current one."""
    trust: Trust | None = None
    """Whose JWTs stand in for a secret. A token with this has none."""
    enrols_in: str | None = None
    """If a provider made it, and it is bound to no organization: the one that its user data names."""
    groups: list[str] = field(default_factory=lambda: [])  # noqa: PIE807 - As for `owner`.
    """It is confined to these, and what it makes is in them."""
    grace_ends_at: datetime | None = None
    """While an earlier secret still works: when it stops."""


class IssuedApiToken(ApiToken, kw_only=True):
    """A token with its secret, which only creation and rotation show."""

    token: str
    """Empty if the token is keyless."""


class ApiTokenCreate(StrictBody, kw_only=True):
    name: Name
    scopes: Scopes | None = None
    expires_in: Seconds | None = None
    """Its lifetime, in seconds. Null or 0 means that it never expires."""
    organization_id: Id | None = None
    max_uses: MaxUses | None = None
    allowed_cidrs: Cidrs | None = None
    labels: Labels | None = None
    """Stamped on its nodes, as their `token_labels`."""
    require_approval: bool = False
    ephemeral: bool = False
    replace_offline: bool = False
    idempotency_key: IdempotencyKey | None = None
    owner: TokenOwner | None = None
    """Whose it is. Left out: `user`, unless an organization's token is minting."""
    manager: ShortText | None = None
    trust: TrustRule | None = None
    """Makes it keyless, and the organization's."""
    groups: Groups | None = None
    """Confines it for good, and makes it the organization's. Left out: those of the token that mints it."""

    def check(self) -> None:
        check_name(self.name)
        if self.trust:
            self.trust.check()
            if self.owner == "user":
                raise InvalidRequestError("a keyless token is always an organization's: leave out owner")
        check_labels(self.labels)
        self.scopes = check_scopes(self.scopes or ())
        self.groups = checked_groups(self.groups) or None
        if self.groups and self.owner == "user":
            raise InvalidRequestError("a token in groups is always an organization's: leave out owner")
        self.allowed_cidrs = normalize_cidrs(self.allowed_cidrs or ())
        self.organization_id = self.organization_id and self.organization_id.lower()


class ApiTokenUpdate(StrictBody, kw_only=True):
    """Null lifts a limit. `expires_in` counts from now."""

    name: Name | UnsetType = UNSET
    expires_in: Seconds | UnsetType | None = UNSET
    """A new lifetime, in seconds from now. Null or 0 means that it never expires."""
    max_uses: MaxUses | UnsetType | None = UNSET
    allowed_cidrs: Cidrs | UnsetType | None = UNSET
    labels: Labels | UnsetType | None = UNSET
    """Stamped on the nodes that it enrols from now on."""
    require_approval: bool | UnsetType = UNSET
    ephemeral: bool | UnsetType = UNSET
    replace_offline: bool | UnsetType = UNSET
    manager: ShortText | UnsetType = UNSET
    trust: TrustRule | UnsetType = UNSET
    """Replaces the whole of a keyless token's trust."""

    def check(self) -> None:
        if self.trust is not UNSET:
            self.trust.check()
        check_name(self.name)
        check_labels(self.labels)
        if self.allowed_cidrs is not UNSET:
            self.allowed_cidrs = normalize_cidrs(self.allowed_cidrs or ())
        if self.labels is None:
            self.labels = {}


class ApiTokenRotate(StrictBody, kw_only=True):
    grace_seconds: Seconds = 0
    """How long the old secret still works."""
    idempotency_key: IdempotencyKey | None = None


class ApiTokenTransfer(StrictBody, kw_only=True):
    organization_id: Id | None = None
    """For a token bound to none. Left out: the request's organization, else the one that it has been used in."""


class ApiTokenLookup(StrictBody, kw_only=True):
    token: Name
    """The secret to look for."""


class ApiTokenRevoke(StrictBody, kw_only=True):
    revoke_nodes: bool = False
    """Also cut off the nodes that it enrolled."""
    enrolled_after: Annotated[datetime, Meta(tz=True)] | None = None
    """With `revoke_nodes`: only the nodes that enrolled after this time."""
    dry_run: bool = False
    """Show what would be done, and change nothing."""
    revoke_minted: bool = False
    """Also every token that it minted, at any depth. With `revoke_nodes`, their nodes too."""
    manager: ShortText | None = None
    """It stops managing the token, which stays (409) if it has another. Nodes that have a manager are spared."""

    def check(self) -> None:
        if self.enrolled_after and not self.revoke_nodes:
            raise InvalidRequestError("enrolled_after picks the nodes to cut off: set revoke_nodes too")


class TokenRef(Wire, kw_only=True):
    id: str
    name: str
    organization_id: str | None


class NodeRef(Wire, kw_only=True):
    id: str
    name: str
    organization_id: str
    enrolled_from: str
    """The address that it enrolled from."""
    created_at: datetime
    presence: Presence = "present"
    """Whether it is in the fleet, away or deleted."""


class UnmanagedNodes(Wire, kw_only=True):
    """The nodes that a provider would cut off with their token, in the organizations whose nodes you may read."""

    count: int
    """How many nodes that is."""
    nodes: list[NodeRef]
    """The oldest 100."""


class RevocationPreview(Wire, kw_only=True):
    """Each list stops at 100."""

    token: TokenRef
    """The token that would be revoked."""
    works_elsewhere: bool
    """It is in use in other organizations too, so it would be barred only from the caller's."""
    minted: list[TokenRef]
    """The first of the tokens that would be revoked with it."""
    nodes: list[NodeRef]
    """The oldest first. Empty without `nodes.read`."""


class Revocation(Wire, kw_only=True, omit_defaults=True):
    nodes_revoked: int
    """How many nodes were cut off."""
    nodes_out_of_reach: int = 0
    """Matching nodes left working, in organizations where the caller lacks `nodes.delete`."""
    minted_revoked: int = 0
    """How many tokens that it minted were revoked."""
    minted_out_of_reach: int = 0
    """Tokens that it minted and that are left working, as the caller may not revoke them."""
    preview: RevocationPreview | None = None
    """Only in a dry run."""


WayInKind = Literal["trust", "node_credential", "credential_value", "webhook_address", "webhook_secret", "password"]


class WayIn(Wire, kw_only=True):
    """Something that a person was the last to write or to be shown, and that outlasts their access."""

    kind: str
    """Such as `trust`, `node_credential` or `webhook_address`."""
    id: str
    name: str
    mend: str
    """What to do about it."""


class TokenImpact(Wire, kw_only=True):
    """What removing, demoting, disabling or deleting a person would do to tokens."""

    stopping: list[ApiToken]
    """Their own tokens that would stop, or lose some of what they can do now."""
    seen: list[ApiToken]
    """The organization tokens with a working secret that was shown to them."""
    node_tokens_stopping: int
    """How many unused one-time tokens would stop."""
    truncated: bool
    """A list stopped at the size of a page."""
    ways_in: list[WayIn] = []
    """What else the person could still use, each with its mend."""
    transferable: list[str] | None = None
    """The ids in `stopping` that a transfer would give no more power than they have. Null from release 0.2.0."""


class NodeTokenCreate(StrictBody, kw_only=True):
    name: ShortText | None = None
    labels: Labels | None = None
    expires_in: Seconds | None = None
    """Its lifetime, in seconds. Null or 0 means that it never expires."""
    groups: Groups | None = None
    """Its node's. Left out: those of the token that issues it."""

    def check(self) -> None:
        check_name(self.name)
        self.groups = checked_groups(self.groups)
        check_labels(self.labels)


class NodeToken(Wire, kw_only=True, omit_defaults=True):
    id: str
    token: str
    """The secret. It is shown only here."""
    expires_at: datetime | None = None


class NodeTokenInfo(Wire, kw_only=True):
    """A one-time token, without its secret. The node that it enrolled has its id as `token_id`."""

    id: str
    organization_id: str
    name: str
    labels: dict[str, str]
    status: NodeTokenStatus
    """Whether it can be used."""
    problem: str | None
    """Why an `active` token would be refused."""
    minted_by: str | None
    """The API token that issued it, if one did."""
    created_by: str | None
    """The email of whoever made it."""
    created_at: datetime
    expires_at: datetime | None
    used_at: datetime | None
    """When it enrolled its machine."""
    revoked_at: datetime | None
    """When it was revoked."""
    secret_fingerprint: str
    """Tells whoever holds a secret whether it is the current one."""
    groups: list[str] = []
