"""The ceiling: a Litestar route that does nothing."""

from litestar import Litestar, post


@post("/", status_code=200)
async def nothing() -> dict[str, str]:
    return {}


app = Litestar([nothing], openapi_config=None, logging_config=None)
