"""Drives the shared lifecycle in the order that an engine does, fast enough for thousands of applies."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple
from unittest import mock

import httpx

from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle

LIFECYCLES = {"token": ApiTokenLifecycle(), "node": NodeLifecycle(), "pool": NodePoolLifecycle()}
TOKEN = "token.fleet"


class Killed(BaseException):
    pass


def killed_at(call, answered):
    """Ends the run at its nth request for a change: before it is sent, or after the server has acted on it."""
    send = httpx.Client.send
    count = iter(range(10**6))

    def counted(client, request, **options):
        is_last = request.method != "GET" and next(count) == call
        reply = send(client, request, **options) if answered or not is_last else None
        if is_last:
            raise Killed
        return reply

    return mock.patch.object(httpx.Client, "send", counted)


def lifecycle_of(address):
    return LIFECYCLES[address.partition(".")[0]]


def nodes_in(state):
    """{host: (id, secret)}. An adopted node's secret is empty."""
    if "hostnames" in state:
        secrets = json.loads(state["auth_tokens_json"])
        return {host: (node_id, secrets[host]) for host, node_id in json.loads(state["node_ids_json"]).items()}
    return {} if "scopes" in state else {state["name"]: (state["id"], state["auth_token"])}


class Step(NamedTuple):
    action: str
    words: list


@dataclass
class Engine:
    """An address is `kind.name`. The program's first resource is `token.fleet`, which the others join with."""

    program: dict = field(default_factory=dict)
    state: dict = field(default_factory=dict)
    name: str = "dev"
    replaced: list = field(default_factory=list)
    """Replaced, and not yet deleted."""

    def _context(self, settings, address, **known):
        server_id = next((each["server_id"] for each in self.state.values()), "")
        return Context(settings, f"{self.name}::{address}", server_id, **known)

    def _inputs(self, address, token):
        return self.program[address] | ({} if address == TOKEN else {"token": token})

    def refresh(self, settings):
        for address, state in list(self.state.items()):
            if found := lifecycle_of(address).read(self._context(settings, address), state):
                self.state[address] = found
            else:
                del self.state[address]

    def _action(self, address, inputs, forced):
        if address not in self.state:
            return "create"
        plan = lifecycle_of(address).plan(self.state[address], inputs)
        if plan.replaces or address in forced:
            return "replace"
        return "update" if plan.changed or plan.is_due or self.state[address].get("incomplete") else None

    def preview(self, settings, forced=(), unknown=()):
        """{address: step}. The inputs named in `unknown` are so until the apply, as the join token always is."""
        steps = {}
        for address in [*self.program, *sorted(self.state.keys() - self.program.keys())]:
            inputs = None
            if address in self.program:
                inputs = self._inputs(address, UNKNOWN)
                inputs |= {name: UNKNOWN for name in unknown if name in inputs and address != TOKEN}
            if action := self._action(address, inputs, forced) if inputs else "delete":
                steps[address] = Step(action, self._words(settings, address, action, inputs))
        return steps

    def _words(self, settings, address, action, inputs):
        words = []
        lifecycle = lifecycle_of(address)
        old = self.state.get(address)
        if action == "replace":
            lifecycle.foresee(self._context(settings, address, warn=words.append, replacing=True), old, None)
            lifecycle.foresee(self._context(settings, address, warn=words.append, predecessor=old), None, inputs)
        else:
            lifecycle.foresee(self._context(settings, address, warn=words.append), old, inputs)
        return words

    def apply(self, settings, steps, forced=(), shuffle=None):
        """As in Pulumi, deletions come last. With `shuffle`, steps run in any order, as Terraform's may."""
        order = [address for address in steps if address != TOKEN or steps[address].action == "delete"]
        if shuffle:
            shuffle(order)
        elif TOKEN in order:
            order.append(order.pop(order.index(TOKEN)))
        if TOKEN in steps and TOKEN not in order:
            order.insert(0, TOKEN)
        for address in order:
            try:
                self._step(settings, address, forced)
            except IncompleteError as error:
                self.state[address] = error.state | {"incomplete": str(error)}
                raise
        while self.replaced:
            LIFECYCLES["token"].delete(self._context(settings, TOKEN, replacing=True), self.replaced[0])
            del self.replaced[0]

    def _step(self, settings, address, forced):
        lifecycle = lifecycle_of(address)
        old = self.state.get(address)
        if address not in self.program:
            lifecycle.delete(self._context(settings, address), old)
            del self.state[address]
            return
        inputs = self._inputs(address, self.state.get(TOKEN, {}).get("token"))
        action = self._action(address, inputs, forced)  # An engine plans again, now that every value is known.
        if action == "update":
            lifecycle.foresee(self._context(settings, address), old, inputs)
            self.state[address] = lifecycle.update(self._context(settings, address), old, inputs) | {"incomplete": ""}
        elif action:
            context = self._context(settings, address, predecessor=old)
            lifecycle.check_possible(context, inputs)
            if old and address != TOKEN:
                lifecycle.delete(self._context(settings, address, replacing=True), old)
                del self.state[address]
            self.state[address] = lifecycle.create(context, inputs)
            if old and address == TOKEN:
                self.replaced.append(old)
