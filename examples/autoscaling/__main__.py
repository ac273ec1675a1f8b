"""One token and one piece of user data, for any number of machines that come and go."""

import pulumi

from pulumi_shardlyn import Fleet

config = pulumi.Config()
DAY = 86400

fleet = Fleet(
    "workers",
    organization_id=config.get("organizationId"),
    user_data_version=3,
    token_options={
        "ephemeral": True,
        "allowed_cidrs": config.get_object("networks"),
        "expires_in": 90 * DAY,
        "renew_before": 30 * DAY,
    },
)

pulumi.export("user_data", fleet.user_data)
