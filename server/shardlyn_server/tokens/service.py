"""Minting, reading, changing, rotating and transferring. A change locks the token's row, as registration does."""

from collections.abc import Callable

import msgspec
from msgspec import UNSET

from shardlyn import types
from shardlyn.errors import ConflictError, ForbiddenError, InvalidRequestError, NotFoundError
from shardlyn.secret_format import API_PREFIX
from shardlyn.text import clean_value
from shardlyn.types.base import Id
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery
from shardlyn_server.access.model import Caller, Principal
from shardlyn_server.access.service import can_enter, checked_transaction, choose_organization
from shardlyn_server.audit import journal
from shardlyn_server.audit.journal import Values
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import AuditRow, Row, TokenRow, TokenSecretRow
from shardlyn_server.keyless.trust import trust_to_store
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.paging import read_page, rows_of
from shardlyn_server.plane import Plane
from shardlyn_server.tokens import events, queries, views


class TokenQuery(GroupQuery, kw_only=True):
    name: str | None = None
    status: types.TokenStatus | None = None
    owner: types.TokenOwner | None = None
    user_id: Id | None = None
    minted_by: Id | None = None


async def _with_secret(db: Sql, caller: Caller, token: TokenRow, secret: str) -> types.IssuedApiToken:
    shown = await views.show(db, caller.principal, token)
    return types.IssuedApiToken(**msgspec.structs.asdict(shown), token="" if token.trust else secret)


def _given(body: msgspec.Struct) -> dict[str, object]:
    fields: dict[str, object] = msgspec.to_builtins(body)
    fields.pop("idempotency_key", None)
    return fields


def _for_the_log(body: msgspec.Struct) -> dict[str, object]:
    fields = _given(body)
    if isinstance(trust := fields.get("trust"), dict) and "jwks" in trust:
        trust["jwks"] = [key.get("kid") for key in trust["jwks"]["keys"]]
    return fields


async def visible_token(db: Sql, caller: Caller, token_id: str, *, lock: bool = False) -> TokenRow:
    where = queries.visible_to(caller.principal, id=token_id)
    if tokens := await db.select(TokenRow, f"{where}{' FOR UPDATE' if lock else ''}", *where.args):
        return tokens[0]
    raise NotFoundError("token not found")


def _check_live(token: TokenRow) -> None:
    if not rules.is_live(token, clock.now()):
        status = rules.token_status(token, clock.now())
        raise ConflictError(f"the token is {status}, for good: create a new one", code=f"token_{status}")


def trust_of(token: TokenRow) -> types.Trust:
    if token.trust is None:
        raise ConflictError("this token has a secret, and no trust: create a keyless one", code="token_not_keyless")
    return token.trust


def _check_admin(principal: Principal, organization_id: str) -> None:
    if not rules.has_role(principal, organization_id, "admin"):
        raise ForbiddenError("an organization's tokens take the admin role there: ask an owner", code="missing_role")


async def _changeable(tx: Transaction, caller: Caller, token_id: str, *, by_any_admin: bool = False) -> TokenRow:
    principal = caller.principal
    token = await visible_token(tx, caller, token_id, lock=True)
    rules.check_within_reach(principal.token, token)
    rules.check_may_control(principal, token.organization_id or "", token.groups)
    # Only the admins of its organization can see an organization's token.
    if token.owner == "user" and not (by_any_admin or rules.owns(principal, token)):
        raise ForbiddenError(
            "only its owner may change or rotate a personal token: you may revoke it, or transfer it first",
            code="not_token_owner",
        )
    _check_live(token)
    if token.organization_id and rules.role_in(principal, token.organization_id) is None:
        raise rules.no_access()
    return token


async def record(
    tx: Transaction,
    caller: Caller,
    action: str,
    token: TokenRow,
    details: dict[str, object],
    beside: Callable[[AuditRow], list[Row]] = lambda event: [event],
) -> None:
    """Not in the logs of organizations that the caller, or the token, has been put out of."""
    organization_ids = (await queries.organizations_of(tx, [token]))[token.id]
    open_ones = [
        organization_id
        for organization_id in organization_ids
        if rules.role_in(caller.principal, organization_id) and organization_id not in token.barred_from
    ]
    await events.record(tx, caller, action, token, open_ones, details, beside)


async def change(
    plane: Plane, tx: Transaction, caller: Caller, action: str, token: TokenRow, changes: Values, details: Values
) -> TokenRow:
    """`changes` are by column."""
    earlier = journal.overwritten(msgspec.structs.asdict(token), changes)
    held: list[types.WayInKind] = ["trust"] if "trust" in changes else []  # Writing it again vouches for it.
    if "trust" in earlier:
        changes = changes | {"trust_version": token.trust_version + 1}
    token = await tx.update(token, **changes)

    def beside(event: AuditRow) -> list[Row]:
        return journal.entry(plane, event, earlier) + journal.holdings(caller, event, *held)

    await record(tx, caller, action, token, details, beside)
    return token


async def record_rotation(
    plane: Plane, tx: Transaction, caller: Caller, token: TokenRow, ended: Values, shown: str, details: Values
) -> TokenRow:
    """`ended` has the earlier `valid_until` of each secret that was cut short, and `shown` is the new one's hash."""
    earlier = {"secrets": {"ended": ended, "shown": shown, "at": token.rotated_at, "by": token.rotated_by}}
    await record(tx, caller, "token.rotate", token, details, lambda event: journal.entry(plane, event, earlier))
    return await tx.update(token, rotated_at=clock.now(), rotated_by=caller.principal.email)


def _new_row(principal: Principal, new: types.ApiTokenCreate, token_id: str, asked_for: str) -> TokenRow:
    minter = principal.token
    owner = "organization" if new.trust or new.groups else new.owner or (minter.owner if minter else "user")
    organization_id = new.organization_id or principal.bound_to
    if owner == "organization":
        organization_id = organization_id or choose_organization(principal, asked_for)
    return TokenRow(
        id=token_id,
        owner=owner,
        user_id=principal.user_id if owner == "user" else None,
        created_by=principal.email,
        minted_by=principal.token_id,
        name=new.name,
        scopes=new.scopes or [],
        organization_id=organization_id,
        default_organization_id=None if organization_id else principal.pinned_to,
        barred_from=minter.barred_from if minter and not organization_id else [],
        max_uses=new.max_uses,
        allowed_cidrs=new.allowed_cidrs or [],
        labels=new.labels or {},
        require_approval=new.require_approval,
        ephemeral=new.ephemeral,
        replace_offline=new.replace_offline,
        expires_in=new.expires_in or None,
        expires_at=clock.deadline(new.expires_in),
        created_at=clock.stamp(),
        groups=new.groups or rules.confined_to(principal),
    )


async def create_token(
    plane: Plane, caller: Caller, new: types.ApiTokenCreate, asked_for: str = ""
) -> types.IssuedApiToken:
    """`asked_for` is the request's organization, to which an organization's token is bound by default."""
    # Only the same credential, asking for the same token, can replay a key.
    request = f"{caller.principal.user_id} {caller.principal.token_id} "
    request += repr(msgspec.json.encode(_given(new), order="sorted")) + (
        asked_for if new.owner == "organization" or new.trust or new.groups else ""
    )
    secret = plane.keys.issue(API_PREFIX, new.idempotency_key, request)
    async with checked_transaction(plane, caller, serialize=True) as tx:
        principal = caller.principal
        token = _new_row(principal, new, id_for(hash_secret(secret)), asked_for)
        managers.set_maker(token, caller.provider, new.manager)
        if caller.provider and asked_for and not token.organization_id:
            token.enrols_in = choose_organization(principal, asked_for)
        token.trust = trust_to_store(new.trust, token.id, plane.settings) if new.trust else None
        rules.check_can_be_confined(token)
        rules.check_could_mint(principal.token, token)
        if token.owner == "organization" and not token.scopes:
            raise InvalidRequestError("an organization's token needs explicit scopes, such as nodes.create")
        rules.check_limits_hold(token)
        if token.organization_id and not await can_enter(tx, principal, token.organization_id):
            raise rules.no_access()
        if token.owner == "organization":
            _check_admin(principal, token.organization_id or "")
        rules.check_may_control(principal, token.organization_id or "", token.groups)
        if earlier := await tx.find(TokenRow, id=token.id):
            if earlier.revoked_at or earlier.rotated_at:
                raise _key_spent()
            await record(tx, caller, "token.create_replayed", earlier, {})
            return await _with_secret(tx, caller, earlier, secret)
        await tx.insert(token)
        if not token.trust:
            await tx.insert(TokenSecretRow(hash_secret(secret), token.id, principal.user_id))
        held: list[types.WayInKind] = ["trust"] if token.trust else []
        details = _for_the_log(new)
        await record(tx, caller, "token.create", token, details, lambda e: [e, *journal.holdings(caller, e, *held)])
        return await _with_secret(tx, caller, token, secret)


def _key_spent() -> ConflictError:
    return ConflictError(
        "that idempotency_key made a secret that has since been rotated or revoked: use a new key",
        code="idempotency_conflict",
    )


async def list_tokens(plane: Plane, caller: Caller, query: TokenQuery) -> types.Page[types.ApiToken]:
    now = clock.now()
    where = queries.visible_to(
        caller.principal,
        query.group,
        name=query.name,
        owner=query.owner,
        user_id=query.user_id and query.user_id.lower(),
        minted_by=query.minted_by and query.minted_by.lower(),
    )
    fetch = rows_of(plane.db, TokenRow, where, lambda row: query.status in (None, rules.token_status(row, now)))
    page = await read_page(query, fetch)
    return types.Page(items=await views.show_all(plane.db, caller.principal, page.items), next_cursor=page.next_cursor)


async def get_token(plane: Plane, caller: Caller, token_id: str) -> types.ApiToken:
    return await views.show(plane.db, caller.principal, await visible_token(plane.db, caller, token_id))


async def look_up_token(plane: Plane, caller: Caller, raw_token: str) -> types.ApiToken:
    """By any secret that it ever had."""
    secret = await plane.db.find(TokenSecretRow, hash=hash_secret(clean_value(raw_token)))
    token = await plane.db.find(TokenRow, id=secret.token_id) if secret else None
    if token is None or not rules.can_see(caller.principal, token.groups):
        raise NotFoundError("no token has had that secret")
    # Whoever holds a secret may know that its token exists: a provider must not take it for gone.
    try:
        return await get_token(plane, caller, token.id)
    except NotFoundError:
        _check_live(token)
        raise ForbiddenError(
            "that token exists, but you may not see it: ask its owner or a global admin", code="token_not_visible"
        ) from None


async def update_token(plane: Plane, caller: Caller, token_id: str, update: types.ApiTokenUpdate) -> types.ApiToken:
    changes = _given(update)
    if update.expires_in is not UNSET:
        changes |= {"expires_in": update.expires_in or None, "expires_at": clock.deadline(update.expires_in)}
    async with checked_transaction(plane, caller, serialize=True) as tx:
        # The manager gives no rights, so whoever may revoke a token may also take over managing it.
        only_manager = changes.keys() == {"manager"}
        token = await _changeable(tx, caller, token_id, by_any_admin=only_manager)
        if update.trust is not UNSET:
            current = trust_of(token)
            if update.trust.contains is None:
                update.trust.contains = msgspec.to_builtins(current.contains) or None
            changes["trust"] = trust_to_store(update.trust, token.id, plane.settings)
        token = await change(plane, tx, caller, "token.update", token, changes, _for_the_log(update))
        if not only_manager:
            rules.check_could_mint(caller.principal.token, token)
        rules.check_limits_hold(token)
        return await views.show(tx, caller.principal, token)


async def lock_for_managers(tx: Transaction, caller: Caller, ids: list[str]) -> list[TokenRow]:
    """A manager gives no rights, so whoever may revoke a token may also change its managers."""
    where = queries.visible_to(caller.principal).add("id = ANY({})", ids)
    tokens = await tx.select(TokenRow, f"{where} ORDER BY id FOR UPDATE", *where.args)
    for token in tokens:
        rules.check_within_reach(caller.principal.token, token)
        rules.check_may_control(caller.principal, token.organization_id or "", token.groups)
        if token.organization_id and rules.role_in(caller.principal, token.organization_id) is None:
            raise rules.no_access()
    return tokens


async def rotate_token(
    plane: Plane, caller: Caller, token_id: str, rotation: types.ApiTokenRotate
) -> types.IssuedApiToken:
    asker = caller.principal.token_id or caller.principal.user_id
    secret = plane.keys.issue(API_PREFIX, rotation.idempotency_key, f"{token_id} {asker}")
    async with checked_transaction(plane, caller, serialize=True) as tx:
        token = await _changeable(tx, caller, token_id)
        rules.check_could_mint(caller.principal.token, token)
        if token.trust:
            raise ConflictError("a keyless token has no secret to rotate: change its trust", code="token_keyless")
        if earlier := await tx.find(TokenSecretRow, hash=hash_secret(secret)):
            if earlier.valid_until is not None:
                raise _key_spent()
            await record(tx, caller, "token.rotate_replayed", token, {})
            return await _with_secret(tx, caller, token, secret)
        await managers.before_new_secret(tx, "token", token, caller.provider)
        # With no grace, a replica whose clock is behind must refuse the old secret at once too.
        ended = await queries.retire_secrets(tx, token.id, clock.deadline(rotation.grace_seconds) or 0)
        await tx.insert(TokenSecretRow(hash_secret(secret), token.id, caller.principal.user_id))
        details = {"grace_seconds": rotation.grace_seconds}
        token = await record_rotation(plane, tx, caller, token, ended, hash_secret(secret), details)
        return await _with_secret(tx, caller, token, secret)


async def transfer_token(plane: Plane, caller: Caller, token_id: str, asked_for: str) -> types.ApiToken:
    """`asked_for` names the organization that an unbound token goes to."""
    async with checked_transaction(plane, caller, serialize=True) as tx:
        principal = caller.principal
        token = await visible_token(tx, caller, token_id, lock=True)
        used_in = set((await queries.organizations_of(tx, [token]))[token.id]) - set(token.barred_from)
        if token.organization_id:
            organization_id = token.organization_id
        elif len(used_in) == 1 and not asked_for:
            (organization_id,) = used_in
        else:
            organization_id = choose_organization(principal, asked_for)
        _check_admin(principal, organization_id)
        rules.check_may_control(principal, organization_id, token.groups)
        changes: dict[str, object] = {
            "owner": "organization",
            "user_id": None,
            "organization_id": organization_id,
            "barred_from": [],
        }
        rules.check_could_mint(principal.token, msgspec.structs.replace(token, **changes))
        _check_live(token)
        if not await can_enter(tx, principal, organization_id):
            raise rules.no_access()
        _check_transferable(token, organization_id, used_in)
        if token.owner == "user":
            former = await tx.value("SELECT email FROM users WHERE id = $1", token.user_id)
            token = await change(plane, tx, caller, "token.transfer", token, changes, {"from": former})
        return await views.show(tx, principal, token)


def _check_transferable(token: TokenRow, organization_id: str, used_in: set[str]) -> None:
    if organization_id in token.barred_from:
        raise ConflictError("the token is revoked in that organization: create a new one", code="token_revoked")
    if not token.scopes:
        raise ConflictError(
            "a token with no scopes has a person's full access, which no organization can own: create a scoped one",
            code="token_unscoped",
        )
    if used_in - {organization_id}:
        raise ConflictError(
            "the token has been used in another organization, where it would stop: create a new one for each",
            code="token_used_elsewhere",
        )
