"""Translates between Terraform's resource protocol and the shared lifecycle."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, ClassVar

from tf import iface
from tf.types import Unknown
from tf.utils import Diagnostics

from shardlyn import ConfigurationError, ConflictError, ForbiddenError, NotFoundError
from shardlyn.secret_format import redact
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.catalog import RESOURCES
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Role, Values
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle, Plan
from terraform_shardlyn.adapter import configuration, private
from terraform_shardlyn.attributes import attribute_names, attributes_of, to_attributes, to_values
from terraform_shardlyn.schema import Described, default_of, plain, reported, with_unknowns

_PASSED_TO_A_SUCCESSOR = ("server_id", "machine_url", "manager", "organization_id", "enrols_in", "owner")


def _read_at() -> datetime:
    """The time of the last refresh. Apply plans again and must get the same answer, so a plan reads no clock."""
    return datetime.fromtimestamp(private.get().get("read_at", 0), UTC)


class _Resource(Described, iface.Resource):
    lifecycle: ClassVar[Lifecycle]

    def _context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        return Context(
            self._run.settings, now=_read_at(), warn=lambda text: diagnostics.add_warning(redact(text)), **known
        )

    def _values(self, attributes: Values) -> Values:
        return to_values(self.lifecycle.fields, plain(attributes))

    def _state(self, values: Values, planned: Values | None = None, earlier: Values | None = None) -> Values:
        """Every attribute, with defaults for nulls. Terraform insists that what it planned is what it gets."""
        state, values = {}, to_attributes(self.lifecycle.fields, values, earlier or {})
        for name, field in self.fields.items():
            value, default = values.get(name), default_of(field)
            state[name] = default if value is None and default is not Unknown else value
        state |= (
            {name: planned[name] for name, value in plain(planned).items() if value is not UNKNOWN} if planned else {}
        )
        self._remember(state)
        return state

    def _remember(self, state: Values) -> None:
        with suppress(ConfigurationError):  # A provider block that is not known yet.
            self._run.settings.remember(self._values(state))

    def _derived(self, before: Values, after: Values) -> Values:
        return after | self.lifecycle.derive(self._run.settings, before, after)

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
        plan, declared = self._plan(current, planned), self._values(planned)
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
        before, planned = self._values(current), planned | kept | dict.fromkeys(outputs, Unknown)
        for problem in self.lifecycle.refusals(before, declared):
            ctx.diagnostics.add_error(problem)
        return planned | dict(with_unknowns(self.lifecycle.derive(None, before, self._values(planned))))

    def plan_creation(self, diagnostics: Diagnostics, config: Values) -> None:
        inputs = self._values(config)
        # The destroying half of a replacement is given this too, and a plain destroy is not.
        private.get()["successor"] = inputs["name"] if isinstance(inputs.get("name"), str) else ""
        # A provider block that is not known yet cannot be asked.
        with reported(diagnostics), suppress(ConfigurationError):
            if inputs.get("token") not in self._run.changing_tokens:
                context = self._context(diagnostics, predecessor=private.get().get("predecessor"))
                self.lifecycle.check_possible(context, inputs)

    def _create(self, context: Context, inputs: Values) -> Values:
        return self.lifecycle.create(context, inputs)

    def create(self, ctx: iface.CreateContext, planned: Values) -> Values | None:
        inputs = {name: value for name, value in self._values(planned).items() if value is not UNKNOWN}
        destroyed = self._run.predecessors.pop((self.name, inputs.get("name", "")), None)
        with reported(ctx.diagnostics):
            context = self._context(ctx.diagnostics, predecessor=private.get().get("predecessor") or destroyed)
            try:
                return self._state(self._derived({}, self._create(context, inputs)), planned)
            except IncompleteError as error:
                ctx.diagnostics.add_error(redact(str(error)))
                return self._state(self._derived({}, error.state))
        return None

    def read(self, ctx: iface.ReadContext, current: Values) -> Values | None:
        with reported(ctx.diagnostics):
            private.set({"read_at": time.time()})
            found = self.lifecycle.read(self._context(ctx.diagnostics), self._values(current))
            for warning in self.lifecycle.warnings(found or {}):
                ctx.diagnostics.add_warning(warning)
            return found and self._state(self._derived(current, current | found), earlier=current)
        return current

    def _update(self, context: Context, current: Values, planned: Values) -> Values:
        # What the provider is to work out is unknown too, and counts as left out.
        inputs = {name: None if value is UNKNOWN else value for name, value in planned.items()}
        # A pool enrols its new hosts with the join token that it has now.
        given = plain(configuration.get())
        inputs |= {name: given[name] for name, field in self.fields.items() if field.role is Role.AT_CREATION}
        return self.lifecycle.update(context, current, inputs)

    def update(self, ctx: iface.UpdateContext, current: Values, planned: Values) -> Values:
        with reported(ctx.diagnostics):
            try:
                state = self._update(self._context(ctx.diagnostics), self._values(current), self._values(planned))
            except IncompleteError as error:
                ctx.diagnostics.add_error(redact(str(error)))
                return self._state(self._derived(current, error.state), earlier=current)
            return self._state(self._derived(current, state), planned)
        return current

    def delete(self, ctx: iface.DeleteContext, current: Values) -> Any:
        successor = private.get().get("successor")
        if successor is not None:
            self._run.predecessors[self.name, successor] = current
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


class _ApiToken(_Resource):
    """Other resources depend on what happens to a token in the same run."""

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        if current and current["token"] and self._plan(current, planned).changed:
            self._run.changing_tokens.add(current["token"])
        return super().plan(ctx, current, planned)

    def _create(self, context: Context, inputs: Values) -> Values:
        # With `create_before_destroy`, neither half of a replacement is told of the other.
        self._run.may_have_replaced_a_token |= bool(inputs.get("revoke_nodes_on_destroy"))
        return super()._create(context, inputs)

    def _context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        replacing = known.get("replacing") or self._run.may_have_replaced_a_token
        return super()._context(diagnostics, **known | {"replacing": replacing})


def _resource_type(name: str, lifecycle: Lifecycle) -> type[iface.Resource]:
    fields = attributes_of({**lifecycle.fields, **lifecycle.derived})
    base = _ApiToken if isinstance(lifecycle, ApiTokenLifecycle) else _Resource
    return type(name, (base,), {"name": name, "lifecycle": lifecycle, "fields": fields, "__doc__": lifecycle.__doc__})


RESOURCE_TYPES = [_resource_type(name, lifecycle) for name, lifecycle in RESOURCES.items()]
