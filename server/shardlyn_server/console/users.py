"""Users, for a global admin."""

from typing import Any
from uuid import UUID

from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn_server.console.browser import as_body, form
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import go_to, page
from shardlyn_server.sso import links
from shardlyn_server.users import routes as api
from shardlyn_server.users import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_ALL = "/console/users"
_ONE = _ALL + "/{user_id:uuid}"


async def _user_page(request: Call, user_id: UUID, offer: types.SsoLink | None = None) -> Template:
    found = await service.get_user(request.plane, str(user_id))
    impact = await service.get_impact(request.plane, request.caller, found.id, None)
    return page(request, "user", found=found, impact=impact, offer=offer)


@get(_ALL, opt=needs(api.ADMINISTER))
async def show_users(request: Call) -> Template:
    query = parse_query(filters_of(request, "email"), service.UserQuery)
    return page(request, "users", users=await service.list_users(request.plane, query))


@post(_ALL, opt=needs(api.GRANT))
async def submit_user(request: Call) -> Redirect:
    fields = await form(request)
    new = as_body({name: fields.get(name, "") for name in ("email", "password")}, types.UserCreate)
    created = await service.create_user(request.plane, request.caller, new)
    return go_to(request, f"{_ALL}/{created.id}")


@get(_ONE, opt=needs(api.ADMINISTER))
async def show_user(request: Call, user_id: FromPath[UUID]) -> Template:
    return await _user_page(request, user_id)


@post(_ONE, opt=needs(api.GRANT))
async def change_user(request: Call, user_id: FromPath[UUID]) -> Redirect:
    fields = await form(request)
    changes: dict[str, Any] = {name: fields[name] for name in ("role", "password") if name in fields}
    if "disabled" in fields:
        changes["disabled"] = fields["disabled"] == "true"
    await service.update_user(request.plane, request.caller, str(user_id), as_body(changes, types.UserUpdate))
    return go_to(request, f"{_ALL}/{user_id}")


@post(_ONE + "/link", opt=needs(api.GRANT))
async def submit_link_offer(request: Call, user_id: FromPath[UUID]) -> Template:
    offer = await links.offer(request.plane, request.caller, str(user_id), request.public_url)
    return await _user_page(request, user_id, offer)


@post(_ONE + "/unlink", opt=needs(api.GRANT))
async def submit_unlinking(request: Call, user_id: FromPath[UUID]) -> Redirect:
    await links.unlink_user(request.plane, request.caller, str(user_id))
    return go_to(request, f"{_ALL}/{user_id}")


@post(_ONE + "/delete", opt=needs(api.ADMINISTER))
async def submit_user_deletion(request: Call, user_id: FromPath[UUID]) -> Redirect:
    await service.delete_user(request.plane, request.caller, str(user_id))
    return go_to(request, _ALL)


HANDLERS = [show_users, submit_user, show_user, change_user, submit_link_offer, submit_unlinking, submit_user_deletion]
