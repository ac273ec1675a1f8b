"""The audit log, of the organization and of the visitor's own account."""

from litestar import get, post
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.audit_actions import ACTIONS, doubt_about
from shardlyn.errors import InvalidRequestError
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.audit import routes as audit_api
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.service import change_password
from shardlyn_server.console.browser import as_body, form
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import go_to, page
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query


async def _log_page(request: Call, template: str) -> Template:
    query = parse_query(filters_of(request, "action", "token_id", "user_id", "target_id"), audit.AuditQuery)
    return page(
        request,
        template,
        query=query,
        events=await audit.list_events(request.plane, request.caller, query),
        actions=ACTIONS,
        error=query.action and doubt_about(query.action),
    )


@get("/console/audit", opt=needs(audit_api.READ))
async def show_audit_log(request: Call) -> Template:
    return await _log_page(request, "audit")


@get("/console/account", opt=needs(audit_api.READ_ACCOUNT))
async def show_account_log(request: Call) -> Template:
    return await _log_page(request, "account")


@post("/console/account/password", opt=needs(Permission(Realm.ACCOUNT, grants_access=True)))
async def submit_password(request: Call) -> Redirect:
    fields = await form(request)
    if fields.get("new_password") != fields.get("again"):
        raise InvalidRequestError("the two new passwords differ: go back, and type them again")
    given = {name: fields.get(name, "") for name in ("current_password", "new_password")}
    change = as_body(given, types.PasswordChange)
    await change_password(request.plane, request.app.state["passwords"], request.caller, change)
    return go_to(request, "/console/account?changed=password")


HANDLERS = [show_audit_log, show_account_log, submit_password]
