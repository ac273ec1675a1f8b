"""Types for editors and type checkers. Made by scripts/generate.py from the field tables; edit those."""

from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import Any, Required, TypedDict

from pulumi import Input, Output


class ApiTokenOutputs:
    name: Output[str]
    """A name for people. Names may repeat."""
    scopes: Output[list[str]]
    """What the token may do, such as `nodes.create`."""
    full_access: Output[bool]
    """In place of scopes: all that its owner may do."""
    expires_in: Output[int]
    """Lifetime in seconds, from when it is set. Left out: for ever."""
    owner: Output[str]
    """`organization`, so that it outlives people, or `user`. Changing to `organization` transfers it."""
    organization_id: Output[str]
    """The only organization it works in. Left out: the management token's; for an organization's, the provider's."""
    groups: Output[list[str]]
    """It is confined to these, and its nodes are in them. Left out: as first chosen."""
    max_uses: Output[int]
    """How many nodes it may enrol. An exhausted token is not replaced."""
    allowed_cidrs: Output[list[str]]
    """The only networks it works from."""
    labels: Output[dict[str, str]]
    """Stamped on the nodes it enrols, where no one can edit them."""
    require_approval: Output[bool]
    """Its nodes get no work until approved."""
    ephemeral: Output[bool]
    """Its nodes leave on shutdown, and are removed once long offline."""
    replace_offline: Output[bool]
    """A new machine may take the name of its offline node."""
    trust: Output[dict[str, Any]]
    """Whose JWTs stand in for a secret, which makes it keyless. Adding or removing it replaces the token."""
    renew_before: Output[int]
    """With this few seconds left, give it a new lifetime and secret."""
    rotation_key: Output[str]
    """Any text. Setting or changing it rotates the secret in place."""
    rotation_grace: Output[int]
    """Seconds for which the old secret works after a rotation."""
    revoke_nodes_on_destroy: Output[bool]
    """When it is destroyed, cut off those of its nodes that have no manager. A replacement does not."""
    token: Output[str]
    """The secret. Empty if it is keyless, or imported and not rotated."""
    expires_at: Output[str]
    """When it expires, in RFC 3339."""
    status: Output[str]
    """As last read: `active`, `expired`, `exhausted`, `revoked`, or why it cannot work."""
    enrols_in: Output[str]
    """If it is bound to none: the organization that its user data names."""
    secret_stale: Output[bool]
    """It was rotated elsewhere, so the next apply rotates it again."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    machine_url: Output[str]
    """The address that its user data names, as first chosen."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class _ApiTokenCommon(TypedDict, total=False):
    name: Input[str] | None
    """A name for people. Names may repeat."""
    expires_in: Input[int] | None
    """Lifetime in seconds, from when it is set. Left out: for ever."""
    owner: Input[str] | None
    """`organization`, so that it outlives people, or `user`. Changing to `organization` transfers it."""
    organization_id: Input[str] | None
    """The only organization it works in. Left out: the management token's; for an organization's, the provider's."""
    groups: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """It is confined to these, and its nodes are in them. Left out: as first chosen."""
    max_uses: Input[int] | None
    """How many nodes it may enrol. An exhausted token is not replaced."""
    allowed_cidrs: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The only networks it works from."""
    labels: Input[Mapping[str, Input[str]]] | None
    """Stamped on the nodes it enrols, where no one can edit them."""
    require_approval: Input[bool] | None
    """Its nodes get no work until approved."""
    ephemeral: Input[bool] | None
    """Its nodes leave on shutdown, and are removed once long offline."""
    replace_offline: Input[bool] | None
    """A new machine may take the name of its offline node."""
    trust: Input[Mapping[str, Any]] | None
    """Whose JWTs stand in for a secret, which makes it keyless. Adding or removing it replaces the token."""
    renew_before: Input[int] | None
    """With this few seconds left, give it a new lifetime and secret."""
    rotation_key: Input[str] | None
    """Any text. Setting or changing it rotates the secret in place."""
    rotation_grace: Input[int] | None
    """Seconds for which the old secret works after a rotation."""
    revoke_nodes_on_destroy: Input[bool] | None
    """When it is destroyed, cut off those of its nodes that have no manager. A replacement does not."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class ApiTokenInputs(_ApiTokenCommon, total=False):
    scopes: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """What the token may do, such as `nodes.create`."""
    full_access: Input[bool] | None
    """In place of scopes: all that its owner may do."""


class ApiTokenWithScopes(_ApiTokenCommon, total=False):
    scopes: Required[Input[Sequence[Input[str]]] | AbstractSet[str]]
    """What the token may do, such as `nodes.create`."""
    full_access: Input[bool] | None
    """In place of scopes: all that its owner may do."""


class ApiTokenWithFullAccess(_ApiTokenCommon, total=False):
    scopes: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """What the token may do, such as `nodes.create`."""
    full_access: Required[Input[bool]]
    """In place of scopes: all that its owner may do."""


class NodeOutputs:
    name: Output[str]
    """Unique in the organization."""
    token: Output[str]
    """The join token. Rotating or replacing it touches no node."""
    organization_id: Output[str]
    """Left out: the join token's binding, else the provider's organization, as first chosen."""
    hostname: Output[str]
    """Left out: its name, when it is made or this is removed."""
    labels: Output[dict[str, str]]
    """For filters."""
    annotations: Output[dict[str, str]]
    """Notes; not for filters."""
    cordoned: Output[bool]
    """It takes no new instances."""
    groups: Output[list[str]]
    """The groups that it is in. Left out: the join token's, as first chosen."""
    approved: Output[bool]
    """Approve, as the join token or a grant may require. It is final."""
    protected: Output[bool]
    """Nothing but this resource can delete, replace or reissue it."""
    rotation_key: Output[str]
    """Any text. Setting or changing it reissues the credential in place."""
    adopt: Output[bool]
    """Adopt the node of this name, if there is one."""
    user_data_version: Output[int]
    """Give 3. Left out it is 1, so that an upgrade replaces no machine."""
    auth_token: Output[str]
    """The node's own credential. Empty after an import."""
    auth_file: Output[str]
    """The content of the file that its agent starts from."""
    token_id: Output[str]
    """The token that enrolled it."""
    token_labels: Output[dict[str, str]]
    """The labels stamped by that token."""
    status: Output[str]
    """As last read; `away` if it is ephemeral and has left. A revoked node is not replaced."""
    agent_version: Output[str]
    """As last read."""
    secret_stale: Output[bool]
    """It was reissued elsewhere, so `auth_token` no longer works."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    machine_url: Output[str]
    """The address that its user data names, as first chosen."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class _NodeCommon(TypedDict, total=False):
    name: Input[str] | None
    """Unique in the organization."""
    organization_id: Input[str] | None
    """Left out: the join token's binding, else the provider's organization, as first chosen."""
    hostname: Input[str] | None
    """Left out: its name, when it is made or this is removed."""
    labels: Input[Mapping[str, Input[str]]] | None
    """For filters."""
    annotations: Input[Mapping[str, Input[str]]] | None
    """Notes; not for filters."""
    cordoned: Input[bool] | None
    """It takes no new instances."""
    groups: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The groups that it is in. Left out: the join token's, as first chosen."""
    approved: Input[bool] | None
    """Approve, as the join token or a grant may require. It is final."""
    protected: Input[bool] | None
    """Nothing but this resource can delete, replace or reissue it."""
    rotation_key: Input[str] | None
    """Any text. Setting or changing it reissues the credential in place."""
    adopt: Input[bool] | None
    """Adopt the node of this name, if there is one."""
    user_data_version: Input[int] | None
    """Give 3. Left out it is 1, so that an upgrade replaces no machine."""


class NodeInputs(_NodeCommon, total=False):
    token: Input[str] | ApiTokenOutputs | None
    """The join token. Rotating or replacing it touches no node."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class NodeWithToken(_NodeCommon, total=False):
    token: Required[Input[str] | ApiTokenOutputs]
    """The join token. Rotating or replacing it touches no node."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class NodeWithAdoptId(_NodeCommon, total=False):
    token: Input[str] | ApiTokenOutputs | None
    """The join token. Rotating or replacing it touches no node."""
    adopt_id: Required[Input[str]]
    """Adopt the object with this id. Remove it afterwards."""


class NodePoolOutputs:
    token: Output[str]
    """The join token. Rotating or replacing it touches no node. Used for added hosts."""
    organization_id: Output[str]
    """Left out: the join token's binding, else the provider's organization, as first chosen."""
    hostnames: Output[list[str]]
    """One node for each, under that name."""
    labels: Output[dict[str, str]]
    """The labels of every node."""
    groups: Output[list[str]]
    """The groups of every node. Left out: each keeps its join token's."""
    approved: Output[bool]
    """Approve, as the join token or a grant may require. It is final."""
    adopt: Output[bool]
    """Adopt existing nodes of these names. Their credentials stay unknown."""
    rotation_keys: Output[dict[str, str]]
    """Hostname to any text. Setting or changing one reissues that node."""
    protected: Output[bool]
    """Refuse to remove hosts. Nothing but this resource can delete, replace or reissue its nodes."""
    node_ids_json: Output[str]
    """`node_ids` as JSON text, which is quicker to export."""
    auth_tokens_json: Output[str]
    """Hostname to credential, as JSON text."""
    token_ids: Output[list[str]]
    """The tokens that have enrolled its nodes."""
    unconfirmed: Output[list[str]]
    """Hosts that a failed change could not confirm. The next settles them."""
    unconfirmed_json: Output[str]
    """Their credentials, by which the next change knows them. Give these to no machine."""
    stale: Output[list[str]]
    """Hosts that were reissued elsewhere, so that their credentials here are dead."""
    revoked: Output[list[str]]
    """Hosts whose nodes are revoked, as last read."""
    shared: Output[list[str]]
    """Hosts whose nodes have another manager too, as last read."""
    unprotected: Output[list[str]]
    """In a protected pool: the hosts that the next apply protects again."""
    disowned: Output[list[str]]
    """Hosts that have lost their only manager, which the next apply adds again."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    machine_url: Output[str]
    """The address that its user data names, as first chosen."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""


class NodePoolInputs(TypedDict, total=False):
    token: Required[Input[str] | ApiTokenOutputs]
    """The join token. Rotating or replacing it touches no node. Used for added hosts."""
    organization_id: Input[str] | None
    """Left out: the join token's binding, else the provider's organization, as first chosen."""
    hostnames: Required[Input[Sequence[Input[str]]] | AbstractSet[str]]
    """One node for each, under that name."""
    labels: Input[Mapping[str, Input[str]]] | None
    """The labels of every node."""
    groups: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The groups of every node. Left out: each keeps its join token's."""
    approved: Input[bool] | None
    """Approve, as the join token or a grant may require. It is final."""
    adopt: Input[bool] | None
    """Adopt existing nodes of these names. Their credentials stay unknown."""
    rotation_keys: Input[Mapping[str, Input[str]]] | None
    """Hostname to any text. Setting or changing one reissues that node."""
    protected: Input[bool] | None
    """Refuse to remove hosts. Nothing but this resource can delete, replace or reissue its nodes."""


class HealthyNodesOutputs:
    node_ids: Output[list[str]]
    """Wait until all of these are healthy."""
    token_id: Output[str]
    """In place of `node_ids`: wait for nodes that this token enrolled."""
    rollout_id: Output[str]
    """In place of both: a set's. It fails if an updated node fails."""
    at_least: Output[int]
    """How many. Left out: 1 for a token, and for a set, all that are up."""
    organization_id: Output[str]
    """Their organization. Left out: the provider's."""
    timeout: Output[int]
    """Fail after this many seconds. Left out: 600."""
    triggers: Output[dict[str, str]]
    """Any values, such as the machines' ids. A change makes it wait again."""


class HealthyNodesInputs(TypedDict, total=False):
    node_ids: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """Wait until all of these are healthy."""
    token_id: Input[str] | None
    """In place of `node_ids`: wait for nodes that this token enrolled."""
    rollout_id: Input[str] | None
    """In place of both: a set's. It fails if an updated node fails."""
    at_least: Input[int] | None
    """How many. Left out: 1 for a token, and for a set, all that are up."""
    organization_id: Input[str] | None
    """Their organization. Left out: the provider's."""
    timeout: Input[int] | None
    """Fail after this many seconds. Left out: 600."""
    triggers: Input[Mapping[str, Input[str]]] | None
    """Any values, such as the machines' ids. A change makes it wait again."""


class CredentialOutputs:
    name: Output[str]
    """Unique in the organization."""
    organization_id: Output[str]
    """Left out: the provider's, as first chosen."""
    groups: Output[list[str]]
    """The groups that it is in. Left out: the management token's, as first chosen."""
    value: Output[str]
    """The secret. Empty after an import."""
    updated_at: Output[str]
    """If someone else changes it, the next apply sets it again."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class CredentialInputs(TypedDict, total=False):
    name: Input[str] | None
    """Unique in the organization."""
    organization_id: Input[str] | None
    """Left out: the provider's, as first chosen."""
    groups: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The groups that it is in. Left out: the management token's, as first chosen."""
    value: Required[Input[str] | ApiTokenOutputs]
    """The secret. Empty after an import."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class InstanceOutputs:
    name: Output[str]
    """Unique in the organization."""
    organization_id: Output[str]
    """Left out: the provider's, as first chosen."""
    groups: Output[list[str]]
    """The groups that it is in. Left out: the management token's, as first chosen."""
    node_id: Output[str]
    """Its node. A change moves it."""
    spec: Output[dict[str, Any]]
    """What the node's runner is given."""
    desired_state: Output[str]
    """`running` or `stopped`. Left out: `running`."""
    credential_ids: Output[list[str]]
    """The credentials whose values its runner is given."""
    observed_state: Output[str]
    """What its node last reported, as last read."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class InstanceInputs(TypedDict, total=False):
    name: Input[str] | None
    """Unique in the organization."""
    organization_id: Input[str] | None
    """Left out: the provider's, as first chosen."""
    groups: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The groups that it is in. Left out: the management token's, as first chosen."""
    node_id: Required[Input[str]]
    """Its node. A change moves it."""
    spec: Input[Mapping[str, Any]] | None
    """What the node's runner is given."""
    desired_state: Input[str] | None
    """`running` or `stopped`. Left out: `running`."""
    credential_ids: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The credentials whose values its runner is given."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class InstanceSetOutputs:
    name: Output[str]
    """Unique in the organization."""
    organization_id: Output[str]
    """Left out: the provider's, as first chosen."""
    groups: Output[list[str]]
    """It is granted to the nodes that are in any of these."""
    requires: Output[str]
    """Left out: `approval`, for approved and keyless nodes only. `enrolment` reaches every node."""
    spec: Output[dict[str, Any]]
    """What each node's runner is given."""
    credential_ids: Output[list[str]]
    """The credentials whose values its runner is given."""
    desired_state: Output[str]
    """`running` or `stopped`. Left out: `running`."""
    rollout_percent: Output[int]
    """The share of its nodes that get a change of spec or credentials. 0 takes that back. Left out: 100."""
    rollout_id: Output[str]
    """For `HealthyNodes`. It differs after every change."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class InstanceSetInputs(TypedDict, total=False):
    name: Input[str] | None
    """Unique in the organization."""
    organization_id: Input[str] | None
    """Left out: the provider's, as first chosen."""
    groups: Required[Input[Sequence[Input[str]]] | AbstractSet[str]]
    """It is granted to the nodes that are in any of these."""
    requires: Input[str] | None
    """Left out: `approval`, for approved and keyless nodes only. `enrolment` reaches every node."""
    spec: Input[Mapping[str, Any]] | None
    """What each node's runner is given."""
    credential_ids: Input[Sequence[Input[str]]] | AbstractSet[str] | None
    """The credentials whose values its runner is given."""
    desired_state: Input[str] | None
    """`running` or `stopped`. Left out: `running`."""
    rollout_percent: Input[int] | None
    """The share of its nodes that get a change of spec or credentials. 0 takes that back. Left out: 100."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class FederationOutputs:
    name: Output[str]
    """Unique in the organization."""
    organization_id: Output[str]
    """Left out: the provider's, as first chosen."""
    groups: Output[list[str]]
    """It is granted to the nodes that are in any of these."""
    requires: Output[str]
    """Left out: `approval`, for approved and keyless nodes only. `enrolment` reaches every node."""
    audience: Output[str]
    """Its JWTs' `aud`, which the other side chooses."""
    shared_subject: Output[bool]
    """Give every node the same `sub`, as Azure needs."""
    lifetime: Output[int]
    """Of each JWT, in seconds. Left out: an hour."""
    issuer: Output[str]
    """Its JWTs' `iss`, for the other side's trust policy."""
    subject_prefix: Output[str]
    """How every `sub` begins. The trust policy must pin this."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class FederationInputs(TypedDict, total=False):
    name: Input[str] | None
    """Unique in the organization."""
    organization_id: Input[str] | None
    """Left out: the provider's, as first chosen."""
    groups: Required[Input[Sequence[Input[str]]] | AbstractSet[str]]
    """It is granted to the nodes that are in any of these."""
    requires: Input[str] | None
    """Left out: `approval`, for approved and keyless nodes only. `enrolment` reaches every node."""
    audience: Required[Input[str]]
    """Its JWTs' `aud`, which the other side chooses."""
    shared_subject: Input[bool] | None
    """Give every node the same `sub`, as Azure needs."""
    lifetime: Input[int] | None
    """Of each JWT, in seconds. Left out: an hour."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""


class WebhookOutputs:
    name: Output[str]
    """A name for people. Left out: the URL's host."""
    organization_id: Output[str]
    """Left out: the provider's, as first chosen."""
    url: Output[str]
    """The receiver. Its path may be a secret."""
    events: Output[list[str]]
    """Such as `node.offline`."""
    authorization: Output[str]
    """An Authorization header for each delivery."""
    rotation_key: Output[str]
    """Any text. Changing it rotates the secret, with a day's grace."""
    secret: Output[str]
    """For checking signatures. Empty after an import."""
    secret_stale: Output[bool]
    """It was rotated elsewhere."""
    server_id: Output[str]
    """Its control plane. Any other is an error."""
    manager: Output[str]
    """How the control plane knows this resource from any other."""
    other_managers: Output[list[str]]
    """The other resources that manage it, as last read."""
    managed_elsewhere: Output[bool]
    """It has another manager, so its secret cannot be changed."""
    disowned: Output[bool]
    """It has lost its only manager, which the next apply adds again."""


class WebhookInputs(TypedDict, total=False):
    name: Input[str] | None
    """A name for people. Left out: the URL's host."""
    organization_id: Input[str] | None
    """Left out: the provider's, as first chosen."""
    url: Required[Input[str] | ApiTokenOutputs]
    """The receiver. Its path may be a secret."""
    events: Required[Input[Sequence[Input[str]]] | AbstractSet[str]]
    """Such as `node.offline`."""
    authorization: Input[str] | ApiTokenOutputs | None
    """An Authorization header for each delivery."""
    rotation_key: Input[str] | None
    """Any text. Changing it rotates the secret, with a day's grace."""
    adopt_id: Input[str] | None
    """Adopt the object with this id. Remove it afterwards."""
