"""The fleet, a node's page, and the audit log."""

from contextlib import suppress
from uuid import UUID

from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError, NotFoundError
from shardlyn.secret_format import redact
from shardlyn_server.audit import routes as audit_api
from shardlyn_server.audit import service as audit
from shardlyn_server.console import chart
from shardlyn_server.console.browser import form
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.instances import routes as instance_api
from shardlyn_server.instances import service as instances
from shardlyn_server.nodes import routes as api
from shardlyn_server.nodes import service
from shardlyn_server.nodes.counts import count_by_status
from shardlyn_server.nodes.search import NodeQuery
from shardlyn_server.tokens import routes as token_api
from shardlyn_server.tokens import service as tokens
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

PAGE_SIZE = 50
_NODE = "/console/nodes/{node_id:uuid}"
_CHANGES = {
    "cordon": types.NodeUpdate(cordoned=True),
    "uncordon": types.NodeUpdate(cordoned=False),
    "dismiss_clone": types.NodeUpdate(clone_suspected=False),
    "drain": types.NodeUpdate(drain_requested=True),
}


def filters_of(request: Call, *names: str) -> list[tuple[str, str]]:
    """A form sends its empty boxes too."""
    given = [(name, value.strip()) for name, value in request.query_pairs if name in (*names, "cursor")]
    return [("limit", str(PAGE_SIZE)), *((name, value) for name, value in given if value)]


@get("/", opt=needs(api.READ))
async def show_fleet(request: Call) -> Template:
    plane, place = request.plane, request.caller.organization_id
    pairs, error, nodes = filters_of(request, "status", "name", "label", "token_id", "clone_suspected"), None, None
    try:
        nodes = await service.list_nodes(plane, request.caller, parse_query(pairs, NodeQuery))
    except InvalidRequestError as problem:
        error = redact(problem.detail)
    return page(
        request,
        "fleet",
        status=400 if error else 200,
        error=error,
        nodes=nodes,
        filters=dict(pairs),
        counts=await count_by_status(plane, place),
        chart=await chart.enrolments(plane, place, dict(request.query_pairs).get("period")),
    )


@get(_NODE, opt=needs(api.READ))
async def show_node(request: Call, node_id: FromPath[UUID]) -> Template:
    node = await service.get_node(request.plane, request.caller, str(node_id))
    reader, workloads = caller_if(request, instance_api.READ), []
    if reader:
        workloads = (
            await instances.list_instances(request.plane, reader, instances.InstanceQuery(node_id=node.id))
        ).items
    token = None
    with suppress(NotFoundError):  # A one-time token, or one that the visitor may not see.
        if token_reader := caller_if(request, token_api.READ):
            token = await tokens.get_token(request.plane, token_reader, node.token_id)
    may = {"change": caller_if(request, api.UPDATE), "revoke": caller_if(request, api.DELETE)}
    return page(
        request,
        "node",
        node=node,
        token=token,
        instances=workloads,
        may=may | {"audit": caller_if(request, audit_api.READ)},
    )


@post(_NODE, opt=needs(api.UPDATE))
async def change_node(request: Call, node_id: FromPath[UUID]) -> Redirect:
    action = (await form(request)).get("action", "")
    if action == "approve":
        await service.approve_node(request.plane, request.caller, str(node_id))
    elif action in _CHANGES:
        await service.update_node(request.plane, request.caller, str(node_id), _CHANGES[action])
    else:
        raise InvalidRequestError("no such action: reload the page")
    return go_to(request, f"/console/nodes/{node_id}")


@post(_NODE + "/revoke", opt=needs(api.DELETE))
async def cut_off_node(request: Call, node_id: FromPath[UUID]) -> Redirect:
    await service.revoke_node(request.plane, request.caller, str(node_id))
    return go_to(request, f"/console/nodes/{node_id}")


async def _log_page(request: Call) -> Template:
    query = parse_query(filters_of(request, "action", "token_id", "target_id"), audit.AuditQuery)
    return page(request, "audit", query=query, events=await audit.list_events(request.plane, request.caller, query))


@get("/console/audit", opt=needs(audit_api.READ))
async def show_audit_log(request: Call) -> Template:
    return await _log_page(request)


@get("/console/account", opt=needs(audit_api.READ_ACCOUNT))
async def show_account_log(request: Call) -> Template:
    return await _log_page(request)


HANDLERS = [show_account_log, show_fleet, show_node, change_node, cut_off_node, show_audit_log]
