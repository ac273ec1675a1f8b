"""Pulumi resources for a Shardlyn control plane."""

from pulumi_shardlyn import trust
from pulumi_shardlyn.fleet import Fleet
from pulumi_shardlyn.resources import ApiToken, HealthyNodes, Node, NodePool, cloud_init

__all__ = ["ApiToken", "Fleet", "HealthyNodes", "Node", "NodePool", "cloud_init", "trust"]
