"""Nodes, as operators see and change them."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType, field

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types.base import (
    Annotations,
    Id,
    IdempotencyKey,
    LabelKey,
    Labels,
    Name,
    ShortText,
    StrictBody,
    Wire,
    check_labels,
    check_name,
)
from shardlyn.types.groups import Groups, checked_groups
from shardlyn.types.trust import ProvenIdentity

RESTORABLE_UNTIL = "X-Shardlyn-Restorable-Until"
"""A header of the answer to a deletion."""

NodeStatus = Literal["pending", "healthy", "unhealthy", "offline", "awaiting_approval", "revoked"]
Presence = Literal["present", "away", "deleted"]
PresenceFilter = Literal["present", "away", "deleted", "any"]
Undoable = Literal["deletion", "revocation"]
Amount = Annotated[int, Meta(ge=0, le=10**12)] | Annotated[float, Meta(ge=0, le=10**12)]
NodeIds = Annotated[list[Id], Meta(min_length=1, max_length=limits.MAX_BATCH)]


class Resources(Wire, kw_only=True, omit_defaults=True):
    cpu_cores: Amount | None = None
    """How many processor cores it may use."""
    memory_mb: Amount | None = None
    """How much memory it may use."""
    disk_gb: Amount | None = None
    """The size of its disk."""


class Usage(Wire, kw_only=True, omit_defaults=True):
    cpu_percent: Amount | None = None
    """Of all its cores together."""
    memory_mb: Amount | None = None
    """How much memory is in use."""
    disk_gb: Amount | None = None
    """How much of its disk is in use."""


class Facts(Wire, kw_only=True, omit_defaults=True):
    """What the agent last said of its machine. Nothing checks that it is true."""

    hostname: ShortText | None = None
    os: ShortText | None = None
    """The operating system's name."""
    kernel: ShortText | None = None
    """The kernel's release."""
    arch: ShortText | None = None
    """The processor's architecture, such as `x86_64`."""
    addresses: Annotated[list[ShortText], Meta(max_length=limits.MAX_ADDRESSES)] = []
    """Up to 32 of the machine's addresses."""
    address: ShortText | None = None
    """Where other tools should reach it: that of its default route, or the one that its setting chose."""


class Node(Wire, kw_only=True):
    id: str
    organization_id: str
    name: str
    hostname: str
    status: NodeStatus
    """It follows from when the node was last heard, unless it is revoked or awaits approval."""
    agent_version: str
    """What its agent last reported."""
    resources: Resources
    usage: Usage
    """What the machine is using."""
    labels: dict[str, str]
    token_labels: dict[str, str]
    """What its token stamped on it. No one can change these."""
    annotations: dict[str, str]
    """Notes for people and tools. Unlike labels, they cannot be searched."""
    cordoned: bool
    drain_requested: bool
    drained: bool
    """A drain was asked for, and the agent has reported every instance stopped."""
    ephemeral: bool
    token_id: str
    """The token that enrolled it."""
    enrolled_from: str
    """The address that it enrolled from."""
    last_seen_at: datetime | None
    """When its last heartbeat came."""
    created_at: datetime
    facts: Facts = field(default_factory=Facts)
    """What its agent last reported of the machine."""
    clone_suspected: bool = False
    """Two machines have been seen on its credential."""
    manager: str = ""
    """One of `managers`, for clients that know of only one."""
    managers: list[str] | None = None
    """The infrastructure resources that manage it. Null from a control plane that keeps only `manager`."""
    provisional: bool = False
    """A provider made it, and has not confirmed that it saved it."""
    secret_fingerprint: str = ""
    """Tells whoever holds a secret whether it is the current one."""
    identity: ProvenIdentity | None = None
    """If it enrolled with a keyless token."""
    presence: Presence = "present"
    """An ephemeral node that has left, or was swept, is `away`."""
    removed_at: datetime | None = None
    """When it went away or was deleted."""
    restorable_until: datetime | None = None
    """Until when it can return or be restored. Null if it is present, or if its machine has enrolled anew."""
    protected: bool = False
    """It cannot be deleted, replaced or reissued."""
    groups: list[str] = []
    approved_at: datetime | None = None
    """When someone approved it."""


class NodeChanges(StrictBody, kw_only=True):
    """A map replaces the whole map; null empties it. Draining cordons, and uncordoning ends a drain."""

    labels: Labels | UnsetType | None = UNSET
    annotations: Annotations | UnsetType | None = UNSET
    """Notes for people and tools. Unlike labels, they cannot be searched."""
    cordoned: bool | UnsetType = UNSET
    drain_requested: bool | UnsetType = UNSET
    clone_suspected: bool | UnsetType = UNSET
    """False dismisses the suspicion."""
    manager: ShortText | UnsetType = UNSET
    protected: bool | UnsetType = UNSET
    """While it is, the node cannot be deleted, replaced or reissued."""
    groups: Groups | UnsetType | None = UNSET
    add_groups: Groups = []
    """Groups to add, leaving its others."""
    remove_groups: Groups = []
    """Groups to take it out of, leaving its others."""
    set_labels: Labels = {}
    """With the three fields beside it, this changes only what it names, so that two callers lose nothing."""
    remove_labels: Annotated[list[LabelKey], Meta(max_length=limits.MAX_LABELS)] = []
    """Keys of labels to remove, leaving its others."""

    def check(self) -> None:
        check_labels(self.labels)
        check_labels(self.set_labels)
        if self.groups is not UNSET:
            self.groups = checked_groups(self.groups)
        self.add_groups = checked_groups(self.add_groups)
        self.remove_groups = checked_groups(self.remove_groups)
        if self.clone_suspected is True:
            raise InvalidRequestError(
                "only the control plane suspects a clone: clone_suspected can only be set to false"
            )
        if self.drain_requested is True and self.cordoned is False:
            raise InvalidRequestError("a draining node is always cordoned: leave out cordoned")


class NodeUpdate(NodeChanges, kw_only=True):
    name: Name | UnsetType = UNSET
    hostname: Name | UnsetType = UNSET

    def check(self) -> None:
        super().check()
        check_name(self.name)
        check_name(self.hostname, "hostname")


class NodeReissue(StrictBody, kw_only=True):
    idempotency_key: IdempotencyKey | None = None
    restore: bool = False
    """Lift its revocation in the same step, so that the old credential never works again. It takes `nodes.restore`."""
    despite_protection: bool = False
    """For a provider whose resource set the protection, and manages the node. It takes `nodes.update`."""


class NodeRestore(StrictBody, kw_only=True):
    only: Undoable | None = None
    """Undo nothing else. Without it, a second call also lifts the revocation of a node that was revoked and deleted."""


class NodeBatchRestore(NodeRestore, kw_only=True):
    ids: NodeIds


class NodeBatchApprove(StrictBody, kw_only=True):
    ids: NodeIds


class NodeBatchUpdate(NodeChanges, kw_only=True):
    ids: NodeIds


class NodeBatchDelete(StrictBody, kw_only=True):
    ids: NodeIds
    manager: ShortText | None = None
    """It stops managing them. Those that have another manager stay, and count as missing."""
    despite_protection: bool = False
    """For a provider whose resource set the protection, and manages the node. It takes `nodes.update`."""


class NodeBatchResult(Wire, kw_only=True):
    count: int
    """How many were changed."""
    missing: list[str]
    """The ids that name no such node in the organization. The rest were changed, in one transaction."""


class NodeBatchDeletion(NodeBatchResult, kw_only=True):
    restorable_until: datetime | None = None
    """Null if nothing was deleted, or if deletion is final on this control plane."""
    kept: list[str] = []
    """Those of `missing` that stay because they have another manager."""
