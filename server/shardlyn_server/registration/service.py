"""Registration: every waiting request is judged, counted, stored and audited in one transaction."""

from collections.abc import Awaitable, Sequence
from typing import NamedTuple

from shardlyn import types
from shardlyn.errors import ApiError
from shardlyn.secret_format import AGENT_PREFIX, NODE_PREFIX, make_secret
from shardlyn_server import clock, metrics
from shardlyn_server.access.model import Caller
from shardlyn_server.audit import service as audit
from shardlyn_server.batching import Batcher
from shardlyn_server.db.rows import NodeTokenRow
from shardlyn_server.keys import hash_secret, id_for, new_id
from shardlyn_server.plane import Plane
from shardlyn_server.registration.admission import Claim, Verdict, judge
from shardlyn_server.registration.intake import Applicant, Intake
from shardlyn_server.registration.refusals import RefusalLog

Outcome = types.AgentCredential | ApiError


class _Request(NamedTuple):
    claim: Claim
    machines: Sequence[types.Machine]


class Registrar:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._refusals = RefusalLog()
        self.queue: Batcher[_Request, list[Outcome]] = Batcher("registration", self._commit, plane.settings.queue_limit)

    def register(
        self, raw_token: str, raw_organization_id: str | None, address: str, machines: Sequence[types.Machine]
    ) -> Awaitable[list[Outcome]]:
        """One outcome for each machine, once it is committed. Raises if the token itself is refused."""
        claim = Claim(raw_token.strip(), (raw_organization_id or "").strip(), address)
        return self.queue.submit(_Request(claim, machines), len(machines))

    def _applicants(self, request: _Request, verdict: Verdict) -> list[Applicant]:
        if verdict.refusal or verdict.token is None:
            return []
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

    async def _commit(self, requests: list[_Request]) -> list[list[Outcome] | ApiError]:
        answers: list[list[Outcome] | ApiError] = []
        refusals: list[tuple[Verdict, str, ApiError]] = []
        async with self._plane.db.transaction() as tx:
            verdicts = await judge(tx, (request.claim for request in requests))
            groups = [self._applicants(request, verdicts[request.claim]) for request in requests]
            intake = Intake(tx, self._plane.settings)
            await intake.read([applicant for group in groups for applicant in group])
            for request, group in zip(requests, groups, strict=True):
                verdict = verdicts[request.claim]
                outcomes = [intake.take(applicant) for applicant in group]
                answers.append(verdict.refusal or outcomes)
                errors = [verdict.refusal] * len(request.machines) if verdict.refusal else outcomes
                refusals += [(verdict, request.claim.address, each) for each in errors if isinstance(each, ApiError)]
            await intake.write()
            if refusals:
                await self._refusals.write(tx, refusals)
        _count(sum(len(request.machines) for request in requests), len(intake.enrolled), refusals)
        return answers


def _count(machines: int, enrolled: int, refusals: Sequence[tuple[Verdict, str, ApiError]]) -> None:
    metrics.ENROLMENTS.labels("enrolled").inc(enrolled)
    if replayed := machines - enrolled - len(refusals):
        metrics.ENROLMENTS.labels("replayed").inc(replayed)
    for _, _, error in refusals:
        metrics.ENROLMENTS.labels(error.code).inc()


async def create_node_token(plane: Plane, caller: Caller, new: types.NodeTokenCreate) -> types.NodeToken:
    secret = make_secret(NODE_PREFIX)
    token = NodeTokenRow(
        id=new_id(),
        hash=hash_secret(secret),
        organization_id=caller.organization_id,
        user_id=caller.principal.user_id,
        minted_by=caller.principal.token_id,
        name=new.name or "",
        labels=new.labels or {},
        expires_at=clock.deadline(new.expires_in),
        used_at=None,
        created_at=clock.stamp(),
    )
    async with plane.db.transaction() as tx:
        await tx.insert(token)
        await tx.insert(audit.event(caller, "node_token.create", token.id, new.name, expires_in=new.expires_in))
    return types.NodeToken(id=token.id, token=secret, expires_at=clock.to_datetime(token.expires_at))
