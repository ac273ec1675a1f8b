from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_account
from shardlyn_server.keyless.verifier import Verifier
from shardlyn_server.tokens import revocation, service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

CREATE = in_account("tokens.create")
READ = in_account("tokens.read")
UPDATE = in_account("tokens.update")
DELETE = in_account("tokens.delete")
_ONE = "/v1/api-tokens/{token_id:uuid}"


@post("/v1/api-tokens", opt=needs(CREATE))
async def create_api_token(request: Call, data: JSONBody[types.ApiTokenCreate]) -> types.IssuedApiToken:
    """Mint an API token

    The secret is shown only here. With no scopes, the token has its owner's full access. With `owner` set to
    `organization`, it outlives whoever made it; that takes explicit scopes and the admin role. With
    `trust`, it is the organization's and has no secret.
    """
    return await service.create_token(request.plane, request.caller, data, request.header(b"x-organization-id"))


@get("/v1/api-tokens", opt=needs(READ))
async def list_api_tokens(request: Call, filters: NamedDependency[service.TokenQuery]) -> types.Page[types.ApiToken]:
    """List API tokens"""
    return await service.list_tokens(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_api_token(request: Call, token_id: FromPath[UUID]) -> types.ApiToken:
    """Get an API token"""
    return await service.get_token(request.plane, request.caller, str(token_id))


@get(_ONE + "/unmanaged-nodes", opt=needs(READ))
async def get_unmanaged_nodes(request: Call, token_id: FromPath[UUID]) -> types.UnmanagedNodes:
    """Count the nodes that a provider would cut off with a token

    Only the organizations where you have `nodes.read` are counted.
    """
    return await revocation.unmanaged_nodes(request.plane, request.caller, str(token_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_api_token(
    request: Call, token_id: FromPath[UUID], data: JSONBody[types.ApiTokenUpdate]
) -> types.ApiToken:
    """Change a token's name, expiry or limits

    Scopes and organization never change. New limits apply to later enrolments only.
    """
    return await service.update_token(request.plane, request.caller, str(token_id), data)


@delete(_ONE, opt=needs(DELETE))
async def delete_api_token(request: Call, token_id: FromPath[UUID]) -> None:
    """Revoke a token

    It stays readable, and its nodes keep working.
    """
    await revocation.revoke_token(request.plane, request.caller, str(token_id), types.ApiTokenRevoke())


@post(_ONE + "/rotate", status_code=200, opt=needs(UPDATE))
async def rotate_api_token(
    request: Call, token_id: FromPath[UUID], data: JSONBody[types.ApiTokenRotate | None] = None
) -> types.IssuedApiToken:
    """Give a token a new secret

    Earlier secrets stop working once the grace has ended.
    """
    return await service.rotate_token(request.plane, request.caller, str(token_id), data or types.ApiTokenRotate())


@post(_ONE + "/revoke", status_code=200, opt=needs(DELETE))
async def revoke_api_token(
    request: Call, token_id: FromPath[UUID], data: JSONBody[types.ApiTokenRevoke | None] = None
) -> types.Revocation:
    """Revoke a token, and its nodes if asked

    Cutting nodes off takes `nodes.delete` too. If the token is someone else's, and is in use in organizations
    where you are no admin, it is revoked only in yours.
    """
    return await revocation.revoke_token(request.plane, request.caller, str(token_id), data or types.ApiTokenRevoke())


@post(_ONE + "/transfer", status_code=200, opt=needs(UPDATE))
async def transfer_api_token(
    request: Call, token_id: FromPath[UUID], data: JSONBody[types.ApiTokenTransfer | None] = None
) -> types.ApiToken:
    """Give a user's token to the organization

    It keeps its id, secret and nodes. This takes the admin role, and cannot be undone.
    """
    asked_for = (data and data.organization_id) or request.header(b"x-organization-id")
    return await service.transfer_token(request.plane, request.caller, str(token_id), asked_for)


@post("/v1/api-tokens/lookup", status_code=200, opt=needs(READ))
async def look_up_api_token(request: Call, data: JSONBody[types.ApiTokenLookup]) -> types.ApiToken:
    """Find the token that a secret belongs to

    The secret may have been rotated, revoked or have expired.
    """
    return await service.look_up_token(request.plane, request.caller, data.token)


@post(_ONE + "/check", status_code=200, opt=needs(READ))
async def check_api_token(
    request: Call, token_id: FromPath[UUID], data: JSONBody[types.TrustCheck]
) -> types.TrustReport:
    """Try a JWT against a keyless token

    The answer compares each claim. Nothing is issued or recorded.
    """
    token = await service.visible_token(request.plane.db, request.caller, str(token_id))
    verifier: Verifier = request.app.state["verifier"]
    return await verifier.report(token, service.trust_of(token), data.token)


HANDLERS = [
    get_unmanaged_nodes,
    check_api_token,
    transfer_api_token,
    look_up_api_token,
    create_api_token,
    list_api_tokens,
    get_api_token,
    update_api_token,
    delete_api_token,
    rotate_api_token,
    revoke_api_token,
]
