"""Runs the AWS example under mocks, replays its inputs on in-process moto, and prints each instance's user data."""

import base64
import json
import runpy
import sys

import boto3
import moto
import pulumi

from pulumi_shardlyn import providers
from pulumi_shardlyn.settings import load_settings
from pulumi_shardlyn.testing import ShardlynMocks
from shardlyn_iac.context import Context


class Replay(ShardlynMocks):
    def new_resource(self, args):
        inputs, name = providers.plain(args.inputs), args.name
        match args.typ.rpartition(":")[2]:
            case "ApiToken":
                provider = providers.PROVIDERS["ApiToken"]()
                state = provider.lifecycle.create(Context(load_settings()), inputs)
                return state["id"], provider.outputs(state)
            case "Role":
                role = iam.create_role(RoleName=name, AssumeRolePolicyDocument=inputs["assumeRolePolicy"])
                return name, {"name": name, "arn": role["Role"]["Arn"]}
            case "RolePolicy":
                iam.put_role_policy(RoleName=inputs["role"], PolicyName=name, PolicyDocument=inputs["policy"])
            case "InstanceProfile":
                profile = iam.create_instance_profile(InstanceProfileName=name)
                iam.add_role_to_instance_profile(InstanceProfileName=name, RoleName=inputs["role"])
                return name, {"arn": profile["InstanceProfile"]["Arn"]}
            case "LaunchTemplate":
                data = {key[0].upper() + key[1:]: inputs[key] for key in ("imageId", "instanceType", "userData")}
                data["IamInstanceProfile"] = {"Arn": inputs["iamInstanceProfile"]["arn"]}
                made = ec2.create_launch_template(LaunchTemplateName=name, LaunchTemplateData=data)["LaunchTemplate"]
                return made["LaunchTemplateId"], {"latestVersion": made["LatestVersionNumber"]}
            case "Group":
                template = inputs["launchTemplate"]
                autoscaling.create_auto_scaling_group(
                    AutoScalingGroupName=name,
                    MinSize=inputs["minSize"],
                    MaxSize=inputs["maxSize"],
                    VPCZoneIdentifier=",".join(inputs["vpcZoneIdentifiers"]),
                    LaunchTemplate={"LaunchTemplateId": template["id"], "Version": template["version"]},
                )
        return super().new_resource(args)


program, issuer = sys.argv[1:]
with moto.mock_aws():
    iam, ec2, autoscaling = (boto3.client(name, "eu-west-1") for name in ("iam", "ec2", "autoscaling"))
    subnets = json.dumps([ec2.describe_subnets()["Subnets"][0]["SubnetId"]])
    pulumi.runtime.set_mocks(Replay(), project="workers")
    config = {"issuer": issuer, "imageId": ec2.describe_images()["Images"][0]["ImageId"], "subnetIds": subnets}
    pulumi.runtime.set_all_config({f"workers:{key}": value for key, value in config.items()})
    pulumi.runtime.test(lambda: runpy.run_path(program)["group"].id)()
    instances = [each["InstanceId"] for each in autoscaling.describe_auto_scaling_instances()["AutoScalingInstances"]]
    stored = {each: ec2.describe_instance_attribute(InstanceId=each, Attribute="userData") for each in instances}
    print(json.dumps({each: base64.b64decode(found["UserData"]["Value"]).decode() for each, found in stored.items()}))
