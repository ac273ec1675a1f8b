"""Pulumi resources for a Shardlyn control plane."""

from pulumi_shardlyn.fleet import Fleet
from pulumi_shardlyn.resources import ApiToken, Node, NodePool, cloud_init

__all__ = ["ApiToken", "Fleet", "Node", "NodePool", "cloud_init"]
