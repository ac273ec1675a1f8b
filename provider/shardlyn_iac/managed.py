"""The lifecycle of a resource that is one object on the control plane, and one of that object's managers."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, ClassVar

from shardlyn import ApiError, Client, ForbiddenError, NotFoundError, ShardlynError, types
from shardlyn.types.managers import ADOPTED, command_for
from shardlyn_iac import managers
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN, Kind, Role, Values, from_api, is_left_out
from shardlyn_iac.lifecycle import Lifecycle, Plan
from shardlyn_iac.managers import IMPORTED


class ManagedLifecycle(Lifecycle):
    kind: ClassVar[types.ManagedKind]
    collection: ClassVar[str]
    """The client's attribute that has its routes."""
    secret_inputs: ClassVar[tuple[str, ...]] = ("rotation_key",)
    """Those that can stop or overwrite its secret."""
    unknown_secrets: ClassVar[str] = ""
    """What an adoption cannot fill in, as a sentence."""

    @abstractmethod
    def _make(self, context: Context, inputs: Values) -> Values:
        """The object is provisional until this has returned, or has raised `IncompleteError`."""

    @abstractmethod
    def _change(self, context: Context, state: Values, inputs: Values) -> Values: ...

    @abstractmethod
    def _let_go(self, context: Context, state: Values) -> None:
        """Raises `managed_elsewhere` if the object stays."""

    def _new_secret(self, state: Values, inputs: Values, now: datetime) -> str | None:
        """If the change stops or overwrites its secret, a sentence that says so."""
        return None

    def _to_adopt(self, context: Context, inputs: Values) -> Values | None:
        """The state of the existing object that a creation asks for."""
        if inputs.get("adopt_id"):
            return self.look_up(context, inputs["adopt_id"], inputs.get("organization_id"))
        return None

    def _client(self, context: Context, state: Values) -> Client:
        """In the object's own organization: asked in another, the API would call it gone."""
        return context.client.with_organization(state.get("organization_id") or context.settings.organization_id())

    def _routes(self, context: Context, state: Values) -> Any:
        return getattr(self._client(context, state), self.collection)

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        plan.is_due = bool(state.get(IMPORTED) or state.get("disowned"))
        if state.get("disowned"):
            plan.unknown.append("disowned")
        if not state.get("manager") and (plan.changed or plan.is_due):
            plan.unknown += [field.name for field in managers.FIELDS]
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if state.get("managed_elsewhere") and not state.get(IMPORTED):
            others = " and ".join(state.get("other_managers") or ["another resource"])
            yield f"this {self.noun} is also managed by {others}, so its secret cannot be changed from here"

    def look_up(self, context: Context, object_id: str, organization_id: str | None = None) -> Values:
        with self._at(context, {}) as context:
            try:
                state = self._read(context, {"id": object_id, "organization_id": organization_id})
            except NotFoundError:
                raise NotFoundError(f"no {self.noun} has that id, or it is in another organization") from None
        return self._as_looked_up(context, state)

    def _as_looked_up(self, context: Context, state: Values) -> Values:
        unknown = {name: "" for name, spec in self.fields.items() if spec.secret and not state.get(name)}
        return self._placed(context, state) | unknown | {IMPORTED: True}

    def _inputs_for_adoption(self, state: Values, inputs: Values) -> Values:
        """A preview shows an adoption as a creation, so it must not clear what the program leaves out."""
        left_out = [name for name in self._in_role(state, Role.UPDATES) if inputs.get(name) is None]
        return inputs | {name: state.get(name) for name in left_out}

    def _create(self, context: Context, inputs: Values) -> Values:
        if found := self._to_adopt(context, inputs):
            inputs = self._inputs_for_adoption(found, inputs)
            if mismatched := self.plan(found, inputs, context.now).replaces:
                raise ShardlynError(f"cannot adopt that {self.noun}, because of its {', '.join(mismatched)}")
            return self.update(context, found, inputs)
        context = replace(context, manager=context.new_manager())
        try:
            state = self._make(context, inputs)
        except IncompleteError as error:
            self._confirm(context, error.state)
            raise
        self._confirm(context, state)
        return state

    def _confirm(self, context: Context, state: Values) -> None:
        try:
            managers.confirm(context, self.kind, [state["id"]])
        except ShardlynError as error:
            raise ShardlynError(f"the new {self.noun} was not confirmed, so apply again: {error}") from None

    def _check_is_only_manager(self, context: Context, state: Values) -> None:
        """The control plane would refuse too, but only after the other changes had been made."""
        if others := self._read(context, state)["other_managers"]:
            subject = f"{self.noun} {state['name']!r}"
            raise managers.secret_is_shared(subject, others, f"{command_for(self.kind)} disown {state['id']}")

    def _with_lost_manager(self, context: Context, state: Values) -> Values:
        if not (state.get("manager") or state.get(IMPORTED)):
            with suppress(ForbiddenError):
                found = self._read(context, state)
                return state | {"manager": found["manager"], "other_managers": found["other_managers"]}
        return state

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        state = self._with_lost_manager(context, state)
        if self._new_secret(state, inputs, context.now):
            self._check_is_only_manager(context, state)
        if state.get("disowned"):
            self._client(context, state).managers.add(self.kind, [state["id"]], state["manager"])
            state = state | {"disowned": False}
        if state.get("manager"):
            return self._change(replace(context, manager=state["manager"]), state, inputs)
        joined = self._join(context, state)
        try:
            return self._change(replace(context, manager=joined["manager"]), joined, inputs)
        except ShardlynError:
            with suppress(ShardlynError):  # No state will name this manager.
                self._client(context, state).managers.remove(self.kind, [state["id"]], joined["manager"])
            raise

    def _join(self, context: Context, state: Values) -> Values:
        """For an import, and for state from before there were managers, which does without if it must."""
        is_adoption = state.get(IMPORTED)
        manager = context.new_manager() + (ADOPTED if is_adoption else "")
        patch = partial(self._routes(context, state).update, state["id"])
        others = state.get("other_managers") or ()
        try:
            missing = managers.join(self._client(context, state), self.kind, [state["id"]], manager, others, patch)
        except ApiError:
            if is_adoption:
                raise
            return state | {"manager": ""}
        if missing:
            raise NotFoundError(f"{self.noun} not found")
        # Whoever else manages it often lets go later in the same run. The next refresh tells.
        return state | {"manager": manager, "other_managers": [], "managed_elsewhere": False, IMPORTED: False}

    def _delete(self, context: Context, state: Values) -> None:
        state = self._with_lost_manager(context, state)
        try:
            self._let_go(replace(context, manager=state.get("manager") or ""), state)
        except ApiError as error:
            if error.code != "managed_elsewhere":
                raise
            context.warn(
                f"{self.noun} {state.get('name')!r} was only dropped from the state: {error}. "
                f"If that manager is gone for good, see `shardlyn {command_for(self.kind)} disown --help`"
            )

    def _foresee_creation(self, context: Context, inputs: Values) -> Iterator[str]:
        if UNKNOWN in (inputs.get("adopt_id"), inputs.get("organization_id")):
            return
        if found := self._to_adopt(context, inputs):
            yield from self._foresee_update(context, found, self._inputs_for_adoption(found, inputs))

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        new_secret = self._new_secret(state, inputs, context.now)
        if state.get("disowned"):
            yield f"{self.noun} {state['name']!r} has been disowned, and this makes the resource its manager again"
        if state.get(IMPORTED):
            adoption = f"this adopts {self.noun} {state['name']!r}, {managers.adopting_from(state['other_managers'])}"
            yield adoption if new_secret or not self.unknown_secrets else f"{adoption}. {self.unknown_secrets}"
        if new_secret:
            yield new_secret
            if UNKNOWN not in [inputs.get(name) for name in self.secret_inputs]:
                self._check_is_only_manager(context, state)

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        if others := state.get("other_managers"):
            yield f"this lets go of {self.noun} {state['name']!r}, which is deleted only if {others[0]} does so too"

    def _updates(self, state: Values, inputs: Values) -> Values:
        """The fields to send. An empty value clears one."""
        changed = Lifecycle.plan(self, state, inputs).changed
        return {
            name: value or (False if self.fields[name].kind is Kind.BOOLEAN else None)
            for name, value in self._in_role(inputs, Role.UPDATES).items()
            if name in changed
        }

    def _after_update(self, found: object, state: Values, inputs: Values) -> Values:
        """Outputs as the API has them, and inputs as declared: only a refresh takes in what others have changed."""
        declared = {
            name: state.get(name) if self.fields[name].computed and is_left_out(value) else value
            for name, value in self._in_role(inputs, Role.UPDATES, Role.LOCAL).items()
        }
        return (from_api(self.fields, found, state) if found else state) | declared | {"manager": state.get("manager")}
