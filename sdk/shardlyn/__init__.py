"""The typed client for a Shardlyn control plane. Wire types are in `shardlyn.types`."""

from shardlyn.client import Client
from shardlyn.errors import (
    ApiError,
    AuthenticationError,
    ConfigurationError,
    ConflictError,
    ForbiddenError,
    InvalidRequestError,
    NotFoundError,
    RateLimitedError,
    ShardlynError,
    TransportError,
    UnavailableError,
    UnexpectedResponseError,
)
from shardlyn.version import VERSION as __version__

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
    "ShardlynError",
    "TransportError",
    "UnavailableError",
    "UnexpectedResponseError",
    "__version__",
]
