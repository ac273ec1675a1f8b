"""Registration: every waiting request is checked, counted, stored and audited in one transaction."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError
from shardlyn.secret_format import AGENT_PREFIX, API_PREFIX
from shardlyn_server import metrics
from shardlyn_server.audit.repeats import RepeatLog
from shardlyn_server.batching import DEFERRED, Batcher, Deferred, within_budget
from shardlyn_server.db import Shortcut
from shardlyn_server.db.rows import AuditRow, TokenRow, WebhookEventRow
from shardlyn_server.events import event_rows
from shardlyn_server.keyless.verifier import Verifier
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.plane import Plane
from shardlyn_server.registration import queries
from shardlyn_server.registration.admission import Claim, Decision, admit, admit_unlocked
from shardlyn_server.registration.intake import EnrolmentBatch, NewNode

Outcome = types.AgentCredential | ApiError
Answers = list[list[Outcome] | ApiError | Deferred]

_SECONDS_WITHOUT_SHORTCUT = 1


class _Request(NamedTuple):
    claim: Claim
    machines: Sequence[types.Machine]


def _refusal_events(folded: Iterable[AuditRow], decisions: Iterable[Decision]) -> list[WebhookEventRow]:
    names = {decision.token.id: decision.token.name for decision in decisions if decision.token}

    def described(event: AuditRow) -> dict[str, object]:
        token = {"id": event.token_id, "name": names.get(event.token_id or "")}
        return token | {"code": event.details["code"], "address": event.address, "count": event.count}

    return event_rows("enrolment.refused", ((e.organization_id, described(e)) for e in folded if "code" in e.details))


def _take(batch: EnrolmentBatch, plans: list[list[NewNode] | ApiError | Deferred]) -> Answers:
    return [[batch.take(new_node) for new_node in plan] if isinstance(plan, list) else plan for plan in plans]


class Registrar:
    def __init__(self, plane: Plane, verifier: Verifier) -> None:
        self._plane = plane
        self._verifier = verifier
        self._repeats = RepeatLog()
        self._no_shortcut_until = 0.0
        self.queue: Batcher[_Request, list[Outcome]] = Batcher("registration", self._commit, plane.settings.queue_limit)

    async def register(
        self, asked: types.Registration | types.BatchRegistration, address: str, machines: Sequence[types.Machine]
    ) -> list[Outcome]:
        """One outcome for each machine, once it is committed. Raises if the token itself is refused."""
        organization_id = (asked.organization_id or "").strip()
        if asked.token_id:
            proof = await self._verifier.prove(asked.token_id, asked.token, address)
            # A token's id is no secret, so a stranger who names it must not take its turns in the queue.
            claim = Claim("", organization_id, address, proof)
            caller = address if proof.refusal else asked.token_id
        else:
            claim = Claim(caller := asked.token.strip(), organization_id, address)
        return await self.queue.submit(_Request(claim, machines), len(machines), caller)

    def _new_nodes(self, request: _Request, decision: Decision) -> list[NewNode]:
        assert decision.token
        new_nodes = []
        machine_key = decision.proof and decision.proof.machine_key
        context = f"{decision.token.id} {machine_key}" if machine_key else decision.token.id
        for machine in request.machines:
            # The same token and key give the same credential, and so the same id: a replay finds its node.
            secret = self._plane.keys.issue(AGENT_PREFIX, machine.idempotency_key, context)
            secret_hash = hash_secret(secret)
            new_nodes.append(
                NewNode(
                    machine, decision, decision.token, request.claim.address, id_for(secret_hash), secret, secret_hash
                )
            )
        return new_nodes

    async def _commit(self, requests: list[_Request]) -> Answers:
        shortcut = self._plane.db.shortcut()
        if shortcut and self._looks_unopposed(requests):
            # Set first, so that it also holds if the attempt raises.
            self._no_shortcut_until = time.monotonic() + _SECONDS_WITHOUT_SHORTCUT
            async with shortcut as db:
                answers = await self._commit_unopposed(db, requests)
            if answers:
                self._no_shortcut_until = 0.0
                return answers
        return await self._commit_under_lock(requests)

    def _looks_unopposed(self, requests: list[_Request]) -> bool:
        if time.monotonic() < self._no_shortcut_until:
            return False
        first_token = requests[0].claim.raw_token
        return first_token.startswith(API_PREFIX) and all(claim.raw_token == first_token for claim, _ in requests)

    async def _commit_unopposed(self, db: Shortcut, requests: list[_Request]) -> Answers | None:
        """A boot storm in two round trips. If anything is in the way, it writes nothing and returns None."""
        held = await queries.read_api_token(db, requests[0].claim.lookup_key())
        if not (held and held.token.organization_id):
            return None
        decisions = await admit_unlocked(db, (request.claim for request in requests), held)
        if decisions is None:
            return None
        plans = self._plan(requests, decisions)
        if any(isinstance(plan, ApiError) for plan in plans):
            return None
        batch = EnrolmentBatch(self._plane.settings)
        answers = _take(batch, plans)
        if not await batch.write_if_unopposed(db, held):
            return None
        metrics.ENROLMENTS.labels("enrolled").inc(len(batch.enrolled))
        return answers

    async def _commit_under_lock(self, requests: list[_Request]) -> Answers:
        async with self._plane.db.transaction() as tx:
            decisions = await admit(tx, (request.claim for request in requests), self._plane.settings)
            plans = self._plan(requests, decisions)
            batch = EnrolmentBatch(self._plane.settings)
            await batch.read(tx, [new_node for plan in plans if isinstance(plan, list) for new_node in plan])
            answers = _take(batch, plans)
            repeats = batch.repeats
            for request, plan in zip(requests, plans, strict=True):
                if isinstance(plan, ApiError):
                    claim, machines = request
                    repeats.append(decisions[claim].refusal_event(plan.code, claim.address, len(machines)))
            await batch.write(tx)
            if repeats:
                await tx.insert(*_refusal_events(await self._repeats.write(tx, repeats), decisions.values()))
        metrics.ENROLMENTS.labels("enrolled").inc(len(batch.enrolled))
        for event in repeats:
            metrics.ENROLMENTS.labels(event.details.get("code", "replayed")).inc(event.count)
        return answers

    def _plan(
        self, requests: list[_Request], decisions: dict[Claim, Decision]
    ) -> list[list[NewNode] | ApiError | Deferred]:
        """For each request: its machines, the refusal of them all, or that it must wait for the next transaction."""
        stamped = {
            claim: size_of(decision.token.labels) if isinstance(decision.token, TokenRow) else 0
            for claim, decision in decisions.items()
        }
        refusals = [
            decisions[claim].refusal or too_many_copies(stamped[claim], len(machines)) for claim, machines in requests
        ]
        fits = within_budget(
            0 if refusal else sum(stamped[claim] + size_of(machine.labels) for machine in machines)
            for (claim, machines), refusal in zip(requests, refusals, strict=True)
        )
        return [
            refusal or (self._new_nodes(request, decisions[request.claim]) if fit else DEFERRED)
            for request, refusal, fit in zip(requests, refusals, fits, strict=True)
        ]
