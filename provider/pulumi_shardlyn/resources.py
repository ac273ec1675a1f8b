"""The resources. Their inputs and outputs come from the field tables in `shardlyn_iac`."""

import difflib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, Unpack

import pulumi
from pulumi import Input, Output, ResourceOptions, dynamic

from pulumi_shardlyn import providers, schema
from pulumi_shardlyn.settings import setting
from shardlyn import ShardlynError
from shardlyn.text import decode_text
from shardlyn.user_data import render_auth_file, render_user_data
from shardlyn_iac.fields import Field, Kind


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
    _provider_class: ClassVar[type[providers.ApiTokenProvider | providers.NodeProvider | providers.NodePoolProvider]]

    def __init_subclass__(cls, module: str = "shardlyn", name: str = "", **kwargs: Any) -> None:
        """A user's subclass keeps its parent's type token, which is part of every URN."""
        super().__init_subclass__(module=module, name=name or cls._resource_type_name.partition(":")[2], **kwargs)

    def _register(self, resource_name: str, inputs: Mapping[str, Any], opts: ResourceOptions | None) -> None:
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
        props |= {"adopt_id": inputs.get("adopt_id"), providers.INCOMPLETE: None}
        if "name" in props and props["name"] is None:
            props["name"] = resource_name
        secrets = [name for name, field in fields.items() if field.secret and not field.is_input]
        opts = ResourceOptions.merge(opts, ResourceOptions(additional_secret_outputs=secrets))
        dynamic.Resource.__init__(self, self._provider_class(), resource_name, props, opts)
        self._declared_name, self._declared = resource_name, inputs
        getattr(self, providers.INCOMPLETE).apply(_fail_if)

    @classmethod
    def _get(cls, resource_name: str, id: Input[str], opts: ResourceOptions | None, **inputs: Any) -> Self:
        found = cls.__new__(cls)
        found._register(resource_name, inputs, ResourceOptions.merge(opts, ResourceOptions(id=id)))
        return found

    def _steady(self, secret: Output[str], *version: Any) -> Output[str]:
        props = {"value": secret, "version": [self.id, *version]}
        opts = ResourceOptions(parent=self, additional_secret_outputs=["value"])
        return _SteadySecret(providers.SteadySecretProvider(), self._declared_name, props, opts).value


class _SteadySecret(dynamic.Resource, module="shardlyn", name="SteadySecret"):
    value: Output[str]


class ApiToken(_Resource, schema.ApiTokenOutputs, name="ApiToken"):
    """An API token. `name` defaults to the resource's name."""

    _provider_class = providers.ApiTokenProvider

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.ApiTokenInputs]
    ):
        self._register(resource_name, inputs, opts)

    @classmethod
    def get(cls, resource_name: str, id: Input[str], opts: ResourceOptions | None = None) -> Self:
        """Read an existing token, without managing it. Its secret is empty."""
        return cls._get(resource_name, id, opts)

    @cached_property
    def _steady_token(self) -> Output[str]:
        key = Output.from_input(self._declared.get("rotation_key"))
        return self._steady(self.token, key.apply(lambda text: text or ""))


class Node(_Resource, schema.NodeOutputs, name="Node"):
    """A node that is declared before its machine boots. `name` defaults to the resource's name."""

    _provider_class = providers.NodeProvider

    def __init__(self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodeInputs]):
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
    def _steady_auth_file(self) -> Output[str]:
        return self._steady(self.auth_file)

    @property
    def user_data(self) -> Output[str]:
        """cloud-init user data that starts this node's agent. For options, call `cloud_init(node=...)`."""
        return cloud_init(node=self, version=self._declared.get("user_data_version") or 1)


class NodePool(_Resource, schema.NodePoolOutputs, name="NodePool"):
    """Any number of declared nodes as one resource."""

    _provider_class = providers.NodePoolProvider

    def __init__(
        self, resource_name: str, opts: ResourceOptions | None = None, **inputs: Unpack[schema.NodePoolInputs]
    ):
        self._register(resource_name, inputs, opts)

    @cached_property
    def node_ids(self) -> Output[dict[str, str]]:
        """Hostname to node id."""
        return self.node_ids_json.apply(json.loads)

    @cached_property
    def auth_tokens(self) -> Output[dict[str, str]]:
        """Hostname to the node's own credential."""
        return self.auth_tokens_json.apply(json.loads)

    def auth_file(self, hostname: str) -> Output[str]:
        """The content of the file that this host's agent starts from."""

        def render(both: list[Any]) -> str:
            if None in both:
                raise pulumi.RunError(f"NodePool {self._declared_name!r} has no node for {hostname!r}")
            return render_auth_file(*both)

        parts = (each.apply(lambda by_host: by_host.get(hostname)) for each in (self.node_ids, self.auth_tokens))
        return Output.all(*parts).apply(render)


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
) -> Output[str]:
    """Secret user data for a shared `token`, or for one declared `node` (or its auth file's content).

    Pass the resource rather than its secret: then editing it does not preview as a change of user data.
    `server_url` and `ca_cert` default to the provider's. Give `version=2` in anything new: the default stays 1,
    because other user data replaces machines.
    """

    def render(options: dict[str, Any]) -> str:
        try:
            if options["ca_cert"] is None and (path := setting("CA_FILE")):
                options["ca_cert"] = decode_text(Path(path).read_bytes())
            return render_user_data(**options)
        except (ShardlynError, OSError, UnicodeError) as error:
            raise pulumi.RunError(f"cannot make user data: {error}") from None

    options = Output.all(
        server_url=setting("URL") if server_url is None else server_url,
        token=token._steady_token if isinstance(token, ApiToken) else token,
        auth_file=node._steady_auth_file if isinstance(node, Node) else node,
        organization_id=organization_id,
        name=name,
        labels=labels,
        ca_cert=ca_cert,
        allow_http=allow_http,
        runner=runner,
        version=version,
        proxy=proxy,
        no_proxy=no_proxy,
    )
    return Output.secret(options.apply(render))
