"""Nodes, and the calls that agents make."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Literal

import msgspec
from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import (
    Routes,
    as_manager,
    checked_id,
    checked_token,
    new_idempotency_key,
    plain,
    strings,
    strings_if_set,
)
from shardlyn.text import clean_value
from shardlyn.types.nodes import RESTORABLE_UNTIL


def _path(node_id: str) -> str:
    return f"/v1/nodes/{checked_id(node_id)}"


class Nodes(Routes):
    def list(
        self,
        *,
        status: types.NodeStatus | None = None,
        labels: Mapping[str, str] | None = None,
        token_id: str | None = None,
        name: str | None = None,
        clone_suspected: bool | None = None,
        q: str | None = None,
        token_labels: Mapping[str, str] | None = None,
        without_labels: Mapping[str, str] | Sequence[tuple[str, str]] | None = None,
        agent_version: str | None = None,
        outdated: bool | None = None,
        seen_before: datetime | None = None,
        presence: types.PresenceFilter | None = None,
        removed_after: datetime | None = None,
        group: str | None = None,
        address: str | None = None,
        cordoned: bool | None = None,
    ) -> Iterator[types.Node]:
        """Oldest first. A node must match every filter. `q` is part of its name or hostname, in any case.

        Nodes that are away or deleted are left out unless `presence` asks for them.
        """
        pairs = [f"{key}={value}" for key, value in (labels or {}).items()]
        excluded = without_labels.items() if isinstance(without_labels, Mapping) else without_labels or ()
        pairs += [f"{key}!={value}" for key, value in excluded]
        return self._transport.pages(
            "/v1/nodes",
            types.Page[types.Node],
            status=status,
            label=pairs or None,
            token_id=token_id,
            name=name,
            clone_suspected=clone_suspected,
            q=q,
            token_label=[f"{key}={value}" for key, value in (token_labels or {}).items()] or None,
            agent_version=agent_version,
            outdated=outdated,
            seen_before=seen_before and seen_before.isoformat(),
            presence=presence,
            group=group,
            address=address,
            cordoned=cordoned,
            removed_after=removed_after and removed_after.isoformat(),
        )

    def get(self, node_id: str, *, presence: types.PresenceFilter | None = None) -> types.Node:
        query = {"presence": presence} if presence else None
        return self._transport.call("GET", _path(node_id), types.Node, query=query)

    def update(
        self,
        node_id: str,
        *,
        name: str | UnsetType = UNSET,
        labels: Mapping[str, str] | UnsetType | None = UNSET,
        annotations: Mapping[str, str] | UnsetType | None = UNSET,
        cordoned: bool | UnsetType = UNSET,
        drain_requested: bool | UnsetType = UNSET,
        hostname: str | UnsetType = UNSET,
        clone_suspected: bool | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        protected: bool | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType | None = UNSET,
        add_groups: Sequence[str] = (),
        remove_groups: Sequence[str] = (),
        set_labels: Mapping[str, str] | None = None,
        remove_labels: Sequence[str] = (),
    ) -> types.Node:
        """`labels`, `annotations` and `groups` replace the whole. Draining cordons, and uncordoning ends a drain."""
        body = types.NodeUpdate(
            manager=manager,
            protected=protected,
            groups=strings_if_set(groups),
            add_groups=strings(add_groups),
            remove_groups=strings(remove_groups),
            set_labels=dict(set_labels or {}),
            remove_labels=strings(remove_labels),
            hostname=hostname,
            clone_suspected=clone_suspected,
            name=name,
            labels=UNSET if labels is UNSET else plain(labels),
            annotations=UNSET if annotations is UNSET else plain(annotations),
            cordoned=cordoned,
            drain_requested=drain_requested,
        )
        return self._transport.call("PATCH", _path(node_id), types.Node, body)

    def approve(self, node_id: str) -> types.Node:
        return self._transport.call("POST", f"{_path(node_id)}/approve", types.Node, repeatable=True)

    def revoke(self, node_id: str) -> types.Node:
        """Cut the node off until it is restored. It stays listed, and keeps its name, until it is deleted."""
        return self._transport.call("POST", f"{_path(node_id)}/revoke", types.Node, repeatable=True)

    def reissue(
        self,
        node_id: str,
        *,
        idempotency_key: str | None = None,
        restore: bool = False,
        despite_protection: bool = False,
    ) -> types.AgentCredential:
        """A new credential for the same node. The old one stops at once."""
        body = types.NodeReissue(
            idempotency_key=idempotency_key or new_idempotency_key(),
            restore=restore,
            despite_protection=despite_protection,
        )
        return self._transport.call("POST", f"{_path(node_id)}/reissue", types.AgentCredential, body, repeatable=True)

    def delete(self, node_id: str, *, manager: str | None = None) -> datetime | None:
        """Returns until when it can be restored, if it can. Its instances stay, unassigned.

        `manager` stops managing it. If it has another, it stays, and that raises `managed_elsewhere`.
        """
        headers = self._transport.perform("DELETE", _path(node_id), query=as_manager(manager))
        if RESTORABLE_UNTIL in headers:
            return datetime.fromisoformat(headers[RESTORABLE_UNTIL])
        return None

    def restore(self, node_id: str, *, only: types.Undoable | None = None) -> types.Node:
        """Undo the node's deletion, or else its revocation. Only with `only` is a lost answer retried."""
        body = types.NodeRestore(only=only)
        return self._transport.call("POST", f"{_path(node_id)}/restore", types.Node, body, repeatable=bool(only))

    def update_batch(
        self,
        node_ids: Sequence[str],
        *,
        labels: Mapping[str, str] | UnsetType | None = UNSET,
        annotations: Mapping[str, str] | UnsetType | None = UNSET,
        cordoned: bool | UnsetType = UNSET,
        drain_requested: bool | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        protected: bool | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType | None = UNSET,
        add_groups: Sequence[str] = (),
        remove_groups: Sequence[str] = (),
        set_labels: Mapping[str, str] | None = None,
        remove_labels: Sequence[str] = (),
        clone_suspected: Literal[False] | UnsetType = UNSET,
    ) -> types.NodeBatchResult:
        """Make the same change to up to `limits.MAX_BATCH` nodes."""
        body = types.NodeBatchUpdate(
            ids=[*node_ids],
            clone_suspected=clone_suspected,
            protected=protected,
            groups=strings_if_set(groups),
            add_groups=strings(add_groups),
            remove_groups=strings(remove_groups),
            set_labels=dict(set_labels or {}),
            remove_labels=strings(remove_labels),
            manager=manager,
            labels=UNSET if labels is UNSET else plain(labels),
            annotations=UNSET if annotations is UNSET else plain(annotations),
            cordoned=cordoned,
            drain_requested=drain_requested,
        )
        return self._transport.call("POST", "/v1/nodes/update-batch", types.NodeBatchResult, body, repeatable=True)

    def approve_batch(self, node_ids: Sequence[str]) -> types.NodeBatchResult:
        """A node that is revoked is `missing`."""
        body = types.NodeBatchApprove(ids=[*node_ids])
        return self._transport.call("POST", "/v1/nodes/approve-batch", types.NodeBatchResult, body, repeatable=True)

    def instance_sets(self, node_id: str) -> Sequence[types.SetInstance]:
        """How each set of its groups stands on it."""
        return self._transport.call("GET", f"{_path(node_id)}/instance-sets", types.Page[types.SetInstance]).items

    def delete_batch(
        self, node_ids: Sequence[str], *, manager: str | None = None, despite_protection: bool = False
    ) -> types.NodeBatchDeletion:
        """If one of them is protected, none is deleted."""
        body = types.NodeBatchDelete(ids=[*node_ids], manager=manager, despite_protection=despite_protection)
        return self._transport.call("POST", "/v1/nodes/delete-batch", types.NodeBatchDeletion, body, repeatable=True)

    def restore_batch(self, node_ids: Sequence[str], *, only: types.Undoable | None = None) -> types.NodeBatchResult:
        """A node that can no longer be restored is `missing`."""
        body = types.NodeBatchRestore(ids=[*node_ids], only=only)
        path = "/v1/nodes/restore-batch"
        return self._transport.call("POST", path, types.NodeBatchResult, body, repeatable=bool(only))


class Agents(Routes):
    """These routes take the join token or the agent's own, and ignore the client's."""

    def register(
        self,
        token: str,
        hostname: str,
        *,
        organization_id: str | None = None,
        name: str | None = None,
        version: str | None = None,
        resources: types.Resources | None = None,
        cloud: types.Cloud | None = None,
        labels: Mapping[str, str] | None = None,
        idempotency_key: str | None = None,
        manager: str | None = None,
        token_id: str | None = None,
        run: str | None = None,
    ) -> types.AgentCredential:
        """With `token_id`, which names a keyless token, `token` is a JWT."""
        body = types.Registration(
            token_id=token_id,
            token=clean_value(token),
            organization_id=organization_id,
            hostname=hostname,
            name=name,
            version=version,
            resources=resources,
            cloud=cloud,
            run=run,
            manager=manager,
            labels=plain(labels),
            idempotency_key=idempotency_key or new_idempotency_key(),
        )
        return self._transport.call("POST", "/v1/agents/register", types.AgentCredential, body, repeatable=True)

    def register_batch(
        self,
        token: str,
        machines: Sequence[types.Machine],
        *,
        organization_id: str | None = None,
        token_id: str | None = None,
    ) -> list[types.RegistrationOutcome]:
        """Enrol up to `limits.MAX_BATCH` machines. A refused token raises; a refused machine has an `error`."""
        keyed = [
            msgspec.structs.replace(machine, idempotency_key=machine.idempotency_key or new_idempotency_key())
            for machine in machines
        ]
        body = types.BatchRegistration(
            token=clean_value(token), token_id=token_id, organization_id=organization_id, nodes=keyed
        )
        return self._transport.call(
            "POST", "/v1/agents/register-batch", types.BatchRegistrationResult, body, repeatable=True
        ).results

    def jwts(self, auth_token: str) -> Sequence[types.NodeJwt]:
        """A new one for each federation that reaches the node."""
        headers = {"X-Agent-Token": auth_token}
        return self._transport.call("POST", "/v1/agents/jwts", types.NodeJwts, repeatable=True, headers=headers).items

    def heartbeat(self, auth_token: str, heartbeat: types.Heartbeat | None = None) -> types.HeartbeatReply:
        return self._transport.call(
            "POST",
            "/v1/agents/heartbeat",
            types.HeartbeatReply,
            heartbeat,
            repeatable=True,
            headers={"X-Agent-Token": checked_token(auth_token)},
        )

    def me(self, auth_token: str) -> types.Identity:
        headers = {"X-Agent-Token": checked_token(auth_token), "Authorization": ""}
        return self._transport.call("GET", "/v1/auth/me", types.Identity, headers=headers)

    def leave(self, auth_token: str) -> None:
        """Remove an ephemeral node, as its agent does on shutdown. Its next heartbeat brings it back."""
        self._transport.send("POST", "/v1/agents/leave", headers={"X-Agent-Token": checked_token(auth_token)})
