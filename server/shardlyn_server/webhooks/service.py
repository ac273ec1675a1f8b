import base64
import secrets
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

import msgspec

from shardlyn import limits, types
from shardlyn.errors import ConflictError, InvalidRequestError, NotFoundError
from shardlyn.secret_format import fingerprint
from shardlyn.types.webhooks import EVENT_SCOPES
from shardlyn_server import clock, managers, outbound
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import checked_transaction, organization_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import AuditRow, DeliveryRow, WebhookRow
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import Keys, new_id
from shardlyn_server.paging import Conditions, PageQuery, list_page
from shardlyn_server.plane import Plane
from shardlyn_server.sealing import seal_webhook_secret, webhook_secret
from shardlyn_server.webhooks import queue, sender

_SHOWN = ("id", "organization_id", "name", "url", "events", "problem", "created_by")
_DELIVERY_COLUMNS = (
    "id, webhook_id, type, '[]', count, created_at, next_attempt_at, status, attempts, last_attempt_at, error"
)


class WebhookQuery(PageQuery, kw_only=True):
    name: str | None = None


def _show(plane: Plane, row: WebhookRow) -> types.Webhook:
    return types.Webhook(
        **{name: getattr(row, name) for name in _SHOWN},
        **managers.shown(row),
        created_at=clock.to_datetime(row.created_at),
        secret_fingerprint=fingerprint(webhook_secret(plane.keys, row, row.sealed_secret)),
        has_authorization=bool(row.sealed_authorization),
    )


def _with_secret(plane: Plane, row: WebhookRow) -> types.IssuedWebhook:
    secret = webhook_secret(plane.keys, row, row.sealed_secret)
    return types.IssuedWebhook(**msgspec.structs.asdict(_show(plane, row)), secret=secret)


def _show_delivery(row: DeliveryRow) -> types.WebhookDelivery:
    return types.WebhookDelivery(
        id=row.id,
        type=row.type,
        status=row.status,
        objects=row.count,
        attempts=row.attempts,
        error=row.error,
        created_at=clock.to_datetime(row.created_at),
        last_attempt_at=clock.to_datetime(row.last_attempt_at),
    )


async def existing(db: Sql, caller: Caller, webhook_id: str, *, lock: bool = False) -> WebhookRow:
    if row := await db.find(WebhookRow, lock=lock, id=webhook_id, organization_id=caller.organization_id):
        return row
    raise NotFoundError("webhook not found")


def _check_may_be_told(caller: Caller, events: Iterable[str]) -> None:
    """Whoever chooses where events go can read them."""
    permission = in_organization(*sorted({EVENT_SCOPES[event] for event in events}))
    rules.check_permission(caller.principal, permission, caller.organization_id)


def _new_secret() -> str:
    return f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"


def _event(caller: Caller, action: str, row: WebhookRow) -> AuditRow:
    """With the host alone: a receiver's path is often its secret."""
    return audit.event(caller, action, row.id, row.name, host=urlsplit(row.url).hostname, events=row.events)


def _snapshot(plane: Plane, row: WebhookRow) -> dict[str, Any]:
    """`secrets` are the current one, and the one before it with its end."""
    current = webhook_secret(plane.keys, row, row.sealed_secret)
    old = webhook_secret(plane.keys, row, row.sealed_old_secret)
    return {
        **{name: getattr(row, name) for name in ("name", "url", "events", "created_by", "created_at")},
        **managers.snapshot(row),
        "secrets": {"current": current, "old": old, "until": row.old_secret_until},
        "authorization": webhook_secret(plane.keys, row, row.sealed_authorization),
    }


def _sealed(keys: Keys, row: WebhookRow, secrets: dict[str, Any]) -> dict[str, Any]:
    return {
        "sealed_secret": seal_webhook_secret(keys, row, secrets["current"]),
        "sealed_old_secret": seal_webhook_secret(keys, row, secrets["old"]),
        "old_secret_until": secrets["until"],
    }


async def insert(
    plane: Plane, tx: Transaction, caller: Caller, row: WebhookRow, secrets: dict[str, Any], authorization: str
) -> WebhookRow:
    sql = "SELECT COUNT(*) FROM webhooks WHERE organization_id = $1"
    if await tx.value(sql, row.organization_id) >= limits.MAX_WEBHOOKS:
        detail = f"the organization has {limits.MAX_WEBHOOKS} webhooks, the most it can: delete one"
        raise ConflictError(detail, code="too_many_webhooks")
    keys = await current_keys(tx, plane.keys)
    row = msgspec.structs.replace(row, **_sealed(keys, row, secrets))
    row.sealed_authorization = seal_webhook_secret(keys, row, authorization)
    event = _event(caller, "webhook.create", row)
    await tx.insert(row, event, *journal.holdings(caller, event, "webhook_address", "webhook_secret"))
    return row


async def create_webhook(plane: Plane, caller: Caller, new: types.WebhookCreate) -> types.IssuedWebhook:
    outbound.check_url(new.url, plane.settings.inner_networks(), "url")
    name = new.name or (urlsplit(new.url).hostname or "")[: limits.MAX_NAME]
    email = caller.principal.email
    row = WebhookRow(new_id(), caller.organization_id, name, new.url, new.events, email, clock.now(), manager="")
    managers.set_maker(row, caller.provider, new.manager)
    async with organization_transaction(plane, caller) as tx:
        _check_may_be_told(caller, row.events)
        first_secret = {"current": _new_secret(), "old": "", "until": 0}
        row = await insert(plane, tx, caller, row, first_secret, new.authorization or "")
    return _with_secret(plane, row)


async def list_webhooks(plane: Plane, caller: Caller, query: WebhookQuery) -> types.Page[types.Webhook]:
    where = Conditions({"organization_id": caller.organization_id, "name": query.name})
    return await list_page(plane.db, WebhookRow, where, query, lambda row: _show(plane, row))


async def get_webhook(plane: Plane, caller: Caller, webhook_id: str) -> types.Webhook:
    return _show(plane, await existing(plane.db, caller, webhook_id))


async def change(plane: Plane, tx: Transaction, caller: Caller, row: WebhookRow, changes: dict[str, Any]) -> WebhookRow:
    """A change of `secrets` is a rotation."""
    keys = await current_keys(tx, plane.keys)
    before = _snapshot(plane, row)
    earlier = journal.overwritten(before, changes)
    columns = dict(changes)
    held: list[types.WayInKind] = []
    if "url" in earlier:  # A header never follows a webhook to another address.
        earlier["authorization"] = before["authorization"]
        columns.setdefault("authorization", "")
    if "authorization" in columns:
        columns["sealed_authorization"] = seal_webhook_secret(keys, row, columns.pop("authorization"))
    if changes.keys() & {"url", "authorization"}:
        columns |= {"failures": 0, "next_attempt_at": 0, "problem": None}
    if "url" in changes:  # Writing it again vouches for it.
        held.append("webhook_address")
    if "secrets" in changes:
        columns |= _sealed(keys, row, columns.pop("secrets"))
        held.append("webhook_secret")
    if events := columns.pop("events", None):
        await tx.execute("UPDATE webhooks SET events = $2 WHERE id = $1", row.id, json_text(events))
        dropped = list(set(row.events) - set(events))
        await tx.execute("DELETE FROM webhook_deliveries WHERE webhook_id = $1 AND type = ANY($2)", row.id, dropped)
        row.events = events
    row = await tx.update(row, **columns)
    event = _event(caller, "webhook.rotate" if "secrets" in changes else "webhook.update", row)
    await tx.insert(*journal.entry(plane, event, earlier, keys), *journal.holdings(caller, event, *held))
    return row


async def update_webhook(plane: Plane, caller: Caller, webhook_id: str, update: types.WebhookUpdate) -> types.Webhook:
    changes = msgspec.to_builtins(update)
    if "url" in changes:
        outbound.check_url(changes["url"], plane.settings.inner_networks(), "url")
    async with checked_transaction(plane, caller) as tx:
        row = await existing(tx, caller, webhook_id, lock=True)
        _check_may_be_told(caller, [*row.events, *changes.get("events", ())])
        moves = changes.get("url", row.url) != row.url
        if moves and row.sealed_authorization and "authorization" not in changes:
            raise InvalidRequestError(
                "the webhook's Authorization header was given for its old address: "
                "give authorization again with the new one, or an empty one to remove it"
            )
        authorization = webhook_secret(plane.keys, row, row.sealed_authorization)
        if moves or changes.get("authorization", authorization) != authorization:
            await managers.before_new_secret(tx, "webhook", row, caller.provider)
        row = await change(plane, tx, caller, row, changes)
    return _show(plane, row)


async def rotate_webhook(
    plane: Plane, caller: Caller, webhook_id: str, asked: types.WebhookRotate
) -> types.IssuedWebhook:
    async with checked_transaction(plane, caller) as tx:
        row = await existing(tx, caller, webhook_id, lock=True)
        await managers.before_new_secret(tx, "webhook", row, caller.provider)
        old = webhook_secret(plane.keys, row, row.sealed_secret)
        rotated = {"current": _new_secret(), "old": old, "until": clock.deadline(asked.grace_seconds) or 0}
        row = await change(plane, tx, caller, row, {"secrets": rotated})
    return _with_secret(plane, row)


async def send_test(plane: Plane, caller: Caller, webhook_id: str) -> types.WebhookDelivery:
    """It is not retried. If it gets through, what is waiting is sent at once."""
    async with checked_transaction(plane, caller) as tx:
        row = await existing(tx, caller, webhook_id)
        now = clock.now()
        await tx.insert(_event(caller, "webhook.test", row))
    objects = [{"id": row.id, "name": row.name}]
    delivery = DeliveryRow(new_id(), row.id, "webhook.test", objects, 1, now, now, attempts=1, last_attempt_at=now)
    failure = await sender.attempt(plane, row, delivery)
    delivery.error = failure.reason if failure else None
    delivery.status = "failed" if delivery.error else "delivered"
    async with plane.db.transaction() as tx:
        row = await existing(tx, caller, webhook_id, lock=True)
        await tx.insert(delivery)
        await queue.trim(tx, row.id)
        if row.failures and not delivery.error:
            await tx.update(row, failures=0, next_attempt_at=0, problem=None)
            await tx.execute("UPDATE webhook_deliveries SET next_attempt_at = created_at WHERE webhook_id = $1", row.id)
    return _show_delivery(delivery)


async def recent_deliveries(plane: Plane, caller: Caller, webhook_id: str) -> types.Page[types.WebhookDelivery]:
    row = await existing(plane.db, caller, webhook_id)
    sql = f"SELECT {_DELIVERY_COLUMNS} FROM webhook_deliveries WHERE webhook_id = $1 ORDER BY created_at DESC"
    deliveries = await plane.db.reports.load(DeliveryRow, sql, row.id)
    return types.Page(items=list(map(_show_delivery, deliveries)), next_cursor=None)


async def delete(plane: Plane, tx: Transaction, caller: Caller, row: WebhookRow, manager: str | None) -> bool:
    """Returns whether it went, which it does not if it has another manager."""
    before = _snapshot(plane, row)
    if not await audit.let_go(tx, caller, "webhook", row, manager):
        return False
    await tx.delete(WebhookRow, id=row.id)
    event = _event(caller, "webhook.delete", row)
    await tx.insert(*journal.deletion(plane, caller, event, before, await current_keys(tx, plane.keys)))
    return True


async def delete_webhook(plane: Plane, caller: Caller, webhook_id: str, manager: str | None) -> None:
    async with checked_transaction(plane, caller) as tx:
        row = await existing(tx, caller, webhook_id, lock=True)
        went = await delete(plane, tx, caller, row, manager)
    if not went:
        raise managers.managed_elsewhere(row)
