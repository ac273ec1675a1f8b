"""From a token's id and a JWT to a proof. It comes before any transaction, as it may wait for the issuer."""

from dataclasses import dataclass, field

import msgspec

from shardlyn import types
from shardlyn.errors import ApiError, AuthenticationError, ForbiddenError
from shardlyn.text import clean_value
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.batching import Batcher
from shardlyn_server.db.base import DatabaseUnavailableError, json_text
from shardlyn_server.db.rows import TokenRow
from shardlyn_server.keyless import claims, jwts
from shardlyn_server.keyless.issuers import Issuers, KeysUnavailableError
from shardlyn_server.plane import Plane

_ASK_AN_ADMIN = "an admin can see why in the audit log, or with `shardlyn token check`"


@dataclass(eq=False, slots=True)
class Proof:
    """Either an identity or a refusal. It holds for the token as it was read, so a transaction must read it again."""

    token: TokenRow | None
    identity: types.ProvenIdentity | None = None
    machine_key: str | None = None
    refusal: ApiError | None = None
    details: dict[str, object] = field(default_factory=dict)
    """For the audit log."""


class Verifier:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self.issuers = Issuers(plane)
        # A boot storm asks for one token thousands of times, and nothing that decides access may be cached.
        self._tokens: Batcher[str, TokenRow | None] = Batcher("keyless", self._load, plane.settings.queue_limit)

    async def _load(self, ids: list[str]) -> list[TokenRow | None]:
        rows = await self._plane.db.select(TokenRow, "WHERE id = ANY($1) AND trust IS NOT NULL", list(set(ids)))
        return list(map({row.id: row for row in rows}.get, ids))

    async def prove(self, token_id: str, raw_jwt: str, address: str) -> Proof:
        proof = Proof(await self._tokens.submit(token_id.lower(), caller=address))
        try:
            if proof.token is None or proof.token.trust is None:
                # No verdict, as with an unknown secret: this may be the wrong database.
                raise AuthenticationError(
                    "invalid token: no keyless token has that id", retry_after=self._plane.settings.heartbeat_interval
                )
            rules.check_token_works(proof.token, None, address, clock.now())
            await self._verify(proof, proof.token.trust, jwts.parse(clean_value(raw_jwt)))
        except DatabaseUnavailableError:
            raise
        except ApiError as refusal:
            proof.refusal = refusal
            if isinstance(refusal, KeysUnavailableError):
                proof.details = {"cause": refusal.cause}
        return proof

    async def _check_signature(self, trust: types.Trust, token: jwts.UnverifiedJwt) -> None:
        if trust.jwks:
            is_signed = jwts.is_signed_by(token, jwts.read_key_set(json_text(trust.jwks)))
        else:
            is_signed = await self.issuers.is_signed(trust.issuer, token)
        if not is_signed:
            detail = "the JWT is signed with a key that the trusted issuer does not list, or did not a minute ago"
            raise AuthenticationError(detail, code="unknown_key", retry_after=10)

    async def _verify(self, proof: Proof, trust: types.Trust, token: jwts.UnverifiedJwt) -> None:
        await self._check_signature(trust, token)
        identity = claims.identity_in(trust, token.claims)
        failed = [each for each in claims.compare(trust, token.claims, clock.now() / clock.SECOND) if not each.passed]
        proof.details = {"subject": identity.subject}
        if not failed:
            proof.identity = identity
            proof.machine_key = claims.machine_key(trust, identity, proof.token.groups if proof.token else [])
            return
        proof.details["expected"] = {each.name: each.expected for each in failed}
        proof.details["actual"] = {each.name: each.actual for each in failed}
        if failed[0].name in claims.TIMES:
            detail = "the JWT has expired, has no expiry, or is not valid yet: get a new one, and check the clock"
            raise AuthenticationError(detail, code="jwt_expired")
        raise ForbiddenError(f"the token does not trust this identity: {_ASK_AN_ADMIN}", code="identity_not_trusted")

    async def report(self, token: TokenRow, trust: types.Trust, raw_jwt: str) -> types.TrustReport:
        """Every check, for an admin. The claims are compared even if the signature does not hold."""
        status = rules.token_status(token, clock.now())
        now = clock.now() / clock.SECOND
        checks = [types.Comparison(name="token", passed=status == "active", expected=["active"], actual=status)]
        signature = types.Comparison(name="signature", passed=True, expected=["valid"], actual="valid")
        checks.append(signature)
        try:
            parsed = jwts.parse(clean_value(raw_jwt))
            checks += claims.compare(trust, parsed.claims, now)
            await self._check_signature(trust, parsed)
        except (AuthenticationError, KeysUnavailableError) as error:
            checks[1] = msgspec.structs.replace(signature, passed=False, actual=getattr(error, "cause", error.detail))
        return types.TrustReport(accepted=all(each.passed for each in checks), checks=checks)
