"""The nodes of a pool. Each step is recorded in the state as soon as the control plane has answered."""

import json
import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from shardlyn import ApiError, Client, NotFoundError, ServerTooOldError, ShardlynError, limits, types
from shardlyn.types.managers import ADOPTED
from shardlyn_iac import holders, joining, managers
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Values
from shardlyn_iac.holders import Holders, in_batches
from shardlyn_iac.lifecycle import check_can_see
from shardlyn_iac.wording import some_nodes

_WORTH_LISTING_BY_TOKEN = 10
_WORTH_ASKING_BY_ID = 20
_MARKS = ("stale", "revoked", "shared", "unprotected", "disowned")
_MOST_TO_NAME = 1000


class PoolNodes:
    def __init__(self, context: Context, state: Values) -> None:
        self._context = replace(context, manager=state.get("manager") or "")
        self._state = dict(state)
        self._labels = state.get("labels") or {}
        self._groups: list[str] | None = state.get("groups")
        self._protected = bool(state.get("protected"))
        self._ids: dict[str, str] = json.loads(state.get("node_ids_json") or "{}")
        self._secrets: dict[str, str] = json.loads(state.get("auth_tokens_json") or "{}")
        self._token_ids = set(state.get("token_ids") or ())
        self._marked = {name: set(state.get(name) or ()) for name in _MARKS}
        self._rotation_keys = dict(state.get("rotation_keys") or {})
        self._unconfirmed: set[str] = set()
        """Enrolled in this run, and perhaps still provisional, so they get no auth files."""

    @property
    def _client(self) -> Client:
        return self._context.client.with_organization(self._state["organization_id"])

    def state(self) -> Values:
        ids = {host: node_id for host, node_id in self._ids.items() if host not in self._unconfirmed}
        unconfirmed = {host: self._secrets[host] for host in self._unconfirmed}
        return self._state | {
            "hostnames": list(ids),
            "labels": self._labels,
            "groups": self._groups,
            "protected": self._protected,
            "node_ids_json": json.dumps(ids),
            "auth_tokens_json": json.dumps({host: self._secrets[host] for host in ids}),
            "token_ids": sorted(self._token_ids),
            "unconfirmed": sorted(unconfirmed),
            "unconfirmed_json": json.dumps(unconfirmed) if unconfirmed else "",
            "rotation_keys": self._rotation_keys,
            "manager": self._context.manager,
            **{name: sorted(hosts & ids.keys()) for name, hosts in self._marked.items()},
        }

    def _listed(self) -> Iterator[types.Node]:
        if len(self._token_ids) > _WORTH_LISTING_BY_TOKEN:
            return holders.of_any_presence(self._client)
        client = self._client
        return (node for token_id in self._token_ids for node in holders.of_any_presence(client, token_id=token_id))

    def _is_own(self, manager: str) -> bool:
        """A provider of release 0.1.0 drops `manager` from the state. It ends with the pool's id, which stays."""
        return bool(self._state["id"]) and manager.removesuffix(ADOPTED).endswith(self._state["id"])

    def other_managers(self, node: types.Node) -> list[str]:
        return [manager for manager in managers.of(node) if not self._is_own(manager)]

    def _find_lost_manager(self, nodes: Collection[types.Node]) -> None:
        if not self._context.manager:
            own = (manager for node in nodes for manager in managers.of(node) if self._is_own(manager))
            self._context = replace(self._context, manager=next(own, "").removesuffix(ADOPTED))

    def recover(self) -> set[str]:
        """Returns the hosts whose confirmation took effect, though its answer was lost."""
        doubtful = json.loads(self._state.get("unconfirmed_json") or "{}")
        recovered = set()
        for node in self._listed() if doubtful else ():
            secret = doubtful.get(node.name)
            if secret and not (node.provisional or managers.is_stale(secret, node.secret_fingerprint)):
                self._record(node.name, node.id, secret)
                recovered.add(node.name)
        return recovered

    def refresh(self) -> None:
        self.recover()
        listed = {node.id: node for node in self._listed()}
        self._find_lost_manager(listed.values())
        nodes = {host: listed[node_id] for host, node_id in self._ids.items() if node_id in listed}
        gone = {host for host, node in nodes.items() if node.presence == "deleted"}
        if restorable := [host for host in gone if nodes[host].restorable_until]:
            self._context.warn(
                f"{some_nodes(restorable)}, were deleted outside this stack. To keep their machines, stop here and "
                f"run `shardlyn node restore`. {holders.IF_SAVED}"
            )
        unlisted = self._ids.keys() - nodes.keys()
        if unlisted and not listed:
            check_can_see(self._context, self._state, "pool's nodes")
        gone.update(host for host in unlisted if not holders.is_away(self._context, self._secrets[host]))
        self._ids = {host: node_id for host, node_id in self._ids.items() if host not in gone}
        nodes = {host: node for host, node in nodes.items() if host not in gone}

        self._marked = {name: set() for name in _MARKS}
        for host, node in nodes.items():
            for name in self._marks_of(host, node):
                self._marked[name].add(host)
        # Adopted nodes keep their own labels until the pool declares some.
        ours = (node for host, node in nodes.items() if self._labels or self._secrets[host])
        self._labels = next((node.labels for node in ours if node.labels != self._labels), self._labels)
        if self._groups:
            declared = sorted(self._groups)
            self._groups = next((node.groups for node in nodes.values() if node.groups != declared), self._groups)

    def _marks_of(self, host: str, node: types.Node) -> Iterator[str]:
        if managers.is_stale(self._secrets[host], node.secret_fingerprint):
            yield "stale"
        if node.status == "revoked":
            yield "revoked"
        if self.other_managers(node):
            yield "shared"
        if self._context.manager and node.managers == []:
            yield "disowned"
        stores_protection = node.managers is not None
        if self._protected and stores_protection and not node.protected:
            yield "unprotected"

    def _nodes_of(self, hosts: Collection[str]) -> list[types.Node]:
        ids = {self._ids[host] for host in hosts if host in self._ids}
        if len(ids) > _WORTH_ASKING_BY_ID:
            return [node for node in self._listed() if node.id in ids]
        nodes = []
        for node_id in ids:
            with suppress(NotFoundError):
                nodes.append(managers.as_known(self._client.nodes.get, node_id, presence="any"))
        return nodes

    def check_can_reissue(self, hosts: Collection[str], found: Holders, *, protected: bool) -> None:
        """The control plane would refuse too, but only after the other changes had been made."""
        nodes = self._nodes_of(hosts) + [found.to_adopt[host] for host in hosts if host in found.to_adopt]
        if shared := [node for node in nodes if self.other_managers(node)]:
            subject = f"node {shared[0].name!r}" + (f", like {len(shared) - 1:,} more," if len(shared) > 1 else "")
            raise managers.secret_is_shared(subject, self.other_managers(shared[0]), "node disown")
        holders.check_can_reissue(nodes, protected=protected or self._protected)

    def check_can_remove(self, hosts: Collection[str]) -> None:
        if not self._protected:
            holders.check_unprotected(node for node in self._nodes_of(hosts) if not self.other_managers(node))

    def names_are_taken(self, taken: Mapping[str, types.Node]) -> ShardlynError:
        first = taken[min(taken)]
        dialect = self._context.dialect
        message = f"{len(taken):,} host(s) were refused, the first being {first.name!r}: a node has that name"
        if named := managers.of(first):
            message += f", managed by {named[0]}. If you renamed this pool, say so with {dialect.rename}"
        message += f". {dialect.replace if named else ''}To manage them here, with empty auth files, give adopt=True"
        if own := [host for host, node in taken.items() if managers.may_be_own(self._context, node)]:
            message += (
                f". Each may be this pool's own, if {managers.LOST_FROM_STATE}. If no machine has their credentials, "
                f"run `shardlyn node delete {shlex.join(sorted(own)[:_MOST_TO_NAME])}`, and allow for them in max_uses"
            )
        return ShardlynError(message)

    def _discard_leftovers(self, found: Holders) -> None:
        """What stopped runs left provisional: under the names that are wanted now, and by this pool under any."""
        listed = list(self._listed())
        self._find_lost_manager(listed)
        own = [node for node in listed if node.provisional and not self.other_managers(node)]
        leftovers = {node.id: node for node in [*own, *found.provisional.values()] if node.presence != "deleted"}
        holders.discard(self._context, leftovers.values())

    def prepare(self, found: Holders) -> None:
        self._discard_leftovers(found)
        if not self._context.manager:
            self._context = replace(self._context, manager=self._context.new_manager(self._state["id"]))
            with suppress(ServerTooOldError):  # The nodes of a pool from before there were managers.
                in_batches(list(self._ids.values()), partial(self._add_manager, self._context.manager))
        disowned = [self._ids[host] for host in self._marked["disowned"]]
        in_batches(disowned, partial(self._add_manager, self._context.manager))
        self._marked["disowned"].clear()

    def _add_manager(self, manager: str, node_ids: Sequence[str]) -> None:
        self._client.managers.add("node", node_ids, manager)

    def prepare_to_end(self) -> None:
        self.recover()
        if self._ids and not any(self._listed()):
            check_can_see(self._context, self._state, "pool's nodes")
        self._discard_leftovers(Holders())
        if self._context.replacing and self._state.get("adopt"):
            # Its successor adopts them again, so their machines need not be cut off.
            adopted = [host for host in self._ids if not self._secrets[host]]
            remove = partial(self._client.managers.remove, "node", manager=self._context.manager)
            with suppress(ServerTooOldError):
                in_batches([self._ids.pop(host) for host in adopted], remove)

    def keep_only(self, wanted: Collection[str]) -> None:
        kept: list[str] = []

        def let_go(hosts: Sequence[str]) -> None:
            by_id = {self._ids[host]: host for host in hosts}
            stayed = holders.let_go(self._context, self._client, list(by_id), protected=self._protected)
            kept.extend(by_id[node_id] for node_id in stayed)
            for host in hosts:
                del self._ids[host]

        in_batches([host for host in self._ids if host not in wanted], let_go)
        if kept:
            self._context.warn(
                f"{some_nodes(kept)}, were only dropped from the state, as they have another manager. "
                f"{'They stay protected. ' if self._protected else ''}"
                "If that is gone for good, see `shardlyn node disown --help`"
            )

    def relabel(self, labels: dict[str, str], always: bool) -> None:
        if (always and labels) or labels != self._labels:
            in_batches(list(self._ids.values()), partial(self._client.nodes.update_batch, labels=labels))
        self._labels = labels

    def regroup(self, groups: list[str] | None) -> None:
        if groups is None:
            return
        ours = set(self._ids.values())
        differing = [node.id for node in self._listed() if node.id in ours and node.groups != sorted(set(groups))]
        in_batches(differing, partial(self._client.nodes.update_batch, groups=groups))
        self._groups = groups

    def add(self, hosts: Sequence[str], found: Holders, inputs: Values) -> None:
        self._adopt(found.to_adopt)
        missing = [host for host in hosts if host not in self._ids and host not in found.taken]
        refused = self._enrol(missing, joining.join_token(inputs)) if missing else {}
        if found.taken:
            raise self.names_are_taken(found.taken)
        if refused:
            host, reason = next(iter(refused.items()))
            raise ShardlynError(f"{len(refused):,} host(s) were refused, the first being {host!r}: {reason}")

    def _record(self, host: str, node_id: str, secret: str) -> None:
        self._ids[host] = node_id
        self._secrets[host] = secret
        self._marked["stale"].discard(host)

    def _adopt(self, nodes: Mapping[str, types.Node]) -> None:
        def join(hosts: Sequence[str]) -> None:
            ids = [nodes[host].id for host in hosts]
            others = [manager for host in hosts for manager in self.other_managers(nodes[host])]
            patch = partial(self._client.nodes.update_batch, ids)
            missing = managers.join(self._client, "node", ids, self._context.manager + ADOPTED, others, patch)
            for host in hosts:
                if nodes[host].id not in missing:
                    self._record(host, nodes[host].id, "")
                    self._token_ids.add(nodes[host].token_id)
            if missing:
                raise ShardlynError(f"{len(missing):,} node(s) were deleted before they could be adopted: restore them")

        self._mark_unprotected(nodes)
        in_batches(list(nodes), join)
        if self._labels:
            differing = [node.id for node in nodes.values() if node.labels != self._labels]
            in_batches(differing, partial(self._client.nodes.update_batch, labels=self._labels))

    def _enrol(self, hosts: Sequence[str], token: str) -> dict[str, str]:
        """Returns why each host was refused."""
        context = self._context
        self._token_ids.add(joining.describe_token(context, token).token_id or "")
        machine = partial(types.Machine, labels=self._labels, manager=context.manager, run=context.settings.run)
        refused: dict[str, str] = {}

        def send(batch: Sequence[str]) -> None:
            machines = [machine(hostname=host, name=host) for host in batch]
            with joining.as_join_token():
                outcomes = self._client.agents.register_batch(
                    token, machines, organization_id=self._state["organization_id"]
                )
            for host, outcome in zip(batch, outcomes, strict=True):
                if outcome.error:
                    refused[host] = outcome.error.detail
                elif outcome.agent_id and outcome.auth_token:
                    self._record(host, outcome.agent_id, outcome.auth_token)
                    self._unconfirmed.add(host)

        # Long labels, repeated for each machine, could pass the limit on a body.
        size = min(limits.MAX_BATCH, limits.MAX_BATCH_BODY_BYTES // (len(ascii(self._labels)) * 2 + 4096))
        self._mark_unprotected(hosts)
        in_batches(hosts, send, size)
        return refused

    def _mark_unprotected(self, hosts: Collection[str]) -> None:
        if self._protected:
            self._marked["unprotected"].update(hosts)

    def protect(self, wanted: bool) -> None:
        """Protection that an operator gave to the nodes of an unprotected pool is left as it is."""
        update = partial(self._client.nodes.update_batch, protected=wanted)
        with suppress(ServerTooOldError):  # There, the refusal to remove hosts is all the protection.
            if wanted and not self._protected:
                self._protected = True
                self._mark_unprotected(self._ids)
            if wanted:
                in_batches([self._ids[host] for host in self._marked["unprotected"] if host in self._ids], update)
            elif self._protected:
                in_batches(list(self._ids.values()), update)
        self._protected = wanted
        self._marked["unprotected"].clear()

    def approve(self) -> None:
        ours = set(self._ids.values())
        unapproved = [node for node in self._listed() if node.id in ours and node.approved_at is None]
        try:
            in_batches([node.id for node in unapproved], self._client.nodes.approve_batch)
        except ApiError as error:
            if error.code not in ("no_such_route", "method_not_allowed"):
                raise
            for node in unapproved:
                if node.status == "awaiting_approval":
                    self._client.nodes.approve(node.id)

    def reissue(self, hosts: Sequence[str], keys: dict[str, str]) -> None:
        for host in hosts:
            credential = managers.as_known(
                self._client.nodes.reissue, self._ids[host], despite_protection=self._protected
            )
            self._record(host, self._ids[host], credential.auth_token)
            self._rotation_keys[host] = keys[host]
        self._rotation_keys = keys

    def confirm(self) -> None:
        def send(hosts: Sequence[str]) -> None:
            managers.confirm(self._context, "node", [self._ids[host] for host in hosts])
            self._unconfirmed.difference_update(hosts)

        in_batches([host for host in self._ids if host in self._unconfirmed], send)
