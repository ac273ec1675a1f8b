"""Sends deliveries. No transaction is open meanwhile, and each webhook has at most one in flight."""

import asyncio
import base64
import hmac
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import msgspec

from shardlyn.errors import ApiError
from shardlyn.human import format_time
from shardlyn_server import clock, metrics, outbound
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import DeliveryRow, WebhookRow
from shardlyn_server.plane import Plane
from shardlyn_server.sealing import webhook_secret
from shardlyn_server.webhooks import queue

_AT_ONCE = 32
_LEASE = clock.span(2 * outbound.SECONDS)
_LONGEST_PAUSE_FOR_A_WEBHOOK = 300
_LONGEST_PAUSE_FOR_A_DELIVERY = 3600
_DUE = "status = 'pending' AND next_attempt_at <= $1"
_NEVER = 2**62


class Failure(NamedTuple):
    reason: str
    not_before: int = 0
    """The receiver asked to be left alone until then."""


def _after_pause(failures: int, longest: int) -> int:
    return clock.now() + clock.span(min(longest, 5 * 3 ** min(failures - 1, 10)))


def _seconds_to_wait(retry_after: str) -> float:
    with suppress(ValueError):
        return int(retry_after)
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(retry_after).timestamp() - clock.now() / clock.SECOND
    return 0


def _failure_in(reply: outbound.Reply) -> Failure | None:
    if 200 <= reply.status < 300:
        return None
    reason = f"the receiver answered HTTP {reply.status}"
    if reply.status == 410:
        return Failure(f"{reason}, so nothing is sent until you change the address or a test gets through", _NEVER)
    pause = max(0, min(_seconds_to_wait(reply.retry_after), _LONGEST_PAUSE_FOR_A_DELIVERY))
    return Failure(reason, clock.now() + clock.span(pause))


async def attempt(plane: Plane, webhook: WebhookRow, delivery: DeliveryRow) -> Failure | None:
    when = format_time(clock.to_datetime(delivery.created_at))
    now = clock.now()
    body = msgspec.json.encode({"type": delivery.type, "timestamp": when, "data": delivery.objects})
    signed = f"{delivery.id}.{now // clock.SECOND}.".encode() + body
    signatures = []
    for sealed in (webhook.sealed_secret, *([webhook.sealed_old_secret] if webhook.old_secret_until > now else ())):
        key = base64.b64decode(webhook_secret(plane.keys, webhook, sealed).removeprefix("whsec_"))
        signatures.append(f"v1,{base64.b64encode(hmac.digest(key, signed, 'sha256')).decode()}")
    headers = {"webhook-id": delivery.id, "webhook-timestamp": str(now // clock.SECOND)}
    headers |= {"webhook-signature": " ".join(signatures), "Content-Type": "application/json"}
    if webhook.sealed_authorization:
        headers["Authorization"] = webhook_secret(plane.keys, webhook, webhook.sealed_authorization)
    try:
        failure = _failure_in(await outbound.call("POST", webhook.url, plane.settings, headers=headers, body=body))
    except outbound.OutboundError as error:
        failure = Failure(str(error))
    metrics.WEBHOOK_ATTEMPTS.labels("failed" if failure else "delivered").inc()
    return failure


async def _take_next(tx: Transaction, webhook_id: str) -> tuple[WebhookRow, DeliveryRow] | None:
    now = clock.now()
    webhook = await tx.find(WebhookRow, lock=True, id=webhook_id)
    if webhook is None or webhook.next_attempt_at > now:
        return None
    clauses = f"WHERE {_DUE} AND webhook_id = $2 ORDER BY next_attempt_at LIMIT 1"
    for delivery in await tx.select(DeliveryRow, clauses, now, webhook_id):
        # If this worker dies, another takes it up when the lease ends.
        await tx.update(webhook, next_attempt_at=now + _LEASE)
        return webhook, await tx.update(delivery, attempts=delivery.attempts + 1, last_attempt_at=now)
    return None


async def _record(tx: Transaction, webhook: WebhookRow, delivery: DeliveryRow, failure: Failure | None) -> None:
    if failure:
        failures = webhook.failures + 1
        resume_at = max(failure.not_before, _after_pause(failures, _LONGEST_PAUSE_FOR_A_WEBHOOK))
        # Its address may have been mended meanwhile.
        sql = "UPDATE webhooks SET failures = $3, problem = $4, next_attempt_at = $5 WHERE id = $1 AND url = $2"
        await tx.execute(sql, webhook.id, webhook.url, failures, failure.reason, resume_at)
        retry_at = _after_pause(delivery.attempts, _LONGEST_PAUSE_FOR_A_DELIVERY)
        await tx.update(delivery, error=failure.reason, next_attempt_at=retry_at)
    else:
        await tx.update(webhook, failures=0, problem=None, next_attempt_at=0)
        sql = "UPDATE webhook_deliveries SET status = 'delivered', error = NULL, objects = '[]' WHERE id = $1"
        await tx.execute(sql, delivery.id)
    await queue.trim(tx, webhook.id)


class Sender:
    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._sending: dict[str, asyncio.Task[None]] = {}

    async def start_what_is_due(self) -> None:
        self._sending = {key: task for key, task in self._sending.items() if not task.done()}
        sql = f"""SELECT id FROM webhooks WHERE next_attempt_at <= $1
                  AND EXISTS (SELECT 1 FROM webhook_deliveries WHERE webhook_id = webhooks.id AND {_DUE})
                  ORDER BY failures, next_attempt_at"""
        for webhook_id in await self._plane.db.values(sql, clock.now()):
            if webhook_id not in self._sending and len(self._sending) < _AT_ONCE:
                self._sending[webhook_id] = asyncio.create_task(self._send_all(webhook_id))

    async def _send_all(self, webhook_id: str) -> None:
        with suppress(ApiError):  # The database is away, and the next round tries again.
            while True:
                async with self._plane.db.transaction() as tx:
                    taken = await _take_next(tx, webhook_id)
                if taken is None:
                    return
                failure = await attempt(self._plane, *taken)
                async with self._plane.db.transaction() as tx:
                    await _record(tx, *taken, failure)

    def stop(self) -> None:
        for task in self._sending.values():
            task.cancel()
