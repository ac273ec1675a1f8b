"""A CI job trades its JWT for a short-lived credential of a keyless token."""

from shardlyn import types
from shardlyn_server.access.service import ACCESS_TOKEN_SECONDS, sign_exchanged_token
from shardlyn_server.audit import service as audit
from shardlyn_server.audit.repeats import RepeatLog
from shardlyn_server.batching import Batcher
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keyless.verifier import Verifier
from shardlyn_server.plane import Plane


class Exchange:
    def __init__(self, plane: Plane, verifier: Verifier) -> None:
        self._plane = plane
        self._verifier = verifier
        self._repeats = RepeatLog()
        self.queue: Batcher[AuditRow, None] = Batcher("exchange", self._record, plane.settings.queue_limit)

    async def _record(self, events: list[AuditRow]) -> list[None]:
        async with self._plane.db.transaction() as tx:
            await self._repeats.write(tx, events)
        return [None] * len(events)

    async def exchange(self, asked: types.TokenExchange, address: str) -> types.AccessToken:
        """The credential is checked against the token on each use, so no lock is needed here."""
        proof = await self._verifier.prove(asked.token_id, asked.token, address)
        token = proof.token
        refusal = proof.refusal
        event = audit.event(None, "token.exchange_refused" if refusal else "token.exchange", None, None)
        event.address = address
        if token:
            event.token_id = event.target_id = token.id
            event.target_name = token.name
            event.organization_id = token.organization_id
        event.details = ({"code": refusal.code} if refusal else {}) | proof.details
        await self.queue.submit(event, caller=address)
        if refusal:
            raise refusal
        assert token
        signed = sign_exchanged_token(await current_keys(self._plane.db, self._plane.keys), token)
        return types.AccessToken(access_token=signed, expires_in=ACCESS_TOKEN_SECONDS, token_type="Bearer")
