from litestar import Router

from shardlyn_server.console import (
    audit,
    credentials,
    entry,
    federations,
    fleet,
    instance_sets,
    instances,
    members,
    nodes,
    sso,
    tokens,
    undo,
    users,
    webhooks,
)
from shardlyn_server.console.browser import by_cookie
from shardlyn_server.console.rendering import respond_with_page

_PAGES = (
    audit,
    credentials,
    entry,
    federations,
    fleet,
    instance_sets,
    instances,
    members,
    nodes,
    sso,
    tokens,
    undo,
    users,
    webhooks,
)

HANDLERS = [
    Router(
        "/",
        route_handlers=[handler for pages in _PAGES for handler in pages.HANDLERS],
        opt={"identify": by_cookie},
        exception_handlers={Exception: respond_with_page},  # type: ignore[dict-item]  # It is given the request_class.
        include_in_schema=False,
    )
]
