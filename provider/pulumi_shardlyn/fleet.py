"""One safe token, the nodes it enrols, and their user data."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pulumi
from pulumi import Alias, Input, Output, ResourceOptions

from pulumi_shardlyn.resources import ApiToken, Node, cloud_init
from pulumi_shardlyn.schema import ApiTokenInputs
from shardlyn_iac import api_token, node


def _hosts(fleet: str, prefix: str, count: int | None, hosts: Sequence[str] | None) -> Sequence[str]:
    if count is not None and hosts is not None:
        raise pulumi.RunError(f"Fleet {fleet!r}: give count or hosts, not both")
    if hosts is None:
        if not isinstance(count or 0, int) or (count or 0) < 0:
            raise pulumi.RunError(f"Fleet {fleet!r}: count must be a plain whole number, 0 or more")
        return [f"{prefix}-{number}" for number in range(count or 0)]
    if isinstance(hosts, str | Output) or not all(isinstance(host, str) for host in hosts):
        raise pulumi.RunError(f"Fleet {fleet!r}: hosts must be a list of plain strings, as they name resources")
    if repeated := [host for host, times in Counter(hosts).items() if times > 1]:
        raise pulumi.RunError(f"Fleet {fleet!r}: hosts holds {repeated[0]!r} more than once")
    return hosts


def _former_names(opts: ResourceOptions) -> list[str]:
    names = [alias.name if isinstance(alias, Alias) else alias for alias in opts.aliases or ()]
    return [name.rpartition("::")[2] for name in names if isinstance(name, str)]


def _ignored(opts: ResourceOptions) -> tuple[list[str], list[str]]:
    """The fleet's `ignore_changes`, for its nodes and for its token. The engine passes none to children."""
    paths = {path: re.split(r"[.\[]", path)[0] for path in opts.ignore_changes or ()}
    for_token = [path for path, name in paths.items() if name in api_token.FIELDS and name not in node.FIELDS]
    return [path for path in paths if path not in for_token], for_token


class _FleetToken(ApiToken):
    # Not `owner`, which would plan the transfer of every token that 0.1.0 made.
    _default_owner = "organization"


class Fleet(pulumi.ComponentResource):
    """A token that holds only `nodes.create`, belongs to one organization and stamps `fleet=<name>`.

    Nodes are declared by `count` (`<name_prefix>-0`, ...) or by `hosts`, each with `labels` and `approved`. With
    neither, machines enrol themselves from `user_data`. `token_options` are further inputs of the `ApiToken`.
    Give `user_data_version=2` in any new fleet. With `adopt`, it takes over the nodes that already have those
    names; one that was a top-level `Node` of that name in this stack keeps its credential and user data.
    With `trust`, and the machines' `identity` (such as "aws"), the token and the user data hold no secret.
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
    ) -> None:
        names, opts = _hosts(resource_name, name_prefix or resource_name, count, hosts), opts or ResourceOptions()
        options: dict[str, Any] = dict(token_options or {})
        if fixed := options.keys() & {"scopes", "full_access", "organization_id"}:
            raise pulumi.RunError(f"Fleet {resource_name!r} sets its token's {min(fixed)}: use ApiToken for your own")
        options |= {} if trust is None else {"trust": trust}
        if options.get("trust") is not None and names:
            raise pulumi.RunError(
                f"Fleet {resource_name!r}: with trust, machines enrol themselves; give no count or hosts"
            )
        super().__init__("shardlyn:index:Fleet", resource_name, None, opts)
        ignored_by_nodes, ignored_by_token = _ignored(opts)
        stamped = Output.from_input(options.get("labels")).apply(lambda more: {"fleet": resource_name, **(more or {})})
        options |= {"scopes": ["nodes.create"], "organization_id": organization_id, "labels": stamped}
        self.token = _FleetToken(
            resource_name, ResourceOptions(parent=self, ignore_changes=ignored_by_token), **options
        )

        def aliases(number: int, host: str) -> list[Alias]:
            # A counted node's name holds the fleet's twice, and the engine changes only the first for an alias.
            former = [Alias(f"{old}/{old}-{number}") for old in _former_names(opts) if count and not name_prefix]
            return [*former, Alias(host, parent=pulumi.ROOT_STACK_RESOURCE)] if adopt else former

        # Named by host, not by position, so that removing one from the middle touches no other.
        self.nodes = {
            host: Node(
                f"{resource_name}/{host}",
                ResourceOptions(parent=self, ignore_changes=ignored_by_nodes, aliases=aliases(number, host)),
                token=self.token.token,
                organization_id=organization_id,
                name=host,
                labels=labels,
                approved=approved,
                adopt=adopt or None,
                user_data_version=user_data_version,
            )
            for number, host in enumerate(names)
        }
        self._labels, self._user_data_version = labels, user_data_version or 1
        self._identity = identity
        self.register_outputs({})

    @property
    def user_data(self) -> Output[str]:
        """For machines that enrol themselves. For options, call `cloud_init(fleet.token, ...)`."""
        return cloud_init(self.token, labels=self._labels, version=self._user_data_version, identity=self._identity)
