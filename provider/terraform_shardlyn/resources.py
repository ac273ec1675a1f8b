"""Translates between Terraform's resource protocol and the shared lifecycle."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, ClassVar

from tf import iface
from tf.types import Unknown
from tf.utils import Diagnostics

from shardlyn import ConfigurationError, ConflictError, ForbiddenError, NotFoundError, ShardlynError
from shardlyn.secret_format import redact
from shardlyn.user_data import render_user_data
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.healthy_nodes import HealthyNodesLifecycle
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle, Plan
from shardlyn_iac.node import NodeLifecycle
from terraform_shardlyn.adapter import private
from terraform_shardlyn.attributes import attribute_names, attributes_of, to_attributes, to_values
from terraform_shardlyn.schema import Described, default_of, machine_url, plain, reported

_PASSED_TO_A_SUCCESSOR = ("server_id", "machine_url", "manager", "organization_id", "enrols_in", "owner")


def _read_at() -> datetime:
    """The time of the last refresh. Apply plans again and must get the same answer, so a plan reads no clock."""
    return datetime.fromtimestamp(private.get().get("read_at", 0), UTC)


class _Resource(Described, iface.Resource):
    lifecycle: ClassVar[Lifecycle]

    def _context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        return Context(
            self._provider.settings, now=_read_at(), warn=lambda text: diagnostics.add_warning(redact(text)), **known
        )

    def _values(self, attributes: Values) -> Values:
        return to_values(self.lifecycle.fields, plain(attributes))

    def _state(self, values: Values, planned: Values | None = None, earlier: Values | None = None) -> Values:
        """Every attribute, with defaults for nulls. Terraform insists that what it planned is what it gets."""
        state, values = {}, to_attributes(self.lifecycle.fields, values, earlier or {})
        for name, field in self.fields.items():
            value, default = values.get(name), default_of(field)
            state[name] = default if value is None and default is not Unknown else value
        state |= {name: value for name, value in (planned or {}).items() if value is not Unknown}
        self._remember(state)
        return state

    def _remember(self, state: Values) -> None:
        for name, field in self.fields.items():
            if field.secret and not field.is_input and state[name]:
                self._provider.by_secret[state[name]] = state
        if state.get("trust_claims"):
            self._provider.by_secret[state["id"]] = state

    def validate(self, diags: Diagnostics, type_name: str, config: Values) -> None:
        for problem in self.lifecycle.validate(self._values(config)):
            diags.add_error(redact(problem))

    def _plan(self, current: Values, proposed: Values) -> Plan:
        plan = self.lifecycle.plan(self._values(current), self._values(proposed), _read_at())
        plan.changed, plan.replaces = (
            attribute_names(self.lifecycle.fields, names, current, proposed) for names in (plan.changed, plan.replaces)
        )
        return plan

    def replaces(self, current: Values, proposed: Values) -> list[str]:
        return self._plan(current, proposed).replaces

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        assert current  # The library plans a creation by itself.
        plan = self._plan(current, planned)
        self._remember(current)
        # If this becomes a replacement, Terraform hands it to the plan for the creation.
        private.get()["predecessor"] = {name: current.get(name) for name in _PASSED_TO_A_SUCCESSOR}
        # Planning the old value is how a provider says that a new one makes no difference.
        kept = {
            name: current[name]
            for name, field in self.fields.items()
            if field.is_input and name not in plan.changed and None not in (current[name], planned[name])
        }
        # Terraform replaces only for an attribute that changes.
        outputs = [*plan.unknown, *(name for name in plan.replaces if not self.fields[name].is_input)]
        return planned | kept | dict.fromkeys(outputs, Unknown)

    def plan_creation(self, diagnostics: Diagnostics, config: Values) -> None:
        inputs = self._values(config)
        # The destroying half of a replacement is given this too, and a plain destroy is not.
        private.get()["successor"] = inputs["name"] if isinstance(inputs.get("name"), str) else ""
        # A provider block that is not known yet cannot be asked.
        with reported(diagnostics), suppress(ConfigurationError):
            if inputs.get("token") not in self._provider.changing_tokens:
                context = self._context(diagnostics, predecessor=private.get().get("predecessor"))
                self.lifecycle.check_possible(context, inputs)

    def _create(self, context: Context, inputs: Values) -> Values:
        return self.lifecycle.create(context, inputs)

    def create(self, ctx: iface.CreateContext, planned: Values) -> Values | None:
        inputs = {name: value for name, value in self._values(planned).items() if value is not UNKNOWN}
        destroyed = self._provider.predecessors.pop((self.name, inputs.get("name", "")), None)
        with reported(ctx.diagnostics):
            context = self._context(ctx.diagnostics, predecessor=private.get().get("predecessor") or destroyed)
            try:
                return self._state(self._create(context, inputs), planned)
            except IncompleteError as error:
                ctx.diagnostics.add_error(redact(str(error)))
                return self._state(error.state)
        return None

    def read(self, ctx: iface.ReadContext, current: Values) -> Values | None:
        with reported(ctx.diagnostics):
            private.set({"read_at": time.time()})
            found = self.lifecycle.read(self._context(ctx.diagnostics), self._values(current))
            for warning in self.lifecycle.warnings(found or {}):
                ctx.diagnostics.add_warning(warning)
            return found and self._state(current | found, earlier=current)
        return current

    def _update(self, context: Context, current: Values, planned: Values) -> Values:
        # What the provider is to work out is unknown too, and counts as left out.
        inputs = {name: None if value is UNKNOWN else value for name, value in planned.items()}
        return self.lifecycle.update(context, current, inputs)

    def update(self, ctx: iface.UpdateContext, current: Values, planned: Values) -> Values:
        with reported(ctx.diagnostics):
            state = self._update(self._context(ctx.diagnostics), self._values(current), self._values(planned))
            return self._state(state, planned)
        return current

    def delete(self, ctx: iface.DeleteContext, current: Values) -> Any:
        successor = private.get().get("successor")
        if successor is not None:
            self._provider.predecessors[self.name, successor] = current
        with reported(ctx.diagnostics):
            context = self._context(ctx.diagnostics, replacing=successor is not None)
            return self.lifecycle.delete(context, self._values(current))
        return current

    def import_(self, ctx: iface.ImportContext, id: str) -> Values | None:
        organization_id, _, object_id = id.rpartition("/")
        with reported(ctx.diagnostics), suppress(NotFoundError):
            context = self._context(ctx.diagnostics)
            state = self.lifecycle.look_up(context, object_id, organization_id)
            with suppress(ForbiddenError, ConflictError):  # A credential that only reads, or a dead token.
                state = self.lifecycle.take_over(context, state)
            return self._state(state)
        return None


class ApiToken(_Resource):
    """An API token. Import it by its id."""

    name = "api_token"
    lifecycle = ApiTokenLifecycle()
    fields = attributes_of(lifecycle.fields)

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        if current and current["token"] and self._plan(current, planned).changed:
            self._provider.changing_tokens.add(current["token"])
        return super().plan(ctx, current, planned)

    def _create(self, context: Context, inputs: Values) -> Values:
        # With `create_before_destroy`, neither half of a replacement is told of the other.
        self._provider.may_have_replaced_a_token |= bool(inputs.get("revoke_nodes_on_destroy"))
        return super()._create(context, inputs)

    def _context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        replacing = known.get("replacing") or self._provider.may_have_replaced_a_token
        return super()._context(diagnostics, **known | {"replacing": replacing})


class Node(_Resource):
    """A node that is declared before its machine boots. Import it by its id, or by `ORGANIZATION_ID/ID`."""

    name = "node"
    lifecycle = NodeLifecycle()
    fields = {**lifecycle.fields} | table(
        Field(
            "user_data",
            Kind.STRING,
            Role.OUTPUT,
            "Its cloud-init user data. Null after an import, or if its address is plain HTTP beyond loopback.",
            secret=True,
        )
    )

    def _with_user_data(self, state: Values, ca_cert: str | None) -> Values:
        try:
            options = {"auth_file": state["auth_file"], "ca_cert": ca_cert, "version": state["user_data_version"] or 1}
            return state | {"user_data": render_user_data(machine_url(self._provider, state), **options)}
        except ShardlynError:
            return state | {"user_data": None}

    def _create(self, context: Context, inputs: Values) -> Values:
        ca_cert = self._provider.ca_cert()
        return self._with_user_data(super()._create(context, inputs), ca_cert)

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        planned = super().plan(ctx, current, planned)
        same = current and (current["user_data_version"] or 1) == (planned["user_data_version"] or 1)
        return planned if same and planned["auth_file"] is not Unknown else planned | {"user_data": Unknown}

    def _update(self, context: Context, current: Values, planned: Values) -> Values:
        ca_cert, state = self._provider.ca_cert(), super()._update(context, current, planned)
        return self._with_user_data(state, ca_cert) if planned["user_data"] is UNKNOWN else state


class HealthyNodes(_Resource):
    """Waits until nodes are healthy. Make it depend on their machines, and whatever needs them depend on it."""

    name = "healthy_nodes"
    lifecycle = HealthyNodesLifecycle()
    fields = lifecycle.fields
