from uuid import UUID

from litestar import delete, get, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.node_tokens import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

READ = in_organization("tokens.read")
# As with API tokens, a scoped token revokes only what it could have minted.
DELETE = in_organization("nodes.create", "tokens.delete")


# With nodes.create alone, a fleet token could trade its limits for tokens that have none.
@post("/v1/nodes/register-token", opt=needs(in_organization("nodes.create", "tokens.create")))
async def create_node_token(request: Call, data: JSONBody[types.NodeTokenCreate | None] = None) -> types.NodeToken:
    """Issue a token that enrols one machine"""
    return await service.create_node_token(request.plane, request.caller, data or types.NodeTokenCreate())


@get("/v1/node-tokens", opt=needs(READ))
async def list_node_tokens(
    request: Call, filters: NamedDependency[service.NodeTokenQuery]
) -> types.Page[types.NodeTokenInfo]:
    """List one-time tokens"""
    return await service.list_node_tokens(request.plane, request.caller, filters)


@delete("/v1/node-tokens/{token_id:uuid}", opt=needs(DELETE))
async def revoke_node_token(request: Call, token_id: FromPath[UUID]) -> None:
    """Revoke a one-time token that has not been used"""
    await service.revoke_node_token(request.plane, request.caller, str(token_id))


HANDLERS = [create_node_token, list_node_tokens, revoke_node_token]
