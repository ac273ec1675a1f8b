"""Does this join token admit machines, and on what terms? Asked inside the transaction that enrols them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from shardlyn.errors import ApiError, AuthenticationError, ForbiddenError, InvalidRequestError, UnavailableError
from shardlyn.secret_format import API_PREFIX
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Principal, in_organization
from shardlyn_server.access.queries import load_issuer
from shardlyn_server.access.service import can_enter, parse_id
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.base import DatabaseUnavailableError
from shardlyn_server.db.rows import AuditRow, NodeTokenRow, TokenRow
from shardlyn_server.keyless.verifier import Proof
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.nodes.life import unknown_secret
from shardlyn_server.registration import queries
from shardlyn_server.settings import Settings

ENROL = in_organization("nodes.create")


class Claim(NamedTuple):
    """What a request says about its right to enrol. A boot storm makes the same claim many times."""

    raw_token: str
    raw_organization_id: str
    address: str
    proof: Proof | None = None
    """For a keyless token, in place of `raw_token`."""

    def lookup_key(self) -> str:
        if self.proof:
            return self.proof.token.id if self.proof.token else ""
        return hash_secret(self.raw_token)


@dataclass(slots=True)
class Decision:
    """Whether a claim holds. What is known of the token is kept even in a refusal, for the audit log."""

    token: TokenRow | NodeTokenRow | None = None
    owner: Principal | None = None
    organization_id: str = ""
    refusal: ApiError | None = None
    proof: Proof | None = None

    def refusal_event(self, code: str, address: str, count: int = 1) -> AuditRow:
        details = {"code": code} | (self.proof.details if self.proof else {})
        return self.event("node.enrol_refused", address, details=details, count=count)

    def event(self, action: str, address: str | None, **fields: Any) -> AuditRow:
        return AuditRow(
            id=new_id(),
            action=action,
            created_at=clock.stamp(),
            organization_id=self.organization_id or None,
            user_id=self.owner.user_id if self.owner else None,
            user_email=self.owner.email if self.owner else None,
            token_id=self.token.id if self.token else None,
            address=address,
            **fields,
        )


async def admit(tx: Transaction, claims: Iterable[Claim], settings: Settings) -> dict[Claim, Decision]:
    """Locks the tokens until the transaction ends. Claims on one token share its row, and so its count."""
    keys = {claim: claim.lookup_key() for claim in set(claims)}
    keyless = {key for claim, key in keys.items() if claim.proof}
    reusable = {key for claim, key in keys.items() if claim.raw_token.startswith(API_PREFIX)}
    api_tokens = await queries.lock_api_tokens(tx, reusable, keyless)
    node_tokens = await queries.lock_node_tokens(tx, set(keys.values()) - reusable - keyless)
    admission = _Admission(tx)
    decisions = {}
    for claim, key in keys.items():
        decision = decisions[claim] = Decision(proof=claim.proof)
        try:
            if key in api_tokens:
                await admission.reusable(decision, claim, api_tokens[key])
            elif key in node_tokens:
                await admission.one_time(decision, node_tokens[key])
            else:
                raise (claim.proof and claim.proof.refusal) or unknown_secret(settings)
        except DatabaseUnavailableError:
            raise
        except (AuthenticationError, ForbiddenError, InvalidRequestError, UnavailableError) as refusal:
            decision.refusal = refusal
    return decisions


async def admit_unlocked(db: Sql, claims: Iterable[Claim], held: queries.HeldToken) -> dict[Claim, Decision] | None:
    """For claims that all present this token. None if it refuses any."""
    admission = _Admission(db)
    decisions = {claim: Decision() for claim in claims}
    try:
        for claim, decision in decisions.items():
            await admission.reusable(decision, claim, held)
    except (AuthenticationError, ForbiddenError, InvalidRequestError):
        return None
    return decisions


def _check_proof(proof: Proof, token: TokenRow) -> None:
    if proof.refusal:
        raise proof.refusal
    if not (proof.token and proof.token.trust == token.trust):
        raise UnavailableError("the token's trust changed just now: try again", retry_after=1)


def _organization_forbidden() -> ForbiddenError:
    """One answer for three causes, so that a token cannot find out which organizations exist."""
    return ForbiddenError(
        "token may not create nodes in this organization: check the id, the token's binding and its owner's role",
        code="organization_forbidden",
    )


class _Admission:
    def __init__(self, db: Sql) -> None:
        self._db = db
        self._now = clock.now()

    async def _may_enrol(self, owner: Principal | None, organization_id: str | None) -> bool:
        if owner is None or organization_id is None:
            return False
        has_role = rules.has_role(owner, organization_id, rules.least_role(ENROL))
        return has_role and await can_enter(self._db, owner, organization_id)

    async def reusable(self, decision: Decision, claim: Claim, held: queries.HeldToken) -> None:
        token = decision.token = held.token
        decision.owner = held.owner
        asked_for = parse_id(claim.raw_organization_id) if claim.raw_organization_id else token.organization_id
        allowed = await self._may_enrol(decision.owner, asked_for)
        # A refusal must not let a stranger write to an organization's audit log.
        decision.organization_id = (asked_for if allowed else token.organization_id) or ""

        rules.check_token_works(token, held.secret_valid_until, claim.address, self._now)
        if claim.proof:
            _check_proof(claim.proof, token)
        rules.check_enabled(held.owner)
        rules.check_token_allows(token, ENROL)
        if asked_for is None and not claim.raw_organization_id:
            raise InvalidRequestError(
                "organization_id is required when using an API token", code="organization_required"
            )
        if asked_for is None:
            raise InvalidRequestError("invalid organization_id", code="invalid_organization_id")
        if not allowed:
            raise _organization_forbidden()

    async def one_time(self, decision: Decision, token: NodeTokenRow) -> None:
        decision.token = token
        decision.organization_id = token.organization_id
        issuer = decision.owner = await load_issuer(self._db, token)
        if token.revoked_at or issuer is None or (issuer.token and issuer.token.revoked_at):
            raise AuthenticationError("invalid token")
        if clock.has_passed(token.expires_at, self._now):
            raise AuthenticationError("token expired", code="token_expired")
        if not await self._may_enrol(decision.owner, token.organization_id):
            raise _organization_forbidden()
