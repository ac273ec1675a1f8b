"""Instance sets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.client.base import Routes, as_manager, checked_id, impact_query, strings, strings_if_set


def _path(set_id: str) -> str:
    return f"/v1/instance-sets/{checked_id(set_id)}"


class InstanceSets(Routes):
    def create(
        self,
        name: str,
        *,
        spec: Mapping[str, Any],
        groups: Sequence[str] | None = None,
        credential_ids: Sequence[str] = (),
        desired_state: types.RunState = "running",
        requires: types.Requirement = "approval",
        rollout_percent: int = 100,
        manager: str | None = None,
    ) -> types.InstanceSet:
        """Every node of `groups` gets it. Only a token that is in groups may leave them out."""
        body = types.InstanceSetCreate(
            name=name,
            groups=None if groups is None else strings(groups),
            spec=dict(spec),
            credential_ids=strings(credential_ids),
            desired_state=desired_state,
            requires=requires,
            rollout_percent=rollout_percent,
            manager=manager,
        )
        return self._transport.call("POST", "/v1/instance-sets", types.InstanceSet, body)

    def list(self, *, name: str | None = None, group: str | None = None) -> Iterator[types.InstanceSet]:
        return self._transport.pages("/v1/instance-sets", types.Page[types.InstanceSet], name=name, group=group)

    def get(self, set_id: str) -> types.InstanceSet:
        return self._transport.call("GET", _path(set_id), types.InstanceSet)

    def update(
        self,
        set_id: str,
        *,
        name: str | UnsetType = UNSET,
        groups: Sequence[str] | UnsetType = UNSET,
        spec: Mapping[str, Any] | UnsetType = UNSET,
        credential_ids: Sequence[str] | UnsetType = UNSET,
        desired_state: types.RunState | UnsetType = UNSET,
        requires: types.Requirement | UnsetType = UNSET,
        rollout_percent: int | UnsetType = UNSET,
        manager: str | UnsetType = UNSET,
    ) -> types.InstanceSet:
        """Under 100, `rollout_percent` stages a change of spec or credentials. 100 promotes it, and 0 takes it back."""
        body = types.InstanceSetUpdate(
            name=name,
            groups=strings_if_set(groups),
            spec=UNSET if spec is UNSET else dict(spec),
            credential_ids=strings_if_set(credential_ids),
            desired_state=desired_state,
            requires=requires,
            rollout_percent=rollout_percent,
            manager=manager,
        )
        return self._transport.call("PATCH", _path(set_id), types.InstanceSet, body)

    def nodes(self, set_id: str, *, state: types.SetInstanceState | None = None) -> Iterator[types.SetInstance]:
        """Those in its groups, with what each reported, or why the set is withheld from it."""
        return self._transport.pages(f"{_path(set_id)}/nodes", types.Page[types.SetInstance], state=state)

    def impact(
        self, set_id: str, *, groups: Sequence[str] = (), requires: types.Requirement | None = None
    ) -> types.GrantImpact:
        """Of giving it these groups and this requirement, or with no groups, of deleting it."""
        query = impact_query(groups, requires)
        return self._transport.call("GET", f"{_path(set_id)}/impact", types.GrantImpact, query=query)

    def delete(self, set_id: str, *, manager: str | None = None) -> None:
        self._transport.perform("DELETE", _path(set_id), query=as_manager(manager))
