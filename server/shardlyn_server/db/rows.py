"""One struct for each table, with a field for each column."""

from typing import Any, ClassVar, Literal

from msgspec import Struct, field

from shardlyn.types import (
    Facts,
    GlobalRole,
    NodeStatus,
    ObservedState,
    OrganizationRole,
    Presence,
    ProvenIdentity,
    Requirement,
    Resources,
    Revision,
    RunState,
    TokenOwner,
    Trust,
    Usage,
    WayInKind,
)
from shardlyn.types.webhooks import DeliveryStatus

SessionKind = Literal["api", "console"]
Removal = Literal["deleted", "replaced", "superseded", "swept", "left"]


class Row(Struct, gc=False):
    """Tables are defined after those they refer to, which is the order in which to copy them."""

    table: ClassVar[str]
    read_as: ClassVar[dict[str, str]] = {}
    """The columns that are read through an SQL expression."""


class ServerStateRow(Row):
    table = "server_state"
    key: str
    value: str


class UserRow(Row):
    table = "users"
    id: str
    email: str
    password_hash: str
    role: GlobalRole
    created_at: int
    disabled: bool = False
    sso_issuer: str | None = None
    sso_subject: str | None = None
    tokens_pause_at: int | None = None
    """For someone who signs in by single sign-on: when their personal tokens stop, unless they sign in again."""


class SessionRow(Row):
    table = "sessions"
    id: str
    user_id: str
    refresh_hash: str
    expires_at: int
    created_at: int
    kind: SessionKind
    default_organization_id: str | None = None
    is_sso: bool = False


class SsoTicketRow(Row):
    table = "sso_tickets"
    hash: str
    purpose: Literal["link", "login"]
    user_id: str
    voucher_id: str
    """The admin who made a link, or the session that confirmed a login. It works only while they still could."""
    challenge: str
    expires_at: int


class LoginFailureRow(Row):
    table = "login_failures"
    key: str
    count: int
    expires_at: int


class OrganizationRow(Row):
    table = "organizations"
    id: str
    name: str
    created_at: int


class MembershipRow(Row):
    table = "memberships"
    organization_id: str
    user_id: str
    role: OrganizationRole
    created_at: int
    from_sso: bool = False


class TokenRow(Row):
    table = "api_tokens"
    id: str
    user_id: str | None
    name: str
    created_at: int
    minted_by: str | None = None
    scopes: list[str] = []
    organization_id: str | None = None
    max_uses: int | None = None
    uses: int = 0
    allowed_cidrs: list[str] = []
    labels: dict[str, str] = {}
    require_approval: bool = False
    ephemeral: bool = False
    replace_offline: bool = False
    expires_in: int | None = None
    expires_at: int | None = None
    last_used_at: int | None = None
    rotated_at: int | None = None
    revoked_at: int | None = None
    owner: TokenOwner = "user"
    default_organization_id: str | None = None
    barred_from: list[str] = []
    created_by: str | None = None
    rotated_by: str | None = None
    manager: str = ""
    trust: Trust | None = None
    announced_expiry: int | None = None
    last_cutoff: int = 0
    managers: list[str] = []
    provisional_in: str = ""
    enrols_in: str | None = None
    trust_version: int = 0
    groups: list[str] = []


class IssuerKeysRow(Row):
    table = "issuer_keys"
    issuer: str
    jwks: str = ""
    fetched_at: int = 0
    next_fetch_at: int = 0
    fetching_until: int = 0
    error: str = ""


class TokenSecretRow(Row):
    table = "api_token_secrets"
    hash: str
    token_id: str
    shown_to: str | None
    valid_until: int | None = None


class TokenOrganizationRow(Row):
    table = "token_organizations"
    token_id: str
    organization_id: str


class NodeTokenRow(Row):
    table = "node_tokens"
    id: str
    hash: str
    organization_id: str
    user_id: str | None
    minted_by: str | None
    name: str
    labels: dict[str, str]
    expires_at: int | None
    used_at: int | None
    created_at: int
    created_by: str | None
    revoked_at: int | None = None
    groups: list[str] = []


HOLDS_ITS_NAME = "presence || '' = 'present'"
"""In the words of the index by name, which no other index shares."""
COVERING_CUTOFFS = """FROM cutoffs AS cutoff
    WHERE cutoff.token_id = nodes.token_id AND cutoff.number > nodes.restored_from_cutoff
      AND cutoff.organization_id = nodes.organization_id
      AND nodes.created_at > cutoff.enrolled_after AND nodes.created_at <= cutoff.enrolled_through"""
NODE_STATE = f"CASE WHEN EXISTS (SELECT 1 {COVERING_CUTOFFS}) THEN 'revoked' ELSE nodes.state END"
"""A node is revoked as soon as a cut-off covers it, though its row may not say so yet."""


_GROUPS_VERSION = """CASE cardinality(groups) WHEN 0 THEN 0 ELSE (
    SELECT CAST(COALESCE(SUM(version), 0) AS BIGINT) FROM group_versions
    WHERE group_versions.organization_id = nodes.organization_id AND group_versions.name = ANY(nodes.groups)) END"""


def _from_pulse(column: str) -> str:
    return f"COALESCE(CASE WHEN has_pulse THEN (SELECT {column} FROM pulses WHERE pulses.id = nodes.id) END, {column})"


class PulseRow(Row):
    """The latest heartbeat of a node that is reporting on time."""

    table = "pulses"
    id: str
    last_seen_at: int
    beat: str
    usage: Usage | None


class NodeRow(Row):
    table = "nodes"
    read_as = {
        "state": NODE_STATE,
        "last_seen_at": _from_pulse("last_seen_at"),
        "usage": _from_pulse("usage"),
        "groups_version": _GROUPS_VERSION,
    }
    id: str
    organization_id: str
    name: str
    hostname: str
    auth_hash: str
    state: NodeStatus
    agent_version: str
    resources: Resources
    usage: Usage
    labels: dict[str, str]
    token_labels: dict[str, str]
    annotations: dict[str, str]
    cordoned: bool
    drain_requested: bool
    ephemeral: bool
    desired_version: int
    token_id: str
    enrolled_from: str
    last_seen_at: int | None
    created_at: int
    beat: str = ""
    breaks: int = 0
    clone_suspected: bool = False
    facts: Facts = field(default_factory=Facts)
    manager: str = ""
    identity: ProvenIdentity | None = None
    machine_key: str | None = None
    presence: Presence = "present"
    removal: Removal | None = None
    moved_at: int = 0
    awaits_approval: bool = False
    restored_from_cutoff: int = 0
    protected: bool = False
    managers: list[str] = []
    provisional_in: str = ""
    deleted_in: str = ""
    kept_until: int = 0
    revoked_by: str = ""
    has_pulse: bool = False
    groups: list[str] = []
    approved_at: int | None = None


class NodeStanding(Struct, gc=False):
    """The columns that say what has become of a node. Most of a whole row is JSON, which is slow to read."""

    id: str
    organization_id: str
    name: str
    auth_hash: str
    state: NodeStatus
    presence: Presence
    removal: Removal | None
    moved_at: int
    kept_until: int
    ephemeral: bool
    desired_version: int


class HeartbeatNode(NodeStanding):
    """What a heartbeat needs."""

    cordoned: bool
    drain_requested: bool
    beat: str
    breaks: int
    clone_suspected: bool
    has_pulse: bool
    agent_version: str
    resources: str
    """As JSON text, which is enough to see that they have not changed."""
    groups_version: int

    @property
    def state_version(self) -> int:
        """Of its whole desired state. It stays within what any JSON reader holds exactly."""
        return (self.desired_version + self.groups_version) % 2**53


class Grantee(Struct, gc=False):
    """What decides whether a grant to a group reaches a node."""

    id: str
    organization_id: str
    groups: list[str]
    awaits_approval: bool
    approved_at: int | None
    identity: ProvenIdentity | None


class MovableNode(NodeStanding):
    """What it takes to decide on a move, and to make it."""

    table: ClassVar[str] = NodeRow.table
    token_id: str
    machine_key: str | None
    manager: str
    managers: list[str]
    provisional_in: str
    deleted_in: str
    protected: bool
    awaits_approval: bool
    last_seen_at: int | None
    created_at: int
    groups: list[str]
    approved_at: int | None


GROUP_KEY = "=group"
"""Groups are indexed as labels, under a key that no label can have."""


class NodeLabelRow(Row):
    table = "node_labels"
    organization_id: str
    key: str
    value: str
    created_at: int
    node_id: str


class RemovedNodeRow(Row):
    table = "removed_nodes"
    id: str
    reason: Removal
    enrolled_at: int | None = None


class ReissuedCredentialRow(Row):
    table = "reissued_credentials"
    id: str
    node_id: str


class CutoffRow(Row):
    table = "cutoffs"
    token_id: str
    number: int
    organization_id: str
    enrolled_after: int
    enrolled_through: int
    event_id: str = ""


class AuditRow(Row):
    table = "audit_events"
    id: str
    action: str
    created_at: int
    organization_id: str | None = None
    user_id: str | None = None
    user_email: str | None = None
    token_id: str | None = None
    address: str | None = None
    target_id: str | None = None
    target_name: str | None = None
    details: dict[str, Any] = {}
    count: int = 1


class EarlierValuesRow(Row):
    table = "earlier_values"
    id: str
    created_at: int
    sealed: bool
    content: str


class UndoneEventRow(Row):
    table = "undone_events"
    id: str
    created_at: int


class HoldingRow(Row):
    table = "holdings"
    event_id: str
    kind: WayInKind
    object_id: str
    organization_id: str | None
    user_id: str | None
    created_at: int


class CredentialRow(Row):
    table = "credentials"
    id: str
    organization_id: str
    name: str
    sealed_value: str
    created_at: int
    updated_at: int
    manager: str = ""
    managers: list[str] = []
    provisional_in: str = ""
    groups: list[str] = []


class InstanceRow(Row):
    table = "instances"
    id: str
    organization_id: str
    name: str
    node_id: str | None
    spec: dict[str, Any]
    desired_state: RunState
    created_at: int
    updated_at: int
    generation: int = 1
    observed_generation: int = 0
    observed_state: ObservedState = "pending"
    message: str = ""
    manager: str = ""
    managers: list[str] = []
    provisional_in: str = ""
    groups: list[str] = []


class InstanceCredentialRow(Row):
    table = "instance_credentials"
    instance_id: str
    credential_id: str


class GroupVersionRow(Row):
    table = "group_versions"
    organization_id: str
    name: str
    version: int


class InstanceSetRow(Row):
    table = "instance_sets"
    id: str
    organization_id: str
    name: str
    groups: list[str]
    requires: Requirement
    desired_state: RunState
    rollout_percent: int
    newest: Revision
    previous: Revision | None
    generation: int
    created_at: int
    updated_at: int
    manager: str = ""
    managers: list[str] = []
    provisional_in: str = ""

    @property
    def credential_ids(self) -> list[str]:
        """Of both revisions."""
        return sorted({*self.newest.credential_ids, *(self.previous.credential_ids if self.previous else ())})


class SetCredentialRow(Row):
    table = "instance_set_credentials"
    set_id: str
    credential_id: str


class SetInstanceRow(Row):
    table = "set_instances"
    node_id: str
    set_id: str
    revision: int = 0
    content: str = ""
    """It differs whenever the runner is asked for something else, and is empty if nothing was sent."""
    generation: int = 0
    observed_state: ObservedState = "stopped"
    message: str = ""
    withheld: str = ""


class WebhookRow(Row):
    table = "webhooks"
    id: str
    organization_id: str
    name: str
    url: str
    events: list[str]
    created_by: str | None
    created_at: int
    manager: str
    sealed_secret: str = ""
    sealed_old_secret: str = ""
    old_secret_until: int = 0
    next_attempt_at: int = 0
    failures: int = 0
    problem: str | None = None
    managers: list[str] = []
    provisional_in: str = ""
    sealed_authorization: str = ""


class WebhookEventRow(Row):
    table = "webhook_events"
    id: str
    organization_id: str
    type: str
    objects: list[dict[str, Any]]
    created_at: int


class DeliveryRow(Row):
    table = "webhook_deliveries"
    id: str
    webhook_id: str
    type: str
    objects: list[dict[str, Any]]
    count: int
    created_at: int
    next_attempt_at: int
    status: DeliveryStatus = "pending"
    attempts: int = 0
    last_attempt_at: int | None = None
    error: str | None = None


class SigningKey(Struct, gc=False):
    id: str
    modulus: str
    """The public half, in base64url."""
    sealed: str
    """The private half. Empty once it is retired."""
    created_at: int
    published_at: int | None
    """From when verifiers could have it. None until it has been seen on a static host."""
    listed_until: int | None = None
    """Set once it is retired."""


class IssuerKeys(Struct, gc=False):
    current: SigningKey
    next: SigningKey
    retired: list[SigningKey]


class FederationIssuerRow(Row):
    table = "federation_issuers"
    id: str
    organization_id: str
    url: str
    is_static: bool
    keys: IssuerKeys
    withdrawn_at: int = 0
    """When its keys were last replaced in an emergency."""


class FederationRow(Row):
    table = "federations"
    id: str
    organization_id: str
    name: str
    groups: list[str]
    requires: Requirement
    audience: str
    shared_subject: bool
    lifetime: int
    created_at: int
    updated_at: int
    manager: str = ""
    managers: list[str] = []
    provisional_in: str = ""


class FederationHolderRow(Row):
    table = "federation_holders"
    node_id: str
    federation_id: str
