"""Instance sets."""

from typing import Any
from uuid import UUID

import msgspec
from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.human import parse_count, parse_list
from shardlyn_server.console.browser import as_body, form, form_pairs
from shardlyn_server.console.credentials import credentials_to_offer
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.instance_sets import routes as api
from shardlyn_server.instance_sets import service
from shardlyn_server.instance_sets.standing import SetNodeQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_SETS = "/console/instance-sets"
_SET = _SETS + "/{set_id:uuid}"


def spec_in(fields: dict[str, str]) -> msgspec.Raw:
    """As it was typed, so that the API's own parser holds it to its limits."""
    try:
        return msgspec.json.decode(fields.get("spec", "").strip() or "{}", type=msgspec.Raw)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InvalidRequestError(f"the spec is not JSON ({error}): go back, and mend it") from None


@get(_SETS, opt=needs(api.READ))
async def show_instance_sets(request: Call) -> Template:
    query = parse_query(filters_of(request, "group", "name"), service.InstanceSetQuery)
    return page(
        request,
        "instance_sets",
        sets=await service.list_sets(request.plane, request.caller, query),
        may_create=caller_if(request, api.CREATE),
        credentials=await credentials_to_offer(request),
    )


@post(_SETS, opt=needs(api.CREATE))
async def submit_instance_set(request: Call) -> Redirect:
    fields = await form(request)
    body = {
        "name": fields.get("name", "").strip(),
        "groups": parse_list(fields.get("groups", "")),
        "spec": spec_in(fields),
        "requires": "enrolment" if "unapproved" in fields else "approval",
        "credential_ids": [value for name, value in await form_pairs(request) if name == "credential"],
    }
    new = as_body(body, types.InstanceSetCreate)
    return go_to(request, f"{_SETS}/{(await service.create_set(request.plane, request.caller, new)).id}")


@get(_SET, opt=needs(api.READ_WITH_NODES))
async def show_instance_set(request: Call, set_id: FromPath[UUID]) -> Template:
    found = await service.get_set(request.plane, request.caller, str(set_id))
    query = parse_query(filters_of(request, "state"), SetNodeQuery)
    return page(
        request,
        "instance_set",
        found=found,
        query=query,
        spec=msgspec.json.format(msgspec.json.encode(found.spec)).decode(),
        nodes=await service.nodes_of_set(request.plane, request.caller, found.id, query),
        credentials={credential.id: credential.name for credential in await credentials_to_offer(request)},
        may_change=caller_if(request, api.UPDATE),
        may_delete=caller_if(request, api.DELETE),
    )


@post(_SET, opt=needs(api.UPDATE))
async def change_instance_set(request: Call, set_id: FromPath[UUID]) -> Redirect:
    fields = await form(request)
    changes: dict[str, Any] = {}
    if "spec" in fields:
        changes["spec"] = spec_in(fields)
    if "rollout_percent" in fields:
        changes["rollout_percent"] = parse_count(fields["rollout_percent"])
    if "desired_state" in fields:
        changes["desired_state"] = fields["desired_state"]
    update = as_body(changes, types.InstanceSetUpdate)
    await service.update_set(request.plane, request.caller, str(set_id), update)
    return go_to(request, f"{_SETS}/{set_id}")


@post(_SET + "/delete", opt=needs(api.DELETE))
async def submit_instance_set_deletion(request: Call, set_id: FromPath[UUID]) -> Redirect:
    await service.delete_set(request.plane, request.caller, str(set_id), None)
    return go_to(request, _SETS)


HANDLERS = [
    show_instance_sets,
    submit_instance_set,
    show_instance_set,
    change_instance_set,
    submit_instance_set_deletion,
]
