"""Stored credentials. No page shows a value."""

from uuid import UUID

from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.human import parse_list
from shardlyn.text import clean_value
from shardlyn_server.console.browser import as_body, form
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.credentials import routes as api
from shardlyn_server.credentials import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_ALL = "/console/credentials"
_ONE = _ALL + "/{credential_id:uuid}"


def _value_in(fields: dict[str, str]) -> str:
    """A browser sends every line break as CRLF, whatever was pasted."""
    return fields.get("value", "").replace("\r\n", "\n")


async def credentials_to_offer(request: Call) -> list[types.Credential]:
    reader = caller_if(request, api.READ)
    if reader is None:
        return []
    return (await service.list_credentials(request.plane, reader, service.CredentialQuery(limit=1000))).items


@get(_ALL, opt=needs(api.READ))
async def show_credentials(request: Call) -> Template:
    query = parse_query(filters_of(request, "group", "name"), service.CredentialQuery)
    return page(
        request, "credentials", credentials=await service.list_credentials(request.plane, request.caller, query)
    )


@post(_ALL, opt=needs(api.CREATE))
async def submit_credential(request: Call) -> Redirect:
    fields = await form(request)
    new = {
        "name": clean_value(fields.get("name", "")),
        "value": _value_in(fields),
        "groups": parse_list(fields.get("groups", "")),
    }
    await service.create_credential(request.plane, request.caller, as_body(new, types.CredentialCreate))
    return go_to(request, _ALL)


@get(_ONE, opt=needs(api.READ))
async def show_credential(request: Call, credential_id: FromPath[UUID]) -> Template:
    return page(
        request, "credential", found=await service.get_credential(request.plane, request.caller, str(credential_id))
    )


@post(_ONE, opt=needs(api.UPDATE))
async def submit_credential_value(request: Call, credential_id: FromPath[UUID]) -> Redirect:
    found = await service.get_credential(request.plane, request.caller, str(credential_id))
    update = as_body({"value": _value_in(await form(request))}, types.CredentialUpdate)
    await service.update_credential(request.plane, request.caller, found.id, update)
    return go_to(request, f"{_ALL}/{found.id}")


@post(_ONE + "/delete", opt=needs(api.DELETE))
async def submit_credential_deletion(request: Call, credential_id: FromPath[UUID]) -> Redirect:
    await service.delete_credential(request.plane, request.caller, str(credential_id), None)
    return go_to(request, _ALL)


HANDLERS = [show_credentials, submit_credential, show_credential, submit_credential_value, submit_credential_deletion]
