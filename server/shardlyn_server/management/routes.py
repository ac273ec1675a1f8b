from litestar import post
from litestar.params import JSONBody

from shardlyn import types
from shardlyn.errors import ForbiddenError
from shardlyn_server.access.model import Permission, Realm, in_account, in_organization
from shardlyn_server.management import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs


@post("/v1/nodes/managers", status_code=200, opt=needs(in_organization("nodes.update")))
async def change_node_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 nodes"""
    return await service.change_managers(request.plane, request.caller, "node", data)


@post("/v1/api-tokens/managers", status_code=200, opt=needs(in_account("tokens.update")))
async def change_token_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 tokens"""
    return await service.change_managers(request.plane, request.caller, "token", data)


@post("/v1/credentials/managers", status_code=200, opt=needs(in_organization("credentials.update")))
async def change_credential_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 credentials"""
    return await service.change_managers(request.plane, request.caller, "credential", data)


@post("/v1/instances/managers", status_code=200, opt=needs(in_organization("instances.update")))
async def change_instance_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 instances"""
    return await service.change_managers(request.plane, request.caller, "instance", data)


@post("/v1/federations/managers", status_code=200, opt=needs(in_organization("federations.update")))
async def change_federation_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 federations"""
    return await service.change_managers(request.plane, request.caller, "federation", data)


@post("/v1/instance-sets/managers", status_code=200, opt=needs(in_organization("instance_sets.update")))
async def change_instance_set_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 instance sets"""
    return await service.change_managers(request.plane, request.caller, "instance_set", data)


@post("/v1/webhooks/managers", status_code=200, opt=needs(in_organization("webhooks.update")))
async def change_webhook_managers(request: Call, data: JSONBody[types.ManagersChange]) -> types.ManagersResult:
    """Add or remove a manager of up to 1,000 webhooks"""
    return await service.change_managers(request.plane, request.caller, "webhook", data)


@post("/v1/confirmations", status_code=204, opt=needs(Permission(Realm.ANY)))
async def confirm_objects(request: Call, data: JSONBody[types.Confirmation]) -> None:
    """Confirm provisional objects

    Send the `X-Shardlyn-Manager` and `X-Shardlyn-Run` that made them. If one has been reclaimed, none is confirmed.
    """
    if not request.bearer:
        raise ForbiddenError("a node's credential confirms nothing: send the provider's", code="missing_scope")
    await service.confirm(request.plane, request.caller, data)


HANDLERS = [
    change_node_managers,
    change_token_managers,
    change_credential_managers,
    change_instance_managers,
    change_instance_set_managers,
    change_federation_managers,
    change_webhook_managers,
    confirm_objects,
]
