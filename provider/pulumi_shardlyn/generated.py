"""Resources and look-ups. Made by scripts/generate.py from the field tables; edit those."""

from dataclasses import dataclass
from typing import Any, Unpack

from pulumi import Input, Output, ResourceOptions

from pulumi_shardlyn import schema
from pulumi_shardlyn.base import Resource, look_up

__all__ = [
    "Credential",
    "Federation",
    "HealthyNodes",
    "Instance",
    "InstanceSet",
    "Webhook",
    "get_node",
    "get_node_output",
    "get_nodes",
    "get_nodes_output",
    "get_organization",
    "get_organization_output",
]


class HealthyNodes(Resource, schema.HealthyNodesOutputs, name="HealthyNodes"):
    """Waits until nodes are healthy. Make it depend on their machines, and whatever needs them depend on it."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.HealthyNodesInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


class Credential(Resource, schema.CredentialOutputs, name="Credential"):
    """A secret value, which goes only to the nodes whose instances or sets name it."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.CredentialInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


class Instance(Resource, schema.InstanceOutputs, name="Instance"):
    """A workload, which one node's runner is to run."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.InstanceInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


class InstanceSet(Resource, schema.InstanceSetOutputs, name="InstanceSet"):
    """A workload for every node of some groups, and for those that join them later."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.InstanceSetInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


class Federation(Resource, schema.FederationOutputs, name="Federation"):
    """JWTs with which the nodes of some groups log in to another service."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.FederationInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


class Webhook(Resource, schema.WebhookOutputs, name="Webhook"):
    """An address that is told of events, in deliveries that are signed with its secret."""

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        **inputs: Unpack[schema.WebhookInputs],
    ) -> None:
        self._register(resource_name, inputs, opts)


@dataclass(frozen=True)
class NodeResult:
    id: str
    labels: dict[str, str]
    token_labels: dict[str, str]
    annotations: dict[str, str]
    groups: list[str]
    cordoned: bool
    token_id: str
    agent_version: str
    hostname: str
    status: str
    enrolled_from: str


def get_node(
    *,
    name: str,
    organization_id: str | None = None,
) -> NodeResult:
    """One node, by its name."""
    return NodeResult(**look_up("node", locals()))


def get_node_output(**arguments: Input[Any]) -> Output[NodeResult]:
    """`get_node`, for arguments that may be outputs."""
    return Output.all(**arguments, _=None).apply(lambda known: NodeResult(**look_up("node", known)))


@dataclass(frozen=True)
class NodesResult:
    ids: dict[str, str]
    hostnames: dict[str, str]
    statuses: dict[str, str]
    addresses: dict[str, str]


def get_nodes(
    *,
    organization_id: str | None = None,
    labels: dict[str, str] | None = None,
    token_labels: dict[str, str] | None = None,
    group: str | None = None,
    q: str | None = None,
    status: str | None = None,
    token_id: str | None = None,
) -> NodesResult:
    """The nodes that match every filter. Each result is a map by node name."""
    return NodesResult(**look_up("nodes", locals()))


def get_nodes_output(**arguments: Input[Any]) -> Output[NodesResult]:
    """`get_nodes`, for arguments that may be outputs."""
    return Output.all(**arguments, _=None).apply(lambda known: NodesResult(**look_up("nodes", known)))


@dataclass(frozen=True)
class OrganizationResult:
    id: str
    name: str


def get_organization(
    *,
    id: str | None = None,
    name: str | None = None,
) -> OrganizationResult:
    """An organization, by name or id. With neither: the provider's, or the credential's only one."""
    return OrganizationResult(**look_up("organization", locals()))


def get_organization_output(**arguments: Input[Any]) -> Output[OrganizationResult]:
    """`get_organization`, for arguments that may be outputs."""
    return Output.all(**arguments, _=None).apply(lambda known: OrganizationResult(**look_up("organization", known)))
