from uuid import UUID

import msgspec
from litestar import Response, delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn.types.nodes import RESTORABLE_UNTIL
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
RESTORE = in_organization("nodes.restore")
_ONE = "/v1/nodes/{node_id:uuid}"


class _PresenceQuery(msgspec.Struct, kw_only=True):
    presence: types.PresenceFilter = "present"


@get("/v1/nodes", opt=needs(READ))
async def list_nodes(request: Call, filters: NamedDependency[NodeQuery]) -> types.Page[types.Node]:
    """List nodes, oldest first

    `label=key=value` may repeat. A token's labels win over the node's own. Nodes that are away or deleted are left
    out unless `presence` asks for them.
    """
    return await service.list_nodes(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_node(request: Call, node_id: FromPath[UUID], filters: NamedDependency[_PresenceQuery]) -> types.Node:
    return await service.get_node(request.plane, request.caller, str(node_id), filters.presence)


@patch(_ONE, opt=needs(UPDATE))
async def update_node(request: Call, node_id: FromPath[UUID], data: JSONBody[types.NodeUpdate]) -> types.Node:
    """Rename, label, regroup, cordon, drain or protect a node"""
    return await service.update_node(request.plane, request.caller, str(node_id), data)


@post(_ONE + "/approve", status_code=200, opt=needs(UPDATE))
async def approve_node(request: Call, node_id: FromPath[UUID]) -> types.Node:
    """Approve a node

    Any node can be approved, whether or not it is waiting. That entitles it to what its groups are granted.
    """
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
    """Cut a node off

    It stays listed, and keeps its name, until it is deleted or restored. A node that is away is listed again, and
    one that is deleted will come back revoked.
    """
    return await service.revoke_node(request.plane, request.caller, str(node_id))


@delete(_ONE, opt=needs(DELETE))
async def delete_node(request: Call, node_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]) -> Response[None]:
    """Delete a node

    It can be restored until the time in the header `X-Shardlyn-Restorable-Until`. Its instances are `unassigned`
    meanwhile. A protected node is 409. So is one that stays because `manager` was not its only manager.
    """
    until = await service.delete_node(request.plane, request.caller, str(node_id), filters.manager)
    return Response(None, headers={RESTORABLE_UNTIL: msgspec.to_builtins(until)} if until else None)


@post(_ONE + "/restore", status_code=200, opt=needs(RESTORE))
async def restore_node(
    request: Call, node_id: FromPath[UUID], data: JSONBody[types.NodeRestore | None] = None
) -> types.Node:
    """Undo a node's deletion, or else its revocation

    It has the same id, credential, labels, approval and instances. If its name has been taken, it gets a suffix.
    """
    return await service.restore_node(request.plane, request.caller, str(node_id), data or types.NodeRestore())


@post("/v1/nodes/update-batch", status_code=200, opt=needs(UPDATE))
async def update_nodes(request: Call, data: JSONBody[types.NodeBatchUpdate]) -> types.NodeBatchResult:
    """Make one change to up to 1,000 nodes"""
    return await service.update_nodes(request.plane, request.caller, data)


@post("/v1/nodes/approve-batch", status_code=200, opt=needs(UPDATE))
async def approve_nodes(request: Call, data: JSONBody[types.NodeBatchApprove]) -> types.NodeBatchResult:
    """Approve up to 1,000 nodes

    One that is revoked is `missing`.
    """
    return await service.approve_nodes(request.plane, request.caller, data)


@post("/v1/nodes/delete-batch", status_code=200, opt=needs(DELETE))
async def delete_nodes(request: Call, data: JSONBody[types.NodeBatchDelete]) -> types.NodeBatchDeletion:
    """Delete up to 1,000 nodes

    If one of them is protected, none is deleted.
    """
    return await service.delete_nodes(request.plane, request.caller, data)


@post("/v1/nodes/restore-batch", status_code=200, opt=needs(RESTORE))
async def restore_nodes(request: Call, data: JSONBody[types.NodeBatchRestore]) -> types.NodeBatchResult:
    """Restore up to 1,000 nodes

    One that can no longer be restored is `missing`.
    """
    return await service.restore_nodes(request.plane, request.caller, data)


@get("/v1/discovery/prometheus", opt=needs(READ))
async def discover_for_prometheus(request: Call, filters: NamedDependency[DiscoveryQuery]) -> list[TargetGroup]:
    """List nodes as Prometheus targets

    Nodes that are revoked or await approval are left out, unless `status` asks for them.
    """
    return await target_groups(request.plane, request.caller, filters)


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
    approve_nodes,
    delete_nodes,
    restore_node,
    restore_nodes,
]
