"""Federations, and the issuer that signs their JWTs."""

from collections.abc import Iterator, Sequence

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, as_manager, checked_id, impact_query, strings, strings_if_set
from shardlyn.types.federations import DEFAULT_LIFETIME


def _path(federation_id: str) -> str:
    return f"/v1/federations/{checked_id(federation_id)}"


class Federations(Routes):
    def create(
        self,
        name: str,
        *,
        audience: str,
        groups: Sequence[str] | None = None,
        requires: types.Requirement = "approval",
        shared_subject: bool = False,
        lifetime: int = DEFAULT_LIFETIME,
        manager: str | None = None,
    ) -> types.Federation:
        """Every node of `groups` gets a JWT for `audience`. Only a token that is in groups may leave them out."""
        body = types.FederationCreate(
            name=name,
            audience=audience,
            groups=None if groups is None else strings(groups),
            requires=requires,
            shared_subject=shared_subject,
            lifetime=lifetime,
            manager=manager,
        )
        return self._transport.call("POST", "/v1/federations", types.Federation, body)

    def list(self, *, name: str | None = None, group: str | None = None) -> Iterator[types.Federation]:
        return self._transport.pages("/v1/federations", types.Page[types.Federation], name=name, group=group)

    def get(self, federation_id: str) -> types.Federation:
        return self._transport.call("GET", _path(federation_id), types.Federation)

    def update(
        self,
        federation_id: str,
        *,
        name: str | UnsetType = UNSET,
        audience: str | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType = UNSET,
        requires: types.Requirement | UnsetType = UNSET,
        shared_subject: bool | UnsetType = UNSET,
        lifetime: int | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
    ) -> types.Federation:
        body = types.FederationUpdate(
            name=name,
            audience=audience,
            groups=strings_if_set(groups),
            requires=requires,
            shared_subject=shared_subject,
            lifetime=lifetime,
            manager=manager,
        )
        return self._transport.call("PATCH", _path(federation_id), types.Federation, body)

    def impact(
        self, federation_id: str, *, groups: Sequence[str] = (), requires: types.Requirement | None = None
    ) -> types.GrantImpact:
        """Of giving it these groups and this requirement, or with no groups, of deleting it."""
        query = impact_query(groups, requires)
        return self._transport.call("GET", f"{_path(federation_id)}/impact", types.GrantImpact, query=query)

    def delete(self, federation_id: str, *, manager: str | None = None) -> None:
        self._transport.perform("DELETE", _path(federation_id), query=as_manager(manager))


class Issuer(Routes):
    def get(self) -> types.Issuer:
        return self._transport.call("GET", "/v1/issuer", types.Issuer)

    def set_url(self, url: str | None) -> types.Issuer:
        """A static host, or None for this control plane. It cannot change while there are federations."""
        return self._transport.call("PUT", "/v1/issuer", types.Issuer, types.IssuerUpdate(url=url))

    def rotate(self, *, emergency: bool = False) -> types.Issuer:
        """Has the next key sign. In an emergency, every key is withdrawn, and the JWTs that they signed stop."""
        return self._transport.call(
            "POST", "/v1/issuer/rotate", types.Issuer, types.IssuerRotation(emergency=emergency)
        )
