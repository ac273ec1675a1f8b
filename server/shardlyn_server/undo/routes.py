from litestar import post
from litestar.params import JSONBody

from shardlyn import types
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.undo import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

UNDO = Permission(Realm.ORGANIZATION, role="admin", grants_access=True)


@post("/v1/undo", status_code=200, opt=needs(UNDO))
async def undo_changes(request: Call, data: JSONBody[types.Undo]) -> types.UndoResult:
    """Undo what a token or a user did

    It reverses their changes in this organization, newest first, and all that the tokens and users that they made
    have done. It does not revoke the token itself, and it may be repeated.
    """
    return await service.undo(request.plane, request.caller, data)


HANDLERS = [undo_changes]
