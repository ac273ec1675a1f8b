"""Giving nodes their JWTs. Each request is judged against the database, in reads that a batch shares."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError, RateLimitedError
from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.audit.repeats import RepeatLog
from shardlyn_server.batching import Batcher
from shardlyn_server.db.rows import AuditRow, FederationHolderRow, Grantee, NodeRow, NodeStanding
from shardlyn_server.federation import entitlements, signing
from shardlyn_server.federation.entitlements import Entitlement
from shardlyn_server.nodes import authentication, life
from shardlyn_server.plane import Plane

_BATCH = 64
_REQUESTS_IN_A_WINDOW = 10
_LONGEST_WINDOW_SECONDS = 60


class _Request(NamedTuple):
    auth_hash: str
    address: str


class _Allowance:
    """So that one node cannot keep the signer busy."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._ends_at = 0.0
        self._asked: Counter[str] = Counter()

    def spend(self, node_id: str) -> RateLimitedError | None:
        now = time.monotonic()
        if now >= self._ends_at:
            self._ends_at = now + self._seconds
            self._asked.clear()
        self._asked[node_id] += 1
        if self._asked[node_id] <= _REQUESTS_IN_A_WINDOW:
            return None
        detail = "this node has asked for JWTs too often: use those that it has"
        return RateLimitedError(detail, retry_after=math.ceil(self._ends_at - now))


def _event(action: str, node: NodeStanding, address: str, **details: object) -> AuditRow:
    row = audit.event(None, action, node.id, node.name, organization_id=node.organization_id)
    row.address = address
    row.details = details
    return row


class Dispenser:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._repeats = RepeatLog()
        self._allowance = _Allowance(min(_LONGEST_WINDOW_SECONDS, 2 * plane.settings.heartbeat_interval))
        self.queue: Batcher[_Request, types.NodeJwts] = Batcher("jwt", self._answer, plane.settings.queue_limit, _BATCH)

    async def ask(self, raw_token: str, address: str) -> types.NodeJwts:
        auth_hash = authentication.hash_presented(raw_token)
        return await self.queue.submit(_Request(auth_hash, address), caller=auth_hash)

    def _refusal(self, judged: NodeStanding | ApiError) -> ApiError | None:
        if isinstance(judged, ApiError):
            return judged
        if judged.presence == "away":
            return life.away_error(self._plane.settings)
        return self._allowance.spend(judged.id)

    async def _answer(self, requests: list[_Request]) -> list[types.NodeJwts | ApiError]:
        db = self._plane.db
        await db.check_schema()
        hashes = [request.auth_hash for request in requests]
        judged = await life.judge_credentials(db, self._plane.settings, NodeStanding, hashes, lock=False)
        refusals = list(map(self._refusal, judged))
        admitted = {
            position: node
            for position, node in enumerate(judged)
            if isinstance(node, NodeStanding) and not refusals[position]
        }
        ids = [node.id for node in admitted.values()]
        granted = await entitlements.of_nodes(db, await db.select_part(NodeRow, Grantee, "WHERE id = ANY($1)", ids))
        owed = [
            granted.get(admitted[position].id, []) if position in admitted else [] for position in range(len(judged))
        ]

        await self._record_firsts([(node, requests[position], owed[position]) for position, node in admitted.items()])
        await self._record_refusals(
            {
                request: refusal.code if refusal else "not_entitled"
                for request, refusal, own in zip(requests, refusals, owed, strict=True)
                if not own
            }
        )
        answers = await self._sign(owed)
        return [refusal or answer for refusal, answer in zip(refusals, answers, strict=True)]

    async def _sign(self, owed: Sequence[Sequence[Entitlement]]) -> list[types.NodeJwts]:
        now = clock.now() // clock.SECOND
        orders = [(each.issuer.keys.current, each.claims(now)) for own in owed for each in own]
        signed = iter(await signing.sign_all(self._plane.keys, orders))

        def jwt_for(entitlement: Entitlement) -> types.NodeJwt:
            expires_at = clock.to_datetime((now + entitlement.federation.lifetime) * clock.SECOND)
            return types.NodeJwt(name=entitlement.federation.name, token=next(signed), expires_at=expires_at)

        return [types.NodeJwts(items=list(map(jwt_for, own))) for own in owed]

    async def _record_firsts(self, served: Sequence[tuple[NodeStanding, _Request, list[Entitlement]]]) -> None:
        """A renewal writes nothing."""
        ids = [node.id for node, _, _ in served]
        rows = await self._plane.db.select(FederationHolderRow, "WHERE node_id = ANY($1)", ids)
        known = {(row.node_id, row.federation_id) for row in rows}
        firsts = {
            (node.id, federation.id): _event(
                "node.first_jwt", node, request.address, federation_id=federation.id, federation=federation.name
            )
            for node, request, own in served
            for _, federation, _ in own
            if (node.id, federation.id) not in known
        }
        if firsts:
            async with self._plane.db.transaction() as tx:
                holders = [FederationHolderRow(*pair) for pair in sorted(firsts)]
                await tx.insert(*firsts.values(), *holders, on_conflict="ON CONFLICT DO NOTHING")

    async def _record_refusals(self, codes: dict[_Request, str]) -> None:
        """Those of credentials that lead to no node belong in no organization's log."""
        if not codes:
            return
        db = self._plane.db
        ids = await life.node_ids_for(db, [request.auth_hash for request in codes])
        nodes = {node.id: node for node in await db.select_part(NodeRow, NodeStanding, "WHERE id = ANY($1)", ids)}
        events = [
            _event("node.jwt_refused", nodes[node_id], request.address, code=code)
            for node_id, (request, code) in zip(ids, codes.items(), strict=True)
            if node_id in nodes
        ]
        if events:
            async with db.transaction() as tx:
                await self._repeats.write(tx, events)
