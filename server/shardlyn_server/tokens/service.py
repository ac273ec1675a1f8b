"""Minting, changing, rotating and revoking. Each locks the token's row, as registration does."""

import msgspec
from msgspec import UNSET

from shardlyn import types
from shardlyn.errors import ConflictError, ForbiddenError, NotFoundError
from shardlyn.secret_format import API_PREFIX
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import choose_organization
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import TokenRow, TokenSecretRow
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.paging import PageQuery, make_page, position_of, rows_after
from shardlyn_server.plane import Plane
from shardlyn_server.tokens import queries

CUT_OFF_NODES = in_organization("nodes.delete")
_TIMES = ("created_at", "expires_at", "last_used_at", "rotated_at", "revoked_at")


class TokenQuery(PageQuery, kw_only=True):
    name: str | None = None
    status: types.TokenStatus | None = None


def _show(token: TokenRow) -> types.ApiToken:
    times = {name: clock.to_datetime(getattr(token, name)) for name in _TIMES}
    return types.ApiToken(**msgspec.structs.asdict(token) | times, status=rules.token_status(token, clock.now()))


def _with_secret(token: TokenRow, secret: str) -> types.IssuedApiToken:
    return types.IssuedApiToken(**msgspec.structs.asdict(_show(token)), token=secret)


def _given(body: msgspec.Struct) -> dict[str, object]:
    fields: dict[str, object] = msgspec.to_builtins(body)
    fields.pop("idempotency_key", None)
    return fields


async def _visible(db: Sql, caller: Caller, token_id: str, *, lock: bool = False) -> TokenRow:
    where = queries.visible_to(caller.principal, id=token_id)
    if tokens := await db.select(TokenRow, f"{where}{' FOR UPDATE' if lock else ''}", *where.args):
        return tokens[0]
    raise NotFoundError("token not found")


async def _changeable(tx: Transaction, caller: Caller, token_id: str) -> TokenRow:
    token = await _visible(tx, caller, token_id, lock=True)
    rules.check_could_mint(caller.principal.token, token)
    if token.user_id != caller.principal.user_id:
        raise ForbiddenError("only its owner may change or rotate a token; you may revoke it", code="not_token_owner")
    status = rules.token_status(token, clock.now())
    if status in ("revoked", "expired"):
        raise ConflictError(f"the token is {status}, for good: create a new one", code=f"token_{status}")
    return token


async def _record(tx: Transaction, caller: Caller, action: str, token: TokenRow, details: dict[str, object]) -> None:
    """Once in each organization that the token matters to."""
    for place in await queries.organizations_of(tx, token) or [""]:
        row = audit.event(caller, action, token.id, token.name, organization_id=place or None)
        row.details = details
        await tx.insert(row)


async def create_token(plane: Plane, caller: Caller, new: types.ApiTokenCreate) -> types.IssuedApiToken:
    principal = caller.principal
    # Only the same credential, asking for the same token, can replay a key.
    request = f"{principal.user_id} {principal.token_id} {msgspec.json.encode(_given(new), order='sorted')!r}"
    secret = plane.keys.issue(API_PREFIX, new.idempotency_key, request)
    token = TokenRow(
        id=id_for(hash_secret(secret)),
        user_id=principal.user_id,
        minted_by=principal.token_id,
        name=new.name,
        scopes=new.scopes or [],
        organization_id=new.organization_id or principal.bound_to,
        max_uses=new.max_uses,
        allowed_cidrs=new.allowed_cidrs or [],
        labels=new.labels or {},
        require_approval=new.require_approval,
        ephemeral=new.ephemeral,
        replace_offline=new.replace_offline,
        expires_in=new.expires_in or None,
        expires_at=clock.deadline(new.expires_in),
        created_at=clock.stamp(),
    )
    rules.check_could_mint(principal.token, token)
    rules.check_limits_hold(token)
    if token.organization_id:
        await choose_organization(plane.db, principal, token.organization_id)
    async with plane.db.transaction() as tx:
        await tx.serialize()
        if earlier := await tx.find(TokenRow, id=token.id):
            if earlier.revoked_at or earlier.rotated_at:
                raise _key_spent()
            return _with_secret(earlier, secret)
        await tx.insert(token)
        await tx.insert(TokenSecretRow(hash_secret(secret), token.id))
        await _record(tx, caller, "token.create", token, _given(new))
    return _with_secret(token, secret)


def _key_spent() -> ConflictError:
    return ConflictError(
        "that idempotency_key made a secret that has since been rotated or revoked: use a new key",
        code="idempotency_conflict",
    )


async def list_tokens(plane: Plane, caller: Caller, query: TokenQuery) -> types.Page[types.ApiToken]:
    found: list[TokenRow] = []
    after, now = query.position(), clock.now()
    while len(found) <= query.limit:
        where = queries.visible_to(caller.principal, name=query.name)
        rows = await rows_after(plane.db, TokenRow, where, after, max(query.limit + 1, 200))
        if not rows:
            break
        found += [row for row in rows if query.status in (None, rules.token_status(row, now))]
        after = position_of(rows[-1])
    return make_page(found, query.limit, _show)


async def get_token(plane: Plane, caller: Caller, token_id: str) -> types.ApiToken:
    return _show(await _visible(plane.db, caller, token_id))


async def update_token(plane: Plane, caller: Caller, token_id: str, update: types.ApiTokenUpdate) -> types.ApiToken:
    changes = _given(update)
    if update.expires_in is not UNSET:
        changes |= {"expires_in": update.expires_in or None, "expires_at": clock.deadline(update.expires_in)}
    async with plane.db.transaction() as tx:
        token = await tx.update(await _changeable(tx, caller, token_id), **changes)
        rules.check_limits_hold(token)
        await _record(tx, caller, "token.update", token, _given(update))
    return _show(token)


async def rotate_token(
    plane: Plane, caller: Caller, token_id: str, rotation: types.ApiTokenRotate
) -> types.IssuedApiToken:
    secret = plane.keys.issue(API_PREFIX, rotation.idempotency_key, f"{token_id} {caller.principal.token_id}")
    async with plane.db.transaction() as tx:
        token = await _changeable(tx, caller, token_id)
        if earlier := await tx.find(TokenSecretRow, hash=hash_secret(secret)):
            if earlier.valid_until is not None:
                raise _key_spent()
            return _with_secret(token, secret)
        now = clock.now()
        # With no grace, a replica whose clock is behind must refuse the old secret at once too.
        await queries.retire_secrets(tx, token.id, clock.deadline(rotation.grace_seconds) or 0)
        await tx.insert(TokenSecretRow(hash_secret(secret), token.id))
        token = await tx.update(token, rotated_at=now)
        await _record(tx, caller, "token.rotate", token, {"grace_seconds": rotation.grace_seconds})
    return _with_secret(token, secret)


async def revoke_token(
    plane: Plane, caller: Caller, token_id: str, revocation: types.ApiTokenRevoke
) -> types.Revocation:
    """The row lock orders this with registrations: each has committed, and is seen here, or will be refused."""
    after = clock.from_datetime(revocation.enrolled_after) if revocation.enrolled_after else 0
    async with plane.db.transaction() as tx:
        token = await _visible(tx, caller, token_id, lock=True)
        rules.check_could_mint(caller.principal.token, token)
        nodes: dict[str, int] = {}
        if revocation.revoke_nodes:
            rules.check_token_allows(caller.principal.token, CUT_OFF_NODES)
            nodes = await queries.live_nodes_by_organization(tx, token.id, after)
        reached = {place: n for place, n in nodes.items() if rules.allows(caller.principal, CUT_OFF_NODES, place)}
        out_of_reach = sum(nodes.values()) - sum(reached.values())
        if not revocation.dry_run:
            if token.revoked_at is None:
                await tx.update(token, revoked_at=clock.now())
                await _record(tx, caller, "token.revoke", token, {})
            for place in reached:
                reached[place] = await queries.revoke_nodes(tx, token.id, after, place)
                cut = audit.event(caller, "token.revoke_nodes", token.id, token.name, organization_id=place)
                cut.details = {
                    "nodes_revoked": reached[place],
                    "enrolled_after": _given(revocation).get("enrolled_after"),
                }
                await tx.insert(cut)
    return types.Revocation(nodes_revoked=sum(reached.values()), nodes_out_of_reach=out_of_reach)
