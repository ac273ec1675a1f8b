"""An autoscaling group whose machines enrol themselves, with no secret anywhere. Not run on AWS."""

import base64
import json

import pulumi
import pulumi_aws as aws

from pulumi_shardlyn import Fleet, trust

config = pulumi.Config()


def policy(**statement: object) -> str:
    return json.dumps({"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **statement}]})


role = aws.iam.Role(
    "workers", assume_role_policy=policy(Action="sts:AssumeRole", Principal={"Service": "ec2.amazonaws.com"})
)

fleet = Fleet(
    "workers",
    trust=trust.aws(issuer=config.require("issuer"), role_arn=role.arn),
    identity="aws",
    user_data_version=3,
    token_options={"ephemeral": True},  # A machine that is scaled in leaves the fleet.
)


def may_prove_itself(token_id: str) -> str:
    only_to_us = {"ForAllValues:StringEquals": {"sts:IdentityTokenAudience": f"shardlyn:{token_id}"}}
    return policy(Action="sts:GetWebIdentityToken", Resource="*", Condition=only_to_us)


permission = aws.iam.RolePolicy("workers", role=role.name, policy=fleet.token.id.apply(may_prove_itself))
profile = aws.iam.InstanceProfile("workers", role=role.name)

template = aws.ec2.LaunchTemplate(
    "workers",
    image_id=config.require("imageId"),
    instance_type=config.get("instanceType", "t3.small"),
    iam_instance_profile={"arn": profile.arn},
    metadata_options={"http_tokens": "required"},
    user_data=fleet.user_data.apply(lambda text: base64.b64encode(text.encode()).decode()),
)

group = aws.autoscaling.Group(
    "workers",
    min_size=config.get_int("minSize", 2),
    max_size=config.get_int("maxSize", 10),
    vpc_zone_identifiers=config.require_object("subnetIds"),
    launch_template={"id": template.id, "version": template.latest_version.apply(lambda number: str(int(number)))},
    opts=pulumi.ResourceOptions(depends_on=[permission]),
)

pulumi.export("token_id", fleet.token.id)
pulumi.export("group", group.name)
