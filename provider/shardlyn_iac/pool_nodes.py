"""The nodes of a pool. Each step is recorded in the state as soon as it is confirmed."""

import json
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial

from shardlyn import ApiError, ServerTooOldError, ShardlynError, limits, types
from shardlyn_iac import joining
from shardlyn_iac.context import ADOPTED, Context
from shardlyn_iac.fields import Values
from shardlyn_iac.lifecycle import is_stale, with_manager

_WORTH_LISTING_BY_TOKEN = 10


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


class PoolNodes:
    def __init__(self, context: Context, state: Values) -> None:
        self._context = context
        self._place = state["organization_id"]
        self._client = context.client.with_organization(self._place)
        self._state = dict(state)
        self._labels = state.get("labels") or {}
        self._ids: dict[str, str] = json.loads(state.get("node_ids_json") or "{}")
        self._secrets: dict[str, str] = json.loads(state.get("auth_tokens_json") or "{}")
        self._token_ids = set(state.get("token_ids") or ())
        self._unconfirmed = set(state.get("unconfirmed") or ())
        self._stale = set(state.get("stale") or ())
        self._rotation_keys = dict(state.get("rotation_keys") or {})
        # Worked out and not random, so that a run that is killed before saving it leaves nodes that can be told.
        self._manager = state.get("manager") or context.new_manager(state["id"])

    def state(self, **more: object) -> Values:
        return self._state | {
            "hostnames": list(self._ids),
            "labels": self._labels,
            "node_ids_json": json.dumps(self._ids),
            "auth_tokens_json": json.dumps({host: self._secrets[host] for host in self._ids}),
            "token_ids": sorted(self._token_ids),
            "unconfirmed": sorted(self._unconfirmed),
            "stale": sorted(self._stale & self._ids.keys()),
            "rotation_keys": self._rotation_keys,
            **more,
        }

    def changed_state(self) -> Values:
        return self.state(manager=self._manager)

    def _listed(self) -> Iterator[types.Node]:
        if len(self._token_ids) > _WORTH_LISTING_BY_TOKEN:
            return self._client.nodes.list()
        return (node for token_id in self._token_ids for node in self._client.nodes.list(token_id=token_id))

    def refresh(self) -> None:
        found = {node.id: node for node in self._listed()}
        self._ids = {
            host: node_id
            for host, node_id in self._ids.items()
            if node_id in found or joining.is_away(self._context, self._secrets[host])
        }
        nodes = {host: found[node_id] for host, node_id in self._ids.items() if node_id in found}
        self._stale = {host for host, node in nodes.items() if is_stale(self._secrets[host], node.secret_fingerprint)}
        # Adopted nodes keep their own labels until the pool declares some.
        ours = (node for host, node in nodes.items() if self._labels or self._secrets[host])
        self._labels = next((node.labels for node in ours if node.labels != self._labels), self._labels)

    def settle(self, wanted: Collection[str]) -> None:
        """Delete the nodes of an unanswered batch or a killed run that are not to be reclaimed."""
        known = set(self._ids.values())

        def is_stray(node: types.Node) -> bool:
            if node.id in known or node.last_seen_at:
                return False
            if node.manager:
                return node.manager == self._manager and node.name not in wanted
            return node.name in self._unconfirmed  # A 0.1.0 provider or control plane records no manager.

        self._delete([node.id for node in self._listed() if is_stray(node)])
        self._unconfirmed.clear()

    def _delete(self, node_ids: Sequence[str]) -> None:
        def send(batch: Sequence[str]) -> None:
            if others := with_manager(self._client.nodes.delete_batch, self._manager, batch).missing:
                with_manager(self._client.nodes.delete_batch, self._manager + ADOPTED, others)

        _send_in_batches(node_ids, send)

    def keep_only(self, wanted: Collection[str]) -> None:
        def remove(hosts: Sequence[str]) -> None:
            self._delete([self._ids[host] for host in hosts])
            for host in hosts:
                del self._ids[host]

        _send_in_batches([host for host in self._ids if host not in wanted], remove)

    def relabel(self, labels: dict[str, str], always: bool) -> None:
        if (always and labels) or labels != self._labels:
            _send_in_batches(list(self._ids.values()), partial(self._client.nodes.update_batch, labels=labels))
        self._labels = labels

    def add(self, hosts: Sequence[str], inputs: Values) -> None:
        missing = [host for host in hosts if host not in self._ids]
        if missing and inputs.get("adopt"):
            holders = joining.holders_of(self._context, self._place, missing).values()
            self._adopt([node for node in holders if not self._is_orphan(node)])
            missing = [host for host in missing if host not in self._ids]
        if not missing:
            return
        token = joining.join_token(inputs)
        self._token_ids.add(joining.describe_token(self._context, token).token_id or "")
        refused = self._enrol(missing, token)
        orphans = list(filter(self._is_orphan, joining.holders_of(self._context, self._place, refused).values()))
        for node in orphans:
            if credential := joining.reclaim(self._context, node, self._manager):
                self._record(node.name, node.id, credential.auth_token)
                self._token_ids.add(node.token_id)
        if orphans:
            self._relabel_some([node for node in orphans if node.name in self._ids])
            refused = self._enrol([host for host in refused if host not in self._ids], token)
        if refused:
            host, reason = next(iter(refused.items()))
            advice = "; to take over existing nodes, give adopt=True" if "exists" in reason else ""
            raise ShardlynError(f"{len(refused)} host(s) were refused, the first being {host!r}: {reason}{advice}")

    def _is_orphan(self, node: types.Node) -> bool:
        return joining.is_orphan(self._context, node) or (node.manager == self._manager and not node.last_seen_at)

    def _record(self, host: str, node_id: str, secret: str) -> None:
        self._ids[host], self._secrets[host] = node_id, secret
        self._stale.discard(host)

    def _relabel_some(self, nodes: Sequence[types.Node]) -> None:
        differing = [node.id for node in nodes if node.labels != self._labels]
        _send_in_batches(differing, partial(self._client.nodes.update_batch, labels=self._labels))

    def _adopt(self, nodes: Sequence[types.Node]) -> None:
        with suppress(ServerTooOldError):
            _send_in_batches(
                [node.id for node in nodes], partial(self._client.nodes.update_batch, manager=self._manager + ADOPTED)
            )
        for node in nodes:
            self._record(node.name, node.id, "")
            self._token_ids.add(node.token_id)
        self._relabel_some(nodes if self._labels else [])

    def _enrol(self, hosts: Sequence[str], token: str) -> dict[str, str]:
        """Returns why each host was refused."""
        # A name that is in use already may belong to someone else, and must never be taken for a stray of ours.
        in_use = {node.name for node in self._listed()}
        refused: dict[str, str] = {}

        def send(batch: Sequence[str]) -> None:
            machines = [
                types.Machine(hostname=host, name=host, labels=self._labels, manager=self._manager) for host in batch
            ]
            self._unconfirmed = set(batch) - in_use
            with joining.as_join_token():
                outcomes = self._client.agents.register_batch(token, machines, organization_id=self._place)
            self._unconfirmed = set()
            for host, outcome in zip(batch, outcomes, strict=True):
                if outcome.error:
                    refused[host] = outcome.error.detail
                elif outcome.agent_id and outcome.auth_token:
                    self._record(host, outcome.agent_id, outcome.auth_token)

        # Long labels, repeated for each machine, could pass the limit on a body.
        size = min(limits.MAX_BATCH, limits.MAX_BATCH_BODY_BYTES // (len(ascii(self._labels)) * 2 + 4096))
        _send_in_batches(hosts, send, size)
        return refused

    def approve(self) -> None:
        ours = set(self._ids.values())
        for node_id in [node.id for node in self._client.nodes.list(status="awaiting_approval") if node.id in ours]:
            self._client.nodes.approve(node_id)

    def reissue(self, hosts: Sequence[str], keys: dict[str, str]) -> None:
        for host in hosts:
            self._record(host, self._ids[host], self._client.nodes.reissue(self._ids[host]).auth_token)
            self._rotation_keys[host] = keys[host]
        self._rotation_keys = keys
