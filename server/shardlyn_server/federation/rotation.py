"""Changing an issuer's keys. A key signs only once every verifier has had time to learn it."""

import math

import msgspec

from shardlyn import limits, types
from shardlyn.errors import ConflictError
from shardlyn.human import format_time
from shardlyn.types.federations import KEY_SET_PATH
from shardlyn_server import clock, outbound
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import ContentionError, Transaction
from shardlyn_server.db.rows import FederationIssuerRow, FederationRow, IssuerKeys, SigningKey
from shardlyn_server.federation import issuer, signing
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keyless import jwts
from shardlyn_server.nodes.instances import announce_to_groups
from shardlyn_server.plane import Plane

_TIME_TO_SPREAD = clock.span(3600)
# Verifiers accept a JWT for some minutes past its expiry.
_LISTED_AFTER_RETIREMENT = clock.span(limits.MAX_JWT_LIFETIME + 600)


def _not_published(problem: str) -> ConflictError:
    mend = "run `shardlyn federation export`, and publish its files"
    return ConflictError(f"{problem}, so nothing was rotated: {mend}", code="key_not_published")


async def _check_published(plane: Plane, row: FederationIssuerRow) -> None:
    url = f"{row.url}/{KEY_SET_PATH}"
    try:
        reply = await outbound.call("GET", url, plane.settings, most_bytes=limits.MAX_KEY_SET_BYTES)
        if reply.status != 200:
            raise _not_published(f"{url} answered HTTP {reply.status}")
        published = jwts.read_key_set(reply.body.decode("utf-8-sig", errors="replace"))
    except outbound.OutboundError as error:
        detail = f"the published key set cannot be checked, so nothing was rotated: {error}"
        raise ConflictError(detail, code="key_not_published") from None
    except jwts.KeySetError as error:
        raise _not_published(f"{url} {error}") from None
    if row.keys.next.id not in {key.id for key in published}:
        raise _not_published(f"{url} lacks the next key")


async def _unchanged(tx: Transaction, row: FederationIssuerRow) -> FederationIssuerRow:
    now = await issuer.existing(tx, row.organization_id)
    if (now.url, now.keys.next.id) != (row.url, row.keys.next.id):
        raise ContentionError
    return now


async def _check_spread(plane: Plane, caller: Caller, row: FederationIssuerRow) -> None:
    if row.is_static:
        await _check_published(plane, row)
    published_at = row.keys.next.published_at
    if published_at is None:
        async with organization_transaction(plane, caller) as tx:
            row = await _unchanged(tx, row)
            published_at = row.keys.next.published_at = clock.now()
            await tx.update(row, keys=row.keys)
    if (ready_at := published_at + _TIME_TO_SPREAD) > clock.now():
        raise ConflictError(
            f"verifiers may not have the next key yet: rotate after {format_time(clock.to_datetime(ready_at))}",
            code="key_too_new",
            retry_after=math.ceil((ready_at - clock.now()) / clock.SECOND),
        )


def _promoted(keys: IssuerKeys, new: SigningKey) -> IssuerKeys:
    retiring = msgspec.structs.replace(keys.current, sealed="", listed_until=clock.now() + _LISTED_AFTER_RETIREMENT)
    return IssuerKeys(keys.next, new, [retiring, *issuer.still_listed(keys.retired)])


async def _promote(plane: Plane, caller: Caller, row: FederationIssuerRow) -> FederationIssuerRow:
    await _check_spread(plane, caller, row)
    private = await signing.generate()
    async with organization_transaction(plane, caller) as tx:
        row = await _unchanged(tx, row)
        new = signing.to_store(await current_keys(tx, plane.keys), private, None if row.is_static else clock.now())
        await tx.insert(audit.event(caller, "issuer.rotate", row.id, row.url, key_id=row.keys.next.id))
        return await tx.update(row, keys=_promoted(row.keys, new))


async def _withdraw(plane: Plane, caller: Caller) -> FederationIssuerRow:
    """Whoever has one private key may have the next too, so none is kept."""
    privates = [await signing.generate(), await signing.generate()]
    async with organization_transaction(plane, caller) as tx:
        row = await issuer.existing(tx, caller.organization_id)
        sealing = await current_keys(tx, plane.keys)
        first, second = (signing.to_store(sealing, private, published_at=0) for private in privates)
        federations = await tx.select(FederationRow, "WHERE organization_id = $1", row.organization_id)
        await announce_to_groups(tx, row.organization_id, [name for each in federations for name in each.groups])
        await tx.insert(audit.event(caller, "issuer.withdraw_keys", row.id, row.url, key_id=first.id))
        return await tx.update(row, keys=IssuerKeys(first, second, []), withdrawn_at=clock.stamp())


async def rotate(plane: Plane, caller: Caller, asked: types.IssuerRotation) -> types.Issuer:
    row = await issuer.existing(plane.db, caller.organization_id)
    return issuer.show(await _withdraw(plane, caller) if asked.emergency else await _promote(plane, caller, row))
