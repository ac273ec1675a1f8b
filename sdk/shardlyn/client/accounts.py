"""Logins, users, organizations and members."""

from collections.abc import Iterator

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, checked_id
from shardlyn.errors import ConfigurationError
from shardlyn.text import clean_value


class Auth(Routes):
    def login(self, email: str, password: str) -> types.Session:
        body = types.Login(email=email, password=password)
        return self._transport.call("POST", "/v1/auth/login", types.Session, body)

    def sso_url(self) -> str:
        """Where a browser signs in. Raises `NotFoundError` if the control plane has no single sign-on."""
        return self._transport.call("GET", "/v1/auth/sso", types.SsoStart).url

    def sso_login(self, code: str, verifier: str) -> types.Session:
        body = types.SsoLogin(code=clean_value(code), verifier=verifier)
        return self._transport.call("POST", "/v1/auth/sso", types.Session, body)

    def exchange(self, token_id: str, jwt: str) -> types.AccessToken:
        """A credential for 15 minutes, from a keyless token. `Client(token_id=...)` does this by itself."""
        return self._transport.exchange(types.TokenExchange(token_id=checked_id(token_id), token=clean_value(jwt)))

    def refresh(self, refresh_token: str) -> types.Session:
        """A refresh token works once: keep the new one."""
        body = types.SessionRefresh(refresh_token=refresh_token)
        return self._transport.call("POST", "/v1/auth/refresh", types.Session, body)

    def logout(self, refresh_token: str | None = None) -> None:
        """End the session of that refresh token, else of the client's access token."""
        self._transport.perform("POST", "/v1/auth/logout", types.Logout(refresh_token=refresh_token))

    def change_password(self, current_password: str, new_password: str) -> None:
        body = types.PasswordChange(current_password=current_password, new_password=new_password)
        self._transport.perform("POST", "/v1/auth/password", body)

    def me(self) -> types.Identity:
        return self._transport.call("GET", "/v1/auth/me", types.Identity)


class Users(Routes):
    def create(self, email: str, password: str, *, role: types.GlobalRole = "user") -> types.User:
        body = types.UserCreate(email=email, password=password, role=role)
        return self._transport.call("POST", "/v1/users", types.User, body)

    def list(self, *, email: str | None = None) -> Iterator[types.User]:
        return self._transport.pages("/v1/users", types.Page[types.User], email=email)

    def get(self, user_id: str) -> types.User:
        return self._transport.call("GET", f"/v1/users/{checked_id(user_id)}", types.User)

    def update(
        self,
        user_id: str,
        *,
        role: types.GlobalRole | UnsetType = UNSET,
        password: str | UnsetType = UNSET,
        disabled: bool | UnsetType = UNSET,
    ) -> types.User:
        body = types.UserUpdate(role=role, password=password, disabled=disabled)
        return self._transport.call("PATCH", f"/v1/users/{checked_id(user_id)}", types.User, body)

    def token_impact(self, user_id: str, *, role: types.GlobalRole | None = None) -> types.TokenImpact:
        """What disabling or deleting the user, or giving them that role, would do to tokens."""
        path = f"/v1/users/{checked_id(user_id)}/token-impact"
        return self._transport.call("GET", path, types.TokenImpact, query={"role": role} if role else None)

    def link(self, user_id: str) -> types.SsoLink:
        """A one-time address, at which the user links this account to single sign-on."""
        return self._transport.call("POST", f"/v1/users/{checked_id(user_id)}/sso-link", types.SsoLink)

    def unlink(self, user_id: str) -> None:
        """It ends their sessions, and leaves them with no way to log in until they get a password or a link."""
        self._transport.perform("DELETE", f"/v1/users/{checked_id(user_id)}/sso-link")

    def delete(self, user_id: str) -> None:
        self._transport.perform("DELETE", f"/v1/users/{checked_id(user_id)}")


def _organization(organization_id: str) -> str:
    return f"/v1/organizations/{checked_id(organization_id)}"


class Organizations(Routes):
    def create(self, name: str) -> types.Organization:
        body = types.OrganizationCreate(name=name)
        return self._transport.call("POST", "/v1/organizations", types.Organization, body)

    def list(self, *, name: str | None = None) -> Iterator[types.Organization]:
        return self._transport.pages("/v1/organizations", types.Page[types.Organization], name=name)

    def resolve(self, name_or_id: str | None = None) -> types.OrganizationRef:
        """Find an organization, with any credential. By default: the client's, else the credential's default."""
        me = Auth(self._transport).me()
        wanted = name_or_id or self._transport.headers.get("X-Organization-ID") or me.default_organization_id
        found = [(o.id, o.name) for o in me.organizations if not wanted or wanted == o.name or wanted.lower() == o.id]
        if wanted and not found and me.role == "admin":
            found = [(o.id, o.name) for o in self.list() if wanted == o.name or wanted.lower() == o.id]
        if len(found) == 1:
            return types.OrganizationRef(id=found[0][0], name=found[0][1])
        problem = (
            "no such organization is open to this credential"
            if wanted
            else "say which organization, with --org or SHARDLYN_ORGANIZATION_ID"
        )
        raise ConfigurationError(f"{problem}; it has: {', '.join(repr(o.name) for o in me.organizations) or 'none'}")

    def get(self, organization_id: str) -> types.Organization:
        return self._transport.call("GET", _organization(organization_id), types.Organization)

    def update(self, organization_id: str, *, name: str | UnsetType = UNSET) -> types.Organization:
        body = types.OrganizationUpdate(name=name)
        return self._transport.call("PATCH", _organization(organization_id), types.Organization, body)

    def delete(self, organization_id: str) -> None:
        self._transport.perform("DELETE", _organization(organization_id))


def _member(organization_id: str, user_id: str) -> str:
    return f"{_organization(organization_id)}/members/{checked_id(user_id)}"


class Members(Routes):
    def create(self, organization_id: str, user_id: str, *, role: types.OrganizationRole) -> types.Member:
        """`user_id` may be the user's email."""
        body = types.MemberCreate(role=role, **{"email" if "@" in user_id else "user_id": user_id})
        return self._transport.call("POST", f"{_organization(organization_id)}/members", types.Member, body)

    def list(self, organization_id: str) -> Iterator[types.Member]:
        return self._transport.pages(f"{_organization(organization_id)}/members", types.Page[types.Member])

    def get(self, organization_id: str, user_id: str) -> types.Member:
        return self._transport.call("GET", _member(organization_id, user_id), types.Member)

    def update(self, organization_id: str, user_id: str, *, role: types.OrganizationRole) -> types.Member:
        body = types.MemberUpdate(role=role)
        return self._transport.call("PATCH", _member(organization_id, user_id), types.Member, body)

    def token_impact(
        self, organization_id: str, user_id: str, *, role: types.OrganizationRole | None = None
    ) -> types.TokenImpact:
        """What removing the member, or giving them that role, would do to tokens."""
        path = f"{_member(organization_id, user_id)}/token-impact"
        return self._transport.call("GET", path, types.TokenImpact, query={"role": role} if role else None)

    def delete(self, organization_id: str, user_id: str) -> None:
        """Any member may remove themself."""
        self._transport.perform("DELETE", _member(organization_id, user_id))
