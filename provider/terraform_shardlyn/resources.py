"""Translates between Terraform's resource protocol and the shared lifecycle."""

from contextlib import suppress
from typing import Any, ClassVar

from tf import iface
from tf.types import Unknown
from tf.utils import Diagnostics

from shardlyn import NotFoundError, ShardlynError
from shardlyn.secret_format import redact
from shardlyn.user_data import render_user_data
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle
from shardlyn_iac.node import NodeLifecycle
from terraform_shardlyn.schema import Described, default_of, plain, reported


class _Resource(Described, iface.Resource):
    lifecycle: ClassVar[Lifecycle]

    def _state(self, values: Values, planned: Values | None = None) -> Values:
        """Every attribute, with defaults for nulls. Terraform insists that what it planned is what it gets."""
        state = {}
        for name, field in self.fields.items():
            value, default = values.get(name), default_of(field)
            state[name] = default if value is None and default is not Unknown else value
        return state | {name: value for name, value in (planned or {}).items() if value is not Unknown}

    def validate(self, diags: Diagnostics, type_name: str, config: Values) -> None:
        for problem in self.lifecycle.validate(plain(config)):
            diags.add_error(redact(problem))

    def replaces(self, current: Values, proposed: Values) -> list[str]:
        return self.lifecycle.plan(current, plain(proposed)).replaces

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        assert current  # The library plans a creation by itself.
        plan = self.lifecycle.plan(current, plain(planned))
        # Planning the old value is how a provider says that a new one makes no difference.
        kept = {
            name: current[name]
            for name, field in self.fields.items()
            if field.is_input and name not in plan.changed and None not in (current[name], planned[name])
        }
        # Terraform replaces only for an attribute that changes.
        outputs = [name for name in (*plan.unknown, *plan.replaces) if not self.fields[name].is_input]
        return planned | kept | dict.fromkeys(outputs, Unknown)

    def _create(self, inputs: Values) -> Values:
        return self.lifecycle.create(self._provider.client, inputs)

    def create(self, ctx: iface.CreateContext, planned: Values) -> Values | None:
        with reported(ctx.diagnostics):
            try:
                inputs = {name: value for name, value in plain(planned).items() if value is not UNKNOWN}
                return self._state(self._create(inputs), planned)
            except IncompleteError as error:
                ctx.diagnostics.add_error(redact(str(error)))
                return self._state(error.state)
        return None

    def read(self, ctx: iface.ReadContext, current: Values) -> Values | None:
        with reported(ctx.diagnostics):
            found = self.lifecycle.read(self._provider.client, current)
            return found and self._state(current | found)
        return current

    def _update(self, current: Values, planned: Values) -> Values:
        return self.lifecycle.update(self._provider.client, current, planned)

    def update(self, ctx: iface.UpdateContext, current: Values, planned: Values) -> Values:
        with reported(ctx.diagnostics):
            return self._state(self._update(current, plain(planned)), planned)
        return current

    def delete(self, ctx: iface.DeleteContext, current: Values) -> Any:
        with reported(ctx.diagnostics):
            return self.lifecycle.delete(self._provider.client, current)
        return current

    def import_(self, ctx: iface.ImportContext, id: str) -> Values | None:
        organization_id, _, object_id = id.rpartition("/")
        with reported(ctx.diagnostics), suppress(NotFoundError):
            return self._state(self.lifecycle.look_up(self._provider.client, object_id, organization_id))
        return None


class ApiToken(_Resource):
    """An API token. Import it by its id."""

    name = "api_token"
    lifecycle = ApiTokenLifecycle()
    fields = lifecycle.fields


class Node(_Resource):
    """A node that is declared before its machine boots. Import it by its id, or by `ORGANIZATION_ID/ID`."""

    name = "node"
    lifecycle = NodeLifecycle()
    fields = {**lifecycle.fields} | table(
        Field(
            "user_data",
            Kind.STRING,
            Role.OUTPUT,
            "Its cloud-init user data. Null after an import, or if `url` is plain HTTP beyond loopback.",
            secret=True,
        )
    )

    def _with_user_data(self, state: Values, ca_cert: str | None) -> Values:
        try:
            options = {"auth_file": state["auth_file"], "ca_cert": ca_cert, "version": state["user_data_version"] or 1}
            return state | {"user_data": render_user_data(self._provider.client.url, **options)}
        except ShardlynError:
            return state | {"user_data": None}

    def _create(self, inputs: Values) -> Values:
        ca_cert = self._provider.ca_cert()
        return self._with_user_data(super()._create(inputs), ca_cert)

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        planned = super().plan(ctx, current, planned)
        same = current and (current["user_data_version"] or 1) == (planned["user_data_version"] or 1)
        return planned if same else planned | {"user_data": Unknown}

    def _update(self, current: Values, planned: Values) -> Values:
        ca_cert, state = self._provider.ca_cert(), super()._update(current, planned)
        return self._with_user_data(state, ca_cert) if planned["user_data"] is UNKNOWN else state
