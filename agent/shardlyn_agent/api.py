"""Calls to the control plane. Only its own problem document counts as a refusal."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from typing import Any

from shardlyn_agent.config import Config
from shardlyn_agent.connection import Connection
from shardlyn_agent.errors import OtherServerError, RefusedError, TemporaryError
from shardlyn_agent.files import parse_object
from shardlyn_agent.tokens import AGENT_PREFIXES

_LONGEST_RETRY_AFTER = 600


def _retry_after(value: str) -> float:
    with suppress(ValueError, OverflowError):
        if value.isdecimal():
            return min(float(value), _LONGEST_RETRY_AFTER)
        if date := parsedate_tz(value):
            return min(max(0, mktime_tz(date) - time.time()), _LONGEST_RETRY_AFTER)
    return 0


def _seconds(value: object) -> float:
    return value if isinstance(value, (int, float)) and 0 < value < 1e9 else 0


class Api:
    def __init__(self, config: Config) -> None:
        self._connection = Connection(config)
        self.url = self._connection.url
        self.server_id = ""
        """Of whichever control plane gave the last answer. A 0.1.0 one has none."""

    def call(
        self,
        method: str,
        path: str,
        body: object = None,
        token: str = "",
        timeout: float = 20,
        *,
        own_server_id: str = "",
    ) -> dict[str, Any]:
        """With `own_server_id`, whatever another control plane answers is no answer."""
        headers = {"Content-Type": "application/json"}
        if token:
            is_node = token.startswith(AGENT_PREFIXES)
            headers.update({"X-Agent-Token": token} if is_node else {"Authorization": f"Bearer {token}"})
        data = None if body is None else json.dumps(body).encode()
        status, reply_headers, content = self._connection.request(method, path, data, headers, timeout)
        wait = _retry_after(reply_headers.get("Retry-After", ""))
        reply = parse_object(content or b"{}")
        self.server_id = reply_headers.get("X-Shardlyn-Server-ID", "").strip()[:64]
        if own_server_id and self.server_id not in ("", own_server_id):
            raise OtherServerError(
                f"{self.url} is control plane {self.server_id}, but this node belongs to {own_server_id}: "
                "check the address, and that the server has the right database"
            )
        if 200 <= status < 300 and reply is not None:
            return reply
        if 300 <= status < 400:
            raise TemporaryError(f"{self.url} redirects, and credentials never follow: give the final address")
        if not (reply and reply.get("status") == status and isinstance(reply.get("code"), str) and "detail" in reply):
            raise TemporaryError(f"HTTP {status} from {self.url}, but not from the control plane", wait)
        if status >= 500 or status in (408, 429):
            raise TemporaryError(str(reply["detail"]), wait)
        message = f"refused by the control plane: {reply['detail']}"
        raise RefusedError(message, status, reply["code"], wait, _seconds(reply.get("ask_again_seconds")))
