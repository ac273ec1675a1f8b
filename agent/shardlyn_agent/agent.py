"""The agent's life: enrol, then report in. It gives up only on a certain verdict from its own control plane."""

from __future__ import annotations

import random
import threading
import time
from contextlib import suppress
from functools import partial

from shardlyn_agent import addresses, enrolment, installation
from shardlyn_agent.api import Api
from shardlyn_agent.config import Config
from shardlyn_agent.errors import AgentError, OtherServerError, RefusedError, SettingError, TemporaryError
from shardlyn_agent.federation import JwtFiles
from shardlyn_agent.heartbeat import Heartbeats
from shardlyn_agent.identity import Identity, IdentityStore
from shardlyn_agent.log import log
from shardlyn_agent.runner import Runner

_FIRST_BACKOFF = 0.5
_LONGEST_BACKOFF = 30.0
_SHORTEST_PAUSE = 1.0
_VERDICTS = ("node_revoked", "node_deleted", "node_reissued")
_INTERVALS_UNTIL_FORGOTTEN = 4


def backoff(failures: int, longest: float) -> float:
    """Doubles up to a cap. The jitter keeps a fleet that failed together from returning together."""
    return random.uniform(0.5, 1) * min(longest, _FIRST_BACKOFF * 2.0 ** min(failures, 16))


class _UnknownCredentialError(TemporaryError):
    pass


class Agent:
    def __init__(self, config: Config, give_up_after: float | None = None) -> None:
        """With `give_up_after`, it is for one heartbeat: it runs nothing, and waits for no operator."""
        addresses.check_setting(config.text("address"))
        self._config = config
        self._api = Api(config)
        self._store = IdentityStore(config.auth_file())
        self._give_up_at = None if give_up_after is None else time.monotonic() + give_up_after
        self._is_service = give_up_after is None
        self._reports_changed = threading.Event()
        self._runner = Runner(config, self._reports_changed)
        self._jwts = JwtFiles(config)
        self._node: Heartbeats | None = None
        self._unknown_in_a_row = 0
        if identity := self._store.load():
            self._use_identity(identity)

    def run(self, *, await_restore: bool = False) -> None:
        self._store.lock()
        while True:
            try:
                self._keep_reporting()
            except RefusedError as verdict:
                if self._node is None:
                    raise
                installation.withdraw_report()
                self._node.desired = None
                self._node.note_status("")
                self._runner.clear()  # Also if the verdict came while no agent was running, and left workloads behind.
                if not (await_restore and verdict.ask_again):
                    raise
                log(f"{verdict}. Its workloads are stopped, and it asks again every {verdict.ask_again:g} s")
                self._await_restore(verdict.ask_again)

    def _keep_reporting(self) -> None:
        self.report_in()
        problems = list(filter(None, (self._runner.problem(), addresses.problem_with(self._config.text("address")))))
        for problem in problems:
            log(problem)
        installation.note_reported(". Also, ".join(problems))
        while True:
            self._converge()
            pause = min(self._interval() * random.uniform(0.85, 1), self._jwts.seconds_until_renewal())
            time.sleep(min(pause, _SHORTEST_PAUSE))
            self._reports_changed.wait(pause - min(pause, _SHORTEST_PAUSE))
            self.report_in()

    def _await_restore(self, pause: float) -> None:
        """Returns once a heartbeat is accepted again. Raises once the verdict is final."""
        while True:
            time.sleep(pause * random.uniform(0.85, 1))
            try:
                return self._attempt()
            except TemporaryError as error:
                log(f"{error}; still waiting for this node to be restored")
            except RefusedError as verdict:
                if not verdict.ask_again:
                    raise
                pause = verdict.ask_again

    def report_in(self) -> None:
        """Enrol if need be, and have one heartbeat acknowledged."""
        failures = 0
        while True:
            try:
                return self._attempt()
            except TemporaryError as error:
                if isinstance(error, (_UnknownCredentialError, OtherServerError)):
                    pause = self._interval(error.retry_after) * random.uniform(0.85, 1)
                else:
                    # Capped at the interval, so that the fleet is back before the control plane counts its silence.
                    pause = error.retry_after + backoff(failures, min(_LONGEST_BACKOFF, self._interval()))
                if self._give_up_at is not None and time.monotonic() + pause > self._give_up_at:
                    raise
                log(f"{error}; trying again in {pause:.1f} s")
                if self._node:
                    self._node.note_status("")
                self._converge()
                with suppress(AgentError):
                    self._jwts.write_missing()
                time.sleep(pause)
                failures += 1

    def shut_down(self) -> None:
        try:
            self._runner.finish()
            if self._node and self._node.may_be_ephemeral:
                with suppress(AgentError):  # Not ephemeral after all, or the control plane will sweep it.
                    self._node.leave()
                    log("left the fleet; this node returns if the agent starts again")
                    self._jwts.clear()
                    self._runner.clear()
        finally:
            self._runner.abort()

    def _interval(self, if_unknown: float = 0) -> float:
        return (self._node and self._node.interval) or if_unknown or _LONGEST_BACKOFF

    def _timeout(self) -> float:
        return 20 if self._give_up_at is None else min(20, max(2, self._give_up_at - time.monotonic()))

    def _converge(self) -> None:
        if self._is_service and self._node and self._node.desired:
            self._runner.converge(self._node.desired)

    def _use_identity(self, identity: Identity) -> Heartbeats:
        # What ran was the old node's. It must stop even if the new one is told nothing until it is approved.
        if self._node and self._node.identity.agent_id != identity.agent_id:
            self._jwts.clear()
            if self._is_service:
                self._runner.clear()
        # `--once` may run beside the service, and must not look like a clone of it.
        address = self._config.text("address")
        self._node = Heartbeats(self._api, self._store, identity, chained=self._is_service, address=address)
        self._unknown_in_a_row = 0
        return self._node

    def _attempt(self) -> None:
        node = self._node or self._enrol()
        try:
            return self._beat(node)
        except RefusedError as refusal:
            node = self._recover(node, refusal)
        try:
            return self._beat(node)
        except RefusedError as refusal:
            raise TemporaryError(str(refusal)) from None  # The next attempt decides what it means.

    def _beat(self, node: Heartbeats) -> None:
        self._reports_changed.clear()
        try:
            node.send(self._runner.reports, self._timeout())
        except OtherServerError:
            self._unknown_in_a_row = 0
            raise
        if self._unknown_in_a_row >= _INTERVALS_UNTIL_FORGOTTEN:
            with suppress(SettingError):
                self._store.forget_key()
        self._unknown_in_a_row = 0
        update = self._jwts.keep_up if self._is_service else self._jwts.update
        update(node.federations, partial(node.fetch_jwts, self._timeout()))

    def _recover(self, node: Heartbeats, refusal: RefusedError) -> Heartbeats:
        """The identity to go on with after a refused heartbeat. Raises if there is none, now or for good."""
        with suppress(SettingError):
            on_disk = self._store.load()
            if on_disk and on_disk != node.identity:
                log(f"{self._store.path} has changed: using the credential in it")
                return self._use_identity(on_disk)
        if refusal.code in (*_VERDICTS, "node_swept"):
            self._jwts.clear()
        if refusal.code in _VERDICTS or (refusal.code == "node_swept" and not self._settings().has_join_token()):
            raise refusal
        if refusal.code == "node_swept":
            log("this ephemeral node was away too long to return: enrolling again")
            node.desired = None
            if self._is_service:
                self._runner.clear()
            return self._enrol()
        if refusal.code != "invalid_token":
            raise TemporaryError(str(refusal), refusal.retry_after)
        self._unknown_in_a_row += 1
        problem = (
            f"{self._api.url} does not know node {node.identity.agent_id}, as happens on a wrong or restored database"
        )
        if self._unknown_in_a_row >= _INTERVALS_UNTIL_FORGOTTEN and self._settings().has_join_token():
            try:
                return self._enrol()
            except AgentError as error:
                problem += f", and enrolling again failed ({error})"
        raise _UnknownCredentialError(f"{problem}: keeping its identity and its workloads", refusal.retry_after)

    def _settings(self) -> Config:
        with suppress(SettingError):
            self._config = self._config.reread()
        return self._config

    def _enrol(self) -> Heartbeats:
        old = self._node.identity if self._node else None
        try:
            return self._use_identity(enrolment.enrol(self._settings(), self._api, self._store, old, self._timeout()))
        except RefusedError as refusal:
            # Whoever runs `--once` is there to read a refusal, unless it will soon pass by itself.
            will_pass = refusal.code in ("name_taken", "machine_enrolled", "unknown_key") and refusal.retry_after
            if enrolment.is_final(refusal) or not (self._is_service or will_pass):
                raise
            raise TemporaryError(str(refusal), refusal.retry_after if will_pass else 0) from None
