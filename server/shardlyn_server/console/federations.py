"""Federations, and the issuer that signs their JWTs."""

from contextlib import suppress
from typing import Any
from uuid import UUID

import msgspec
from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import NotFoundError
from shardlyn.human import parse_duration, parse_list
from shardlyn.text import clean_value
from shardlyn_server.console.browser import form
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.federation import issuer, rotation, service
from shardlyn_server.federation import routes as api
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_body, parse_query

_ALL = "/console/federations"
_ONE = _ALL + "/{federation_id:uuid}"


async def _typed(request: Call) -> bytes:
    fields = await form(request)
    body: dict[str, Any] = {
        "name": clean_value(fields.get("name", "")),
        "groups": parse_list(fields.get("groups", "")),
        "audience": clean_value(fields.get("audience", "")),
        "requires": "enrolment" if "unapproved" in fields else "approval",
        "shared_subject": "shared_subject" in fields,
    }
    if fields.get("lifetime", "").strip():
        body["lifetime"] = parse_duration(fields["lifetime"])
    return msgspec.json.encode(body)


@get(_ALL, opt=needs(api.READ))
async def show_federations(request: Call) -> Template:
    query = parse_query(filters_of(request, "group", "name"), service.FederationQuery)
    signer = None
    with suppress(NotFoundError):
        signer = issuer.show(await issuer.existing(request.plane.db, request.caller.organization_id))
    return page(
        request,
        "federations",
        federations=await service.list_federations(request.plane, request.caller, query),
        issuer=signer,
        may_create=caller_if(request, api.CREATE),
        may_rotate=caller_if(request, issuer.MANAGE),
    )


@post(_ALL, opt=needs(api.CREATE))
async def submit_federation(request: Call) -> Redirect:
    new = parse_body(await _typed(request), types.FederationCreate)
    created = await service.create_federation(request.plane, request.caller, new, request.public_url)
    return go_to(request, f"{_ALL}/{created.id}")


@get(_ONE, opt=needs(api.READ))
async def show_federation(request: Call, federation_id: FromPath[UUID]) -> Template:
    return page(
        request,
        "federation",
        found=await service.get_federation(request.plane, request.caller, str(federation_id)),
        may_change=caller_if(request, api.UPDATE),
        may_delete=caller_if(request, api.DELETE),
    )


@post(_ONE, opt=needs(api.UPDATE))
async def change_federation(request: Call, federation_id: FromPath[UUID]) -> Redirect:
    await service.existing(request.plane.db, request.caller, str(federation_id))
    update = parse_body(await _typed(request), types.FederationUpdate)
    await service.update_federation(request.plane, request.caller, str(federation_id), update)
    return go_to(request, f"{_ALL}/{federation_id}")


@post(_ONE + "/delete", opt=needs(api.DELETE))
async def submit_federation_deletion(request: Call, federation_id: FromPath[UUID]) -> Redirect:
    await service.delete_federation(request.plane, request.caller, str(federation_id), None)
    return go_to(request, _ALL)


@post("/console/issuer/rotate", opt=needs(issuer.MANAGE))
async def submit_key_rotation(request: Call) -> Redirect:
    await rotation.rotate(request.plane, request.caller, types.IssuerRotation())
    return go_to(request, _ALL)


HANDLERS = [
    show_federations,
    submit_federation,
    show_federation,
    change_federation,
    submit_federation_deletion,
    submit_key_rotation,
]
