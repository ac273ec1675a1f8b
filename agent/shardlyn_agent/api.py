"""Calls to the control plane. Only its own problem document counts as a refusal."""

from __future__ import annotations

import http.client
import json
import ssl
import time
import urllib.request
from email.utils import mktime_tz, parsedate_tz
from typing import Any
from urllib.parse import urlsplit

from shardlyn_agent import VERSION
from shardlyn_agent.config import Config, is_loopback, variable
from shardlyn_agent.errors import RefusedError, SettingError, TemporaryError
from shardlyn_agent.files import parse_object

_LARGEST_REPLY = 64 * 1024 * 1024
_LONGEST_RETRY_AFTER = 600


def tls_context(config: Config) -> ssl.SSLContext:
    pem = config.ca_cert()
    try:
        return ssl.create_default_context(cadata=pem.encode("ascii", "ignore").decode() or None)
    except (ssl.SSLError, ValueError):
        raise SettingError(f"{variable('ca_file')} does not hold a PEM certificate") from None


def _retry_after(value: str) -> float:
    if value.isdecimal():
        return min(float(value), _LONGEST_RETRY_AFTER)
    date = parsedate_tz(value)
    return min(max(0, mktime_tz(date) - time.time()), _LONGEST_RETRY_AFTER) if date else 0


class Api:
    def __init__(self, config: Config) -> None:
        self.url = config.server_url()
        parts = urlsplit(self.url)
        # There is no handler for redirects, which would carry the credential elsewhere.
        self._opener = urllib.request.OpenerDirector()
        if parts.scheme == "http":
            self._opener.add_handler(urllib.request.HTTPHandler())
            return
        self._opener.add_handler(urllib.request.HTTPSHandler(context=tls_context(config)))
        if not is_loopback(parts.hostname or ""):
            self._opener.add_handler(urllib.request.ProxyHandler())

    def call(self, method: str, path: str, body: object = None, token: str = "", timeout: float = 20) -> dict[str, Any]:
        headers = {"Content-Type": "application/json", "User-Agent": f"shardlyn-agent/{VERSION}"}
        if token:
            headers["X-Agent-Token"] = token
        data = None if body is None else json.dumps(body).encode()
        try:
            request = urllib.request.Request(self.url + path, data, headers, method=method)
            with self._opener.open(request, timeout=timeout) as response:
                status, wait = response.status, _retry_after(response.headers.get("Retry-After", ""))
                reply = parse_object(response.read(_LARGEST_REPLY) or b"{}")
        except (OSError, http.client.HTTPException, ValueError, OverflowError) as error:
            reason = getattr(error, "reason", None) or error
            hint = f"; for a private CA, set {variable('ca_file')}" if isinstance(reason, ssl.SSLError) else ""
            raise TemporaryError(f"no answer from {self.url} ({reason}){hint}") from None
        if 200 <= status < 300 and reply is not None:
            return reply
        if 300 <= status < 400:
            raise TemporaryError(f"{self.url} redirects, and credentials never follow: give the final address")
        if not (reply and reply.get("status") == status and isinstance(reply.get("code"), str) and "detail" in reply):
            raise TemporaryError(f"HTTP {status} from {self.url}, but not from the control plane", wait)
        if status >= 500 or status in (408, 429) or wait:
            raise TemporaryError(str(reply["detail"]), wait)
        raise RefusedError(f"refused by the control plane: {reply['detail']}", status, reply["code"])
