"""The resources that hand out secrets, and the user data that is made from those."""

import asyncio
import json
from collections.abc import Awaitable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, Unpack, overload

import pulumi
from pulumi import Input, Output, ResourceOptions

from pulumi_shardlyn import schema
from pulumi_shardlyn.base import Resource, SteadySecret, if_known
from pulumi_shardlyn.settings import load_settings
from shardlyn import ShardlynError
from shardlyn.user_data import render_auth_file, render_user_data


class ApiToken(Resource, schema.ApiTokenOutputs, name="ApiToken"):
    """An API token. `name` defaults to the resource's name."""

    _default_owner: ClassVar[str | None] = None

    @overload
    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.ApiTokenWithScopes]
    ) -> None: ...
    @overload
    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.ApiTokenWithFullAccess]
    ) -> None: ...
    def __init__(self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Any) -> None:
        self._register(resource_name, inputs, opts, default_owner=self._default_owner)

    @classmethod
    def get(cls, resource_name: str, id: Input[str], opts: ResourceOptions | None = None) -> Self:
        """Read an existing token, without managing it. Its secret is empty."""
        return cls._get(resource_name, id, opts)

    @cached_property
    def _copy(self) -> SteadySecret:
        key = Output.from_input(self._declared.get("rotation_key"))
        return self._steady(self.token, key.apply(lambda text: text or ""), enrols_in=self.enrols_in)


class Node(Resource, schema.NodeOutputs, name="Node"):
    """A node that is declared before its machine boots. `name` defaults to the resource's name."""

    @overload
    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodeWithToken]
    ) -> None: ...
    @overload
    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodeWithAdoptId]
    ) -> None: ...
    def __init__(self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Any) -> None:
        if inputs.get("token") is None and inputs.get("adopt_id") is None:
            raise pulumi.RunError(f"Node {resource_name!r} needs token=, the secret of a token with nodes.create")
        self._register(resource_name, inputs, opts)

    @classmethod
    def get(
        cls,
        resource_name: str,
        id: Input[str],
        opts: ResourceOptions | None = None,
        *,
        organization_id: Input[str] | None = None,
    ) -> Self:
        """Read an existing node, without managing it. Its credential is empty."""
        return cls._get(resource_name, id, opts, organization_id=organization_id)

    @cached_property
    def _copy(self) -> SteadySecret:
        return self._steady(self.auth_file)

    @property
    def user_data(self) -> Output[str]:
        """cloud-init user data that starts this node's agent. For options, call `cloud_init(node=...)`."""
        return cloud_init(node=self, version=self._declared.get("user_data_version") or 1)


class NodePool(Resource, schema.NodePoolOutputs, name="NodePool"):
    """Any number of declared nodes as one resource."""

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodePoolInputs]
    ):
        self._register(resource_name, inputs, opts, protected=self._is_protected(inputs.get("protected")))

    async def _is_protected(self, declared: Input[bool] | None) -> Input[bool] | None:
        """Awaited once the options are final. To the engine, removing hosts is only an update."""
        return self._protect or declared or None

    @cached_property
    def node_ids(self) -> Output[dict[str, str]]:
        """Hostname to node id."""
        return self.node_ids_json.apply(json.loads)

    @cached_property
    def auth_tokens(self) -> Output[dict[str, str]]:
        """Hostname to the node's own credential."""
        return self.auth_tokens_json.apply(json.loads)

    @cached_property
    def _auth_files(self) -> Awaitable[tuple[dict[str, str], SteadySecret | None]]:
        """By hostname, as far as they are known."""

        def render(maps: list[dict[str, str]]) -> str:
            ids, secrets = maps
            return json.dumps({host: secrets[host] and render_auth_file(ids[host], secrets[host]) for host in ids})

        async def find() -> tuple[dict[str, str], SteadySecret | None]:
            files = Output.all(self.node_ids, self.auth_tokens).apply(render)
            known = await if_known(files)
            # A pool from 0.1.0 gets its copy with its first change, so that the upgrade itself plans none.
            copy = None if known and not await if_known(self.manager) else self._steady(files)
            return json.loads(known or (copy and await if_known(copy.value)) or "{}"), copy

        return asyncio.ensure_future(find())

    def auth_file(self, hostname: str) -> Output[str]:
        """The content of the file that this host's agent starts from. It is empty for an adopted node."""

        def missing(_: object) -> str:
            raise pulumi.RunError(f"NodePool {self._declared_name!r} has no node for {hostname!r}")

        def choose(known: str | None) -> Input[str]:
            # In a preview that adds the host, this is unknown, and `missing` is never called.
            return self.node_ids_json.apply(missing) if known is None else known

        async def look_up() -> str | None:
            return (await self._auth_files)[0].get(hostname)

        # By way of the id, so that whatever uses it depends on the pool.
        return Output.secret(Output.all(self.id, look_up()).apply(lambda both: choose(both[1])))


async def _recorded(source: object, name: str) -> str | None:
    """`machine_url` or `enrols_in`, as recorded by the resource that a secret is or comes from."""
    holders: list[object] = []
    if isinstance(source, ApiToken | Node):
        holders = [source._copy, source]
    elif isinstance(source, Output):
        holders = [each for each in await source.resources() if isinstance(each, Resource)]
        pools = [each for each in holders if isinstance(each, NodePool) and "_auth_files" in vars(each)]
        holders = [*[(await pool._auth_files)[1] for pool in pools], *holders]
    for holder in holders:
        if hasattr(holder, name) and (value := await if_known(getattr(holder, name))):
            return str(value)
    return None


def cloud_init(
    token: ApiToken | Input[str] | None = None,
    *,
    node: Node | Input[str] | None = None,
    server_url: Input[str] | None = None,
    organization_id: Input[str] | None = None,
    name: Input[str] | None = None,
    labels: Input[Mapping[str, Input[str]]] | None = None,
    ca_cert: Input[str] | None = None,
    allow_http: Input[bool] = False,
    runner: Input[str] | None = None,
    version: Input[int] = 1,
    proxy: Input[str] | None = None,
    no_proxy: Input[str] | None = None,
    identity: Input[str] | None = None,
    runner_as_root: Input[bool] = False,
    address: Input[str] | None = None,
) -> Output[str]:
    """Secret user data for a shared `token`, or for one declared `node` (or its auth file's content).

    For a keyless token, give the machines' `identity`: aws, gcp, azure, file:PATH or env:NAME. That is no secret.

    Pass the resource rather than its secret: then editing it does not preview as a change of user data.
    `server_url` defaults to `shardlyn:machineUrl`, else to the address that the resource was first made with.
    `ca_cert` defaults to the provider's. Give `version=3` in anything new: the default stays 1,
    because other user data replaces machines.
    """
    settings = load_settings()

    def render(options: dict[str, Any]) -> str:
        try:
            if options["ca_cert"] is None:
                options["ca_cert"] = settings.ca_cert()
            return render_user_data(**options)
        except ShardlynError as error:
            raise pulumi.RunError(f"cannot make user data: {error}") from None

    async def url() -> str:
        recorded = await _recorded(node if token is None else token, "machine_url")
        return settings.machine_url_for({"machine_url": recorded or settings.machine_url or settings.url})

    keyless = isinstance(token, ApiToken) and (identity is not None or token._declared.get("trust") is not None)
    proof: dict[str, Any] = {"token": token._copy.value if isinstance(token, ApiToken) else token}
    if isinstance(token, ApiToken) and keyless:
        # The declared trust stays known in a preview that updates the token.
        trust = Output.from_input(token._declared.get("trust", token.trust))
        proof = {"token_id": token.id, "audience": trust.apply(lambda rule: (rule or {}).get("audience"))}
    options = Output.all(
        server_url=url() if server_url is None else server_url,
        identity=identity,
        **proof,
        auth_file=node._copy.value if isinstance(node, Node) else node,
        organization_id=_recorded(token, "enrols_in") if organization_id is None else organization_id,
        name=name,
        labels=labels,
        ca_cert=ca_cert,
        allow_http=allow_http,
        runner=runner,
        runner_as_root=runner_as_root,
        address=address,
        version=version,
        proxy=proxy,
        no_proxy=no_proxy,
    )
    return options.apply(render) if keyless and not proxy else Output.secret(options.apply(render))
