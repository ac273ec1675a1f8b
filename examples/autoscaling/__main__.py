"""One piece of user data for any number of machines that come and go, and work for each of them."""

import pulumi

from pulumi_shardlyn import Credential, Fleet, HealthyNodes, InstanceSet, cloud_init

config = pulumi.Config()
GROUP = pulumi.get_stack()
DAY = 86400

fleet = Fleet(
    "workers",
    organization_id=config.get("organizationId"),
    groups=[GROUP],
    token_options={
        "ephemeral": True,
        "allowed_cidrs": config.get_object("networks"),
        "expires_in": 90 * DAY,
        "renew_before": 30 * DAY,
    },
)
place = fleet.token.organization_id
key = Credential(f"{GROUP}_API_KEY", organization_id=place, groups=[GROUP], value=config.require_secret("apiKey"))
worker = InstanceSet(
    f"{GROUP}-worker",
    organization_id=place,
    groups=[GROUP],
    spec={"command": config.get("command", "sleep 600").split()},
    credential_ids=[key.id],
    rollout_percent=config.get_int("rolloutPercent", 100),
)
HealthyNodes("rollout", organization_id=place, rollout_id=worker.rollout_id)

pulumi.export("user_data", cloud_init(fleet.token, version=3, runner=config.require("runner")))
