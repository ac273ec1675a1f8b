"""Undoing what a token or a member did: a preview, and then the result."""

from litestar import get, post
from litestar.response import Template

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.human import format_time, parse_time
from shardlyn_server.console.browser import as_body, form_pairs
from shardlyn_server.console.rendering import page
from shardlyn_server.undo import routes as api
from shardlyn_server.undo import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs


async def _run(request: Call, pairs: list[tuple[str, str]], *, dry_run: bool) -> Template:
    fields = {name: value for name, value in pairs if value.strip()}
    if "since" not in fields:
        raise InvalidRequestError("give the time since which to undo, such as 2h or 2026-03-01T14:00Z")
    body: dict[str, object] = {name: fields[name] for name in ("token_id", "user_id") if name in fields}
    # An age becomes a time here, so that the undo means the same events as its preview.
    body["since"] = format_time(parse_time(fields["since"], irreversible=True))
    body["except"] = [value for name, value in pairs if name == "except"]
    asked = as_body(body | {"dry_run": dry_run}, types.Undo)
    result = await service.undo(request.plane, request.caller, asked)
    return page(request, "undo", asked=asked, since=body["since"], result=result)


@get("/console/undo", opt=needs(api.UNDO))
async def preview_undo(request: Call) -> Template:
    return await _run(request, request.query_pairs, dry_run=True)


@post("/console/undo", status_code=200, opt=needs(api.UNDO))
async def submit_undo(request: Call) -> Template:
    return await _run(request, await form_pairs(request), dry_run=False)


HANDLERS = [preview_undo, submit_undo]
