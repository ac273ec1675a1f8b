"""The organization's members: changing a role, removing someone, and leaving."""

from typing import get_args
from uuid import UUID

import msgspec
from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn_server.access.service import parse_id
from shardlyn_server.console.browser import form, form_pairs
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.organizations import members
from shardlyn_server.organizations import routes as api
from shardlyn_server.paging import PageQuery
from shardlyn_server.tokens import routes as token_api
from shardlyn_server.tokens import service as tokens
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_body, parse_query

_MEMBER = "/console/members/{user_id:uuid}"


def _role(text: str | None) -> types.OrganizationRole:
    roles: tuple[types.OrganizationRole, ...] = get_args(types.OrganizationRole)
    if role := next((role for role in roles if role == text), None):
        return role
    raise InvalidRequestError("no such role: reload the page")


async def _apply(request: Call, user_id: UUID, role: types.OrganizationRole | None) -> Redirect:
    caller = request.caller
    await members.check_change(request.plane.db, caller, str(user_id), role)
    for name, token_id in await form_pairs(request):
        if name == "transfer" and (minter := caller_if(request, token_api.UPDATE)):
            await tokens.transfer_token(request.plane, minter, parse_id(token_id) or "", caller.organization_id)
    await members.set_role(request.plane, caller, str(user_id), role)
    return go_to(request, "/console/tokens" if str(user_id) == caller.principal.user_id else "/console/members")


@get("/console/members", opt=needs(api.BELONG))
async def show_members(request: Call) -> Template:
    found = await members.list_members(request.plane, request.caller, parse_query(filters_of(request), PageQuery))
    return page(request, "members", members=found, may_change=caller_if(request, api.GRANT))


@get(_MEMBER, opt=needs(api.REMOVE))
async def preview_member_change(request: Call, user_id: FromPath[UUID]) -> Template:
    asked = dict(request.query_pairs).get("role")
    role = _role(asked) if asked else None
    member = await members.check_change(request.plane.db, request.caller, str(user_id), role)
    impact = await members.get_impact(request.plane, request.caller, member.user_id, role)
    return page(request, "member_change", member=member, role=role, impact=impact)


@post(_MEMBER + "/role", opt=needs(api.GRANT))
async def submit_member_role(request: Call, user_id: FromPath[UUID]) -> Redirect:
    return await _apply(request, user_id, _role((await form(request)).get("role")))


@post(_MEMBER + "/remove", opt=needs(api.REMOVE))
async def submit_member_removal(request: Call, user_id: FromPath[UUID]) -> Redirect:
    return await _apply(request, user_id, None)


@post("/console/members", opt=needs(api.GRANT))
async def submit_new_member(request: Call) -> Redirect:
    fields = await form(request)
    new = msgspec.json.encode({"email": fields.get("email", ""), "role": _role(fields.get("role"))})
    await members.add_member(request.plane, request.caller, parse_body(new, types.MemberCreate))
    return go_to(request, "/console/members")


HANDLERS = [submit_new_member, show_members, preview_member_change, submit_member_role, submit_member_removal]
