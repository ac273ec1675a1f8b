from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.instances import service
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

CREATE = in_organization("instances.create")
READ = in_organization("instances.read")
UPDATE = in_organization("instances.update")
DELETE = in_organization("instances.delete")
_ONE = "/v1/instances/{instance_id:uuid}"


@post("/v1/instances", opt=needs(CREATE))
async def create_instance(request: Call, data: JSONBody[types.InstanceCreate]) -> types.Instance:
    """Assign a workload to a node

    Naming credentials takes `credentials.read` too. A cordoned node refuses with 409.
    """
    return await service.create_instance(request.plane, request.caller, data)


@get("/v1/instances", opt=needs(READ))
async def list_instances(request: Call, filters: NamedDependency[service.InstanceQuery]) -> types.Page[types.Instance]:
    return await service.list_instances(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_instance(request: Call, instance_id: FromPath[UUID]) -> types.Instance:
    return await service.get_instance(request.plane, request.caller, str(instance_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_instance(
    request: Call, instance_id: FromPath[UUID], data: JSONBody[types.InstanceUpdate]
) -> types.Instance:
    """Edit, move, start or stop an instance

    If it names credentials, before or after, this takes `credentials.read` too.
    """
    return await service.update_instance(request.plane, request.caller, str(instance_id), data)


@delete(_ONE, opt=needs(DELETE))
async def delete_instance(request: Call, instance_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]) -> None:
    await service.delete_instance(request.plane, request.caller, str(instance_id), filters.manager)


HANDLERS = [create_instance, list_instances, get_instance, update_instance, delete_instance]
