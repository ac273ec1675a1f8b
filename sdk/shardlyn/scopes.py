"""Every scope a token can hold, with what it opens."""

from collections.abc import Iterable
from types import MappingProxyType

from shardlyn.errors import InvalidRequestError

SCOPES = MappingProxyType(
    {
        "nodes.create": "Enrol machines",
        "nodes.read": "List and read nodes",
        "nodes.update": "Rename, label, cordon, drain, approve and protect nodes",
        "nodes.delete": "Revoke and delete nodes",
        "nodes.reissue": "Give a node a new credential, and so act as that node",
        "nodes.restore": "Undo the deletion or revocation of nodes",
        "instances.create": "Assign workloads to nodes",
        "instances.read": "List and read instances",
        "instances.update": "Edit, move, start and stop instances",
        "instances.delete": "Delete instances",
        "instance_sets.create": "Give a workload to every node of a group",
        "instance_sets.read": "List and read instance sets",
        "instance_sets.update": "Edit, roll out, start and stop instance sets",
        "instance_sets.delete": "Delete instance sets",
        "federations.create": "Let the nodes of a group log in to another service",
        "federations.read": "List and read federations, and the organization's issuer",
        "federations.update": "Edit federations, and so choose which nodes can log in",
        "federations.delete": "Delete federations",
        "issuer.update": "Set the address of the organization's issuer, and rotate its signing keys",
        "credentials.create": "Store credentials",
        "credentials.read": "List credentials, without their values, and attach them to instances",
        "credentials.update": "Rename credentials and replace their values",
        "credentials.delete": "Delete credentials",
        "tokens.create": "Mint API tokens and, with nodes.create, one-time node tokens",
        "tokens.read": "List and read API tokens, without their secrets",
        "tokens.update": "Edit and rotate API tokens",
        "tokens.delete": "Revoke API tokens",
        "groups.assign": "Put things in groups, take them out, and act on what is in one",
        "audit.read": "Read the audit log",
        "webhooks.create": "Add webhooks, for the events that the token may read",
        "webhooks.read": "List webhooks and their deliveries, without their secrets",
        "webhooks.update": "Edit, test and rotate webhooks",
        "webhooks.delete": "Delete webhooks",
    }
)


def check_scopes(scopes: Iterable[str]) -> list[str]:
    """Return the scopes once each, in the order given, or refuse an unknown one."""
    unique = list(dict.fromkeys(scopes))
    for scope in unique:
        if scope not in SCOPES:
            raise InvalidRequestError(f"invalid scope: {scope}", code="invalid_scope")
    return unique
