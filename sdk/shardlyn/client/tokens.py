"""API tokens and one-time node tokens."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, checked_id, new_idempotency_key, plain, strings
from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value


def _path(token_id: str) -> str:
    return f"/v1/api-tokens/{checked_id(token_id)}"


class ApiTokens(Routes):
    def create(
        self,
        name: str,
        *,
        scopes: Sequence[str] = (),
        full_access: bool = False,
        expires_in: int | None = None,
        organization_id: str | None = None,
        max_uses: int | None = None,
        allowed_cidrs: Sequence[str] | None = None,
        labels: Mapping[str, str] | None = None,
        require_approval: bool = False,
        ephemeral: bool = False,
        replace_offline: bool = False,
        idempotency_key: str | None = None,
        owner: types.TokenOwner | None = None,
        manager: str | None = None,
        trust: types.Trust | Mapping[str, Any] | None = None,
        groups: Sequence[str] | None = None,
    ) -> types.IssuedApiToken:
        """Give `scopes` or `full_access=True`: a list that came out empty must not mint a master key.

        With `owner="organization"` it outlives whoever made it. If it cannot work, its `problem` says why.
        With `trust`, such as one from `shardlyn.trust`, it is keyless: it has no secret.
        With `groups`, it is confined to those for good, and what it makes is in them.
        """
        if bool(scopes) == full_access:
            raise InvalidRequestError("give either scopes, or full_access=True for all of the owner's access")
        body = types.ApiTokenCreate(
            name=name,
            owner=owner,
            groups=strings(groups) or None,
            trust=None if trust is None else types.TrustRule.of(trust),
            manager=manager,
            scopes=strings(scopes),
            expires_in=expires_in,
            organization_id=organization_id,
            max_uses=max_uses,
            allowed_cidrs=strings(allowed_cidrs or ()),
            labels=plain(labels),
            require_approval=require_approval,
            ephemeral=ephemeral,
            replace_offline=replace_offline,
            idempotency_key=idempotency_key or new_idempotency_key(),
        )
        return self._transport.call("POST", "/v1/api-tokens", types.IssuedApiToken, body, repeatable=True)

    def list(
        self,
        *,
        name: str | None = None,
        status: types.TokenStatus | None = None,
        owner: types.TokenOwner | None = None,
        user_id: str | None = None,
        minted_by: str | None = None,
        group: str | None = None,
    ) -> Iterator[types.ApiToken]:
        filters = {"name": name, "status": status, "owner": owner, "user_id": user_id, "minted_by": minted_by}
        return self._transport.pages("/v1/api-tokens", types.Page[types.ApiToken], group=group, **filters)

    def look_up(self, secret: str) -> types.ApiToken:
        """The token that a secret belongs to, even if the secret no longer works."""
        body = types.ApiTokenLookup(token=clean_value(secret))
        return self._transport.call("POST", "/v1/api-tokens/lookup", types.ApiToken, body, repeatable=True)

    def transfer(self, token_id: str, *, organization_id: str | None = None) -> types.ApiToken:
        """Give a user's token to the organization, for good. It keeps its id, secret and nodes."""
        body = types.ApiTokenTransfer(organization_id=organization_id)
        return self._transport.call("POST", f"{_path(token_id)}/transfer", types.ApiToken, body, repeatable=True)

    def get(self, token_id: str) -> types.ApiToken:
        return self._transport.call("GET", _path(token_id), types.ApiToken)

    def update(
        self,
        token_id: str,
        *,
        name: str | UnsetType = UNSET,
        expires_in: int | UnsetType | None = UNSET,
        max_uses: int | UnsetType | None = UNSET,
        allowed_cidrs: Sequence[str] | UnsetType | None = UNSET,
        labels: Mapping[str, str] | UnsetType | None = UNSET,
        require_approval: bool | UnsetType = UNSET,
        ephemeral: bool | UnsetType = UNSET,
        replace_offline: bool | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        trust: types.Trust | Mapping[str, Any] | UnsetType = UNSET,
    ) -> types.ApiToken:
        """None lifts a limit. `expires_in` counts from now."""
        body = types.ApiTokenUpdate(
            trust=UNSET if trust is UNSET else types.TrustRule.of(trust),
            manager=manager,
            name=name,
            expires_in=expires_in,
            max_uses=max_uses,
            allowed_cidrs=UNSET if allowed_cidrs is UNSET else strings(allowed_cidrs or ()),
            labels=UNSET if labels is UNSET else plain(labels),
            require_approval=require_approval,
            ephemeral=ephemeral,
            replace_offline=replace_offline,
        )
        return self._transport.call("PATCH", _path(token_id), types.ApiToken, body)

    def unmanaged_nodes(self, token_id: str) -> types.UnmanagedNodes:
        """What `revoke_nodes_on_destroy` would cut off."""
        return self._transport.call("GET", f"{_path(token_id)}/unmanaged-nodes", types.UnmanagedNodes)

    def check(self, token_id: str, jwt: str) -> types.TrustReport:
        """Whether a keyless token would accept this JWT, claim by claim. Nothing is issued."""
        body = types.TrustCheck(token=clean_value(jwt))
        return self._transport.call("POST", f"{_path(token_id)}/check", types.TrustReport, body, repeatable=True)

    def rotate(
        self, token_id: str, *, grace_seconds: int = 0, idempotency_key: str | None = None
    ) -> types.IssuedApiToken:
        body = types.ApiTokenRotate(
            grace_seconds=grace_seconds, idempotency_key=idempotency_key or new_idempotency_key()
        )
        return self._transport.call("POST", f"{_path(token_id)}/rotate", types.IssuedApiToken, body, repeatable=True)

    def revoke(
        self,
        token_id: str,
        *,
        revoke_nodes: bool = False,
        enrolled_after: datetime | None = None,
        dry_run: bool = False,
        revoke_minted: bool = False,
        manager: str | None = None,
    ) -> types.Revocation:
        """Works on a token that is already revoked, to cut its nodes off afterwards."""
        body = types.ApiTokenRevoke(
            revoke_nodes=revoke_nodes,
            enrolled_after=enrolled_after,
            dry_run=dry_run,
            revoke_minted=revoke_minted,
            manager=manager,
        )
        return self._transport.call("POST", f"{_path(token_id)}/revoke", types.Revocation, body, repeatable=True)


class NodeTokens(Routes):
    def create(
        self,
        *,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        expires_in: int | None = None,
        groups: Sequence[str] | None = None,
    ) -> types.NodeToken:
        """A token that enrols one machine, under that name and with those labels."""
        body = types.NodeTokenCreate(
            name=name, labels=plain(labels), expires_in=expires_in, groups=strings(groups) or None
        )
        return self._transport.call("POST", "/v1/nodes/register-token", types.NodeToken, body)

    def list(
        self, *, status: types.NodeTokenStatus | None = None, minted_by: str | None = None, group: str | None = None
    ) -> Iterator[types.NodeTokenInfo]:
        page = types.Page[types.NodeTokenInfo]
        return self._transport.pages("/v1/node-tokens", page, status=status, minted_by=minted_by, group=group)

    def revoke(self, node_token_id: str) -> None:
        self._transport.perform("DELETE", f"/v1/node-tokens/{checked_id(node_token_id)}")
