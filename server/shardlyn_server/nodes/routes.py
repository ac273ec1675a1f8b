from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.nodes import service
from shardlyn_server.nodes.discovery import DiscoveryQuery, TargetGroup, target_groups
from shardlyn_server.nodes.search import NodeQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

READ = in_organization("nodes.read")
UPDATE = in_organization("nodes.update")
DELETE = in_organization("nodes.delete")
_ONE = "/v1/nodes/{node_id:uuid}"


@get("/v1/nodes", opt=needs(READ))
async def list_nodes(request: Call, filters: NamedDependency[NodeQuery]) -> types.Page[types.Node]:
    """List nodes, oldest first

    `label=key=value` may repeat. A token's labels win over the node's own.
    """
    return await service.list_nodes(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_node(request: Call, node_id: FromPath[UUID]) -> types.Node:
    return await service.get_node(request.plane, request.caller, str(node_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_node(request: Call, node_id: FromPath[UUID], data: JSONBody[types.NodeUpdate]) -> types.Node:
    """Rename, label, cordon or drain a node"""
    return await service.update_node(request.plane, request.caller, str(node_id), data)


@post(_ONE + "/approve", status_code=200, opt=needs(UPDATE))
async def approve_node(request: Call, node_id: FromPath[UUID]) -> types.Node:
    return await service.approve_node(request.plane, request.caller, str(node_id))


@post(_ONE + "/reissue", status_code=200, opt=needs(in_organization("nodes.reissue")))
async def reissue_node(
    request: Call, node_id: FromPath[UUID], data: JSONBody[types.NodeReissue | None] = None
) -> types.AgentCredential:
    """Give a node a new credential

    The old one stops at once. The answer is the content of an auth file.
    """
    return await service.reissue_node(request.plane, request.caller, str(node_id), data or types.NodeReissue())


@post(_ONE + "/revoke", status_code=200, opt=needs(DELETE))
async def revoke_node(request: Call, node_id: FromPath[UUID]) -> types.Node:
    """Cut a node off for good

    It stays listed, and keeps its name, until it is deleted.
    """
    return await service.revoke_node(request.plane, request.caller, str(node_id))


@delete(_ONE, opt=needs(DELETE))
async def delete_node(request: Call, node_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]) -> None:
    """Delete a node

    Its instances stay, `unassigned`, until they are moved or deleted. An ephemeral node that has left can be
    deleted too, which stops it from returning. With `manager`, a node that has another manager is 409.
    """
    await service.delete_node(request.plane, request.caller, str(node_id), filters.manager)


@post("/v1/nodes/update-batch", status_code=200, opt=needs(UPDATE))
async def update_nodes(request: Call, data: JSONBody[types.NodeBatchUpdate]) -> types.NodeBatchResult:
    """Make one change to up to 1,000 nodes"""
    return await service.apply_batch(request.plane, request.caller, data)


@post("/v1/nodes/delete-batch", status_code=200, opt=needs(DELETE))
async def delete_nodes(request: Call, data: JSONBody[types.NodeBatchDelete]) -> types.NodeBatchResult:
    """Delete up to 1,000 nodes"""
    return await service.apply_batch(request.plane, request.caller, data)


@get("/v1/discovery/prometheus", opt=needs(READ))
async def discover_for_prometheus(request: Call, filters: NamedDependency[DiscoveryQuery]) -> list[TargetGroup]:
    """List nodes as Prometheus targets

    Nodes that are revoked or await approval are left out, unless `status` asks for them.
    """
    return await target_groups(request.plane, request.caller.organization_id, filters)


HANDLERS = [
    discover_for_prometheus,
    list_nodes,
    get_node,
    update_node,
    approve_node,
    reissue_node,
    revoke_node,
    delete_node,
    update_nodes,
    delete_nodes,
]
