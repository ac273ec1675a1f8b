"""Registration: every waiting request is checked, counted, stored and audited in one transaction."""

from collections.abc import Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError
from shardlyn.secret_format import AGENT_PREFIX
from shardlyn_server import metrics
from shardlyn_server.audit.repeats import RepeatLog
from shardlyn_server.batching import DEFERRED, Batcher, Deferred, within_budget
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.keyless.verifier import Verifier
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.plane import Plane
from shardlyn_server.registration.admission import Claim, Verdict, admit
from shardlyn_server.registration.intake import Applicant, Intake

Outcome = types.AgentCredential | ApiError


class _Request(NamedTuple):
    claim: Claim
    machines: Sequence[types.Machine]


class Registrar:
    def __init__(self, plane: Plane, verifier: Verifier) -> None:
        self._plane, self._verifier = plane, verifier
        self._repeats = RepeatLog()
        self.queue: Batcher[_Request, list[Outcome]] = Batcher("registration", self._commit, plane.settings.queue_limit)

    async def register(
        self, asked: types.Registration | types.BatchRegistration, address: str, machines: Sequence[types.Machine]
    ) -> list[Outcome]:
        """One outcome for each machine, once it is committed. Raises if the token itself is refused."""
        organization_id = (asked.organization_id or "").strip()
        if asked.token_id:
            proof = await self._verifier.prove(asked.token_id, asked.token, address)
            # A token's id is no secret, so a stranger who names it must not take its turns in the queue.
            claim, caller = Claim("", organization_id, address, proof), address if proof.refusal else asked.token_id
        else:
            claim = Claim(caller := asked.token.strip(), organization_id, address)
        return await self.queue.submit(_Request(claim, machines), len(machines), caller)

    def _applicants(self, request: _Request, verdict: Verdict) -> list[Applicant]:
        assert verdict.token
        applicants, machine_key = [], verdict.proof and verdict.proof.machine_key
        context = f"{verdict.token.id} {machine_key}" if machine_key else verdict.token.id
        for machine in request.machines:
            # The same token and key give the same credential, and so the same id: a replay finds its node.
            secret = self._plane.keys.issue(AGENT_PREFIX, machine.idempotency_key, context)
            secret_hash = hash_secret(secret)
            applicants.append(
                Applicant(
                    machine, verdict, verdict.token, request.claim.address, id_for(secret_hash), secret, secret_hash
                )
            )
        return applicants

    async def _commit(self, requests: list[_Request]) -> list[list[Outcome] | ApiError | Deferred]:
        async with self._plane.db.transaction() as tx:
            verdicts = await admit(tx, (request.claim for request in requests), self._plane.settings)
            plans = self._plan(requests, verdicts)
            intake = Intake(tx, self._plane.settings)
            await intake.read([applicant for plan in plans if isinstance(plan, list) for applicant in plan])
            answers = [[intake.take(each) for each in plan] if isinstance(plan, list) else plan for plan in plans]
            repeats = intake.repeats
            for request, plan in zip(requests, plans, strict=True):
                if isinstance(plan, ApiError):
                    claim, machines = request
                    repeats.append(verdicts[claim].refusal_event(plan.code, claim.address, len(machines)))
            await intake.write()
            if repeats:
                await self._repeats.write(tx, repeats)
        metrics.ENROLMENTS.labels("enrolled").inc(len(intake.enrolled))
        for event in repeats:
            metrics.ENROLMENTS.labels(event.details.get("code", "replayed")).inc(event.count)
        return answers

    def _plan(
        self, requests: list[_Request], verdicts: dict[Claim, Verdict]
    ) -> list[list[Applicant] | ApiError | Deferred]:
        """For each request: its machines, the refusal of them all, or that it must wait for the next transaction."""
        stamped = {
            claim: size_of(verdict.token.labels) if isinstance(verdict.token, TokenRow) else 0
            for claim, verdict in verdicts.items()
        }
        refusals = [
            verdicts[claim].refusal or too_many_copies(stamped[claim], len(machines)) for claim, machines in requests
        ]
        fits = within_budget(
            0 if refusal else sum(stamped[claim] + size_of(machine.labels) for machine in machines)
            for (claim, machines), refusal in zip(requests, refusals, strict=True)
        )
        return [
            refusal or (self._applicants(request, verdicts[request.claim]) if fit else DEFERRED)
            for request, refusal, fit in zip(requests, refusals, fits, strict=True)
        ]
