"""Translates between Terraform's resource protocol and the shared lifecycle."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, ClassVar

from tf import iface
from tf.types import Unknown
from tf.utils import Diagnostics

from shardlyn import NotFoundError
from shardlyn_iac.catalog import RESOURCES
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN, Role, Values, is_left_out
from shardlyn_iac.lifecycle import Lifecycle, Plan
from shardlyn_iac.managers import IMPORTED
from shardlyn_iac.settings import Settings
from shardlyn_iac.wording import TERRAFORM
from terraform_shardlyn.adapter import configuration, private
from terraform_shardlyn.attributes import attribute_names, attributes_of, to_attributes, to_values
from terraform_shardlyn.schema import Described, default_of, plain, reported, with_unknowns

_PASSED_TO_A_SUCCESSOR = (
    "server_id",
    "machine_url",
    "manager",
    "organization_id",
    "enrols_in",
    "owner",
    "protected",
    "groups",
)


def _read_at() -> datetime:
    """The time of the last refresh. Apply plans again and must get the same answer, so a plan reads no clock."""
    return datetime.fromtimestamp(private.get().get("read_at", 0), UTC)


def _warner(diagnostics: Diagnostics) -> Callable[[str], object]:
    return lambda text: diagnostics.add_warning(TERRAFORM.say(text))


class _Resource(Described, iface.Resource):
    lifecycle: ClassVar[Lifecycle]
    version = 1
    """Terraform refuses to give an older provider this state, from which that would drop attributes."""

    def _context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        address = f"{self._run.address}:{self.name}"
        return Context(
            self._run.settings, address, now=_read_at(), warn=_warner(diagnostics), dialect=TERRAFORM, **known
        )

    def _preview_context(self, diagnostics: Diagnostics, **known: Any) -> Context:
        """A provider block that is not known yet cannot be asked, so only what the state tells is said."""
        if self._run.settings_if_known:
            return self._context(diagnostics, **known)
        return Context(Settings(), now=_read_at(), warn=_warner(diagnostics), dialect=TERRAFORM, **known)

    def _values(self, attributes: Values) -> Values:
        return to_values(self.lifecycle.fields, plain(attributes))

    def _stored(self, attributes: Values) -> Values:
        return self._values(attributes) | {IMPORTED: private.get().get(IMPORTED)}

    def _state(self, values: Values, planned: Values | None = None, earlier: Values | None = None) -> Values:
        """Every attribute, with defaults for nulls. Terraform insists that what it planned is what it gets."""
        state = {}
        values = to_attributes(self.lifecycle.fields, values, earlier or {})
        for name, field in self.fields.items():
            value = values.get(name)
            default = default_of(field)
            state[name] = default if value is None and default is not Unknown else value
        state |= (
            {name: planned[name] for name, value in plain(planned).items() if value is not UNKNOWN} if planned else {}
        )
        self._remember(state)
        return state

    def _remember(self, state: Values) -> None:
        if settings := self._run.settings_if_known:
            settings.remember(self._values(state))

    def _derived(self, before: Values, after: Values) -> Values:
        return after | self.lifecycle.derive(self._run.settings, before, after)

    def validate(self, diags: Diagnostics, type_name: str, config: Values) -> None:
        for problem in self.lifecycle.validate(self._values(config)):
            diags.add_error(TERRAFORM.say(problem))

    def _plan(self, current: Values, proposed: Values) -> Plan:
        plan = self.lifecycle.plan(self._stored(current), self._values(proposed), _read_at())
        plan.changed, plan.replaces = (
            attribute_names(self.lifecycle.fields, names, current, proposed) for names in (plan.changed, plan.replaces)
        )
        return plan

    def _as_declared(self, current: Values, proposed: Values) -> Values:
        """Terraform proposes the old value for a computed attribute that has been removed."""
        given = plain(configuration.get())
        settings = self._run.settings_if_known or Settings()
        declared = self.lifecycle.as_declared(settings, current, given, private.get().get("declared", ()))
        proposed = proposed | {
            name: with_unknowns(value) for name, value in declared.items() if value is not given[name]
        }
        # A value is unknown whenever its source is replaced, and is nearly always the same afterwards. If it is
        # not, the next plan shows the replacement.
        unknown = [name for name in self._plan(current, proposed).replaces if plain(proposed)[name] is UNKNOWN]
        return proposed | {name: current[name] for name in unknown if current[name] is not None}

    def _check_is_not_handed_over(self, diagnostics: Diagnostics, object_id: str) -> None:
        """Terraform would destroy and adopt in either order, and a token's revocation cannot be taken back."""
        if self.name == "api_token" and object_id in self._run.imported & self._run.destroyed:
            diagnostics.add_error(
                f"this plan both imports and destroys {self.lifecycle.noun} {object_id}: to rename a resource, use a "
                "moved block in place of the import"
            )

    def plan(self, ctx: iface.PlanContext, current: Values | None, planned: Values) -> Values:
        assert current  # The library plans a creation by itself.
        planned = self._as_declared(current, planned)
        plan = self._plan(current, planned)
        before = self._stored(current)
        self._remember(current)
        self._prepare_for_replacement(ctx.diagnostics, current, plan)
        if self.name == "api_token" and current["token"] and plan.changed:
            self._run.changing_tokens.add(current["token"])
        if before[IMPORTED]:
            self._run.imported.add(current["id"])
            self._check_is_not_handed_over(ctx.diagnostics, current["id"])
        if (plan.changed or plan.is_due) and not plan.replaces:
            with reported(ctx.diagnostics):
                self.lifecycle.foresee(self._preview_context(ctx.diagnostics), before, self._values(planned))
        # Planning the old value is how a provider says that a new one makes no difference.
        kept = {
            name: current[name]
            for name, field in self.fields.items()
            if field.is_input and name not in plan.changed and None not in (current[name], planned[name])
        }
        # Terraform replaces only for an attribute that changes.
        outputs = [*plan.unknown, *(name for name in plan.replaces if not self.fields[name].is_input)]
        planned = planned | kept | dict.fromkeys(outputs, Unknown)
        derived = self.lifecycle.derive(self._run.settings_if_known, before, self._values(planned))
        return planned | dict(with_unknowns(derived))

    def _prepare_for_replacement(self, diagnostics: Diagnostics, current: Values, plan: Plan) -> None:
        """If this becomes one, as any may on request, Terraform hands the private data to the creation's plan.

        It drops that plan's warnings, so what a replacement loses must be said here.
        """
        if plan.replaces:
            self.lifecycle.foresee(self._preview_context(diagnostics, replacing=True), self._values(current), None)
        predecessor = {name: current.get(name) for name in _PASSED_TO_A_SUCCESSOR}
        private.get().update(predecessor=predecessor, replaces=plan.replaces)

    def plan_creation(self, diagnostics: Diagnostics, config: Values) -> None:
        inputs = self._values(config)
        # The destroying half of a replacement is given this too, and a plain destroy is not.
        private.get()["successor"] = inputs["name"] if isinstance(inputs.get("name"), str) else ""
        context = self._preview_context(diagnostics, predecessor=private.get().get("predecessor"))
        with reported(diagnostics):
            if inputs.get("token") not in self._run.changing_tokens:
                self.lifecycle.check_possible(context, inputs)
            self.lifecycle.foresee(context, None, inputs)

    def plan_deletion(self, diagnostics: Diagnostics, current: Values) -> None:
        if self._run.is_applying:  # What `create_before_destroy` has deposed is planned once more by the apply.
            return
        context = self._preview_context(diagnostics)
        private.get()["destruction_shown_in"] = context.settings.run
        self._run.destroyed.add(current["id"])
        self._check_is_not_handed_over(diagnostics, current["id"])
        with reported(diagnostics):
            self.lifecycle.foresee(context, self._values(current), None)

    def _applied(self) -> None:
        self._run.is_applying = True
        given = configuration.get()
        declared = [name for name, field in self.fields.items() if field.default and not is_left_out(given[name])]
        private.get().update({"declared": declared, IMPORTED: False})

    def create(self, ctx: iface.CreateContext, planned: Values) -> Values | None:
        inputs = {name: value for name, value in self._values(planned).items() if value is not UNKNOWN}
        destroyed = self._run.predecessors.pop((self.name, inputs.get("name", "")), None)
        self._applied()
        with reported(ctx.diagnostics):
            context = self._context(ctx.diagnostics, predecessor=private.get().get("predecessor") or destroyed)
            try:
                return self._state(self._derived({}, self.lifecycle.create(context, inputs)), planned)
            except IncompleteError as error:
                ctx.diagnostics.add_error(TERRAFORM.say(str(error)))
                return self._state(self._derived({}, error.state))
        return None

    def read(self, ctx: iface.ReadContext, current: Values) -> Values | None:
        with reported(ctx.diagnostics):
            private.get()["read_at"] = time.time()
            context = self._context(ctx.diagnostics)
            found = self.lifecycle.read(context, self._values(current))
            for warning in self.lifecycle.warnings((found or {}) | {IMPORTED: private.get().get(IMPORTED)}):
                context.warn(warning)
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
                state = self._update(self._context(ctx.diagnostics), self._stored(current), self._values(planned))
            except IncompleteError as error:
                ctx.diagnostics.add_error(TERRAFORM.say(str(error)))
                return self._state(self._derived(current, error.state), earlier=current)
            self._applied()
            return self._state(self._derived(current, state), planned)
        return current

    def delete(self, ctx: iface.DeleteContext, current: Values) -> Any:
        successor = private.get().get("successor")
        if successor is not None:
            self._run.predecessors[self.name, successor] = current
        with reported(ctx.diagnostics):
            # Only a plan that someone could have read counts, and that is made in another process.
            run = self._run.settings.run
            was_shown = private.get().get("destruction_shown_in", run) != run
            return self.lifecycle.delete(self._context(ctx.diagnostics, replacing=not was_shown), self._stored(current))
        return current

    def import_(self, ctx: iface.ImportContext, id: str) -> Values | None:
        organization_id, _, object_id = id.rpartition("/")
        with reported(ctx.diagnostics), suppress(NotFoundError):
            state = self.lifecycle.look_up(self._context(ctx.diagnostics), object_id, organization_id)
            private.get()[IMPORTED] = True
            return self._state(state)
        return None


def _resource_type(name: str, lifecycle: Lifecycle) -> type[iface.Resource]:
    fields = attributes_of({**lifecycle.fields, **lifecycle.derived})
    traits = {"name": name, "lifecycle": lifecycle, "fields": fields, "__doc__": lifecycle.__doc__}
    return type(name, (_Resource,), traits)


RESOURCE_TYPES = [_resource_type(name, lifecycle) for name, lifecycle in RESOURCES.items()]
