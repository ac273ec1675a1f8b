"""Webhooks."""

from typing import Any
from uuid import UUID

from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.human import parse_finite_duration
from shardlyn.text import clean_value
from shardlyn.types.webhooks import EVENT_SCOPES
from shardlyn_server.console.browser import as_body, form, form_pairs
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import go_to, page
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query
from shardlyn_server.webhooks import routes as api
from shardlyn_server.webhooks import service

_ALL = "/console/webhooks"
_ONE = _ALL + "/{webhook_id:uuid}"


async def _typed(request: Call) -> dict[str, Any]:
    fields = await form(request)
    typed: dict[str, Any] = {
        name: clean_value(fields[name]) for name in ("name", "url", "authorization") if name in fields
    }
    return typed | {"events": [value for name, value in await form_pairs(request) if name == "event"]}


@get(_ALL, opt=needs(api.READ))
async def show_webhooks(request: Call) -> Template:
    query = parse_query(filters_of(request, "name"), service.WebhookQuery)
    found = await service.list_webhooks(request.plane, request.caller, query)
    return page(request, "webhooks", webhooks=found, events=EVENT_SCOPES)


@post(_ALL, opt=needs(api.CREATE))
async def submit_webhook(request: Call) -> Template:
    new = as_body(await _typed(request), types.WebhookCreate)
    return page(request, "webhook_secret", found=await service.create_webhook(request.plane, request.caller, new))


@get(_ONE, opt=needs(api.READ))
async def show_webhook(request: Call, webhook_id: FromPath[UUID]) -> Template:
    return page(
        request,
        "webhook",
        found=await service.get_webhook(request.plane, request.caller, str(webhook_id)),
        deliveries=await service.recent_deliveries(request.plane, request.caller, str(webhook_id)),
        events=EVENT_SCOPES,
    )


@post(_ONE, opt=needs(api.UPDATE))
async def change_webhook(request: Call, webhook_id: FromPath[UUID]) -> Redirect:
    found = await service.get_webhook(request.plane, request.caller, str(webhook_id))
    await service.update_webhook(
        request.plane, request.caller, found.id, as_body(await _typed(request), types.WebhookUpdate)
    )
    return go_to(request, f"{_ALL}/{found.id}")


@post(_ONE + "/test", opt=needs(api.UPDATE))
async def submit_webhook_test(request: Call, webhook_id: FromPath[UUID]) -> Redirect:
    await service.send_test(request.plane, request.caller, str(webhook_id))
    return go_to(request, f"{_ALL}/{webhook_id}")


@post(_ONE + "/rotate", opt=needs(api.UPDATE))
async def submit_webhook_rotation(request: Call, webhook_id: FromPath[UUID]) -> Template:
    grace = parse_finite_duration((await form(request)).get("grace", "1d"))
    rotation = as_body({"grace_seconds": grace}, types.WebhookRotate)
    issued = await service.rotate_webhook(request.plane, request.caller, str(webhook_id), rotation)
    return page(request, "webhook_secret", found=issued)


@post(_ONE + "/delete", opt=needs(api.DELETE))
async def submit_webhook_deletion(request: Call, webhook_id: FromPath[UUID]) -> Redirect:
    await service.delete_webhook(request.plane, request.caller, str(webhook_id), None)
    return go_to(request, _ALL)


HANDLERS = [
    show_webhooks,
    submit_webhook,
    show_webhook,
    change_webhook,
    submit_webhook_test,
    submit_webhook_rotation,
    submit_webhook_deletion,
]
