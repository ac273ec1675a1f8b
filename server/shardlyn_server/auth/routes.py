from litestar import get, post
from litestar.params import JSONBody

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn_server.access.model import PUBLIC, Permission, Realm, in_account
from shardlyn_server.auth import service
from shardlyn_server.keyless.exchange import Exchange
from shardlyn_server.keys import hash_secret
from shardlyn_server.nodes import authentication
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import authorize, needs


@post("/v1/auth/login", status_code=200, opt=needs(PUBLIC))
async def log_in(request: Call, data: JSONBody[types.Login]) -> types.Session:
    return await service.log_in(request.plane, request.app.state["passwords"], data, request.address)


@post("/v1/auth/exchange", status_code=200, opt=needs(PUBLIC))
async def exchange_jwt(request: Call, data: JSONBody[types.TokenExchange]) -> types.AccessToken:
    """Log in with a keyless token

    The credential has the token's scopes and networks, and enrols no machine. It lasts 15 minutes, unless the token
    ends or its trust changes first.
    """
    exchange: Exchange = request.app.state["exchange"]
    return await exchange.exchange(data, request.address)


@post("/v1/auth/refresh", status_code=200, opt=needs(PUBLIC))
async def refresh_session(request: Call, data: JSONBody[types.SessionRefresh]) -> types.Session:
    """Refresh a session

    A refresh token works once; the answer holds the next.
    """
    return await service.refresh(request.plane, data.refresh_token)


@post("/v1/auth/logout", status_code=204, opt=needs(PUBLIC))
async def log_out(request: Call, data: JSONBody[types.Logout | None] = None) -> None:
    """Log out

    Ends the session of the refresh token in the body, else of the bearer access token.
    """
    if data and data.refresh_token:
        return await service.log_out(
            request.plane, request.address, refresh_hash=hash_secret(data.refresh_token.strip()), kind="api"
        )
    session_id = (await authorize(request, in_account())).principal.session_id
    if session_id is None:
        raise InvalidRequestError("an API token has no session to end: revoke it instead")
    return await service.log_out(request.plane, request.address, id=session_id)


@post("/v1/auth/password", status_code=204, opt=needs(Permission(Realm.ACCOUNT, grants_access=True)))
async def change_password(request: Call, data: JSONBody[types.PasswordChange]) -> None:
    """Change your password

    Ends your other sessions. Your API tokens keep working.
    """
    await service.change_password(request.plane, request.app.state["passwords"], request.caller, data)


@get("/v1/auth/me", opt=needs(Permission(Realm.ANY)))
async def get_identity(request: Call) -> types.Identity:
    """Show what this credential may do"""
    if request.bearer:
        return await service.identify(request.plane, request.caller.principal)
    node = await authentication.authenticate(request.plane.db, request.plane.settings, request.header(b"x-agent-token"))
    return types.Identity(kind="agent", organizations=[], node_id=node.id, organization_id=node.organization_id)


HANDLERS = [log_in, exchange_jwt, refresh_session, log_out, change_password, get_identity]
