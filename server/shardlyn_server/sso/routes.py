from uuid import UUID

from litestar import delete, get, post
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import PUBLIC
from shardlyn_server.sso import links, tickets
from shardlyn_server.sso.provider import START_PATH
from shardlyn_server.users.routes import GRANT
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

_LINK = "/v1/users/{user_id:uuid}/sso-link"


@get("/v1/auth/sso", opt=needs(PUBLIC))
async def get_sso_address(request: Call) -> types.SsoStart:
    """Find where a browser signs in"""
    links.check_is_set_up(request.plane.settings)
    return types.SsoStart(url=request.public_url + START_PATH)


@post("/v1/auth/sso", status_code=200, opt=needs(PUBLIC))
async def log_in_by_sso(request: Call, data: JSONBody[types.SsoLogin]) -> types.Session:
    """Trade the code that a browser was given for a session

    It ends 12 hours after the sign-in, whatever its refreshes.
    """
    return await tickets.redeem_code(request.plane, data, request.address)


@post(_LINK, opt=needs(GRANT))
async def offer_sso_link(request: Call, user_id: FromPath[UUID]) -> types.SsoLink:
    """Make a one-time address at which a user links their account to single sign-on"""
    return await links.offer(request.plane, request.caller, str(user_id), request.public_url)


@delete(_LINK, opt=needs(GRANT))
async def unlink_user(request: Call, user_id: FromPath[UUID]) -> None:
    """Unlink a user from single sign-on, and end their sessions"""
    await links.unlink_user(request.plane, request.caller, str(user_id))


HANDLERS = [get_sso_address, log_in_by_sso, offer_sso_link, unlink_user]
