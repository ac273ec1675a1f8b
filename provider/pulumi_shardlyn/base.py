"""What every resource of the dynamic provider does. Inputs and outputs come from the field tables."""

import difflib
from collections.abc import Mapping
from typing import Any, Self

import pulumi
from pulumi import Input, Output, ResourceOptions, dynamic
from pulumi.runtime.mocks import MockCallArgs, MockMonitor
from pulumi.runtime.settings import get_monitor

from pulumi_shardlyn import providers, schema
from pulumi_shardlyn.settings import check_engine, load_settings
from shardlyn import ShardlynError
from shardlyn_iac.catalog import LOOKUPS
from shardlyn_iac.fields import Field, Kind, Values
from shardlyn_iac.pulumi_steps import INCOMPLETE

LOOKUP_PREFIX = "shardlyn:get_"
"""Starts the token under which a look-up reaches mocks."""
_FOR_WARNINGS = ("managed_elsewhere", "other_managers", "secret_stale", "status", "stale", "revoked")


async def if_known(output: Output[Any]) -> Any:
    """None for what a preview does not know, and for an output that state from 0.1.0 lacks."""
    return await output.future() if await output.is_known() else None


def _fail_if(message: str) -> None:
    if message:
        raise pulumi.RunError(f"{message}. What was done is saved in the stack: mend that, and run `pulumi up` again.")


def _as_input(field: Field, value: Any) -> Any:
    if field.secret and isinstance(value, schema.ApiTokenOutputs):
        return value.token
    if field.kind is Kind.SET and isinstance(value, set | frozenset):
        return sorted(value)
    return Output.secret(value) if field.secret and value is not None else value


class Resource(dynamic.Resource):
    @property
    def _provider_class(self) -> type[providers._Provider]:
        return providers.PROVIDERS[self._resource_type_name.partition(":")[2]]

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
        props |= {"adopt_id": inputs.get("adopt_id"), INCOMPLETE: None, **extra_props}
        if "name" in props and props["name"] is None:
            props["name"] = resource_name
        secrets = [name for name, field in fields.items() if field.secret and field.is_output]
        # `pulumi up --replace` asks no provider, and would create first. An adopted object must never go first.
        delete_first = inputs.get("adopt_id") is None if self._provider_class.lifecycle.has_unique_name else None
        defaults = ResourceOptions(additional_secret_outputs=secrets, delete_before_replace=delete_first)
        dynamic.Resource.__init__(
            self, self._provider_class(), resource_name, props, ResourceOptions.merge(defaults, opts)
        )
        self._declared_name = resource_name
        self._declared = inputs
        getattr(self, INCOMPLETE).apply(_fail_if)
        Output.all(self._warn())

    async def _warn(self) -> None:
        fields = self._provider_class.lifecycle.fields
        state = {name: await if_known(getattr(self, name)) for name in _FOR_WARNINGS if name in fields}
        for warning in self._provider_class.lifecycle.warnings(state):
            pulumi.log.warn(warning, self)

    @classmethod
    def _get(cls, resource_name: str, id: Input[str], opts: ResourceOptions | None, **inputs: Any) -> Self:
        found = cls.__new__(cls)
        found._register(resource_name, inputs, ResourceOptions.merge(opts, ResourceOptions(id=id)))
        return found

    def _steady(self, secret: Output[str], *version: Any, enrols_in: Output[str] | None = None) -> "SteadySecret":
        props = {"value": secret, "version": [self.id, *version], "enrols_in": enrols_in}
        props["machine_url"] = getattr(self, "machine_url")  # noqa: B009
        # It is only a copy, so protecting it would just get in the way.
        opts = ResourceOptions(parent=self, additional_secret_outputs=["value"], protect=False)
        return SteadySecret(providers.SteadySecretProvider(), self._declared_name, props, opts)


class SteadySecret(dynamic.Resource, module="shardlyn", name="SteadySecret"):
    value: Output[str]
    machine_url: Output[str]
    enrols_in: Output[str]


def look_up(name: str, arguments: Values) -> Values:
    lookup = LOOKUPS[name]
    given = {key: value for key, value in arguments.items() if value is not None}
    if isinstance(monitor := get_monitor(), MockMonitor):  # A unit test must not ask the server that the shell names.
        return _mocked(monitor, name, given)
    try:
        return lookup.find(load_settings(), given)
    except ShardlynError as error:
        raise pulumi.RunError(f"get_{name}: {error}") from None


def _mocked(monitor: MockMonitor, name: str, given: Values) -> Values:
    answer = monitor.mocks.call(MockCallArgs(f"{LOOKUP_PREFIX}{name}", given, ""))
    empty = {field.name: field.kind.empty() for field in LOOKUPS[name].fields.values() if field.is_result}
    return empty | (answer if isinstance(answer, dict) else answer[0])
