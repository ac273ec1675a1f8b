from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.webhooks import service

CREATE = in_organization("webhooks.create")
READ = in_organization("webhooks.read")
UPDATE = in_organization("webhooks.update")
DELETE = in_organization("webhooks.delete")
_ONE = "/v1/webhooks/{webhook_id:uuid}"


@post("/v1/webhooks", opt=needs(CREATE))
async def create_webhook(request: Call, data: JSONBody[types.WebhookCreate]) -> types.IssuedWebhook:
    """Add a webhook

    The secret is shown only here. This also takes the read scope of what each event carries.
    """
    return await service.create_webhook(request.plane, request.caller, data)


@get("/v1/webhooks", opt=needs(READ))
async def list_webhooks(request: Call, filters: NamedDependency[service.WebhookQuery]) -> types.Page[types.Webhook]:
    return await service.list_webhooks(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_webhook(request: Call, webhook_id: FromPath[UUID]) -> types.Webhook:
    return await service.get_webhook(request.plane, request.caller, str(webhook_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_webhook(
    request: Call, webhook_id: FromPath[UUID], data: JSONBody[types.WebhookUpdate]
) -> types.Webhook:
    return await service.update_webhook(request.plane, request.caller, str(webhook_id), data)


@post(_ONE + "/rotate", status_code=200, opt=needs(UPDATE))
async def rotate_webhook(
    request: Call, webhook_id: FromPath[UUID], data: JSONBody[types.WebhookRotate | None] = None
) -> types.IssuedWebhook:
    """Give a webhook a new secret"""
    return await service.rotate_webhook(request.plane, request.caller, str(webhook_id), data or types.WebhookRotate())


@post(_ONE + "/test", status_code=200, opt=needs(UPDATE))
async def send_test_delivery(request: Call, webhook_id: FromPath[UUID]) -> types.WebhookDelivery:
    """Send a test delivery now"""
    return await service.send_test(request.plane, request.caller, str(webhook_id))


@get(_ONE + "/deliveries", opt=needs(READ))
async def get_webhook_deliveries(request: Call, webhook_id: FromPath[UUID]) -> types.Page[types.WebhookDelivery]:
    """List a webhook's waiting and recent deliveries"""
    return await service.recent_deliveries(request.plane, request.caller, str(webhook_id))


@delete(_ONE, opt=needs(DELETE))
async def delete_webhook(request: Call, webhook_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]) -> None:
    await service.delete_webhook(request.plane, request.caller, str(webhook_id), filters.manager)


HANDLERS = [
    create_webhook,
    list_webhooks,
    get_webhook,
    update_webhook,
    rotate_webhook,
    send_test_delivery,
    get_webhook_deliveries,
    delete_webhook,
]
