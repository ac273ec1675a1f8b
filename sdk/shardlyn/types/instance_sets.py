"""Instance sets: one workload for every node of some groups."""

from datetime import datetime
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, UnsetType

from shardlyn.types.base import Name, ShortText, StrictBody, Wire, check_name
from shardlyn.types.groups import Groups, Requirement, checked_grantees
from shardlyn.types.workloads import CredentialIds, RunState, check_spec, unique_ids

Percent = Annotated[int, Meta(ge=0, le=100)]
SetInstanceState = Literal["withheld", "pending", "running", "stopped", "failed", "no_runner", "unknown"]


class Revision(Wire, kw_only=True):
    number: int
    """Goes up with each change of spec or credentials."""
    spec: dict[str, Any]
    credential_ids: list[str]


class SetCounts(Wire, kw_only=True):
    """Of the nodes in its groups that are present and not revoked."""

    reached: int = 0
    """Those that get it."""
    withheld: int = 0
    """Those that do not get it, such as the nodes that no one has approved."""
    running: int = 0
    """Those on which the runner says that it runs."""
    failed: int = 0
    """Those on which the runner says that it has failed."""
    due: int = 0
    """Those that are to have the newest revision, at this `rollout_percent`."""
    updated: int = 0
    """Those that are due, and have been sent it."""
    updated_running: int = 0
    """Those of the updated on which it runs."""
    updated_failed: int = 0
    """It counts those that have no runner too."""
    updating: int = 0
    """Those that are due and healthy, and have yet to say what came of it."""


class InstanceSet(Wire, kw_only=True):
    id: str
    organization_id: str
    name: str
    groups: list[str]
    requires: Requirement
    desired_state: RunState
    rollout_percent: int
    """The share of its nodes that get the newest revision."""
    revision: int
    """The number of the newest revision, which is `spec` and `credential_ids`."""
    spec: dict[str, Any]
    credential_ids: list[str]
    previous: Revision | None
    """While a change is staged: what the other nodes run."""
    generation: int
    """Goes up with every change."""
    nodes: SetCounts
    """How many nodes it reaches."""
    created_at: datetime
    updated_at: datetime
    manager: str
    managers: list[str]
    provisional: bool


class InstanceSetCreate(StrictBody, kw_only=True):
    name: Name
    groups: Groups | None = None
    """Only a token that is in groups may leave this out, and it then means those."""
    spec: dict[str, Any] = {}
    credential_ids: CredentialIds | None = None
    desired_state: RunState = "running"
    requires: Requirement = "approval"
    rollout_percent: Percent = 100
    """It stages later changes. The first revision goes to every node."""
    manager: ShortText | None = None

    def check(self) -> None:
        check_name(self.name)
        check_spec(self.spec)
        if self.groups is not None:
            self.groups = checked_grantees(self.groups)
        self.credential_ids = unique_ids(self.credential_ids)


class InstanceSetUpdate(StrictBody, kw_only=True):
    name: Name | UnsetType = UNSET
    groups: Groups | UnsetType = UNSET
    spec: dict[str, Any] | UnsetType = UNSET
    credential_ids: CredentialIds | UnsetType | None = UNSET
    desired_state: RunState | UnsetType = UNSET
    requires: Requirement | UnsetType = UNSET
    rollout_percent: Percent | UnsetType = UNSET
    """100 promotes a staged change, and 0 takes it back."""
    manager: ShortText | UnsetType = UNSET

    def check(self) -> None:
        check_name(self.name)
        if self.groups is not UNSET:
            self.groups = checked_grantees(self.groups)
        if self.spec is not UNSET:
            check_spec(self.spec)
        if self.credential_ids is not UNSET:
            self.credential_ids = unique_ids(self.credential_ids)


class SetInstance(Wire, kw_only=True):
    """How one set stands on one node."""

    instance_set_id: str
    """The set's id."""
    instance_set_name: str
    """The set's name."""
    node_id: str
    node_name: str
    """The node's name."""
    state: str
    """`withheld`, or an instance's observed state."""
    message: str
    """Why it is withheld, or what the runner said."""
    revision: int | None
    """The one that the node was last sent."""
