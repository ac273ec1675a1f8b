"""The parties to an access decision."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from shardlyn.types import GlobalRole, OrganizationRole
from shardlyn_server.db.rows import TokenRow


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


def in_organization(*scopes: str) -> Permission:
    return Permission(Realm.ORGANIZATION, scopes)


def in_account(*scopes: str) -> Permission:
    return Permission(Realm.ACCOUNT, scopes)


PUBLIC = Permission(Realm.PUBLIC)


@dataclass(frozen=True, slots=True)
class Principal:
    """A user, verified by a session or by one of their API tokens, with their rights at this moment."""

    user_id: str
    email: str
    global_role: GlobalRole
    roles: Mapping[str, OrganizationRole]
    token: TokenRow | None = None
    session_id: str | None = None

    @property
    def token_id(self) -> str | None:
        return self.token.id if self.token else None

    @property
    def bound_to(self) -> str | None:
        return self.token.organization_id if self.token else None


@dataclass(frozen=True, slots=True)
class Caller:
    """A principal that has passed a route's permission."""

    principal: Principal
    address: str
    organization_id: str = ""
    """Empty on a route outside any organization."""
