"""Instances that are assigned to one node."""

from typing import Any
from uuid import UUID

import msgspec
from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value
from shardlyn_server.console.browser import as_body, form, form_pairs
from shardlyn_server.console.credentials import credentials_to_offer
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.instance_sets import spec_in
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.instances import routes as api
from shardlyn_server.instances import service
from shardlyn_server.nodes import service as nodes
from shardlyn_server.nodes.search import NodeQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_ALL = "/console/instances"
_ONE = _ALL + "/{instance_id:uuid}"


async def _node_names(request: Call, instances: list[types.Instance]) -> dict[str, str]:
    ids = [instance.node_id for instance in instances if instance.node_id]
    records = await request.plane.db.fetch("SELECT id, name FROM nodes WHERE id = ANY($1)", ids)
    return {record[0]: record[1] for record in records}


async def _node_called(request: Call, name: str) -> str:
    found = await nodes.list_nodes(request.plane, request.caller, NodeQuery(name=name.strip(), limit=1))
    if not found.items:
        raise InvalidRequestError("no node has that name: go back, and copy it from the fleet page")
    return found.items[0].id


@get(_ALL, opt=needs(api.READ))
async def show_instances(request: Call) -> Template:
    query = parse_query(filters_of(request, "group", "name", "node_id"), service.InstanceQuery)
    found = await service.list_instances(request.plane, request.caller, query)
    return page(
        request,
        "instances",
        instances=found,
        node_names=await _node_names(request, found.items),
        may_create=caller_if(request, api.CREATE),
        credentials=await credentials_to_offer(request),
    )


@post(_ALL, opt=needs(api.CREATE))
async def submit_instance(request: Call) -> Redirect:
    fields = await form(request)
    new = {
        "name": clean_value(fields.get("name", "")),
        "node_id": await _node_called(request, fields.get("node", "")),
        "spec": spec_in(fields),
        "credential_ids": [value for name, value in await form_pairs(request) if name == "credential"],
    }
    created = await service.create_instance(request.plane, request.caller, as_body(new, types.InstanceCreate))
    return go_to(request, f"{_ALL}/{created.id}")


@get(_ONE, opt=needs(api.READ))
async def show_instance(request: Call, instance_id: FromPath[UUID]) -> Template:
    found = await service.get_instance(request.plane, request.caller, str(instance_id))
    return page(
        request,
        "instance",
        found=found,
        spec=msgspec.json.format(msgspec.json.encode(found.spec)).decode(),
        node_names=await _node_names(request, [found]),
        credentials={credential.id: credential.name for credential in await credentials_to_offer(request)},
        may_change=caller_if(request, api.UPDATE),
    )


@post(_ONE, opt=needs(api.UPDATE))
async def change_instance(request: Call, instance_id: FromPath[UUID]) -> Redirect:
    fields = await form(request)
    changes: dict[str, Any] = {}
    if "spec" in fields:
        changes["spec"] = spec_in(fields)
    if "node" in fields:
        changes["node_id"] = await _node_called(request, fields["node"])
    if "desired_state" in fields:
        changes["desired_state"] = fields["desired_state"]
    await service.update_instance(
        request.plane, request.caller, str(instance_id), as_body(changes, types.InstanceUpdate)
    )
    return go_to(request, f"{_ALL}/{instance_id}")


@post(_ONE + "/delete", opt=needs(api.DELETE))
async def submit_instance_deletion(request: Call, instance_id: FromPath[UUID]) -> Redirect:
    await service.delete_instance(request.plane, request.caller, str(instance_id), None)
    return go_to(request, _ALL)


HANDLERS = [show_instances, submit_instance, show_instance, change_instance, submit_instance_deletion]
