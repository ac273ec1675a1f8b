"""A node's page, and changes to one node or to many."""

from contextlib import suppress
from typing import Any, get_args
from urllib.parse import parse_qsl, urlencode
from uuid import UUID

import msgspec
from litestar import Response, get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import limits, types
from shardlyn.errors import ConflictError, InvalidRequestError, NotFoundError
from shardlyn.human import parse_labels, parse_list
from shardlyn.user_data import render_auth_file
from shardlyn_server.access.model import in_organization
from shardlyn_server.audit import routes as audit_api
from shardlyn_server.console.browser import as_body, form, form_pairs
from shardlyn_server.console.filters import node_query
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.instance_sets import routes as set_api
from shardlyn_server.instance_sets import service as instance_sets
from shardlyn_server.instances import routes as instance_api
from shardlyn_server.instances import service as instances
from shardlyn_server.nodes import routes as api
from shardlyn_server.nodes import service
from shardlyn_server.tokens import routes as token_api
from shardlyn_server.tokens import service as tokens
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

_NODE = "/console/nodes/{node_id:uuid}"
_REISSUE = in_organization("nodes.reissue")
_CONFIRMED = ("delete", "restore")
_CHANGES: dict[str, dict[str, Any]] = {
    "cordon": {"cordoned": True},
    "uncordon": {"cordoned": False},
    "dismiss_clone": {"clone_suspected": False},
    "drain": {"drain_requested": True},
    "protect": {"protected": True},
    "unprotect": {"protected": False},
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
    node = await service.get_node(request.plane, request.caller, str(node_id), "any")
    workloads = []
    token = None
    if reader := caller_if(request, instance_api.READ):
        workloads = (
            await instances.list_instances(request.plane, reader, instances.InstanceQuery(node_id=node.id))
        ).items
    sets = []
    if reader := caller_if(request, set_api.READ_WITH_NODES):
        sets = (await instance_sets.sets_of_node(request.plane, reader, node.id)).items
    with suppress(NotFoundError):  # A one-time token, or one that the visitor may not see.
        if token_reader := caller_if(request, token_api.READ):
            token = await tokens.get_token(request.plane, token_reader, node.token_id)
    permissions = {
        "change": api.UPDATE,
        "revoke": api.DELETE,
        "restore": api.RESTORE,
        "reissue": _REISSUE,
        "audit": audit_api.READ,
    }
    may = {name: caller_if(request, permission) for name, permission in permissions.items()}
    return page(
        request,
        "node",
        node=node,
        token=token,
        instances=workloads,
        sets=sets,
        may=may,
        label_lines=_label_lines(node.labels),
    )


@post(_NODE, opt=needs(api.UPDATE))
async def change_node(request: Call, node_id: FromPath[UUID]) -> Redirect:
    fields = await form(request)
    action = fields.get("action", "")
    if action == "approve":
        await service.approve_node(request.plane, request.caller, str(node_id))
    elif action == "regroup":
        update = as_body({"groups": parse_list(fields.get("groups", ""))}, types.NodeUpdate)
        await service.update_node(request.plane, request.caller, str(node_id), update)
    elif action in (*_CHANGES, "edit"):
        edited = {"name": fields.get("name", "").strip(), "labels": dict(parse_labels(fields.get("labels", "")))}
        update = as_body(_CHANGES.get(action, edited), types.NodeUpdate)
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
    return as_body({"ids": ids}, types.NodeBatchDelete).ids


def _back(request: Call, fields: dict[str, str]) -> Redirect:
    return go_to(request, f"/?{urlencode(parse_qsl(fields.get('filters', '')))}".rstrip("?"))


def _confirmation(request: Call, nodes: list[types.Node], fields: dict[str, str], *, more: bool) -> Template:
    return page(request, "nodes_confirm", nodes=nodes, more=more, fields=fields)


@post("/console/nodes", status_code=200, opt=needs(api.UPDATE))
async def change_nodes(request: Call) -> Response[Any]:
    """A deletion, a restoration, and any change to nodes that were not on the page, is shown first."""
    plane = request.plane
    caller = request.caller
    fields = await form(request)
    action = fields.get("action", "")
    if action not in (*_CHANGES, "approve", *_CONFIRMED):
        raise _no_such_action()
    if "all" in fields:
        query = node_query([("limit", str(limits.MAX_BATCH)), *parse_qsl(fields.get("filters", ""))], irreversible=True)
        found = await service.list_nodes(plane, caller, query)
        return _confirmation(request, found.items, fields, more=bool(found.next_cursor))
    ids = await _ticked(request)
    if action in _CONFIRMED:
        nodes = [await service.get_node(plane, caller, node_id, "any") for node_id in ids]
        return _confirmation(request, nodes, fields, more=False)
    if action == "approve":
        await service.approve_nodes(plane, caller, types.NodeBatchApprove(ids=ids))
    else:
        await service.update_nodes(plane, caller, types.NodeBatchUpdate(ids=ids, **_CHANGES[action]))
    return _back(request, fields)


@post("/console/nodes/delete", opt=needs(api.DELETE))
async def submit_node_deletion(request: Call) -> Redirect:
    ids = await _ticked(request)
    await service.delete_nodes(request.plane, request.caller, types.NodeBatchDelete(ids=ids))
    fields = await form(request)
    if fields.get("back") == "node" and request.plane.settings.restore_window:
        return go_to(request, f"/console/nodes/{ids[0]}")
    return _back(request, fields)


@post("/console/nodes/restore", opt=needs(api.RESTORE))
async def submit_node_restoration(request: Call) -> Redirect:
    """The form says what is to be undone for each node, so that sending it twice undoes nothing more."""
    pairs = await form_pairs(request)
    for act in get_args(types.Undoable):
        if ids := [value for name, value in pairs if name == act]:
            batch = as_body({"ids": ids, "only": act}, types.NodeBatchRestore)
            result = await service.restore_nodes(request.plane, request.caller, batch)
            if result.missing:
                raise ConflictError(
                    f"{len(result.missing)} node(s) can no longer be restored, as their time has run out or their "
                    f"machines have enrolled anew; {result.count} were restored"
                )
            if ("back", "node") in pairs:
                return go_to(request, f"/console/nodes/{batch.ids[0]}")
    return _back(request, dict(pairs))


HANDLERS = [
    show_node,
    change_node,
    cut_off_node,
    submit_reissue,
    change_nodes,
    submit_node_deletion,
    submit_node_restoration,
]
