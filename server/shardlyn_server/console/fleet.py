"""The fleet, the audit log, and the visitor's own account."""

from collections.abc import Iterable
from urllib.parse import urlencode

import msgspec
from litestar import get, post
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.human import parse_labels, parse_silence
from shardlyn.secret_format import redact
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.audit import routes as audit_api
from shardlyn_server.audit import service as audit
from shardlyn_server.auth.service import change_password
from shardlyn_server.console import chart
from shardlyn_server.console.browser import form
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.nodes import routes as api
from shardlyn_server.nodes import service
from shardlyn_server.nodes.counts import count_absent, count_by_status
from shardlyn_server.nodes.search import NodeFilters, NodeQuery
from shardlyn_server.tokens.expiry import expiring_in
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_body, parse_query

PAGE_SIZE = 50
_NODE_FILTERS = NodeFilters.__struct_fields__
_MOST_WARNINGS = 3


def filters_of(request: Call, *names: str) -> list[tuple[str, str]]:
    """A form sends its empty boxes too."""
    given = [(name, value.strip()) for name, value in request.query_pairs if name in (*names, "cursor")]
    return [("limit", str(PAGE_SIZE)), *((name, value) for name, value in given if value)]


def node_query(pairs: Iterable[tuple[str, str]], *, irreversible: bool = False) -> NodeQuery:
    """From the filters as people type them."""
    strict = []
    for name, text in pairs:
        if name in ("label", "token_label"):
            strict += [(name, f"{key}={value}") for key, value in parse_labels(text)]
        else:
            strict.append(
                (name, parse_silence(text, irreversible=irreversible).isoformat() if name == "seen_before" else text)
            )
    return parse_query(strict, NodeQuery)


@get("/", opt=needs(api.READ))
async def show_fleet(request: Call) -> Template:
    plane, caller = request.plane, request.caller
    pairs, error, nodes, query = filters_of(request, *_NODE_FILTERS), None, None, None
    try:
        query = node_query(pairs)
        nodes = await service.list_nodes(plane, caller, query)
    except InvalidRequestError as problem:
        error = redact(problem.detail)
    may_change = caller_if(request, api.UPDATE)
    return page(
        request,
        "fleet",
        status=400 if error else 200,
        error=error,
        nodes=nodes,
        filters=dict(pairs),
        filter_text=urlencode([pair for pair in pairs if pair[0] in _NODE_FILTERS]),
        silent_since=query and query.seen_before,
        may_change=may_change,
        has_clones=bool((await service.list_nodes(plane, caller, NodeQuery(clone_suspected=True, limit=1))).items),
        expiring=await expiring_in(plane.db, caller.organization_id, _MOST_WARNINGS) if may_change else [],
        counts=await count_by_status(plane, caller.organization_id),
        absent=await count_absent(plane, caller.organization_id),
        chart=await chart.enrolments(plane, caller.organization_id, dict(request.query_pairs).get("period")),
    )


async def _log_page(request: Call) -> Template:
    query = parse_query(filters_of(request, "action", "token_id", "target_id"), audit.AuditQuery)
    return page(request, "audit", query=query, events=await audit.list_events(request.plane, request.caller, query))


@get("/console/audit", opt=needs(audit_api.READ))
async def show_audit_log(request: Call) -> Template:
    return await _log_page(request)


@get("/console/account", opt=needs(audit_api.READ_ACCOUNT))
async def show_account_log(request: Call) -> Template:
    return await _log_page(request)


@post("/console/account/password", opt=needs(Permission(Realm.ACCOUNT, grants_access=True)))
async def submit_password(request: Call) -> Redirect:
    fields = await form(request)
    if fields.get("new_password") != fields.get("again"):
        raise InvalidRequestError("the two new passwords differ: go back, and type them again")
    given = {name: fields.get(name, "") for name in ("current_password", "new_password")}
    change = parse_body(msgspec.json.encode(given), types.PasswordChange)
    await change_password(request.plane, request.app.state["passwords"], request.caller, change)
    return go_to(request, "/console/account?changed=password")


HANDLERS = [show_account_log, show_fleet, show_audit_log, submit_password]
