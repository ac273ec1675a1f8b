"""Revoking a token, what it minted, and the nodes that they enrolled."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from shardlyn import limits, types
from shardlyn.errors import ForbiddenError, UnavailableError
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, Principal, in_organization
from shardlyn_server.access.queries import load_owner
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.db import ContentionError, Sql, Transaction
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.nodes import cutoffs
from shardlyn_server.nodes.life import Windows
from shardlyn_server.paging import Conditions, chunks
from shardlyn_server.plane import Plane
from shardlyn_server.tokens import events, queries
from shardlyn_server.tokens.service import record, visible_token

CUT_OFF_NODES = in_organization("nodes.delete")
_READ_NODES = in_organization("nodes.read")


async def revoke_all(tx: Transaction, caller: Caller, where: Conditions, reason: str) -> int:
    """For the deletion of their user or organization. Returns how many were not revoked already."""
    where.add("revoked_at IS NULL")
    ids = await tx.values(f"SELECT id FROM api_tokens {where} ORDER BY id FOR UPDATE", *where.args)
    for chunk in chunks(ids):
        tokens = await queries.lock_tokens(tx, chunk)
        organizations_by_token = await queries.organizations_of(tx, tokens)
        for token in tokens:
            await _revoke(tx, caller, token, organizations_by_token[token.id], {"reason": reason})
    return len(ids)


async def _revoke(
    tx: Transaction, caller: Caller, token: TokenRow, organization_ids: Sequence[str], details: dict[str, object]
) -> None:
    await tx.update(token, revoked_at=clock.now())
    await queries.revoke_node_tokens(tx, Conditions({"minted_by": token.id}), clock.now())
    await events.record(tx, caller, "token.revoke", token, organization_ids, details)


async def _bar(tx: Transaction, caller: Caller, token: TokenRow, organization_ids: list[str]) -> None:
    await tx.update(token, barred_from=[*token.barred_from, *organization_ids])
    minted = Conditions({"minted_by": token.id}).add("organization_id = ANY({})", organization_ids)
    await queries.revoke_node_tokens(tx, minted, clock.now())
    await events.record(tx, caller, "token.revoke", token, organization_ids, {"only_here": True})


async def _only_in(db: Sql, principal: Principal, token: TokenRow, organization_ids: Sequence[str]) -> list[str] | None:
    """The organizations that the caller's revocation is limited to, or None if it holds everywhere.

    Raises if they may not revoke the token at all.
    """
    rules.check_within_reach(principal.token, token)
    is_barred = bool(principal.token and set(principal.token.barred_from) & set(organization_ids))
    if principal.global_role == "admin" and not (principal.bound_to or is_barred):
        return None
    if rules.owns(principal, token):
        # Whoever was removed must not be able to take the fleet's token away before it is transferred.
        if token.organization_id and not token.revoked_at and rules.role_in(principal, token.organization_id) is None:
            raise rules.no_access()
        return None
    administered = [
        organization_id for organization_id in organization_ids if rules.has_role(principal, organization_id, "admin")
    ]
    if not administered:
        raise rules.no_access()
    if set(organization_ids) - {*administered, *token.barred_from}:
        return administered
    # A global admin's unrestricted token also works on the server as a whole.
    owner = None if token.organization_id or token.scopes else await load_owner(db, token)
    return administered if owner and owner.global_role == "admin" else None


async def revoke_here(tx: Transaction, caller: Caller, token: TokenRow, *, is_related: bool) -> bool:
    """Revoke a locked token, or at least bar it from the caller's organization. Returns whether that is everywhere.

    One that has not been used there `is_related` if what made it has been.
    """
    organization_ids = (await queries.organizations_of(tx, [token]))[token.id]
    here = caller.organization_id
    only_in = await _only_in(
        tx, caller.principal, token, organization_ids if token.organization_id else [*organization_ids, here]
    )
    is_privileged = caller.principal.global_role == "admin" or rules.owns(caller.principal, token)
    if only_in is None and (is_related or is_privileged or here in organization_ids):
        if token.revoked_at is None:
            await _revoke(tx, caller, token, organization_ids or [here], {})
        return True
    if token.revoked_at is None and here not in token.barred_from:
        await _bar(tx, caller, token, [here])
    return False


@dataclass
class _Outcome:
    works_elsewhere: bool = False
    tokens: list[TokenRow] = field(default_factory=list)
    """Those whose nodes are to be cut off, if any are."""
    organizations_by_token: dict[str, Sequence[str]] = field(default_factory=dict)
    minted: list[types.TokenRef] = field(default_factory=list)
    minted_out_of_reach: int = 0


def _after(asked: types.ApiTokenRevoke) -> int:
    return clock.from_datetime(asked.enrolled_after) if asked.enrolled_after else 0


def _ref(token: TokenRow) -> types.TokenRef:
    return types.TokenRef(id=token.id, name=token.name, organization_id=token.organization_id)


async def _revoke_tokens(tx: Transaction, caller: Caller, token_id: str, asked: types.ApiTokenRevoke) -> _Outcome:
    """The row locks order this with registrations: each has committed, or will be refused."""
    outcome = _Outcome()
    family = await queries.with_descendants(tx, token_id) if asked.revoke_minted else [token_id]
    # All of them before any one-time token, which is the order in which registration locks them.
    await tx.values("SELECT id FROM api_tokens WHERE id = ANY($1) ORDER BY id FOR UPDATE", family)
    roots_places = (await queries.organizations_of(tx, await queries.lock_tokens(tx, [token_id])))[token_id]
    for chunk in chunks(family):
        tokens = await queries.lock_tokens(tx, chunk)
        organizations_by_token = await queries.organizations_of(tx, tokens)
        for token in tokens:
            if token.organization_id is None:  # It works wherever its minter does, used there or not.
                organizations_by_token[token.id] = sorted({*organizations_by_token[token.id], *roots_places})
            is_minted = token.id != token_id
            live = rules.is_live(token, clock.now())
            # Only the name is needed from here on, and a family may be large.
            outcome.tokens.append(TokenRow(token.id, token.user_id, token.name, token.created_at))
            outcome.organizations_by_token[token.id] = organizations_by_token[token.id]
            try:
                only_in = await _only_in(tx, caller.principal, token, organizations_by_token[token.id])
            except ForbiddenError:
                if not is_minted:
                    raise
                outcome.minted_out_of_reach += live
                continue
            new_bars = [
                organization_id for organization_id in only_in or () if organization_id not in token.barred_from
            ]
            if not is_minted:
                outcome.works_elsewhere = live and only_in is not None
            elif live and (only_in is None or new_bars):
                outcome.minted.append(_ref(token))
            if token.revoked_at is None and not asked.dry_run:
                if only_in is None:
                    await _revoke(
                        tx, caller, token, organizations_by_token[token.id], {"with": token_id} if is_minted else {}
                    )
                elif new_bars:
                    await _bar(tx, caller, token, new_bars)
    return outcome


async def _spent_node_tokens(db: Sql, tokens: Sequence[TokenRow]) -> dict[str, list[str]]:
    """By the token that minted them. Their nodes count as its own."""
    ids = defaultdict(list)
    sql = "SELECT minted_by, id FROM node_tokens WHERE minted_by = ANY($1) AND used_at IS NOT NULL"
    for minter_id, node_token_id in await db.fetch(sql, [token.id for token in tokens]):
        ids[minter_id].append(node_token_id)
    return ids


class _CutOff:
    """The nodes' part of a revocation. Counting a large fleet takes a second, so that is begun before the lock."""

    def __init__(self, caller: Caller, asked: types.ApiTokenRevoke, windows: Windows) -> None:
        self._caller = caller
        self._asked = asked
        asking = managers.asker(caller.provider, asked.manager)
        self._reach = cutoffs.Reach(windows, _after(asked), asking, rules.confined_to(caller.principal))
        self._tallies: dict[str, cutoffs.Tally] = defaultdict(lambda: cutoffs.Tally(self._reach.after))
        self._spent: dict[str, list[str]] = {}
        self._counts: dict[str, Counter[str]] = {}

    def _reaches(self, organization_id: str) -> bool:
        return rules.allows(self._caller.principal, CUT_OFF_NODES, organization_id)

    async def count(self, db: Sql, tokens: Sequence[TokenRow]) -> None:
        self._spent = await _spent_node_tokens(db, tokens)
        self._counts = {}
        for token in tokens:
            await self._tallies[token.id].catch_up(db, self._reach, token.id)
            self._counts[token.id] = self._tallies[token.id].counts.copy()
            if spent := self._spent.get(token.id):
                where = self._reach.not_yet_revoked(spent)
                self._counts[token.id] += await cutoffs.count_by_organization(db, where)

    async def apply(self, tx: Transaction, outcome: _Outcome) -> None:
        await self.count(tx, outcome.tokens)
        since = self._asked.enrolled_after and self._asked.enrolled_after.isoformat().replace("+00:00", "Z")
        for token in outcome.tokens:
            counts = self._counts[token.id]
            for organization_id in filter(self._reaches, sorted({*outcome.organizations_by_token[token.id], *counts})):
                event_id = ""
                if counts[organization_id]:
                    details: dict[str, object] = {"nodes_revoked": counts[organization_id], "enrolled_after": since}
                    event_id = await events.record(
                        tx, self._caller, "token.revoke_nodes", token, [organization_id], details
                    )
                await cutoffs.add_rule(
                    tx, token.id, organization_id, self._reach.after, self._reach.spared(token.id), event_id
                )
                if spent := self._spent.get(token.id):
                    await cutoffs.mark_now(tx, self._reach, spent, organization_id, event_id)

    def totals(self) -> Counter[str]:
        return sum(self._counts.values(), Counter())

    def readable(self, organization_ids: Iterable[str]) -> list[str]:
        return [each for each in organization_ids if rules.allows(self._caller.principal, _READ_NODES, each)]

    async def oldest(self, db: Sql, organization_ids: list[str]) -> list[types.NodeRef]:
        if not organization_ids:
            return []
        every_id = [*self._counts, *(token_id for ids in self._spent.values() for token_id in ids)]
        where = self._reach.not_yet_revoked(every_id).add("organization_id || '' = ANY({})", organization_ids)
        sql = f"""SELECT id, name, organization_id, enrolled_from, created_at, presence FROM nodes {where}
                  ORDER BY created_at LIMIT {limits.MAX_PREVIEW}"""
        return [
            types.NodeRef(
                id=row[0],
                name=row[1],
                organization_id=row[2],
                enrolled_from=row[3],
                created_at=clock.to_datetime(row[4]),
                presence=row[5],
            )
            for row in await db.fetch(sql, *where.args)
        ]

    async def report(self, db: Sql, result: types.Revocation) -> None:
        totals = self.totals()
        reached = list(filter(self._reaches, totals))
        result.nodes_revoked = sum(totals[organization_id] for organization_id in reached)
        result.nodes_out_of_reach = totals.total() - result.nodes_revoked
        if result.preview:
            result.preview.nodes = await self.oldest(db, self.readable(reached))


async def unmanaged_nodes(plane: Plane, caller: Caller, token_id: str) -> types.UnmanagedNodes:
    token = await visible_token(plane.db, caller, token_id)
    cut_off = _CutOff(caller, types.ApiTokenRevoke(revoke_nodes=True, manager=""), Windows.of(plane.settings))
    await cut_off.count(plane.db.reports, [token])
    totals = cut_off.totals()
    readable = cut_off.readable(totals)
    count = sum(totals[organization_id] for organization_id in readable)
    return types.UnmanagedNodes(count=count, nodes=await cut_off.oldest(plane.db.reports, readable))


async def _checked_revocation(
    tx: Transaction, caller: Caller, token_id: str, asked: types.ApiTokenRevoke
) -> tuple[TokenRow, _Outcome | None]:
    """There is no outcome if the token stays, since it has another manager."""
    token = await visible_token(tx, caller, token_id)
    rules.check_within_reach(caller.principal.token, token)
    asking = managers.asker(caller.provider, asked.manager)
    outcome = None
    if managers.stays(token, asking):
        # Only whoever could revoke it may let go of it.
        await _revoke_tokens(tx, caller, token.id, types.ApiTokenRevoke(dry_run=True))
    else:
        if asked.revoke_nodes:
            rules.check_token_allows(caller.principal.token, CUT_OFF_NODES)
        outcome = await _revoke_tokens(tx, caller, token.id, asked)
    if asking and not asked.dry_run:
        if outcome is None and managers.is_managed_by(token, asking.manager):
            await record(tx, caller, "token.disown", token, {"manager": asking.manager})
        await managers.let_go(tx, [token], asking)
    return token, outcome


async def revoke_token(plane: Plane, caller: Caller, token_id: str, asked: types.ApiTokenRevoke) -> types.Revocation:
    windows = Windows.of(plane.settings)
    cut_off = _CutOff(caller, asked, windows)
    if asked.revoke_nodes or asked.dry_run:
        async with checked_transaction(plane, caller) as tx:
            token, outcome = await _checked_revocation(tx, caller, token_id, replace(asked, dry_run=True))
        if outcome and asked.revoke_nodes:
            await cut_off.count(plane.db.reports, outcome.tokens)
    if not asked.dry_run:
        async with checked_transaction(plane, caller, serialize=True) as tx:
            token, outcome = await _checked_revocation(tx, caller, token_id, asked)
            if outcome and asked.revoke_nodes:
                await cut_off.apply(tx, outcome)
    if outcome is None:
        raise managers.managed_elsewhere(token)
    if asked.revoke_nodes and not asked.dry_run:
        # So that a small fleet's counts are right at once. Housekeeping does the rest, and this too if it fails.
        with suppress(ContentionError, UnavailableError):
            async with plane.db.transaction() as tx:
                await cutoffs.mark_some(tx, windows, token.id)
    result = types.Revocation(
        nodes_revoked=0, minted_revoked=len(outcome.minted), minted_out_of_reach=outcome.minted_out_of_reach
    )
    if asked.dry_run:
        minted = outcome.minted[: limits.MAX_PREVIEW]
        result.preview = types.RevocationPreview(
            token=_ref(token), works_elsewhere=outcome.works_elsewhere, minted=minted, nodes=[]
        )
    await cut_off.report(plane.db.reports, result)
    return result
