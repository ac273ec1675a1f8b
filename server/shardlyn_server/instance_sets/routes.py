from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.instance_sets import service
from shardlyn_server.instance_sets.standing import SetNodeQuery
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.nodes.grants import ImpactQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

CREATE = in_organization("instance_sets.create")
READ = in_organization("instance_sets.read")
UPDATE = in_organization("instance_sets.update")
DELETE = in_organization("instance_sets.delete")
READ_WITH_NODES = in_organization("instance_sets.read", "nodes.read")
_ONE = "/v1/instance-sets/{set_id:uuid}"


@post("/v1/instance-sets", opt=needs(CREATE))
async def create_instance_set(request: Call, data: JSONBody[types.InstanceSetCreate]) -> types.InstanceSet:
    """Give a workload to every node of some groups

    Naming credentials takes `credentials.read` too.
    """
    return await service.create_set(request.plane, request.caller, data)


@get("/v1/instance-sets", opt=needs(READ))
async def list_instance_sets(
    request: Call, filters: NamedDependency[service.InstanceSetQuery]
) -> types.Page[types.InstanceSet]:
    return await service.list_sets(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_instance_set(request: Call, set_id: FromPath[UUID]) -> types.InstanceSet:
    return await service.get_set(request.plane, request.caller, str(set_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_instance_set(
    request: Call, set_id: FromPath[UUID], data: JSONBody[types.InstanceSetUpdate]
) -> types.InstanceSet:
    """Edit, roll out, start or stop an instance set

    With `rollout_percent` under 100, a change of `spec` or `credential_ids` goes only to that share of its nodes.
    If it names credentials, before or after, this takes `credentials.read` too.
    """
    return await service.update_set(request.plane, request.caller, str(set_id), data)


@delete(_ONE, opt=needs(DELETE))
async def delete_instance_set(request: Call, set_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]) -> None:
    """Delete an instance set, which stops it on every node"""
    await service.delete_set(request.plane, request.caller, str(set_id), filters.manager)


@get(_ONE + "/impact", opt=needs(READ))
async def get_instance_set_impact(
    request: Call, set_id: FromPath[UUID], filters: NamedDependency[ImpactQuery]
) -> types.GrantImpact:
    """Count the nodes that a change would stop a set on

    Repeat `group` for each that it would have. With none, this is about its deletion.
    """
    return await service.impact_of(request.plane, request.caller, str(set_id), filters)


@get(_ONE + "/nodes", opt=needs(READ_WITH_NODES))
async def list_instance_set_nodes(
    request: Call, set_id: FromPath[UUID], filters: NamedDependency[SetNodeQuery]
) -> types.Page[types.SetInstance]:
    """List the nodes in a set's groups, with how it stands on each"""
    return await service.nodes_of_set(request.plane, request.caller, str(set_id), filters)


@get("/v1/nodes/{node_id:uuid}/instance-sets", opt=needs(READ_WITH_NODES))
async def get_node_instance_sets(request: Call, node_id: FromPath[UUID]) -> types.Page[types.SetInstance]:
    """List the sets of a node's groups, with how each stands on it"""
    return await service.sets_of_node(request.plane, request.caller, str(node_id))


HANDLERS = [
    create_instance_set,
    list_instance_sets,
    get_instance_set,
    update_instance_set,
    delete_instance_set,
    get_instance_set_impact,
    list_instance_set_nodes,
    get_node_instance_sets,
]
