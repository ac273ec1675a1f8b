"""The typed client for a Shardlyn control plane. Wire types are in `shardlyn.types`."""

from typing import TYPE_CHECKING

from shardlyn.errors import (
    ApiError,
    AuthenticationError,
    ConfigurationError,
    ConflictError,
    ForbiddenError,
    InvalidRequestError,
    NotFoundError,
    RateLimitedError,
    ServerTooOldError,
    ShardlynError,
    TransportError,
    UnavailableError,
    UnexpectedResponseError,
)
from shardlyn.version import VERSION as __version__

if TYPE_CHECKING:
    from shardlyn.client import Client
else:

    def __getattr__(name: str) -> object:
        # httpx is slow to import, and neither the server nor `shardlyn --help` needs it.
        if name != "Client":
            raise AttributeError(f"module 'shardlyn' has no attribute {name!r}")
        from shardlyn.client import Client

        return Client


__all__ = [
    "ApiError",
    "AuthenticationError",
    "Client",
    "ConfigurationError",
    "ConflictError",
    "ForbiddenError",
    "InvalidRequestError",
    "NotFoundError",
    "RateLimitedError",
    "ServerTooOldError",
    "ShardlynError",
    "TransportError",
    "UnavailableError",
    "UnexpectedResponseError",
    "__version__",
]
