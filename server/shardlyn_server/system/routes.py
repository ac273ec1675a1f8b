import hmac
from typing import Any

from litestar import get

from shardlyn_server import metrics
from shardlyn_server.access.model import PUBLIC, Permission, Principal, Realm
from shardlyn_server.nodes.counts import count_by_status, longest_wait
from shardlyn_server.tokens.expiry import count_expiring
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import by_headers, needs
from shardlyn_server.web.openapi import document_of

_SCRAPER = Principal(None, None, "admin", {})


@get("/healthz", opt=needs(PUBLIC))
async def check_health() -> dict[str, str]:
    """Is the process up?"""
    return {"status": "ok"}


@get("/readyz", opt=needs(PUBLIC))
async def check_readiness(request: Call) -> dict[str, str]:
    """Can it use its database?"""
    await request.plane.db.check_schema()
    return {"status": "ok"}


@get("/openapi.json", opt=needs(PUBLIC))
async def get_openapi_document(request: Call) -> dict[str, Any]:
    """Get this document"""
    return document_of(request.app)


async def _scraper_or_user(request: Call) -> tuple[Principal, str]:
    """The metrics token stands in for an admin on this route alone."""
    expected = request.plane.settings.metrics_token
    if expected and hmac.compare_digest(request.bearer.encode(), expected.encode()):
        return _SCRAPER, ""
    return await by_headers(request)


@get("/metrics", media_type="text/plain", opt=needs(Permission(Realm.SERVER)) | {"identify": _scraper_or_user})
async def read_metrics(request: Call) -> bytes:
    """Read Prometheus metrics

    A scraper sends `SHARDLYN_METRICS_TOKEN` as its bearer token.
    """
    counts = await count_by_status(request.plane)
    db = request.plane.db.reports
    expiring = {f"{days}d": await count_expiring(db, days) for days in (1, 7, 30)}
    return metrics.render({str(status): count for status, count in counts.items()}, expiring, await longest_wait(db))


HANDLERS = [check_health, check_readiness, get_openapi_document, read_metrics]
