from litestar import Router

from shardlyn_server.console import entry, federations, fleet, instance_sets, members, nodes, sso, tokens, undo
from shardlyn_server.console.browser import by_cookie
from shardlyn_server.console.rendering import respond_with_page

HANDLERS = [
    Router(
        "/",
        route_handlers=[
            *entry.HANDLERS,
            *sso.HANDLERS,
            *fleet.HANDLERS,
            *nodes.HANDLERS,
            *instance_sets.HANDLERS,
            *federations.HANDLERS,
            *tokens.HANDLERS,
            *members.HANDLERS,
            *undo.HANDLERS,
        ],
        opt={"identify": by_cookie},
        exception_handlers={Exception: respond_with_page},  # type: ignore[dict-item]  # It is given the request_class.
        include_in_schema=False,
    )
]
