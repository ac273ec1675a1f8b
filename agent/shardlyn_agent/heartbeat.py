"""One node's heartbeats, and what the control plane has acknowledged of them."""

from __future__ import annotations

import os
from typing import Any

from shardlyn_agent import VERSION, machine
from shardlyn_agent.api import Api
from shardlyn_agent.errors import AgentError, TemporaryError
from shardlyn_agent.identity import Identity, IdentityStore
from shardlyn_agent.log import log
from shardlyn_agent.runner import Report


class Heartbeats:
    def __init__(self, api: Api, store: IdentityStore, identity: Identity, *, chained: bool, address: str) -> None:
        """Each `chained` heartbeat names the one before it, which is how the control plane finds clones."""
        self.identity = identity
        self.interval: float | None = None
        self.may_be_ephemeral = True
        self.desired: dict[str, Any] | None = None
        self._api = api
        self._address = address
        self._store = store
        self._server_id = store.server_id(identity)
        self._meter = machine.UsageMeter()
        self._status = ""
        self._beat = os.urandom(12).hex() if chained else ""
        self._previous = ""
        self._acknowledged: dict[str, object] = {}

    def _call(self, path: str, body: object, timeout: float) -> dict[str, Any]:
        return self._api.call("POST", path, body, self.identity.auth_token, timeout, own_server_id=self._server_id)

    def send(self, reports: list[Report], timeout: float) -> None:
        body: dict[str, Any] = {"version": VERSION, "resources": machine.resources(), "usage": self._meter.read()}
        body.update(beat=self._beat, previous=self._previous)
        if self.desired:
            body["desired_version"] = self.desired["version"]
        current: dict[str, object] = {"instances": reports, "facts": machine.facts(self._address)}
        body.update({name: value for name, value in current.items() if value != self._acknowledged.get(name)})
        try:
            reply = self._call("/v1/agents/heartbeat", body, timeout)
            interval = reply.get("interval_seconds")
            if not isinstance(interval, (int, float)) or not 0 < interval < 1e9:
                raise TemporaryError(f"{self._api.url} answered, but not as a control plane does")
        except AgentError:
            self._acknowledged = {}  # The control plane may come back from a backup, which lacks them.
            raise
        self.interval, self.may_be_ephemeral = interval, bool(reply.get("ephemeral"))
        self._previous, self._beat = self._beat, self._beat and os.urandom(12).hex()
        # A new desired state may mean a restore or a return, after which the reports must be sent again.
        self._acknowledged = {} if reply.get("desired_state") else current
        self.desired = reply.get("desired_state") or self.desired
        if self._api.server_id and not self._server_id:
            self._server_id = self._api.server_id
            self._store.note_server_id(self.identity, self._server_id)
        self.note_status(str(reply.get("status", "")))

    def note_status(self, status: str) -> None:
        if status and status != self._status:
            log(f"node {self.identity.agent_id} is {status}")
        self._status = status

    @property
    def federations(self) -> dict[str, str]:
        """As of the last heartbeat that was answered."""
        if self.desired is None or self._status == "awaiting_approval":
            return {}
        return dict(self.desired.get("federations") or {})

    def fetch_jwts(self, timeout: float) -> dict[str, Any]:
        return self._call("/v1/agents/jwts", {}, timeout)

    def leave(self) -> None:
        self._call("/v1/agents/leave", {}, timeout=5)
