"""What can go wrong. The server raises the same `ApiError` classes that the client hands to its caller."""

from typing import ClassVar


class ShardlynError(Exception):
    """Base of all errors. The message names the cause and holds no secret."""


class ConfigurationError(ShardlynError):
    """A setting is missing or unusable."""


class TransportError(ShardlynError):
    """No answer came: the connection failed or timed out."""


class UnexpectedResponseError(ShardlynError):
    """An answer came, but not from the Shardlyn API: a proxy's error page, say, or a wrong URL."""

    def __init__(self, message: str, *, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class ApiError(ShardlynError):
    """A refusal by the control plane. Branch on `code`, which is stable."""

    default_status: ClassVar[int] = 500
    default_code: ClassVar[str] = "internal_error"

    def __init__(
        self,
        detail: str,
        *,
        code: str | None = None,
        status: int | None = None,
        retry_after: float | None = None,
        request_id: str | None = None,
        ask_again_seconds: float | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.default_code
        self.status = status or self.default_status
        self.retry_after = retry_after
        self.request_id = request_id
        self.ask_again_seconds = ask_again_seconds


class InvalidRequestError(ApiError):
    default_status = 400
    default_code = "invalid_request"


class ServerTooOldError(InvalidRequestError):
    """The control plane is from an earlier release than this client, and lacks what was asked for."""

    default_code = "server_too_old"


class AuthenticationError(ApiError):
    default_status = 401
    default_code = "invalid_token"


class ForbiddenError(ApiError):
    default_status = 403
    default_code = "forbidden"


class NotFoundError(ApiError):
    """The object is definitely gone. An unknown route, or another server's 404, is not this."""

    default_status = 404
    default_code = "not_found"


class ConflictError(ApiError):
    default_status = 409
    default_code = "conflict"


class RateLimitedError(ApiError):
    default_status = 429
    default_code = "rate_limited"


class UnavailableError(ApiError):
    default_status = 503
    default_code = "unavailable"


def error_class(status: int, code: str) -> type[ApiError]:
    if status == NotFoundError.default_status and code != NotFoundError.default_code:
        return ApiError
    return next((kind for kind in ApiError.__subclasses__() if kind.default_status == status), ApiError)
