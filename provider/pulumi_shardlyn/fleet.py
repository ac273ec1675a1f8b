"""One safe token, the nodes it enrols, and their user data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pulumi
from pulumi import Alias, Input, Output, ResourceOptions

from pulumi_shardlyn.resources import ApiToken, Node, cloud_init
from pulumi_shardlyn.schema import ApiTokenInputs
from shardlyn import ShardlynError
from shardlyn_iac import fleet


class _FleetToken(ApiToken):
    _default_owner = "organization"


class Fleet(pulumi.ComponentResource):
    """A token that holds only `nodes.create`, belongs to one organization and stamps `fleet=<name>`.

    Nodes are declared by `count` (`<name_prefix>-0`, ...) or by `hosts`, each with `labels` and `approved`. With
    neither, machines enrol themselves from `user_data`. `token_options` are further inputs of the `ApiToken`.
    Give `user_data_version=3` in any new fleet. With `adopt`, it takes over the nodes that already have those
    names; one that was a top-level `Node` of that name in this stack keeps its credential and user data.
    With `trust`, and the machines' `identity` (such as "aws"), the token and the user data hold no secret.
    With `groups`, the token and every node are in those.
    """

    token: ApiToken
    nodes: dict[str, Node]

    def __init__(
        self,
        resource_name: str,
        opts: ResourceOptions | None = None,
        *,
        organization_id: Input[str] | None = None,
        count: int | None = None,
        hosts: Sequence[str] | None = None,
        labels: Input[Mapping[str, Input[str]]] | None = None,
        token_options: ApiTokenInputs | None = None,
        user_data_version: int | None = None,
        name_prefix: str | None = None,
        approved: Input[bool] | None = None,
        adopt: bool = False,
        trust: Input[Mapping[str, Any]] | None = None,
        identity: Input[str] | None = None,
        groups: Input[Sequence[Input[str]]] | None = None,
    ) -> None:
        opts = opts or ResourceOptions()
        inputs: dict[str, Any] = {"organization_id": organization_id, "count": count, "hosts": hosts, "trust": trust}
        inputs |= {"labels": labels, "token_options": token_options, "user_data_version": user_data_version}
        inputs |= {"name_prefix": name_prefix, "approved": approved, "adopt": adopt, "groups": groups}
        try:
            layout = fleet.Layout(resource_name, inputs, opts.ignore_changes or (), opts.aliases or ())
        except ShardlynError as error:
            raise pulumi.RunError(str(error)) from None
        super().__init__(fleet.TYPE, resource_name, None, opts)

        def options(child: fleet.Child) -> ResourceOptions:
            aliases = [Alias(name) for name in child.former_names]
            if child.former_top_level_name:
                aliases.append(Alias(child.former_top_level_name, parent=pulumi.ROOT_STACK_RESOURCE))
            return ResourceOptions(parent=self, ignore_changes=child.ignore_changes, aliases=aliases)

        token = layout.token(lambda value, change: Output.from_input(value).apply(change))
        self.token = _FleetToken(token.name, options(token), **token.inputs)
        nodes = layout.nodes(self.token.token)
        self.nodes = {host: Node(child.name, options(child), **child.inputs) for host, child in nodes.items()}
        self._labels = labels
        self._user_data_version = user_data_version or 1
        self._identity = identity
        self.register_outputs({})

    @property
    def user_data(self) -> Output[str]:
        """For machines that enrol themselves. For options, call `cloud_init(fleet.token, ...)`."""
        return cloud_init(self.token, labels=self._labels, version=self._user_data_version, identity=self._identity)
