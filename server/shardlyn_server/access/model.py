"""The parties to an access decision."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Self

from shardlyn.types import GlobalRole, OrganizationRole
from shardlyn_server.db.rows import SessionRow, TokenRow
from shardlyn_server.managers import Provider


class Realm(Enum):
    """Whose right is asked about."""

    PUBLIC = "public"
    """Nobody's. The route needs no credential, or takes one in its body."""
    AGENT = "agent"
    """A node's. Its credential is checked in the transaction that acts on it."""
    ANY = "any"
    """Any working credential will do."""
    ACCOUNT = "account"
    """The user's, over their own things."""
    ORGANIZATION = "organization"
    SERVER = "server"
    """A global admin's."""


@dataclass(frozen=True, slots=True)
class Permission:
    """What a route asks of its caller. With no scopes, it is closed to scoped tokens."""

    realm: Realm
    scopes: tuple[str, ...] = ()
    role: OrganizationRole = "member"
    """The least role, for a route in an organization that no scope names."""
    beyond_organization: bool = False
    """Acts outside any one organization, so a bound token may not."""
    grants_access: bool = False
    """Makes a login or a role, which would escape any restriction on the token that made it."""
    or_self: bool = False
    """Any member will do, if the path names their own user."""
    after_deletion: bool = False
    """A global admin may still do it in an organization that has been deleted."""


def in_organization(*scopes: str) -> Permission:
    return Permission(Realm.ORGANIZATION, scopes)


def in_account(*scopes: str) -> Permission:
    return Permission(Realm.ACCOUNT, scopes)


PUBLIC = Permission(Realm.PUBLIC)
AS_AGENT = Permission(Realm.AGENT)


@dataclass(frozen=True, slots=True)
class Principal:
    """Whom a credential acts for, with their rights at this moment.

    That is a user, or an organization. An organization has no `user_id` or `email`, and is its own admin.
    """

    user_id: str | None
    email: str | None
    global_role: GlobalRole
    roles: Mapping[str, OrganizationRole]
    """By organization, the oldest membership first."""
    token: TokenRow | None = None
    session: SessionRow | None = None
    disabled: bool = False
    paused: bool = False
    """They sign in by single sign-on, and have not for so long that their personal tokens do not work."""
    secret_hash: str | None = None
    """Of the token's secret that was presented."""
    trust_hash: str | None = None
    """Of a keyless token's trust, as it was when the credential that was presented was issued."""

    @classmethod
    def of_organization(cls, token: TokenRow) -> Self:
        return cls(None, None, "user", {token.organization_id or "": "admin"}, token)

    @property
    def token_id(self) -> str | None:
        return self.token.id if self.token else None

    @property
    def session_id(self) -> str | None:
        return self.session.id if self.session else None

    @property
    def bound_to(self) -> str | None:
        return self.token.organization_id if self.token else None

    @property
    def pinned_to(self) -> str | None:
        """The user's only organization at the time when their memberships first changed under this credential."""
        credential = self.token or self.session
        return credential.default_organization_id if credential else None

    @property
    def default_organization_id(self) -> str | None:
        return self.bound_to or self.pinned_to or (next(iter(self.roles)) if len(self.roles) == 1 else None)


@dataclass(slots=True)
class Caller:
    """A principal that has passed a route's permission. `checked_transaction` brings `principal` up to date."""

    principal: Principal
    address: str
    permission: Permission
    organization_id: str = ""
    """Empty on a route outside any organization."""
    organization_in_path: bool = False
    provider: Provider | None = None
    """Set if an infrastructure provider makes the request."""
    undoing: str = ""
    """In an undo: the id of the token or user whose changes are being reversed."""
