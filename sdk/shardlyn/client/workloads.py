"""Instances and credentials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, as_manager, checked_id, strings, strings_if_set


class Instances(Routes):
    def create(
        self,
        name: str,
        *,
        node_id: str,
        spec: Mapping[str, Any],
        desired_state: types.RunState = "running",
        credential_ids: Sequence[str] = (),
        manager: str | None = None,
        groups: Sequence[str] | None = None,
    ) -> types.Instance:
        body = types.InstanceCreate(
            name=name,
            node_id=node_id,
            spec=dict(spec),
            desired_state=desired_state,
            credential_ids=[*credential_ids],
            manager=manager,
            groups=strings(groups) or None,
        )
        return self._transport.call("POST", "/v1/instances", types.Instance, body)

    def list(
        self, *, node_id: str | None = None, name: str | None = None, group: str | None = None
    ) -> Iterator[types.Instance]:
        return self._transport.pages(
            "/v1/instances", types.Page[types.Instance], node_id=node_id, name=name, group=group
        )

    def get(self, instance_id: str) -> types.Instance:
        return self._transport.call("GET", f"/v1/instances/{checked_id(instance_id)}", types.Instance)

    def update(
        self,
        instance_id: str,
        *,
        name: str | UnsetType = UNSET,
        node_id: str | UnsetType = UNSET,
        spec: Mapping[str, Any] | UnsetType = UNSET,
        desired_state: types.RunState | UnsetType = UNSET,
        credential_ids: Sequence[str] | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType | None = UNSET,
    ) -> types.Instance:
        body = types.InstanceUpdate(
            name=name,
            node_id=node_id,
            manager=manager,
            groups=strings_if_set(groups),
            spec=UNSET if spec is UNSET else dict(spec),
            desired_state=desired_state,
            credential_ids=UNSET if credential_ids is UNSET else [*credential_ids],
        )
        return self._transport.call("PATCH", f"/v1/instances/{checked_id(instance_id)}", types.Instance, body)

    def delete(self, instance_id: str, *, manager: str | None = None) -> None:
        self._transport.perform("DELETE", f"/v1/instances/{checked_id(instance_id)}", query=as_manager(manager))


class Credentials(Routes):
    def create(
        self, name: str, value: str, *, manager: str | None = None, groups: Sequence[str] | None = None
    ) -> types.Credential:
        body = types.CredentialCreate(name=name, value=value, manager=manager, groups=strings(groups) or None)
        return self._transport.call("POST", "/v1/credentials", types.Credential, body)

    def list(self, *, name: str | None = None, group: str | None = None) -> Iterator[types.Credential]:
        return self._transport.pages("/v1/credentials", types.Page[types.Credential], name=name, group=group)

    def get(self, credential_id: str) -> types.Credential:
        return self._transport.call("GET", f"/v1/credentials/{checked_id(credential_id)}", types.Credential)

    def update(
        self,
        credential_id: str,
        *,
        name: str | UnsetType = UNSET,
        value: str | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType | None = UNSET,
    ) -> types.Credential:
        body = types.CredentialUpdate(name=name, value=value, manager=manager, groups=strings_if_set(groups))
        return self._transport.call("PATCH", f"/v1/credentials/{checked_id(credential_id)}", types.Credential, body)

    def delete(self, credential_id: str, *, manager: str | None = None) -> None:
        self._transport.perform("DELETE", f"/v1/credentials/{checked_id(credential_id)}", query=as_manager(manager))
