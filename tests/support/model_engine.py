"""Drives the shared lifecycle in the order that an engine does, fast enough for thousands of applies."""

from dataclasses import dataclass, field
from unittest import mock

import httpx

from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN
from shardlyn_iac.lifecycle import IncompleteError
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle

LIFECYCLES = {"token": ApiTokenLifecycle(), "node": NodeLifecycle(), "pool": NodePoolLifecycle()}


class Killed(BaseException):
    pass


def killed_at(call, answered):
    """Ends the run at its nth request for a change: before it is sent, or after the server has acted on it."""
    send, count = httpx.Client.send, iter(range(10**6))

    def counted(client, request, **options):
        is_last = request.method != "GET" and next(count) == call
        reply = send(client, request, **options) if answered or not is_last else None
        if is_last:
            raise Killed
        return reply

    return mock.patch.object(httpx.Client, "send", counted)


def lifecycle_of(address):
    return LIFECYCLES[address.partition(".")[0]]


@dataclass
class Engine:
    """An address is `kind.name`. The program's first resource is `token.fleet`, which the others join with."""

    program: dict = field(default_factory=dict)
    state: dict = field(default_factory=dict)
    replaced: list = field(default_factory=list)
    """Replaced, and not yet deleted."""

    def _context(self, settings, address, **known):
        server_id = next((each["server_id"] for each in self.state.values()), "")
        return Context(settings, address, server_id, **known)

    def _inputs(self, address, token):
        return self.program[address] | ({} if address == "token.fleet" else {"token": token})

    def refresh(self, settings):
        for address, state in list(self.state.items()):
            if found := lifecycle_of(address).read(self._context(settings, address), state):
                self.state[address] = found
            else:
                del self.state[address]

    def preview(self, forced=()):
        """{address: (step, the hosts that get a new secret)}"""
        steps = {address: ("delete", set()) for address in self.state.keys() - self.program.keys()}
        for address in self.program:
            if address not in self.state:
                steps[address] = ("create", set())
                continue
            plan = lifecycle_of(address).plan(self.state[address], self._inputs(address, UNKNOWN))
            if plan.replaces or address in forced:
                steps[address] = ("replace", set())
            elif plan.changed or plan.is_due or self.state[address].get("incomplete"):
                steps[address] = ("update", plan.new_secrets)
        return steps

    def apply(self, settings, steps):
        for address in [each for each in self.program if each in steps]:
            try:
                self._step(settings, address, steps[address][0])
            except IncompleteError as error:
                self.state[address] = error.state | {"incomplete": str(error)}
                raise
        while self.replaced:
            context = self._context(settings, "token.fleet", replacing=True)
            LIFECYCLES["token"].delete(context, self.replaced[0])
            del self.replaced[0]
        for address in sorted(self.state.keys() - self.program.keys()):
            lifecycle_of(address).delete(self._context(settings, address), self.state[address])
            del self.state[address]

    def _step(self, settings, address, step):
        lifecycle, old = lifecycle_of(address), self.state.get(address)
        inputs = self._inputs(address, self.state.get("token.fleet", {}).get("token"))
        if step == "update":
            self.state[address] = lifecycle.update(self._context(settings, address), old, inputs) | {"incomplete": ""}
            return
        context = self._context(settings, address, predecessor=old)
        lifecycle.check_possible(context, inputs)
        if old and address != "token.fleet":
            lifecycle.delete(self._context(settings, address, replacing=True), old)
            del self.state[address]
        self.state[address] = lifecycle.create(context, inputs)
        if old and address == "token.fleet":
            self.replaced.append(old)
