"""The keys of each issuer: fetched seldom, by one worker at a time, and kept through its outages."""

import asyncio
import time
from contextlib import suppress

import msgspec
import structlog

from shardlyn import limits
from shardlyn.errors import ApiError, UnavailableError
from shardlyn_server import clock, outbound
from shardlyn_server.access import rules
from shardlyn_server.db.rows import IssuerKeysRow, TokenRow
from shardlyn_server.keyless import jwts
from shardlyn_server.outbound import OutboundError
from shardlyn_server.plane import Plane
from shardlyn_server.settings import Settings

log = structlog.get_logger()

_FRESH_FOR = clock.span(3600)
_GOOD_FOR = clock.span(86400)
_BETWEEN_FETCHES = clock.span(60)
_BETWEEN_FETCHES_WITH_NO_KEYS = clock.span(10)
_LONGEST_FETCH = clock.span(2 * outbound.SECONDS + 1)
_SECONDS_BETWEEN_READS = 1


class Discovery(msgspec.Struct):
    issuer: str
    jwks_uri: str
    authorization_endpoint: str | None = None
    token_endpoint: str | None = None
    userinfo_endpoint: str | None = None
    token_endpoint_auth_methods_supported: list[str] | None = None


class KeysUnavailableError(UnavailableError):
    def __init__(self, cause: str) -> None:
        detail = (
            "the issuer's keys cannot be fetched right now: try again, or ask an admin to run `shardlyn token check`"
        )
        super().__init__(detail, code="keys_unavailable", retry_after=10)
        self.cause = cause
        """For an admin, not for the caller."""


def _age(row: IssuerKeysRow) -> int:
    return clock.now() - row.fetched_at


def _keys(row: IssuerKeysRow) -> tuple[jwts.Key, ...]:
    return jwts.read_key_set(row.jwks) if row.jwks and _age(row) < _GOOD_FOR else ()


class Issuers:
    def __init__(self, plane: Plane) -> None:
        self._db = plane.db
        self._settings = plane.settings
        self._known: dict[str, IssuerKeysRow] = {}
        self._read_at: dict[str, float] = {}
        self._updates: dict[str, asyncio.Task[None]] = {}

    async def is_signed(self, issuer: str, token: jwts.UnverifiedJwt) -> bool:
        """`issuer` must be a stored one, never the JWT's own word."""
        row = self._known.get(issuer)
        if row and row.error and time.monotonic() > self._read_at[issuer] + _SECONDS_BETWEEN_READS:
            # Another worker may have fetched them since, and a key may have been withdrawn.
            self._read_at[issuer] = time.monotonic()
            row = self._known[issuer] = await self._read(issuer)
        # While fetches fail, no one waits for them: housekeeping keeps trying.
        if row and (row.error or _age(row) < _FRESH_FOR) and jwts.is_signed_by(token, _keys(row)):
            return True
        may_fetch = row is None or row.next_fetch_at <= clock.now()
        # Otherwise only another worker can have newer keys, and a flood must not become a flood of queries.
        if may_fetch or issuer in self._updates or time.monotonic() > self._read_at[issuer] + _SECONDS_BETWEEN_READS:
            await asyncio.shield(self._start_update(issuer, token))
        row = self._known[issuer]
        if jwts.is_signed_by(token, _keys(row)):
            return True
        if row.error or not _keys(row):
            raise KeysUnavailableError(row.error or "another worker was stopped while it fetched them")
        return False

    async def refresh_old_keys(self) -> None:
        """Housekeeping: so that keys are never more than an hour old when an outage begins."""
        now = clock.now()
        sql = "SELECT issuer FROM issuer_keys WHERE fetched_at < $1 AND next_fetch_at < $2"
        if due := set(await self._db.values(sql, now - _FRESH_FOR, now - _BETWEEN_FETCHES)):
            tokens = await self._db.select(TokenRow, "WHERE trust IS NOT NULL AND revoked_at IS NULL")
            trusted = {t.trust.issuer for t in tokens if t.trust and not t.trust.jwks and rules.is_live(t, now)}
            async with self._db.transaction() as tx:
                await tx.execute("DELETE FROM issuer_keys WHERE issuer = ANY($1)", list(due - trusted))
            for issuer in due & trusted:
                self._start_update(issuer, None)

    def stop(self) -> None:
        for task in self._updates.values():
            task.cancel()

    def _start_update(self, issuer: str, token: jwts.UnverifiedJwt | None) -> "asyncio.Task[None]":
        def finished(task: "asyncio.Task[None]") -> None:
            del self._updates[issuer]
            if not task.cancelled():
                task.exception()  # Whoever waited has been told.

        if issuer not in self._updates:
            self._updates[issuer] = asyncio.create_task(self._update(issuer, token))
            self._updates[issuer].add_done_callback(finished)
        return self._updates[issuer]

    async def _read(self, issuer: str) -> IssuerKeysRow:
        return await self._db.find(IssuerKeysRow, issuer=issuer) or IssuerKeysRow(issuer)

    async def _update(self, issuer: str, token: jwts.UnverifiedJwt | None) -> None:
        row = await self._read(issuer)
        if not _serves(row, token):
            if row.next_fetch_at <= clock.now() and await self._take_turn(issuer):
                await self._fetch_into(row, token)
            while (row := await self._read(issuer)).fetching_until > clock.now() and not _serves(row, token):
                await asyncio.sleep(0.05)
        self._known[issuer], self._read_at[issuer] = row, time.monotonic()

    async def _take_turn(self, issuer: str) -> bool:
        now = clock.now()
        sql = "UPDATE issuer_keys SET next_fetch_at = $3, fetching_until = $4 WHERE issuer = $1 AND next_fetch_at <= $2"
        async with self._db.transaction() as tx:
            await tx.insert(IssuerKeysRow(issuer), on_conflict="ON CONFLICT DO NOTHING")
            return bool(await tx.execute(sql, issuer, now, now + _BETWEEN_FETCHES, now + _LONGEST_FETCH))

    async def _fetch_into(self, row: IssuerKeysRow, token: jwts.UnverifiedJwt | None) -> None:
        was_due = _age(row) >= _FRESH_FOR
        try:
            row.jwks, row.fetched_at, row.error = await self._fetch(row.issuer), clock.now(), ""
            # A routine fetch leaves the minute's one fetch free, in case the keys rotate just after it.
            pause = 0 if was_due and _serves(row, token) else _BETWEEN_FETCHES
        except OutboundError as error:
            log.warning("cannot fetch an issuer's keys", issuer=row.issuer, cause=str(error))
            row.error, pause = str(error), _BETWEEN_FETCHES if _keys(row) else _BETWEEN_FETCHES_WITH_NO_KEYS
        async with self._db.transaction() as tx:
            await tx.execute(
                """UPDATE issuer_keys SET jwks = $2, fetched_at = $3, next_fetch_at = $4, fetching_until = 0, error = $5
                   WHERE issuer = $1""",
                *(row.issuer, row.jwks, row.fetched_at, clock.now() + pause, row.error),
            )

    async def _fetch(self, issuer: str) -> str:
        settings = self._settings.for_issuer(issuer)
        text = (await _get(settings, "key set", (await discover(settings, issuer)).jwks_uri)).decode(errors="replace")
        try:
            jwts.read_key_set(text)
        except jwts.KeySetError as error:
            raise OutboundError(f"the issuer's key set {error}") from None
        return text


async def _get(settings: Settings, what: str, url: str) -> bytes:
    reply = await outbound.call("GET", url, settings, most_bytes=limits.MAX_KEY_SET_BYTES)
    if reply.status != 200:
        raise OutboundError(f"the issuer answered HTTP {reply.status} for its {what}")
    return reply.body


async def discover(settings: Settings, issuer: str) -> Discovery:
    document = await _get(settings, "discovery document", f"{issuer.rstrip('/')}/.well-known/openid-configuration")
    try:
        discovery = msgspec.json.decode(document, type=Discovery)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise OutboundError("the issuer's discovery document is not JSON with issuer and jwks_uri") from None
    if discovery.issuer != issuer:
        raise OutboundError(
            f"the discovery document is for {discovery.issuer[:200]!r}: give exactly that as the issuer"
        )
    return discovery


def _serves(row: IssuerKeysRow, token: jwts.UnverifiedJwt | None) -> bool:
    """Whether a fetch would change nothing for this JWT."""
    with suppress(ApiError):
        return _age(row) < _FRESH_FOR and (token is None or jwts.is_signed_by(token, _keys(row)))
    return True
