"""Registration: every waiting request is judged, counted, stored and audited in one transaction."""

from collections import Counter
from collections.abc import Awaitable, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError
from shardlyn.secret_format import AGENT_PREFIX
from shardlyn_server import metrics
from shardlyn_server.batching import DEFERRED, Batcher, Deferred, within_budget
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.plane import Plane
from shardlyn_server.registration.admission import Claim, Verdict, judge
from shardlyn_server.registration.intake import Applicant, Intake
from shardlyn_server.registration.repeats import Repeat, RepeatLog

Outcome = types.AgentCredential | ApiError


class _Request(NamedTuple):
    claim: Claim
    machines: Sequence[types.Machine]


class Registrar:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._repeats = RepeatLog()
        self.queue: Batcher[_Request, list[Outcome]] = Batcher("registration", self._commit, plane.settings.queue_limit)

    def register(
        self, raw_token: str, raw_organization_id: str | None, address: str, machines: Sequence[types.Machine]
    ) -> Awaitable[list[Outcome]]:
        """One outcome for each machine, once it is committed. Raises if the token itself is refused."""
        claim = Claim(raw_token.strip(), (raw_organization_id or "").strip(), address)
        return self.queue.submit(_Request(claim, machines), len(machines), claim.raw_token)

    def _applicants(self, request: _Request, verdict: Verdict) -> list[Applicant]:
        assert verdict.token
        applicants = []
        for machine in request.machines:
            # The same token and key give the same credential, and so the same id: a replay finds its node.
            secret = self._plane.keys.issue(AGENT_PREFIX, machine.idempotency_key, verdict.token.id)
            secret_hash = hash_secret(secret)
            applicants.append(
                Applicant(
                    machine, verdict, verdict.token, request.claim.address, id_for(secret_hash), secret, secret_hash
                )
            )
        return applicants

    async def _commit(self, requests: list[_Request]) -> list[list[Outcome] | ApiError | Deferred]:
        async with self._plane.db.transaction() as tx:
            verdicts = await judge(tx, (request.claim for request in requests), self._plane.settings)
            plans = self._plan(requests, verdicts)
            intake = Intake(tx, self._plane.settings)
            await intake.read([applicant for plan in plans if isinstance(plan, list) for applicant in plan])
            answers = [[intake.take(each) for each in plan] if isinstance(plan, list) else plan for plan in plans]
            repeats = intake.repeats
            for request, plan in zip(requests, plans, strict=True):
                if isinstance(plan, ApiError):
                    repeats += [Repeat(verdicts[request.claim], request.claim.address, plan.code)] * len(
                        request.machines
                    )
            await intake.write()
            if repeats:
                await self._repeats.write(tx, repeats)
        metrics.ENROLMENTS.labels("enrolled").inc(len(intake.enrolled))
        for outcome, count in Counter(repeat.code or "replayed" for repeat in repeats).items():
            metrics.ENROLMENTS.labels(outcome).inc(count)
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
