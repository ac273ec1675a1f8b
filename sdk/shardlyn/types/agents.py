"""What agents send and receive."""

from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType

from shardlyn import limits
from shardlyn.types.base import (
    Body,
    Id,
    IdempotencyKey,
    Labels,
    Name,
    Problem,
    ShortText,
    Wire,
    check_labels,
    check_name,
)
from shardlyn.types.managers import Run
from shardlyn.types.nodes import Facts, NodeStatus, Resources, Usage
from shardlyn.types.workloads import RunState

Beat = Annotated[str, Meta(max_length=64)]
Version = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class Cloud(Wire, kw_only=True, omit_defaults=True):
    provider: ShortText | None = None
    """The cloud's name."""
    region: ShortText | None = None
    """The cloud's region."""
    instance_id: ShortText | None = None
    """The cloud's id for the machine."""


class Machine(Body, kw_only=True):
    """A machine's account of itself."""

    hostname: Name
    name: ShortText | None = None
    version: ShortText | None = None
    """The agent's version."""
    resources: Resources | None = None
    cloud: Cloud | None = None
    """With a one-time token, these become labels."""
    labels: Labels | None = None
    idempotency_key: IdempotencyKey | None = None
    manager: ShortText | None = None
    run: Run | None = None
    """With `manager`, makes the node provisional until this run of a provider confirms it."""

    def check(self) -> None:
        check_name(self.hostname, "hostname")
        check_name(self.name)
        check_labels(self.labels)


class Registration(Machine, kw_only=True):
    token: str
    """The join token's secret, or with `token_id`, a JWT."""
    token_id: Id | None = None
    """Names a keyless token. `token` is then a JWT from the platform that it trusts."""
    organization_id: str | None = None


class AgentCredential(Wire, kw_only=True):
    """Also the content of an agent's auth file."""

    agent_id: str
    """The node's id."""
    auth_token: str
    """The node's own credential. It is shown only here."""


class BatchRegistration(Body, kw_only=True):
    token: str
    """The join token's secret, or with `token_id`, a JWT."""
    token_id: Id | None = None
    """Names a keyless token. `token` is then a JWT from the platform that it trusts."""
    organization_id: str | None = None
    nodes: Annotated[list[Machine], Meta(min_length=1, max_length=limits.MAX_BATCH)]
    """The machines to enrol."""

    def check(self) -> None:
        for machine in self.nodes:
            machine.check()


class RegistrationOutcome(Wire, kw_only=True, omit_defaults=True):
    """Either a credential or an error."""

    agent_id: str | None = None
    """The node's id."""
    auth_token: str | None = None
    """The node's own credential. It is shown only here."""
    error: Problem | None = None
    """Why this machine was refused, if it was."""


class BatchRegistrationResult(Wire, kw_only=True):
    results: list[RegistrationOutcome]
    """One for each machine, in the order sent."""


class InstanceReport(Wire, kw_only=True):
    id: ShortText
    generation: Version
    """Goes up with each change to the instance."""
    state: ShortText
    """`pending`, `running`, `stopped`, `failed` or `no_runner`; anything else is stored as `unknown`."""
    message: str = ""
    """What the runner said of it."""


class Heartbeat(Body, kw_only=True):
    version: ShortText | None = None
    """The agent's version."""
    resources: Resources | None = None
    usage: Usage | None = None
    """What the machine is using."""
    desired_version: Version | None = None
    """The `version` of the desired state that the agent holds."""
    instances: Annotated[list[InstanceReport], Meta(max_length=2 * limits.MAX_NODE_INSTANCES)] | None = None
    """Needed only when they have changed since the last acknowledged heartbeat."""
    facts: Facts | None = None
    """Likewise."""
    beat: Beat | None = None
    """A random value, sent again until it is acknowledged. Empty keeps this heartbeat out of the check for clones."""
    previous: Beat | None = None
    """The last `beat` that was acknowledged; empty when the agent has just started."""


class DesiredInstance(Wire, kw_only=True):
    id: str
    name: str
    generation: int
    """Goes up with each change to the instance."""
    spec: dict[str, Any]
    desired_state: RunState
    """`stopped` for every instance of a draining node."""
    credentials: dict[str, str]
    """Name to value; empty unless the instance should run."""


class DesiredState(Wire, kw_only=True):
    version: int
    """Opaque: compare for equality only."""
    cordoned: bool
    drain_requested: bool
    instances: list[DesiredInstance]
    """What the node is to run, counting its sets."""
    federations: dict[str, str] | UnsetType = UNSET
    """Those whose JWTs the node can get, if any. Each name has a mark that changes when its JWT should be renewed."""


class HeartbeatReply(Wire, kw_only=True, omit_defaults=True):
    interval_seconds: int | float
    """How long to wait before the next heartbeat."""
    status: NodeStatus
    """Whether the node still awaits approval."""
    ephemeral: bool
    desired_state: DesiredState | None = None
    """What the node is to do. Left out when the agent already holds it, and while the node awaits approval."""
