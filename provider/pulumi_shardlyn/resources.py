"""The resources. Their inputs and outputs come from the field tables in `shardlyn_iac`."""

import asyncio
import difflib
import json
from collections.abc import Awaitable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, Unpack, overload

import pulumi
from pulumi import Input, Output, ResourceOptions, dynamic

from pulumi_shardlyn import providers, schema
from pulumi_shardlyn.settings import check_engine, configured, setting
from shardlyn import ShardlynError
from shardlyn.text import decode_text
from shardlyn.user_data import render_auth_file, render_user_data
from shardlyn_iac.fields import Field, Kind

_FOR_WARNINGS = ("managed_elsewhere", "secret_stale", "stale")


async def _if_known(output: Output[Any]) -> Any:
    """None for what a preview does not know, and for an output that state from 0.1.0 lacks."""
    return await output.future() if await output.is_known() else None


def _fail_if(message: str) -> None:
    if message:
        raise pulumi.RunError(f"{message}. What was done is saved in the stack: mend that, and run `pulumi up` again.")


def _as_input(field: Field, value: Any) -> Any:
    if field.secret and isinstance(value, ApiToken):
        return value.token
    if field.kind is Kind.SET and isinstance(value, set | frozenset):
        return sorted(value)
    return Output.secret(value) if field.secret and value is not None else value


class _Resource(dynamic.Resource):
    _provider_class: ClassVar[type[providers._Provider]]
    _has_unique_name: ClassVar[bool] = False

    def __init_subclass__(cls, module: str = "shardlyn", name: str = "", **kwargs: Any) -> None:
        """A user's subclass keeps its parent's type token, which is part of every URN."""
        super().__init_subclass__(module=module, name=name or cls._resource_type_name.partition(":")[2], **kwargs)

    def _register(
        self, resource_name: str, inputs: Mapping[str, Any], opts: ResourceOptions | None, **extra_props: Any
    ) -> None:
        check_engine()
        fields = self._provider_class.lifecycle.fields
        accepted = [name for name, field in fields.items() if field.is_input] + (
            ["adopt_id"] if "name" in fields else []
        )
        for name in inputs.keys() - set(accepted):
            close = difflib.get_close_matches(name, accepted, 1)
            advice = f"did you mean {close[0]}?" if close else f"the inputs are {', '.join(accepted)}"
            raise pulumi.RunError(f"{type(self).__name__} {resource_name!r} has no input {name!r}; {advice}")
        if opts and opts.import_:
            raise pulumi.RunError("Pulumi cannot import into a dynamic provider: give adopt_id= in place of import_=")
        props = {name: _as_input(field, inputs.get(name)) for name, field in fields.items() if name != "id"}
        props |= {"adopt_id": inputs.get("adopt_id"), providers.INCOMPLETE: None, **extra_props}
        if "name" in props and props["name"] is None:
            props["name"] = resource_name
        secrets = [name for name, field in fields.items() if field.secret and not field.is_input]
        # `pulumi up --replace` asks no provider, and would create first. An adopted object must never go first.
        delete_first = inputs.get("adopt_id") is None if self._has_unique_name else None
        defaults = ResourceOptions(additional_secret_outputs=secrets, delete_before_replace=delete_first)
        dynamic.Resource.__init__(
            self, self._provider_class(), resource_name, props, ResourceOptions.merge(defaults, opts)
        )
        self._declared_name, self._declared = resource_name, inputs
        getattr(self, providers.INCOMPLETE).apply(_fail_if)
        if watched := {name: getattr(self, name) for name in _FOR_WARNINGS if name in fields}:
            Output.all(**watched).apply(self._warn)

    def _warn(self, state: dict[str, Any]) -> None:
        for warning in self._provider_class.lifecycle.warnings(state):
            pulumi.log.warn(warning, self)

    @classmethod
    def _get(cls, resource_name: str, id: Input[str], opts: ResourceOptions | None, **inputs: Any) -> Self:
        found = cls.__new__(cls)
        found._register(resource_name, inputs, ResourceOptions.merge(opts, ResourceOptions(id=id)))
        return found

    def _steady(self, secret: Output[str], *version: Any, enrols_in: Output[str] | None = None) -> "_SteadySecret":
        props = {"value": secret, "version": [self.id, *version], "enrols_in": enrols_in}
        props["machine_url"] = getattr(self, "machine_url")  # noqa: B009
        # It is only a copy, so protecting it would just get in the way.
        opts = ResourceOptions(parent=self, additional_secret_outputs=["value"], protect=False)
        return _SteadySecret(providers.SteadySecretProvider(), self._declared_name, props, opts)


class _SteadySecret(dynamic.Resource, module="shardlyn", name="SteadySecret"):
    value: Output[str]
    machine_url: Output[str]
    enrols_in: Output[str]


class ApiToken(_Resource, schema.ApiTokenOutputs, name="ApiToken"):
    """An API token. `name` defaults to the resource's name."""

    _provider_class = providers.ApiTokenProvider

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
    def _copy(self) -> _SteadySecret:
        key = Output.from_input(self._declared.get("rotation_key"))
        return self._steady(self.token, key.apply(lambda text: text or ""), enrols_in=self.enrols_in)


class Node(_Resource, schema.NodeOutputs, name="Node"):
    """A node that is declared before its machine boots. `name` defaults to the resource's name."""

    _provider_class = providers.NodeProvider
    _has_unique_name = True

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
    def _copy(self) -> _SteadySecret:
        return self._steady(self.auth_file)

    @property
    def user_data(self) -> Output[str]:
        """cloud-init user data that starts this node's agent. For options, call `cloud_init(node=...)`."""
        return cloud_init(node=self, version=self._declared.get("user_data_version") or 1)


class NodePool(_Resource, schema.NodePoolOutputs, name="NodePool"):
    """Any number of declared nodes as one resource."""

    _provider_class = providers.NodePoolProvider
    _has_unique_name = True

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodePoolInputs]
    ):
        self._register(resource_name, inputs, opts, protected=self._is_protected())

    async def _is_protected(self) -> bool | None:
        """Awaited once the options are final. To the engine, removing hosts is only an update."""
        return self._protect or None

    @cached_property
    def node_ids(self) -> Output[dict[str, str]]:
        """Hostname to node id."""
        return self.node_ids_json.apply(json.loads)

    @cached_property
    def auth_tokens(self) -> Output[dict[str, str]]:
        """Hostname to the node's own credential."""
        return self.auth_tokens_json.apply(json.loads)

    @cached_property
    def _auth_files(self) -> Awaitable[tuple[dict[str, str], _SteadySecret | None]]:
        """By hostname, as far as they are known."""

        def render(maps: list[dict[str, str]]) -> str:
            ids, secrets = maps
            return json.dumps({host: secrets[host] and render_auth_file(ids[host], secrets[host]) for host in ids})

        async def find() -> tuple[dict[str, str], _SteadySecret | None]:
            files = Output.all(self.node_ids, self.auth_tokens).apply(render)
            known = await _if_known(files)
            # A pool from 0.1.0 gets its copy with its first change, so that the upgrade itself plans none.
            copy = None if known and not await _if_known(self.manager) else self._steady(files)
            return json.loads(known or (copy and await _if_known(copy.value)) or "{}"), copy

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


class HealthyNodes(_Resource, schema.HealthyNodesOutputs, name="HealthyNodes"):
    """Waits until nodes are healthy. Make it depend on their machines, and whatever needs them depend on it."""

    _provider_class = providers.HealthyNodesProvider

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.HealthyNodesInputs]
    ):
        self._register(resource_name, inputs, opts)


async def _recorded(source: object, name: str) -> str | None:
    """`machine_url` or `enrols_in`, as recorded by the resource that a secret is or comes from."""
    holders: list[object] = []
    if isinstance(source, ApiToken | Node):
        holders = [source._copy, source]
    elif isinstance(source, Output):
        holders = [each for each in await source.resources() if isinstance(each, _Resource)]
        pools = [each for each in holders if isinstance(each, NodePool) and "_auth_files" in vars(each)]
        holders = [*[(await pool._auth_files)[1] for pool in pools], *holders]
    for holder in holders:
        if hasattr(holder, name) and (value := await _if_known(getattr(holder, name))):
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
) -> Output[str]:
    """Secret user data for a shared `token`, or for one declared `node` (or its auth file's content).

    For a keyless token, give the machines' `identity`: aws, gcp, azure, file:PATH or env:NAME. That is no secret.

    Pass the resource rather than its secret: then editing it does not preview as a change of user data.
    `server_url` defaults to `shardlyn:machineUrl`, else to the address that the resource was first made with.
    `ca_cert` defaults to the provider's. Give `version=2` in anything new: the default stays 1,
    because other user data replaces machines.
    """

    def render(options: dict[str, Any]) -> str:
        try:
            if options["ca_cert"] is None and (path := setting("CA_FILE")):
                options["ca_cert"] = decode_text(Path(path).read_bytes())
            return render_user_data(**options)
        except (ShardlynError, OSError, UnicodeError) as error:
            raise pulumi.RunError(f"cannot make user data: {error}") from None

    async def address() -> str:
        recorded = configured("MACHINE_URL") or await _recorded(node if token is None else token, "machine_url")
        return recorded or setting("MACHINE_URL") or setting("URL")

    keyless = isinstance(token, ApiToken) and (identity is not None or token._declared.get("trust") is not None)
    proof: dict[str, Any] = {"token": token._copy.value if isinstance(token, ApiToken) else token}
    if isinstance(token, ApiToken) and keyless:
        # The declared trust stays known in a preview that updates the token.
        trust = Output.from_input(token._declared.get("trust", token.trust))
        proof = {"token_id": token.id, "audience": trust.apply(lambda rule: (rule or {}).get("audience"))}
    options = Output.all(
        server_url=address() if server_url is None else server_url,
        identity=identity,
        **proof,
        auth_file=node._copy.value if isinstance(node, Node) else node,
        organization_id=_recorded(token, "enrols_in") if organization_id is None else organization_id,
        name=name,
        labels=labels,
        ca_cert=ca_cert,
        allow_http=allow_http,
        runner=runner,
        version=version,
        proxy=proxy,
        no_proxy=no_proxy,
    )
    return options.apply(render) if keyless and not proxy else Output.secret(options.apply(render))
