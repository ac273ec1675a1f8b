"""The agent's life: enrol once, then report in until stopped."""

from __future__ import annotations

import random
import socket
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from shardlyn_agent import VERSION, machine
from shardlyn_agent.api import Api
from shardlyn_agent.config import Config
from shardlyn_agent.errors import AgentError, RefusedError, SettingError, TemporaryError
from shardlyn_agent.identity import Identity, IdentityStore, parse_identity
from shardlyn_agent.log import log
from shardlyn_agent.runner import Report, Runner

T = TypeVar("T")

_FIRST_BACKOFF = 0.5
_LONGEST_BACKOFF = 30.0
_SHORTEST_PAUSE = 1.0


def backoff(failures: int, longest: float) -> float:
    """Doubles up to a cap. The jitter keeps a fleet that failed together from returning together."""
    return random.uniform(0.5, 1) * min(longest, _FIRST_BACKOFF * 2.0 ** min(failures, 16))


class Agent:
    def __init__(self, config: Config, give_up_after: float | None = None) -> None:
        self._config = config
        self._api = Api(config)
        self._store = IdentityStore(config.auth_file())
        self._identity = self._store.load()
        self._give_up_at = None if give_up_after is None else time.monotonic() + give_up_after
        self._news = threading.Event()
        self._runner = Runner(config, self._news)
        self._meter = machine.UsageMeter()
        self._interval = _LONGEST_BACKOFF
        self._status = ""
        self._may_be_ephemeral = True
        self._desired: dict[str, Any] | None = None
        self._acknowledged: list[Report] = []

    def run(self) -> None:
        try:
            while True:
                self.report_in()
                if self._desired:
                    self._runner.converge(self._desired)
                pause = self._interval * random.uniform(0.85, 1)
                time.sleep(min(pause, _SHORTEST_PAUSE))
                self._news.wait(pause - min(pause, _SHORTEST_PAUSE))
        except RefusedError:
            self._runner.clear()
            raise

    def report_in(self) -> None:
        """Enrol if need be, and have one heartbeat acknowledged."""
        while True:
            try:
                if self._identity is None:
                    self._identity = self._enrol()
                return self._patiently(self._beat)
            except RefusedError as refusal:
                if refusal.code != "node_swept" or not self._config.has_join_token():
                    raise
            log("this ephemeral node was removed: enrolling again")
            self._runner.clear()
            self._store.forget()
            self._identity = self._desired = None
            time.sleep(backoff(0, self._interval))

    def shut_down(self) -> None:
        self._runner.abort()
        if self._identity and self._may_be_ephemeral:
            try:
                self._api.call("POST", "/v1/agents/leave", {}, self._identity.auth_token, timeout=5)
            except AgentError:
                return  # Not ephemeral after all, or the control plane will sweep it.
            self._store.forget()
            log("left the fleet")
            self._runner.clear()

    def _timeout(self) -> float:
        return 20 if self._give_up_at is None else min(20, max(2, self._give_up_at - time.monotonic()))

    def _patiently(self, attempt: Callable[[], T]) -> T:
        failures = 0
        while True:
            try:
                return attempt()
            except TemporaryError as error:
                # Capped at the interval, so that the fleet is back before the control plane counts its silence.
                pause = error.retry_after + backoff(failures, min(_LONGEST_BACKOFF, self._interval))
                if self._give_up_at is not None and time.monotonic() + pause > self._give_up_at:
                    raise
                log(f"{error}; trying again in {pause:.1f} s")
                time.sleep(pause)
                failures += 1

    def _enrol(self) -> Identity:
        config = self._config
        cloud = {fact: config.text(f"cloud_{fact}") for fact in ("provider", "region", "instance_id")}
        fields = {
            "token": config.join_token(),
            "organization_id": config.text("organization_id"),
            "hostname": socket.gethostname() or "localhost",
            "name": config.text("name"),
            "version": VERSION,
            "resources": machine.resources(),
            "cloud": {fact: value for fact, value in cloud.items() if value},
            "labels": config.labels(),
            "idempotency_key": self._store.enrolment_key(),
        }
        if enrolled_meanwhile := self._store.load():
            self._store.forget_key()
            return enrolled_meanwhile
        identity = self._patiently(lambda: self._register({name: value for name, value in fields.items() if value}))
        self._store.save(identity)
        log(f"enrolled as node {identity.agent_id}")
        return identity

    def _register(self, body: dict[str, Any]) -> Identity:
        reply = self._api.call("POST", "/v1/agents/register", body, timeout=self._timeout())
        try:
            return parse_identity(reply, "the reply")
        except SettingError:
            raise TemporaryError(f"{self._api.url} answered, but not as a control plane does") from None

    def _beat(self) -> None:
        assert self._identity
        self._news.clear()
        reports = self._runner.reports
        body: dict[str, Any] = {"version": VERSION, "resources": machine.resources(), "usage": self._meter.read()}
        if self._desired:
            body["desired_version"] = self._desired["version"]
        if reports != self._acknowledged:
            body["instances"] = reports
        try:
            reply = self._api.call("POST", "/v1/agents/heartbeat", body, self._identity.auth_token, self._timeout())
        except RefusedError as refusal:
            # Only a verdict on the credential ends an enrolled agent.
            raise (refusal if refusal.status == 401 else TemporaryError(str(refusal))) from None
        interval = reply.get("interval_seconds")
        if not isinstance(interval, (int, float)) or not 0 < interval < 1e9:
            raise TemporaryError(f"{self._api.url} answered, but not as a control plane does")
        self._interval, self._acknowledged = interval, reports
        self._may_be_ephemeral = bool(reply.get("ephemeral"))
        self._desired = reply.get("desired_state") or self._desired
        if reply.get("status") != self._status:
            self._status = reply.get("status", "")
            log(f"node {self._identity.agent_id} is {self._status}")
