"""One token that holds only nodes.create, and the nodes that it enrols."""

import pulumi

from pulumi_shardlyn import Fleet

config = pulumi.Config()

fleet = Fleet(
    "web",
    organization_id=config.get("organizationId"),
    count=config.get_int("count", 3),
    labels=config.get_object("labels"),
    user_data_version=3,
)

pulumi.export("token_id", fleet.token.id)
pulumi.export("node_ids", {name: node.id for name, node in fleet.nodes.items()})
pulumi.export("auth_files", {name: node.auth_file for name, node in fleet.nodes.items()})
