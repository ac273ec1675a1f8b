"""Thousands of declared nodes as one resource. Each step is recorded in the state as soon as it is confirmed."""

import json
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from shardlyn import ApiError, Client, ShardlynError, limits, types
from shardlyn.secret_format import API_PREFIX
from shardlyn_iac.fields import Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle, Plan, check_as
from shardlyn_iac.node import JOIN_TOKEN, ORGANIZATION, join_token, organization_for

FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The pool's id, which only the state knows."),
    Field(
        "token", Kind.STRING, Role.AT_CREATION, f"{JOIN_TOKEN.doc} Used for added hosts.", required=True, secret=True
    ),
    ORGANIZATION,
    Field("hostnames", Kind.SET, Role.UPDATES, "One node for each, under that name.", required=True),
    Field("labels", Kind.MAP, Role.UPDATES, "The labels of every node."),
    # JSON text, not maps: Pulumi's engine takes time that grows with the square of a map's size.
    Field("node_ids_json", Kind.STRING, Role.OUTPUT, "Hostname to node id; `node_ids` has it as a map."),
    Field("auth_tokens_json", Kind.STRING, Role.OUTPUT, "The same for credentials, and `auth_tokens`.", secret=True),
    Field("token_ids", Kind.SET, Role.OUTPUT, "The tokens that have enrolled its nodes."),
    Field("unconfirmed", Kind.SET, Role.OUTPUT, "Hosts whose enrolment got no answer. The next apply settles them."),
)


def _batches(items: Sequence[str], size: int = limits.MAX_BATCH) -> Iterator[Sequence[str]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _send_in_batches(
    items: Sequence[str], send: Callable[[Sequence[str]], object], size: int = limits.MAX_BATCH
) -> None:
    """Labels are copied onto every node, so with many of them the control plane asks for smaller batches."""
    while items:
        try:
            send(items[:size])
        except ApiError as error:
            if error.code != "batch_too_large" or size == 1:
                raise
            size //= 2
        else:
            items = items[size:]


class _Pool:
    def __init__(self, client: Client, state: Values) -> None:
        self._client = client.with_organization(state["organization_id"])
        self._state = state
        self._labels = state.get("labels") or {}
        self._ids: dict[str, str] = json.loads(state.get("node_ids_json") or "{}")
        self._secrets: dict[str, str] = json.loads(state.get("auth_tokens_json") or "{}")
        self._token_ids = set(state.get("token_ids") or ())
        self._unconfirmed = set(state.get("unconfirmed") or ())

    def state(self) -> Values:
        return self._state | {
            "hostnames": list(self._ids),
            "labels": self._labels,
            "node_ids_json": json.dumps(self._ids),
            "auth_tokens_json": json.dumps({host: self._secrets[host] for host in self._ids}),
            "token_ids": sorted(self._token_ids),
            "unconfirmed": sorted(self._unconfirmed),
        }

    def _listed(self) -> Iterator[types.Node]:
        return (node for token_id in self._token_ids for node in self._client.nodes.list(token_id=token_id))

    def refresh(self) -> None:
        labels = {node.id: node.labels for node in self._listed()}
        self._ids = {host: node_id for host, node_id in self._ids.items() if node_id in labels}
        self._labels = next((labels[each] for each in self._ids.values() if labels[each] != self._labels), self._labels)

    def settle(self) -> None:
        """Delete the nodes that an unanswered batch made: no one has their credentials."""
        if self._unconfirmed:
            strays = [node.id for node in self._listed() if node.name in self._unconfirmed and not node.last_seen_at]
            for batch in _batches(strays):
                self._client.nodes.delete_batch(batch)
            self._unconfirmed.clear()

    def keep_only(self, wanted: set[str]) -> None:
        for batch in _batches([host for host in self._ids if host not in wanted]):
            self._client.nodes.delete_batch([self._ids[host] for host in batch])
            for host in batch:
                del self._ids[host]

    def relabel(self, labels: dict[str, str], always: bool) -> None:
        if always or labels != self._labels:
            _send_in_batches(list(self._ids.values()), partial(self._client.nodes.update_batch, labels=labels))
        self._labels = labels

    def add(self, hosts: Sequence[str], inputs: Values) -> None:
        missing = [host for host in hosts if host not in self._ids]
        if not missing:
            return
        token = join_token(inputs)
        self._token_ids.add(self._client.with_token(token).auth.me().token_id or "")
        # A name that is in use already belongs to someone else, and must never be taken for a stray of ours.
        in_use = {node.name for node in self._listed()}
        # Long labels, repeated for each machine, could pass the limit on a body.
        size = min(limits.MAX_BATCH, limits.MAX_BATCH_BODY_BYTES // (len(ascii(self._labels)) * 2 + 4096))
        refused: dict[str, str] = {}

        def enrol(batch: Sequence[str]) -> None:
            machines = [types.Machine(hostname=host, name=host, labels=self._labels) for host in batch]
            self._unconfirmed = set(batch) - in_use
            outcomes = self._client.agents.register_batch(
                token, machines, organization_id=self._state["organization_id"]
            )
            self._unconfirmed = set()
            for host, outcome in zip(batch, outcomes, strict=True):
                if outcome.error:
                    refused[host] = outcome.error.detail
                elif outcome.agent_id and outcome.auth_token:
                    self._ids[host], self._secrets[host] = outcome.agent_id, outcome.auth_token

        _send_in_batches(missing, enrol, size)
        if refused:
            host, reason = next(iter(refused.items()))
            raise ShardlynError(f"{len(refused)} host(s) were refused, the first being {host!r}: {reason}")


class NodePoolLifecycle(Lifecycle):
    fields = FIELDS
    noun = "node pool"

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.NodeChanges, known)
        hosts: Counter[str] = Counter(known.get("hostnames", ()))
        if repeated := [host for host, count in hosts.items() if count > 1]:
            yield f"hostnames holds {repeated[0]!r} more than once"
        if any(not host.strip() or len(host) > limits.MAX_NAME for host in hosts):
            yield f"every hostname must have 1 to {limits.MAX_NAME} characters"

    def plan(self, state: Values, inputs: Values) -> Plan:
        plan = super().plan(state, inputs)
        plan.delete_first = True
        return plan

    def create(self, client: Client, inputs: Values) -> Values:
        if not join_token(inputs).startswith(API_PREFIX):
            raise ShardlynError("a pool needs a reusable API token with nodes.create")
        state = {"id": str(uuid.uuid4()), "organization_id": organization_for(client, inputs)}
        return self.update(client, state, inputs)

    def _read(self, client: Client, state: Values) -> Values:
        pool = _Pool(client, state)
        pool.refresh()
        return pool.state()

    def update(self, client: Client, state: Values, inputs: Values) -> Values:
        pool = _Pool(client, state)
        try:
            pool.settle()
            pool.keep_only(set(inputs["hostnames"]))
            # After a failure, some of the nodes may have been relabelled.
            pool.relabel(inputs.get("labels") or {}, always=bool(state.get("incomplete")))
            pool.add(inputs["hostnames"], inputs)
        except ShardlynError as error:
            raise IncompleteError(str(error), pool.state()) from None
        return pool.state()

    def _delete(self, client: Client, state: Values) -> None:
        pool = _Pool(client, state)
        pool.settle()
        pool.keep_only(set())
