"""The `Fleet` component. Its children are this same provider's resources."""

from collections.abc import Callable
from typing import Any

import pulumi
from pulumi import Alias, Output, ResourceOptions
from pulumi.provider import ConstructResult

from pulumi_resource_shardlyn.schema import LIFECYCLES, dynamic_type, fields_of
from pulumi_resource_shardlyn.values import from_camel_case, to_camel_case, whole
from shardlyn import ShardlynError
from shardlyn_iac import api_token, fleet
from shardlyn_iac.fields import Values
from shardlyn_iac.lookups import user_data_for
from shardlyn_iac.pulumi_steps import DEFAULT_OWNER
from shardlyn_iac.settings import Settings
from shardlyn_iac.wording import camel_case


def _child(parent: pulumi.Resource, kind: str, child: fleet.Child, version: str | None) -> Callable[[str], Output[Any]]:
    """Registers it, and returns a way to its outputs."""
    token = f"shardlyn:index:{kind}"
    lifecycle = LIFECYCLES[token]
    aliases = [Alias(type_=dynamic_type(token))]
    for type_ in (token, dynamic_type(token)):
        aliases += [Alias(name, type_) for name in child.former_names]
        if child.former_top_level_name:
            aliases.append(Alias(child.former_top_level_name, type_, parent=pulumi.ROOT_STACK_RESOURCE))
    options = ResourceOptions(
        parent=parent,
        aliases=aliases,
        ignore_changes=child.ignore_changes,
        delete_before_replace=lifecycle.has_unique_name or None,
        version=version,
    )
    fields = fields_of(lifecycle)
    properties = to_camel_case(fields, dict.fromkeys(f.name for f in fields if f.is_output) | child.inputs)
    resource = pulumi.CustomResource(token, child.name, properties, options)
    return lambda name: getattr(resource, camel_case(name))


def _shared_user_data(settings: Settings, token: Values, inputs: Values) -> str:
    proof = {"token_id": token["id"], "identity": inputs["identity"]} if token["trust"] else {"token": token["token"]}
    given = proof | {"labels": inputs["labels"], "user_data_version": whole(inputs["user_data_version"])}
    try:
        return user_data_for(settings, token, given)
    except ShardlynError as error:
        # An SDK cannot leave an output unmade, so a fleet that has no use for this one must not fail.
        pulumi.log.warn(f"the fleet's userData is empty: {error}")
        return ""


def construct_fleet(
    name: str, properties: Values, options: ResourceOptions, settings: Settings, version: str | None
) -> ConstructResult:
    inputs = {key: whole(value) for key, value in from_camel_case(fleet.FIELDS.values(), properties).items()}
    layout = fleet.Layout(name, inputs, options.ignore_changes or (), options.aliases or ())
    declared = layout.token(lambda value, change: Output.from_input(value).apply(change))
    if declared.inputs.get("trust") is not None and inputs.get("identity") is None:
        raise ShardlynError(f"Fleet {name!r}: with trust, give identity as aws, gcp, azure, file:PATH or env:NAME")
    component = pulumi.ComponentResource(fleet.TYPE, name, None, options)
    declared.inputs[DEFAULT_OWNER] = "organization"
    token = _child(component, "ApiToken", declared, version)
    nodes = {host: _child(component, "Node", child, version) for host, child in layout.nodes(token("token")).items()}
    sources = Output.all(
        {key: token(key) for key in ("id", "token", api_token.TRUST.name, "machine_url", "enrols_in")},
        {key: inputs.get(key) for key in ("identity", "labels", "user_data_version")},
    )
    outputs: Values = {
        "tokenId": token("id"),
        "token": token("token"),
        "userData": Output.secret(sources.apply(lambda both: _shared_user_data(settings, *both))),
        "nodeIds": {host: node("id") for host, node in nodes.items()},
        # Secret as a whole: the YAML host loses a secret that is inside a component's output.
        "authFiles": Output.secret({host: node("auth_file") for host, node in nodes.items()}),
        "nodeUserData": Output.secret({host: node("user_data") for host, node in nodes.items()}),
    }
    component.register_outputs(outputs)
    return ConstructResult(component.urn, outputs)
