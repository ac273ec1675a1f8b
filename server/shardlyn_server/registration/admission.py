"""Does this join token admit machines, and on what terms? Asked inside the transaction that enrols them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from shardlyn.errors import ApiError, AuthenticationError, ForbiddenError, InvalidRequestError
from shardlyn.secret_format import API_PREFIX
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Principal, in_organization
from shardlyn_server.access.queries import load_issuer
from shardlyn_server.access.service import can_enter, parse_id
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow, NodeTokenRow, TokenRow
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.nodes.gone import unknown_secret
from shardlyn_server.registration import queries
from shardlyn_server.settings import Settings

ENROL = in_organization("nodes.create")


class Claim(NamedTuple):
    """What a request says about its right to enrol. A boot storm makes the same claim many times."""

    raw_token: str
    raw_organization_id: str
    address: str


@dataclass(slots=True)
class Verdict:
    """The answer to a claim. What is known of the token is kept even in a refusal, for the audit log."""

    token: TokenRow | NodeTokenRow | None = None
    owner: Principal | None = None
    organization_id: str = ""
    refusal: ApiError | None = None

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


async def judge(tx: Transaction, claims: Iterable[Claim], settings: Settings) -> dict[Claim, Verdict]:
    """Locks the tokens until the transaction ends. Claims on one token share its row, and so its count."""
    hashes = {claim: hash_secret(claim.raw_token) for claim in set(claims)}
    reusable = {hashes[claim] for claim in hashes if claim.raw_token.startswith(API_PREFIX)}
    api_tokens = await queries.lock_api_tokens(tx, reusable)
    node_tokens = await queries.lock_node_tokens(tx, set(hashes.values()) - reusable)
    bench = _Judge(tx)
    verdicts = {}
    for claim, secret_hash in hashes.items():
        verdict = verdicts[claim] = Verdict()
        try:
            if secret_hash in api_tokens:
                await bench.reusable(verdict, claim, api_tokens[secret_hash])
            elif secret_hash in node_tokens:
                await bench.one_time(verdict, node_tokens[secret_hash])
            else:
                raise unknown_secret(settings)
        except (AuthenticationError, ForbiddenError, InvalidRequestError) as refusal:
            verdict.refusal = refusal
    return verdicts


def _not_here() -> ForbiddenError:
    """One answer for three causes, so that a token cannot find out which organizations exist."""
    return ForbiddenError(
        "token may not create nodes in this organization: check the id, the token's binding and its owner's role",
        code="organization_forbidden",
    )


class _Judge:
    def __init__(self, tx: Transaction) -> None:
        self._tx = tx
        self._now = clock.now()

    async def _may_enrol(self, owner: Principal | None, organization_id: str | None) -> bool:
        if owner is None or organization_id is None:
            return False
        has_role = rules.has_role(owner, organization_id, rules.least_role(ENROL))
        return has_role and await can_enter(self._tx, owner, organization_id)

    async def reusable(self, verdict: Verdict, claim: Claim, held: queries.HeldToken) -> None:
        token = verdict.token = held.token
        verdict.owner = held.owner
        asked_for = parse_id(claim.raw_organization_id) if claim.raw_organization_id else token.organization_id
        welcome = await self._may_enrol(verdict.owner, asked_for)
        # A refusal must not let a stranger write to an organization's audit log.
        verdict.organization_id = (asked_for if welcome else token.organization_id) or ""

        rules.check_token_works(token, held.secret_valid_until, claim.address, self._now)
        rules.check_enabled(held.owner)
        rules.check_token_allows(token, ENROL)
        if asked_for is None and not claim.raw_organization_id:
            raise InvalidRequestError(
                "organization_id is required when using an API token", code="organization_required"
            )
        if asked_for is None:
            raise InvalidRequestError("invalid organization_id", code="invalid_organization_id")
        if not welcome:
            raise _not_here()

    async def one_time(self, verdict: Verdict, token: NodeTokenRow) -> None:
        verdict.token, verdict.organization_id = token, token.organization_id
        issuer = verdict.owner = await load_issuer(self._tx, token)
        if token.revoked_at or issuer is None or (issuer.token and issuer.token.revoked_at):
            raise AuthenticationError("invalid token")
        if clock.has_passed(token.expires_at, self._now):
            raise AuthenticationError("token expired", code="token_expired")
        if not await self._may_enrol(verdict.owner, token.organization_id):
            raise _not_here()
