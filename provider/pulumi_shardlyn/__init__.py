"""Pulumi resources for a Shardlyn control plane."""

from pulumi_shardlyn import generated, trust
from pulumi_shardlyn.fleet import Fleet
from pulumi_shardlyn.generated import *  # noqa: F403
from pulumi_shardlyn.resources import ApiToken, Node, NodePool, cloud_init

__all__ = ["ApiToken", "Fleet", "Node", "NodePool", "cloud_init", "trust"]
__all__ += generated.__all__
