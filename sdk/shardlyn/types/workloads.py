"""Instances, and the credentials they name."""

from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import Id, Name, ShortText, StrictBody, Wire, check_name
from shardlyn.types.groups import Groups, checked_groups

RunState = Literal["running", "stopped"]
ObservedState = Literal["pending", "running", "stopped", "failed", "no_runner", "unknown", "unassigned"]
CredentialIds = Annotated[list[Id], Meta(max_length=limits.MAX_INSTANCE_CREDENTIALS)]
CredentialValue = Annotated[str, Meta(min_length=1, max_length=limits.MAX_CREDENTIAL_VALUE)]


def _nesting(value: object) -> int:
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(_nesting, value), default=0) if isinstance(value, list) else 0


def check_spec(spec: object) -> None:
    if len(msgspec.json.encode(spec)) > limits.MAX_SPEC_BYTES:
        raise InvalidRequestError(f"spec is over {limits.MAX_SPEC_BYTES} bytes of JSON: make it smaller")
    if _nesting(spec) > limits.MAX_SPEC_NESTING:
        raise InvalidRequestError(f"spec nests deeper than {limits.MAX_SPEC_NESTING} levels: flatten it")


def unique_ids(ids: list[str] | None) -> list[str]:
    return sorted({value.lower() for value in ids or ()})


class Instance(Wire, kw_only=True):
    id: str
    organization_id: str
    name: str
    node_id: str | None
    """Null once its node is deleted: the instance stays, `unassigned`, until it is moved or deleted."""
    spec: dict[str, Any]
    desired_state: RunState
    credential_ids: list[str]
    generation: int
    """Goes up whenever what the runner is asked to do changes."""
    observed_generation: int
    """The generation that `observed_state` is about."""
    observed_state: ObservedState
    """What its runner last reported."""
    message: str
    """What the runner said of it."""
    created_at: datetime
    updated_at: datetime
    manager: str = ""
    """One of `managers`, for clients that know of only one."""
    managers: list[str] | None = None
    """The infrastructure resources that manage it. Null from a control plane that keeps only `manager`."""
    provisional: bool = False
    """A provider made it, and has not confirmed that it saved it."""
    groups: list[str] = []


class InstanceCreate(StrictBody, kw_only=True):
    name: Name
    node_id: Id
    spec: dict[str, Any] = {}
    desired_state: RunState = "running"
    credential_ids: CredentialIds | None = None
    manager: ShortText | None = None
    groups: Groups | None = None

    def check(self) -> None:
        check_name(self.name)
        self.groups = checked_groups(self.groups)
        check_spec(self.spec)
        self.node_id = self.node_id.lower()
        self.credential_ids = unique_ids(self.credential_ids)


class InstanceUpdate(StrictBody, kw_only=True):
    name: Name | UnsetType = UNSET
    node_id: Id | UnsetType = UNSET
    spec: dict[str, Any] | UnsetType = UNSET
    desired_state: RunState | UnsetType = UNSET
    credential_ids: CredentialIds | UnsetType | None = UNSET
    manager: ShortText | UnsetType = UNSET
    groups: Groups | UnsetType | None = UNSET

    def check(self) -> None:
        check_name(self.name)
        if self.groups is not UNSET:
            self.groups = checked_groups(self.groups)
        if self.spec is not UNSET:
            check_spec(self.spec)
        if self.node_id is not UNSET:
            self.node_id = self.node_id.lower()
        if self.credential_ids is not UNSET:
            self.credential_ids = unique_ids(self.credential_ids)


class Credential(Wire, kw_only=True):
    """Metadata only: a value goes to agents, never back to operators."""

    id: str
    organization_id: str
    name: str
    created_at: datetime
    updated_at: datetime
    manager: str = ""
    """One of `managers`, for clients that know of only one."""
    managers: list[str] | None = None
    """The infrastructure resources that manage it. Null from a control plane that keeps only `manager`."""
    provisional: bool = False
    """A provider made it, and has not confirmed that it saved it."""
    groups: list[str] = []


class CredentialCreate(StrictBody, kw_only=True):
    name: Name
    value: CredentialValue
    """The secret. No route returns it."""
    manager: ShortText | None = None
    groups: Groups | None = None

    def check(self) -> None:
        check_name(self.name)
        self.groups = checked_groups(self.groups)


class CredentialUpdate(StrictBody, kw_only=True):
    name: Name | UnsetType = UNSET
    value: CredentialValue | UnsetType = UNSET
    """The secret. No route returns it."""
    manager: ShortText | UnsetType = UNSET
    groups: Groups | UnsetType | None = UNSET

    def check(self) -> None:
        check_name(self.name)
        if self.groups is not UNSET:
            self.groups = checked_groups(self.groups)
