from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody
from msgspec import Struct

from shardlyn import types
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.users import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

ADMINISTER = Permission(Realm.SERVER)
GRANT = Permission(Realm.SERVER, grants_access=True)
_ONE = "/v1/users/{user_id:uuid}"


@post("/v1/users", opt=needs(GRANT))
async def create_user(request: Call, data: JSONBody[types.UserCreate]) -> types.User:
    return await service.create_user(request.plane, request.caller, data)


@get("/v1/users", opt=needs(ADMINISTER))
async def list_users(request: Call, filters: NamedDependency[service.UserQuery]) -> types.Page[types.User]:
    return await service.list_users(request.plane, filters)


@get(_ONE, opt=needs(ADMINISTER))
async def get_user(request: Call, user_id: FromPath[UUID]) -> types.User:
    return await service.get_user(request.plane, str(user_id))


@patch(_ONE, opt=needs(GRANT))
async def update_user(request: Call, user_id: FromPath[UUID], data: JSONBody[types.UserUpdate]) -> types.User:
    """Change a user's role or password, or disable them

    Disabling ends their sessions and stops their personal tokens at once, whatever they own. It can be undone.
    """
    return await service.update_user(request.plane, request.caller, str(user_id), data)


@delete(_ONE, opt=needs(ADMINISTER))
async def delete_user(request: Call, user_id: FromPath[UUID]) -> None:
    """Delete a user

    Their personal tokens are revoked. The nodes those enrolled, and the organizations' tokens, keep working.
    """
    await service.delete_user(request.plane, request.caller, str(user_id))


class ImpactQuery(Struct, forbid_unknown_fields=True):
    role: types.GlobalRole | None = None


@get(_ONE + "/token-impact", opt=needs(ADMINISTER))
async def get_user_token_impact(
    request: Call, user_id: FromPath[UUID], filters: NamedDependency[ImpactQuery]
) -> types.TokenImpact:
    """Show what disabling or deleting a user would do to tokens

    With `role`, what giving them that global role would do.
    """
    return await service.get_impact(request.plane, request.caller, str(user_id), filters.role)


HANDLERS = [get_user_token_impact, create_user, list_users, get_user, update_user, delete_user]
