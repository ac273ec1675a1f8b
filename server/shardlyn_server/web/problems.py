"""Every failure becomes an RFC 9457 problem document here."""

import math
from http import HTTPStatus
from typing import Any

import structlog
from litestar import Request, Response
from litestar.exceptions import HTTPException, ValidationException

from shardlyn.errors import ApiError, InvalidRequestError
from shardlyn.secret_format import redact
from shardlyn.types import Problem
from shardlyn_server.db.base import DatabaseUnavailableError

MEDIA_TYPE = "application/problem+json"
log = structlog.get_logger()


def to_problem(error: ApiError, request_id: str | None = None) -> Problem:
    return Problem(
        type="about:blank",
        title=HTTPStatus(error.status).phrase,
        status=error.status,
        code=error.code,
        # A detail may quote its input, and people paste secrets into the wrong field.
        detail=redact(error.detail),
        request_id=request_id,
        ask_again_seconds=error.ask_again_seconds,
    )


def to_api_error(request: Request[Any, Any, Any], error: Exception) -> ApiError:
    request_id = request.state.get("request_id")
    if isinstance(error, DatabaseUnavailableError):
        log.error("database unavailable", cause=error.cause, request_id=request_id)
    if isinstance(error, ApiError):
        return error
    if isinstance(error, ValidationException):
        return InvalidRequestError("this route needs a JSON body")
    if isinstance(error, HTTPException) and error.status_code < 500:
        if error.status_code == 404:
            return ApiError("no such route, or an id in it is not a UUID: see /docs", status=404, code="no_such_route")
        if error.status_code == 405:
            return ApiError("the route does not take this method: see /docs", status=405, code="method_not_allowed")
        return InvalidRequestError(error.detail, status=error.status_code)
    log.error("unhandled error", exc_info=error, request_id=request_id)
    return ApiError("internal error: the server's log has the cause, under this request_id")


def headers_for(error: ApiError) -> dict[str, str]:
    wait = {} if error.retry_after is None else {"Retry-After": str(math.ceil(error.retry_after))}
    return wait | ({"WWW-Authenticate": "Bearer"} if error.status == 401 else {})


def respond_with_problem(request: Request[Any, Any, Any], error: Exception) -> Response[Problem]:
    refusal = to_api_error(request, error)
    request.state["error_code"] = refusal.code
    request.state["awaits_restore"] = refusal.ask_again_seconds is not None
    return Response(
        to_problem(refusal, request.state.get("request_id")),
        status_code=refusal.status,
        media_type=MEDIA_TYPE,
        headers={**(getattr(error, "headers", None) or {}), **headers_for(refusal)},
    )
