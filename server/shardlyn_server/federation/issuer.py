"""An organization's issuer: its address, and the two public documents that tell verifiers its keys."""

from typing import Any, Literal
from urllib.parse import urlsplit

from shardlyn import types
from shardlyn.errors import ConflictError, InvalidRequestError, NotFoundError
from shardlyn.types.federations import DISCOVERY_PATH, KEY_SET_PATH
from shardlyn.urls import is_loopback
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import FederationIssuerRow, FederationRow, IssuerKeys, SigningKey
from shardlyn_server.federation import signing
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.plane import Plane

MANAGE = in_organization("issuer.update")
CLAIMS = ("iss", "sub", "aud", "iat", "exp", "jti", "organization_id", "federation_id", "node_id", "groups")


def still_listed(retired: list[SigningKey]) -> list[SigningKey]:
    return [key for key in retired if not clock.has_passed(key.listed_until, clock.now())]


def _listed(keys: IssuerKeys) -> list[tuple[Literal["current", "next", "retired"], SigningKey]]:
    return [("current", keys.current), ("next", keys.next), *(("retired", key) for key in still_listed(keys.retired))]


def documents(row: FederationIssuerRow) -> dict[str, dict[str, Any]]:
    discovery = {
        "issuer": row.url,
        "jwks_uri": f"{row.url}/{KEY_SET_PATH}",
        "response_types_supported": ["id_token"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": [signing.ALGORITHM],
        "claims_supported": CLAIMS,
    }
    key_set = {"keys": [signing.public_jwk(key) for _, key in _listed(row.keys)]}
    return {DISCOVERY_PATH: discovery, KEY_SET_PATH: key_set}


def show(row: FederationIssuerRow) -> types.Issuer:
    keys = [
        types.IssuerKey(
            id=key.id,
            state=state,
            created_at=clock.to_datetime(key.created_at),
            listed_until=None if key.listed_until is None else clock.to_datetime(key.listed_until),
        )
        for state, key in _listed(row.keys)
    ]
    return types.Issuer(url=row.url, is_static=row.is_static, keys=keys, documents=documents(row))


async def existing(db: Sql, organization_id: str) -> FederationIssuerRow:
    if row := await db.find(FederationIssuerRow, organization_id=organization_id):
        return row
    raise NotFoundError("the organization has no issuer: its first federation makes one")


def _own_url(public_url: str, organization_id: str) -> str:
    return f"{public_url}/issuers/{organization_id}"


async def _create(plane: Plane, caller: Caller, url: str, *, is_static: bool, is_chosen: bool) -> None:
    """Unless it exists. In a transaction of its own, since keys take long to make."""
    if await plane.db.find(FederationIssuerRow, organization_id=caller.organization_id):
        return
    privates = [await signing.generate(), await signing.generate()]
    async with organization_transaction(plane, caller) as tx:
        if await tx.find(FederationIssuerRow, organization_id=caller.organization_id):
            return
        sealing = await current_keys(tx, plane.keys)
        # Whoever has the first has the second too, so it needs no time to spread.
        first, second = (signing.to_store(sealing, private, published_at=0) for private in privates)
        row = FederationIssuerRow(new_id(), caller.organization_id, url, is_static, IssuerKeys(first, second, []))
        await tx.insert(row)
        if is_chosen:
            await tx.insert(audit.event(caller, "issuer.create", row.id, url))


async def ensure(plane: Plane, caller: Caller, public_url: str) -> None:
    """Without the setting, `public_url` is the caller's word, and every later federation would repeat it."""
    is_chosen = not plane.settings.public_url
    if not is_chosen or rules.allows(caller.principal, MANAGE, caller.organization_id):
        await _create(plane, caller, _own_url(public_url, caller.organization_id), is_static=False, is_chosen=is_chosen)
    elif not await plane.db.find(FederationIssuerRow, organization_id=caller.organization_id):
        raise ConflictError(
            "the organization's issuer has no address yet: set SHARDLYN_PUBLIC_URL on the control plane, "
            "or have an admin run `shardlyn federation set-issuer`",
            code="no_issuer",
        )


async def change(plane: Plane, tx: Transaction, caller: Caller, changes: dict[str, Any]) -> FederationIssuerRow:
    old = await existing(tx, caller.organization_id)
    earlier = journal.overwritten({"url": old.url, "is_static": old.is_static}, changes)
    if not earlier:
        return old
    if await tx.select(FederationRow, "WHERE organization_id = $1 LIMIT 1", caller.organization_id):
        raise ConflictError(
            f"trust policies name the issuer {old.url}, so it cannot change: first delete every federation",
            code="issuer_in_use",
        )
    row = await tx.update(old, **changes)
    await tx.insert(*journal.entry(plane, audit.event(caller, "issuer.update", row.id, row.url), earlier))
    return row


async def set_url(plane: Plane, caller: Caller, update: types.IssuerUpdate, public_url: str) -> types.Issuer:
    own = _own_url(public_url, caller.organization_id)
    url = update.url or own
    if url != own and url.startswith("http:") and not is_loopback(urlsplit(url).hostname or ""):
        raise InvalidRequestError("whoever could change its keys in transit could log in as any node: use https://")
    await _create(plane, caller, url, is_static=url != own, is_chosen=True)
    async with organization_transaction(plane, caller) as tx:
        return show(await change(plane, tx, caller, {"url": url, "is_static": url != own}))
