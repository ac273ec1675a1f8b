"""A new secret for the same token, whenever `generation` changes."""

import pulumi

from pulumi_shardlyn import Fleet

config = pulumi.Config()

fleet = Fleet(
    "web",
    organization_id=config.get("organizationId"),
    count=1,
    user_data_version=3,
    token_options={"rotation_key": config.get("generation"), "rotation_grace": 3600},
)

pulumi.export("token", fleet.token.token)
