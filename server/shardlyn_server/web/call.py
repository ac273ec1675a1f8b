"""The request type that every handler takes."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, get_args, get_origin, get_type_hints
from urllib.parse import parse_qsl, unquote

from litestar import Request, Response

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value
from shardlyn.types.managers import MANAGER_HEADER, RUN_HEADER, RUN_PATTERN
from shardlyn_server.access.model import Caller
from shardlyn_server.managers import Provider
from shardlyn_server.plane import Plane
from shardlyn_server.web.address import client_address, is_trusted
from shardlyn_server.web.parsing import parse_body, parse_query


@dataclass(frozen=True)
class Shape:
    """What a handler's signature says: the types of `data`, `filters` and its result."""

    body: Any
    body_optional: bool
    filters: Any
    result: Any


@functools.cache
def shape_of(handler: Callable[..., Any]) -> Shape:
    hints = get_type_hints(handler)
    choices = get_args(hints.get("data"))
    result = hints["return"]
    if get_origin(result) is Response:  # It sets headers, too.
        (result,) = get_args(result)
    return Shape(choices[0] if choices else hints.get("data"), bool(choices), hints.get("filters"), result)


class Call(Request[Any, Any, Any]):
    caller: Caller
    """Set once the route's permission is passed; never on a public or agent route."""

    @classmethod
    def bare(cls, scope: Any, receive: Any) -> Self:
        """Enough for what is defined here. Litestar's own setting up takes a twentieth of a heartbeat's time."""
        request = cls.__new__(cls)
        request.scope = scope
        request.receive = receive
        return request

    @property
    def plane(self) -> Plane:
        plane: Plane = self.app.state["plane"]
        return plane

    @property
    def address(self) -> str:
        peer = self.scope["client"]
        forwarded = (value.decode("latin-1") for name, value in self.scope["headers"] if name == b"x-forwarded-for")
        return client_address(peer[0] if peer else "", forwarded, self.app.state["proxies"])

    @property
    def public_url(self) -> str:
        """The address by which machines reach this control plane."""
        if self.plane.settings.public_url:
            return self.plane.settings.public_url.rstrip("/")
        scheme = self.scope["scheme"]
        host = self.header(b"host")
        peer = self.scope["client"]
        if peer and is_trusted(peer[0], self.app.state["proxies"]):
            # The first of a list is what the client itself asked for.
            forwarded = self.header(b"x-forwarded-proto").partition(",")[0].strip().lower()
            scheme = forwarded if forwarded in ("http", "https") else scheme
            host = self.header(b"x-forwarded-host").partition(",")[0].strip() or host
        return f"{scheme}://{host}".rstrip("/")

    def header(self, name: bytes) -> str:
        for key, value in self.scope["headers"]:
            if key == name:
                return clean_value(value.decode("latin-1"))
        return ""

    @property
    def bearer(self) -> str:
        scheme, _, credential = self.header(b"authorization").partition(" ")
        return clean_value(credential) if scheme.lower() == "bearer" else ""

    @property
    def provider(self) -> Provider | None:
        run = self.header(RUN_HEADER.lower().encode())
        manager = unquote(self.header(MANAGER_HEADER.lower().encode()))
        if not (run or manager):
            return None
        if not re.fullmatch(RUN_PATTERN, run):
            raise InvalidRequestError(f"{RUN_HEADER} must be 16 to 64 random letters and digits")
        if len(manager) > limits.MAX_NAME or "\0" in manager:
            raise InvalidRequestError(f"{MANAGER_HEADER} must be text of at most {limits.MAX_NAME} characters")
        return Provider(manager, run)

    @property
    def query_pairs(self) -> list[tuple[str, str]]:
        return parse_qsl(self.scope["query_string"].decode(errors="replace"), keep_blank_values=True)

    async def json(self) -> Any:
        """Litestar calls this for `data`. Decoding straight to the handler's type keeps JSON's types strict."""
        return parse_body(await self.body(), shape_of(self.route_handler.fn).body)


async def provide_filters(request: Call) -> Any:
    return parse_query(request.query_pairs, shape_of(request.route_handler.fn).filters)
