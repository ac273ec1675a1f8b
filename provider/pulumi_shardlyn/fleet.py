"""One safe token, the nodes it enrols, and their user data."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pulumi
from pulumi import Input, Output, ResourceOptions

from pulumi_shardlyn.resources import ApiToken, Node, cloud_init
from pulumi_shardlyn.schema import ApiTokenInputs
from pulumi_shardlyn.settings import make_client, setting
from shardlyn import ShardlynError


def _hosts(fleet: str, count: int | None, hosts: Sequence[str] | None) -> Sequence[str]:
    if count is not None and hosts is not None:
        raise pulumi.RunError(f"Fleet {fleet!r}: give count or hosts, not both")
    if hosts is None:
        if not isinstance(count or 0, int) or (count or 0) < 0:
            raise pulumi.RunError(f"Fleet {fleet!r}: count must be a plain whole number, 0 or more")
        return [f"{fleet}-{number}" for number in range(count or 0)]
    if isinstance(hosts, str | Output) or not all(isinstance(host, str) for host in hosts):
        raise pulumi.RunError(f"Fleet {fleet!r}: hosts must be a list of plain strings, as they name resources")
    if repeated := [host for host, times in Counter(hosts).items() if times > 1]:
        raise pulumi.RunError(f"Fleet {fleet!r}: hosts holds {repeated[0]!r} more than once")
    return hosts


def _default_organization(fleet: str) -> str:
    try:
        with make_client() as client:
            return setting("ORGANIZATION_ID") or client.organizations.resolve().id
    except ShardlynError as error:
        raise pulumi.RunError(f"Fleet {fleet!r} was given no organization_id, and cannot find one: {error}") from None


class Fleet(pulumi.ComponentResource):
    """A token that holds only `nodes.create`, is bound to one organization and stamps `fleet=<name>`.

    Nodes are declared by `count` (`<name>-0`, ...) or by `hosts`, each with `labels`. With neither, machines
    enrol themselves from `user_data`. `token_options` are further inputs of the `ApiToken`. Give
    `user_data_version=2` in any new fleet.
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
    ) -> None:
        names, options = _hosts(resource_name, count, hosts), token_options or {}
        if fixed := options.keys() & {"scopes", "full_access", "organization_id"}:
            raise pulumi.RunError(f"Fleet {resource_name!r} sets its token's {min(fixed)}: use ApiToken for your own")
        place = _default_organization(resource_name) if organization_id is None else organization_id
        super().__init__("shardlyn:index:Fleet", resource_name, None, opts)
        child = ResourceOptions(parent=self)
        stamped = Output.from_input(options.get("labels")).apply(lambda more: {"fleet": resource_name, **(more or {})})
        options = {**options, "scopes": ["nodes.create"], "organization_id": place, "labels": stamped}
        self.token = ApiToken(resource_name, child, **options)
        # Named by host, not by position, so that removing one from the middle touches no other.
        self.nodes = {
            host: Node(
                f"{resource_name}/{host}",
                child,
                token=self.token.token,
                organization_id=place,
                name=host,
                labels=labels,
                user_data_version=user_data_version,
            )
            for host in names
        }
        self._labels, self._user_data_version = labels, user_data_version or 1
        self.register_outputs({})

    @property
    def user_data(self) -> Output[str]:
        """For machines that enrol themselves. For options, call `cloud_init(fleet.token, ...)`."""
        return cloud_init(self.token, labels=self._labels, version=self._user_data_version)
