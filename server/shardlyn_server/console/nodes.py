"""A node's page, and changes to one node or to many."""

from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlencode
from uuid import UUID

import msgspec
from litestar import Response, get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import limits, types
from shardlyn.errors import ConflictError, InvalidRequestError, NotFoundError
from shardlyn.human import parse_labels
from shardlyn.user_data import render_auth_file
from shardlyn_server.access.model import in_organization
from shardlyn_server.audit import routes as audit_api
from shardlyn_server.console.browser import form, form_pairs
from shardlyn_server.console.fleet import node_query
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.instances import routes as instance_api
from shardlyn_server.instances import service as instances
from shardlyn_server.nodes import routes as api
from shardlyn_server.nodes import service
from shardlyn_server.tokens import routes as token_api
from shardlyn_server.tokens import service as tokens
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_body

_NODE = "/console/nodes/{node_id:uuid}"
_REISSUE = in_organization("nodes.reissue")
_CHANGES: dict[str, dict[str, Any]] = {
    "cordon": {"cordoned": True},
    "uncordon": {"cordoned": False},
    "dismiss_clone": {"clone_suspected": False},
    "drain": {"drain_requested": True},
}


def _no_such_action() -> InvalidRequestError:
    return InvalidRequestError("no such action: reload the page")


def _label_lines(labels: dict[str, str]) -> str:
    """As text that reads back the same: lines where that works, else JSON."""
    lines = "\n".join(f"{key}={value}" for key, value in labels.items())
    with suppress(InvalidRequestError):
        if dict(parse_labels(lines)) == labels and "\n" not in "".join(labels.values()):
            return lines
    return msgspec.json.encode(labels).decode()


@get(_NODE, opt=needs(api.READ))
async def show_node(request: Call, node_id: FromPath[UUID]) -> Template:
    node = await service.get_node(request.plane, request.caller, str(node_id))
    workloads, token = [], None
    if reader := caller_if(request, instance_api.READ):
        workloads = (
            await instances.list_instances(request.plane, reader, instances.InstanceQuery(node_id=node.id))
        ).items
    with suppress(NotFoundError):  # A one-time token, or one that the visitor may not see.
        if token_reader := caller_if(request, token_api.READ):
            token = await tokens.get_token(request.plane, token_reader, node.token_id)
    permissions = {"change": api.UPDATE, "revoke": api.DELETE, "reissue": _REISSUE, "audit": audit_api.READ}
    may = {name: caller_if(request, permission) for name, permission in permissions.items()}
    return page(
        request, "node", node=node, token=token, instances=workloads, may=may, label_lines=_label_lines(node.labels)
    )


@post(_NODE, opt=needs(api.UPDATE))
async def change_node(request: Call, node_id: FromPath[UUID]) -> Redirect:
    fields = await form(request)
    action = fields.get("action", "")
    if action == "approve":
        await service.approve_node(request.plane, request.caller, str(node_id))
    elif action in (*_CHANGES, "edit"):
        edited = {"name": fields.get("name", "").strip(), "labels": dict(parse_labels(fields.get("labels", "")))}
        update = parse_body(msgspec.json.encode(_CHANGES.get(action, edited)), types.NodeUpdate)
        await service.update_node(request.plane, request.caller, str(node_id), update)
    else:
        raise _no_such_action()
    return go_to(request, f"/console/nodes/{node_id}")


@post(_NODE + "/revoke", opt=needs(api.DELETE))
async def cut_off_node(request: Call, node_id: FromPath[UUID]) -> Redirect:
    await service.revoke_node(request.plane, request.caller, str(node_id))
    return go_to(request, f"/console/nodes/{node_id}")


@post(_NODE + "/reissue", status_code=200, opt=needs(_REISSUE))
async def submit_reissue(request: Call, node_id: FromPath[UUID]) -> Template:
    issued = await service.reissue_node(request.plane, request.caller, str(node_id), types.NodeReissue())
    return page(request, "node_secret", node_id=node_id, auth_file=render_auth_file(issued.agent_id, issued.auth_token))


async def _ticked(request: Call) -> list[str]:
    ids = [value for name, value in await form_pairs(request) if name == "node"]
    if not ids:
        raise InvalidRequestError("no node is ticked: go back, and tick some")
    return parse_body(msgspec.json.encode({"ids": ids}), types.NodeBatchDelete).ids


def _back(request: Call, fields: dict[str, str]) -> Redirect:
    return go_to(request, f"/?{urlencode(parse_qsl(fields.get('filters', '')))}".rstrip("?"))


@post("/console/nodes", status_code=200, opt=needs(api.UPDATE))
async def change_nodes(request: Call) -> Response[Any]:
    """A deletion, and any change to nodes that were not on the page, is shown first."""
    plane, caller, fields = request.plane, request.caller, await form(request)
    action = fields.get("action", "")
    if action not in (*_CHANGES, "approve", "delete"):
        raise _no_such_action()
    if "all" in fields:
        query = node_query([("limit", str(limits.MAX_BATCH)), *parse_qsl(fields.get("filters", ""))], irreversible=True)
        found = await service.list_nodes(plane, caller, query)
        return page(request, "nodes_confirm", nodes=found.items, more=found.next_cursor, fields=fields)
    ids = await _ticked(request)
    if action == "delete":
        nodes = [await service.get_node(plane, caller, each) for each in ids]
        return page(request, "nodes_confirm", nodes=nodes, more=None, fields=fields)
    if action == "approve":
        for each in ids:
            with suppress(NotFoundError, ConflictError):  # Deleted or revoked since the page was shown.
                await service.approve_node(plane, caller, each)
    else:
        await service.apply_batch(plane, caller, types.NodeBatchUpdate(ids=ids, **_CHANGES[action]))
    return _back(request, fields)


@post("/console/nodes/delete", opt=needs(api.DELETE))
async def submit_node_deletion(request: Call) -> Redirect:
    await service.apply_batch(request.plane, request.caller, types.NodeBatchDelete(ids=await _ticked(request)))
    return _back(request, await form(request))


HANDLERS = [show_node, change_node, cut_off_node, submit_reissue, change_nodes, submit_node_deletion]
