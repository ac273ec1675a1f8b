"""Logins, users, organizations and members."""

import re
from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Id, Name, StrictBody, Wire, check_name
from shardlyn.types.tokens import TokenOwner

GlobalRole = Literal["admin", "user"]
OrganizationRole = Literal["owner", "admin", "member"]
Password = Annotated[str, Meta(max_length=limits.MAX_PASSWORD)]
NewPassword = Annotated[str, Meta(min_length=limits.MIN_PASSWORD, max_length=limits.MAX_PASSWORD)]

_EMAIL = re.compile(r"[^\s,;<>]+@[\w-]+(\.[\w-]+)*")


def normalize_email(email: str) -> str:
    return email.strip().lower()


def is_email(text: str) -> bool:
    return text.isprintable() and len(text) <= limits.MAX_NAME and _EMAIL.fullmatch(text) is not None


class Login(StrictBody, kw_only=True):
    email: Name
    password: Password


class Session(Wire, kw_only=True):
    access_token: str
    """What to send as `Authorization: Bearer`."""
    refresh_token: str
    expires_in: int
    """Its lifetime, in seconds."""
    token_type: Literal["Bearer"]
    """How to send the access token."""


class SessionRefresh(StrictBody, kw_only=True):
    refresh_token: Name


class Logout(StrictBody, kw_only=True):
    refresh_token: Name | None = None


class SsoStart(Wire, kw_only=True):
    url: str
    """Where a browser signs in. For a command line, add `challenge`, and `port` if it listens on loopback."""


class SsoLogin(StrictBody, kw_only=True):
    code: Name
    """What the browser was given."""
    verifier: Name
    """The PKCE verifier, whose SHA-256 in base64url was the `challenge`."""


class SsoLink(Wire, kw_only=True):
    url: str
    """Whoever signs in through it gets the account. It works once."""
    expires_at: datetime


class PasswordChange(StrictBody, kw_only=True):
    current_password: Password
    """The password that you have now."""
    new_password: NewPassword
    """The password to have from now on."""


class OrganizationRef(Wire, kw_only=True):
    id: str
    name: str


class OrganizationAccess(OrganizationRef, kw_only=True):
    """What a credential may do in one organization right now."""

    role: OrganizationRole
    scopes: list[str]


class Identity(Wire, kw_only=True, omit_defaults=True):
    """Who is calling. A scoped token is not told its owner's email or global role."""

    kind: Literal["user", "api_token", "agent"]
    """What kind of credential this is."""
    organizations: list[OrganizationAccess]
    """What it may do in each organization."""
    user_id: str | None = None
    """The user's id."""
    email: str | None = None
    role: GlobalRole | None = None
    token_id: str | None = None
    """The token's id, if this is one."""
    token_name: str | None = None
    """The token's name, if this is one."""
    scopes: list[str] = []
    organization_id: str | None = None
    expires_at: datetime | None = None
    node_id: str | None = None
    token_owner: TokenOwner | None = None
    """Whose the token is, if this is one."""
    default_organization_id: str | None = None
    """The organization that this credential means when a request names none."""
    uses_left: int | None = None
    """For a token with `max_uses`."""
    groups: list[str] = []
    """For a token that is confined to some."""


class User(Wire, kw_only=True):
    id: str
    email: str
    role: GlobalRole
    created_at: datetime
    disabled: bool = False
    sso_subject: str | None = None
    """The provider's `sub`, for a user who is linked to single sign-on."""


class UserCreate(StrictBody, kw_only=True):
    email: Name
    password: NewPassword
    role: GlobalRole = "user"

    def check(self) -> None:
        self.email = normalize_email(self.email)
        if not is_email(self.email):
            raise InvalidRequestError("email is not an address: write it as name@example.com")


class UserUpdate(StrictBody, kw_only=True):
    role: GlobalRole | UnsetType = UNSET
    password: NewPassword | UnsetType = UNSET
    disabled: bool | UnsetType = UNSET


class Organization(OrganizationRef, kw_only=True):
    created_at: datetime


class OrganizationCreate(StrictBody, kw_only=True):
    name: Name

    def check(self) -> None:
        check_name(self.name)


class OrganizationUpdate(StrictBody, kw_only=True):
    name: Name | UnsetType = UNSET

    def check(self) -> None:
        check_name(self.name)


class Member(Wire, kw_only=True):
    user_id: str
    """The user's id."""
    email: str
    role: OrganizationRole
    created_at: datetime
    disabled: bool = False
    from_sso: bool = False
    """Their groups at the provider gave them this role, and set it again each time that they sign in."""


class MemberCreate(StrictBody, kw_only=True):
    user_id: Id | None = None
    """The user's id."""
    email: Name | None = None
    """In place of `user_id`."""
    role: OrganizationRole

    def check(self) -> None:
        if (self.user_id is None) == (self.email is None):
            raise InvalidRequestError("give either user_id or email")
        self.user_id, self.email = self.user_id and self.user_id.lower(), self.email and normalize_email(self.email)


class MemberUpdate(StrictBody, kw_only=True):
    role: OrganizationRole
