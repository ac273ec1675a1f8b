"""Token pages."""

import shlex
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from litestar import get, post
from litestar.params import FromPath
from litestar.response import Redirect, Template

from shardlyn import types
from shardlyn.errors import ForbiddenError, InvalidRequestError
from shardlyn.human import parse_count, parse_duration, parse_finite_duration, parse_labels, parse_list
from shardlyn.scopes import SCOPES
from shardlyn.secret_format import redact
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.console import chart
from shardlyn_server.console.browser import as_body, form, form_pairs
from shardlyn_server.console.filters import filters_of
from shardlyn_server.console.rendering import caller_if, go_to, page
from shardlyn_server.node_tokens import routes as node_token_api
from shardlyn_server.node_tokens import service as node_tokens
from shardlyn_server.nodes import routes as node_api
from shardlyn_server.nodes import service as nodes
from shardlyn_server.nodes.counts import sources_of
from shardlyn_server.nodes.search import NodeQuery
from shardlyn_server.tokens import revocation, service
from shardlyn_server.tokens import routes as api
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_TOKEN = "/console/tokens/{token_id:uuid}"
_ADMINISTER = Permission(Realm.ORGANIZATION, role="admin")
_MOST_SOURCES = 20
_DEFAULTS = {"expires_in": "90d", "bound": "on"}


def _new_token(request: Call, fields: dict[str, str], scopes: list[str]) -> types.ApiTokenCreate:
    """Through the API's own parser, so that the form is held to the same limits."""
    if bool(scopes) == ("full_access" in fields):
        raise InvalidRequestError("tick either some scopes, or full access")
    uses = fields.get("max_uses", "").strip()
    organization = request.state["visitor"].organization
    body: dict[str, Any] = {
        "name": fields.get("name", "").strip(),
        "scopes": scopes,
        "expires_in": parse_duration(fields.get("expires_in", "never")),
        "owner": fields.get("owner", "user"),
        "organization_id": organization.id
        if organization and ("bound" in fields or fields.get("owner") == "organization")
        else None,
        "max_uses": parse_count(uses) if uses else None,
        "groups": parse_list(fields.get("groups", "")),
        "allowed_cidrs": parse_list(fields.get("allowed_cidrs", "")),
        "labels": dict(parse_labels(fields.get("labels", ""))),
    }
    body |= {flag: flag in fields for flag in ("require_approval", "ephemeral", "replace_offline")}
    return as_body(body, types.ApiTokenCreate)


def _revocation(fields: dict[str, str], *, dry_run: bool) -> types.ApiTokenRevoke:
    since = None
    typed = fields.get("since", "").strip()
    if typed and fields.get("nodes") == "all":
        raise InvalidRequestError("you gave a time, and also chose all of its nodes: go back, and keep one of them")
    if typed or fields.get("nodes") == "since":
        try:
            since = datetime.fromisoformat(typed)
        except ValueError:
            raise InvalidRequestError("give the time, in UTC, since which nodes are to be cut off") from None
        since = since.replace(tzinfo=since.tzinfo or UTC)
    return types.ApiTokenRevoke(
        revoke_nodes=bool(since) or fields.get("nodes") == "all",
        enrolled_after=since,
        dry_run=dry_run,
        revoke_minted="minted" in fields,
    )


def _secret_page(request: Call, issued: types.IssuedApiToken, grace: int | None = None) -> Template:
    line = None
    organization = request.state["visitor"].organization
    # Only for a token fit to be left on machines.
    if issued.scopes == ["nodes.create"] and (issued.organization_id or organization):
        settings = f"SHARDLYN_AGENT_TOKEN={issued.token}"
        settings += "" if issued.organization_id else f" SHARDLYN_AGENT_ORGANIZATION_ID={organization.id}"
        line = f"curl -fsSL {shlex.quote(request.public_url + '/install.sh')} | {settings} sh"
    return page(request, "token_secret", token=issued, grace=grace, install_line=line)


@get("/console/tokens", opt=needs(api.READ))
async def show_tokens(request: Call) -> Template:
    query = parse_query(filters_of(request, "status", "owner", "user_id", "minted_by", "group"), service.TokenQuery)
    return page(request, "tokens", query=query, tokens=await service.list_tokens(request.plane, request.caller, query))


@get("/console/tokens/new", opt=needs(api.CREATE))
async def show_token_form(request: Call) -> Template:
    fields = _DEFAULTS | {"owner": "organization" if caller_if(request, _ADMINISTER) else "user"}
    return page(request, "token_new", scopes=SCOPES, fields=fields, ticked=["nodes.create"])


@post("/console/tokens/new", opt=needs(api.CREATE))
async def submit_token_form(request: Call) -> Template:
    fields = await form(request)
    ticked = [value for name, value in await form_pairs(request) if name == "scope"]
    try:
        issued = await service.create_token(request.plane, request.caller, _new_token(request, fields, ticked))
    except (InvalidRequestError, ForbiddenError) as problem:
        context = {"scopes": SCOPES, "fields": fields, "ticked": ticked, "error": redact(problem.detail)}
        return page(request, "token_new", status=problem.status, **context)
    return _secret_page(request, issued)


@get(_TOKEN, opt=needs(api.READ))
async def show_token(request: Call, token_id: FromPath[UUID]) -> Template:
    plane = request.plane
    token = await service.get_token(plane, request.caller, str(token_id))
    fleet = None
    if reader := caller_if(request, node_api.READ):
        query = parse_query([*filters_of(request), ("token_id", token.id), ("presence", "any")], NodeQuery)
        organization_id = reader.organization_id
        period = dict(request.query_pairs).get("period")
        fleet = {
            "nodes": await nodes.list_nodes(plane, reader, query),
            "sources": await sources_of(plane, organization_id, token.id, _MOST_SOURCES),
            "chart": await chart.enrolments(plane, organization_id, period, token.id),
        }
    return page(request, "token", token=token, fleet=fleet, most_sources=_MOST_SOURCES)


@post(_TOKEN + "/rotate", opt=needs(api.UPDATE))
async def submit_rotation(request: Call, token_id: FromPath[UUID]) -> Template:
    grace = parse_finite_duration((await form(request)).get("grace", "0"))
    rotation = as_body({"grace_seconds": grace}, types.ApiTokenRotate)
    issued = await service.rotate_token(request.plane, request.caller, str(token_id), rotation)
    return _secret_page(request, issued, grace)


@post(_TOKEN + "/renew", opt=needs(api.UPDATE))
async def submit_renewal(request: Call, token_id: FromPath[UUID]) -> Redirect:
    lifetime = parse_duration((await form(request)).get("expires_in", "90d"))
    update = as_body({"expires_in": lifetime}, types.ApiTokenUpdate)
    await service.update_token(request.plane, request.caller, str(token_id), update)
    return go_to(request, f"/console/tokens/{token_id}")


@post(_TOKEN + "/transfer", opt=needs(api.UPDATE))
async def submit_transfer(request: Call, token_id: FromPath[UUID]) -> Redirect:
    await service.transfer_token(request.plane, request.caller, str(token_id), (await form(request)).get("to", ""))
    return go_to(request, f"/console/tokens/{token_id}")


@get(_TOKEN + "/revoke", opt=needs(api.DELETE))
async def preview_revocation(request: Call, token_id: FromPath[UUID]) -> Template:
    fields = dict(request.query_pairs)
    asked = _revocation(fields, dry_run=True)
    result = await revocation.revoke_token(request.plane, request.caller, str(token_id), asked)
    return page(request, "token_revoke", fields=fields, result=result, since=asked.enrolled_after)


@post(_TOKEN + "/revoke", opt=needs(api.DELETE))
async def submit_revocation(request: Call, token_id: FromPath[UUID]) -> Redirect:
    asked = _revocation(await form(request), dry_run=False)
    await revocation.revoke_token(request.plane, request.caller, str(token_id), asked)
    return go_to(request, f"/console/tokens/{token_id}")


@get("/console/node-tokens", opt=needs(node_token_api.READ))
async def show_node_tokens(request: Call) -> Template:
    query = parse_query(filters_of(request, "status", "minted_by", "group"), node_tokens.NodeTokenQuery)
    found = await node_tokens.list_node_tokens(request.plane, request.caller, query)
    return page(request, "node_tokens", query=query, tokens=found)


@post("/console/node-tokens/{token_id:uuid}/revoke", opt=needs(node_token_api.DELETE))
async def submit_node_token_revocation(request: Call, token_id: FromPath[UUID]) -> Redirect:
    await node_tokens.revoke_node_token(request.plane, request.caller, str(token_id))
    return go_to(request, "/console/node-tokens")


HANDLERS = [
    show_tokens,
    show_token_form,
    submit_token_form,
    show_token,
    submit_rotation,
    submit_renewal,
    preview_revocation,
    submit_revocation,
    submit_transfer,
    show_node_tokens,
    submit_node_token_revocation,
]
