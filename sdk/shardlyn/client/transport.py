"""One HTTP exchange with the control plane: retries, and the mapping of failures to typed errors."""

import random
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any, TypeVar

import httpx
import msgspec

from shardlyn import limits
from shardlyn.client.keyless import KeylessLogin
from shardlyn.errors import (
    ApiError,
    AuthenticationError,
    InvalidRequestError,
    NotFoundError,
    ServerTooOldError,
    ShardlynError,
    TransportError,
    UnexpectedResponseError,
    error_class,
)
from shardlyn.types import AccessToken, Page, Problem, TokenExchange

T = TypeVar("T")

SERVER_ID = "X-Shardlyn-Server-ID"
_FIRST_BACKOFF = 0.25
_LONGEST_BACKOFF = 8.0
_LONGEST_WAIT = 30.0
_NOTHING_DONE_STATUSES = (408, 429)
_GATEWAY_STATUSES = (502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
_EXCHANGE = "/v1/auth/exchange"
_WITH_THEIR_OWN_CREDENTIAL = (_EXCHANGE, "/v1/agents/", "/v1/auth/login", "/v1/auth/refresh")
_FOR_A_PRIVATE_CA = "if its certificate is from a private CA, set SHARDLYN_CA_FILE to that CA's certificate"


@dataclass(frozen=True, repr=False)
class Transport:
    http: httpx.Client
    url: str
    headers: Mapping[str, str]
    retries: int
    last_headers: dict[str, str] = field(default_factory=dict)
    """Shared by the copies of a client."""
    keyless: KeylessLogin | None = None
    read_timeout: float | None = None
    """In place of the pool's, for a request that takes long."""

    def call(
        self,
        method: str,
        path: str,
        answer: type[T],
        body: object = None,
        *,
        query: Mapping[str, Any] | None = None,
        repeatable: bool | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> T:
        response = self.send(method, path, body, query=query, repeatable=repeatable, headers=headers)
        try:
            return msgspec.json.decode(response.content, type=answer)
        except msgspec.DecodeError:
            raise self._unexpected(response) from None

    def pages(self, path: str, page: type[Page[T]], **filters: Any) -> Iterator[T]:
        query = {"limit": limits.MAX_PAGE} | {key: value for key, value in filters.items() if value is not None}
        while True:
            found = self.call("GET", path, page, query=query)
            yield from found.items
            if found.next_cursor is None:
                return
            query = {**query, "cursor": found.next_cursor}

    def perform(
        self, method: str, path: str, body: object = None, *, query: Mapping[str, Any] | None = None
    ) -> httpx.Headers:
        """Call a route that answers 204."""
        response = self.send(method, path, body, query=query)
        if response.status_code not in (204, 404):
            raise self._unexpected(response)
        return response.headers

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Mapping[str, Any] | None = None,
        repeatable: bool | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """A POST is repeated only if it is known not to have happened, or the caller says that it may be."""
        attempt = partial(self._send, method, path, body, query, method != "POST" if repeatable is None else repeatable)
        headers = headers or {}
        if not self.keyless or "Authorization" in headers or path.startswith(_WITH_THEIR_OWN_CREDENTIAL):
            return attempt(headers)
        credential = self.keyless.credential(self.exchange)
        try:
            return attempt({**headers, "Authorization": f"Bearer {credential}"})
        except AuthenticationError:  # Nothing was done. The machine may have slept, or the token's trust changed.
            renewed = self.keyless.credential(self.exchange, refused=credential)
        return attempt({**headers, "Authorization": f"Bearer {renewed}"})

    def exchange(self, body: TokenExchange) -> AccessToken:
        return self.call("POST", _EXCHANGE, AccessToken, body, repeatable=True)

    def _send(
        self,
        method: str,
        path: str,
        body: object,
        query: Mapping[str, Any] | None,
        repeatable: bool,
        headers: Mapping[str, str],
    ) -> httpx.Response:
        try:
            request = self.http.build_request(
                method,
                self.url + path,
                content=None if body is None else msgspec.json.encode(body),
                params=query,
                headers={**self.headers, **headers},
                timeout=self._timeout(),
            )
        except UnicodeError:
            raise InvalidRequestError("the request holds text that is not valid Unicode: re-enter it") from None
        attempt = 0
        while True:
            wait = None
            try:
                response = self.http.send(request)
            except httpx.RequestError as cause:
                reason = str(cause) or type(cause).__name__
                distrusted = "CERTIFICATE_VERIFY_FAILED" in reason
                advice = (
                    _FOR_A_PRIVATE_CA
                    if distrusted
                    else "check the URL, any proxy, and that the control plane is running"
                )
                error: ShardlynError = TransportError(f"no answer from {self.url} ({reason}): {advice}")
                again = not distrusted and (repeatable or isinstance(cause, _NEVER_SENT))
            else:
                if SERVER_ID in response.headers:
                    self.last_headers[SERVER_ID] = response.headers[SERVER_ID]
                if response.is_success:
                    return response
                wait = _retry_after(response)
                error = self._refusal(response, wait)
                if attempt and method == "DELETE" and isinstance(error, NotFoundError):
                    return response  # An earlier attempt deleted it, and the answer was lost.
                again = response.status_code in _NOTHING_DONE_STATUSES + (_GATEWAY_STATUSES if repeatable else ())
            if not again or attempt >= self.retries or (wait or 0) > _LONGEST_WAIT:
                raise error from None
            time.sleep((wait or 0) + random.uniform(0.5, 1) * min(_LONGEST_BACKOFF, _FIRST_BACKOFF * 2**attempt))
            attempt += 1

    def _timeout(self) -> httpx.Timeout:
        usual = self.http.timeout
        return httpx.Timeout(**usual.as_dict() | {"read": self.read_timeout}) if self.read_timeout else usual

    def _refusal(self, response: httpx.Response, wait: float | None) -> ShardlynError:
        try:
            problem = msgspec.json.decode(response.content, type=Problem)
        except msgspec.DecodeError:
            return self._unexpected(response)
        # This client sends only fields and routes that exist in its own release.
        if unknown := re.match(r"invalid (?:body|query): unknown field (`\w+`)", problem.detail):
            return ServerTooOldError(f"the control plane at {self.url} is too old for {unknown[1]}: upgrade it")
        if problem.code in ("no_such_route", "method_not_allowed"):
            problem.detail = f"the control plane at {self.url} is too old for this, or the URL has a stray path"
        return error_from(problem, wait)

    def _unexpected(self, response: httpx.Response) -> UnexpectedResponseError:
        return UnexpectedResponseError(
            f"{self.url} answered HTTP {response.status_code}, but not as a Shardlyn control plane does: "
            "check the URL and any proxy in between",
            status=response.status_code,
        )


def error_from(problem: Problem, retry_after: float | None = None) -> ApiError:
    return error_class(problem.status, problem.code)(
        problem.detail,
        code=problem.code,
        status=problem.status,
        retry_after=retry_after,
        request_id=problem.request_id,
        ask_again_seconds=problem.ask_again_seconds,
    )


def _retry_after(response: httpx.Response) -> float | None:
    value = response.headers.get("retry-after", "")
    if value.isdecimal():
        return float(value)
    try:
        return max(0.0, (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return None
