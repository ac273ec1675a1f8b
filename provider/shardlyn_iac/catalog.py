"""Everything that the providers offer. Each adapter builds its schema and its classes from these."""

from collections.abc import Mapping

from shardlyn_iac import lookups
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.federation import FederationLifecycle
from shardlyn_iac.healthy_nodes import HealthyNodesLifecycle
from shardlyn_iac.instance_set import InstanceSetLifecycle
from shardlyn_iac.lifecycle import Lifecycle
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle
from shardlyn_iac.webhook import WebhookLifecycle
from shardlyn_iac.workloads import CredentialLifecycle, InstanceLifecycle

RESOURCES: Mapping[str, Lifecycle] = {
    "api_token": ApiTokenLifecycle(),
    "node": NodeLifecycle(),
    "node_pool": NodePoolLifecycle(),
    "healthy_nodes": HealthyNodesLifecycle(),
    "credential": CredentialLifecycle(),
    "instance": InstanceLifecycle(),
    "instance_set": InstanceSetLifecycle(),
    "federation": FederationLifecycle(),
    "webhook": WebhookLifecycle(),
}
LOOKUPS: Mapping[str, lookups.Lookup] = {
    "node": lookups.Node(),
    "nodes": lookups.Nodes(),
    "organization": lookups.Organization(),
    "cloud_init": lookups.CloudInit(),
}
