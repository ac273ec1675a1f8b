"""The fleet page."""

from urllib.parse import urlencode

from litestar import get
from litestar.response import Template

from shardlyn.errors import InvalidRequestError
from shardlyn.secret_format import redact
from shardlyn_server.console import chart
from shardlyn_server.console.filters import filters_of, node_query
from shardlyn_server.console.rendering import caller_if, page
from shardlyn_server.nodes import routes as api
from shardlyn_server.nodes import service
from shardlyn_server.nodes.counts import count_absent, count_by_status
from shardlyn_server.nodes.search import NodeFilters, NodeQuery
from shardlyn_server.tokens.expiry import expiring_in
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

_NODE_FILTERS = NodeFilters.__struct_fields__
_MOST_WARNINGS = 3


@get("/", opt=needs(api.READ))
async def show_fleet(request: Call) -> Template:
    plane = request.plane
    caller = request.caller
    pairs = filters_of(request, *_NODE_FILTERS)
    error = None
    nodes = None
    query = None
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


HANDLERS = [show_fleet]
