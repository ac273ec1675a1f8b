"""The steps that Pulumi's engine takes, in plain values, for both the dynamic and the native provider."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field

from shardlyn import AuthenticationError, ShardlynError
from shardlyn.types.base import UUID_PATTERN
from shardlyn_iac.context import Context
from shardlyn_iac.errors import WrongPlaceError
from shardlyn_iac.fields import Role, Values, is_left_out
from shardlyn_iac.lifecycle import Lifecycle, Plan
from shardlyn_iac.managers import IMPORTED
from shardlyn_iac.settings import Settings
from shardlyn_iac.wording import DYNAMIC, Dialect

INCOMPLETE = "incomplete"
"""An output: why the last change stopped part-way."""
DEFAULT_OWNER = "default_owner"
"""An input of a fleet's token. Not `owner`, which would plan the transfer of every token that 0.1.0 made."""


def _to_stderr(urn: str, message: str) -> None:
    """The engine shows what a dynamic provider writes here."""
    print(f"warning: {message}", file=sys.stderr, flush=True)


@dataclass
class Run:
    """What one of the engine's calls tells a later one. A provider process serves one run and one control plane."""

    settings: Settings = field(default_factory=Settings)
    log_warning: Callable[[str, str], object] = _to_stderr
    dialect: Dialect = DYNAMIC
    server_id: str = ""
    place_checked: bool = False
    organization_ids: dict[str, str] = field(default_factory=dict)
    predecessors: dict[str, Values] = field(default_factory=dict)
    """By URN: the state of each resource, in case it is replaced."""
    replaced: set[str] = field(default_factory=set)
    declared: set[str] = field(default_factory=set)
    """The URNs that the program still has. To delete one of these is to finish replacing it."""
    successors: dict[str, Values | None] = field(default_factory=dict)
    """By URN: the inputs of each resource that is to be created, or None once it has been."""

    def organization_id(self, given: object) -> str | None:
        """The id, if the organization is given by its name."""
        if not (given and isinstance(given, str)) or re.fullmatch(UUID_PATTERN, given):
            return None
        if given not in self.organization_ids:
            self.organization_ids[given] = self.settings.organization_id(given)
        return self.organization_ids[given]


@dataclass
class Step:
    """One call about one resource. A state holds its id."""

    run: Run
    lifecycle: Lifecycle
    urn: str
    old_inputs: Values | None

    def warn(self, message: str) -> None:
        self.run.log_warning(self.urn, self.run.dialect.say(message))

    def context(self, *, creating: bool = False, replacing: bool = False) -> Context:
        predecessor = self.run.predecessors.get(self.urn) if creating else None
        return Context(
            self.run.settings,
            self.urn,
            self.run.server_id,
            predecessor,
            replacing,
            warn=self.warn,
            dialect=self.run.dialect,
        )

    def changed_inputs(self, state: Values, inputs: Values) -> Values:
        """The inputs, with the state's value for each that the program has not changed.

        The engine applies `ignore_changes` against the old inputs, and a refresh puts drift there.
        """
        olds = self.old_inputs or {}
        # An import's old inputs are everything that the object had, and not what a program gave.
        earlier = [] if state.get(IMPORTED) else [name for name, value in olds.items() if not is_left_out(value)]
        declared = self.lifecycle.as_declared(self.run.settings, state, inputs, earlier)
        if not olds or state.get(INCOMPLETE):
            return declared
        same = [
            name
            for name, spec in self.lifecycle.fields.items()
            if spec.role is Role.UPDATES and spec.same(olds.get(name), inputs.get(name))
            if not spec.computed or is_left_out(olds.get(name)) == is_left_out(inputs.get(name))
        ]
        return declared | {name: state.get(name) for name in same}

    def check(self, olds: Values, inputs: Values) -> list[str]:
        self.run.declared.add(self.urn)
        problems = self.lifecycle.validate(inputs)
        # No old inputs: a creation or a replacement, and for that, the old object may be deleted first.
        if not (problems or olds):
            context = self.context(creating=True)
            if not inputs.get("adopt_id"):
                self.lifecycle.check_possible(context, inputs)
                self.run.successors[self.urn] = inputs
            self.lifecycle.foresee(context, None, inputs)
        return list(map(self.run.dialect.say, problems))

    def _check_place(self, state: Values) -> None:
        """State from 0.1.0 names no control plane, so one object is looked for before its user data is remade."""
        run = self.run
        run.server_id = run.server_id or state.get("server_id") or ""
        if run.server_id or run.place_checked or "server_id" not in self.lifecycle.fields:
            return
        try:
            self.lifecycle.read(self.context(), state)
        except ShardlynError as error:
            if isinstance(error, WrongPlaceError) or (
                isinstance(error, AuthenticationError) and error.code != "missing_token"
            ):
                raise
        run.place_checked = True

    def diff(self, state: Values, inputs: Values) -> Plan:
        self._check_place(state)
        adopt_id = inputs.get("adopt_id")
        inputs = self.changed_inputs(state, inputs)
        plan = self.lifecycle.plan(state, inputs)
        causes = [name for name in plan.replaces if self.lifecycle.fields[name].is_input]
        causes += (
            ["adopt_id"] if isinstance(adopt_id, str) and adopt_id.strip().lower() not in ("", state["id"]) else []
        )
        if adopt_id and causes:
            raise ShardlynError(f"a change to {causes[0]} needs a new {self.lifecycle.noun}: remove adopt_id")
        self.run.predecessors[self.urn] = state
        (self.run.replaced.add if plan.replaces else self.run.replaced.discard)(state["id"])
        plan.is_due = plan.is_due or bool(state.get(INCOMPLETE))
        if plan.replaces:
            self.lifecycle.foresee(self.context(replacing=True), state, None)
        elif plan.changed or plan.is_due:
            self.lifecycle.foresee(self.context(), state, inputs)
        return plan

    def create(self, inputs: Values) -> Values:
        self.run.successors[self.urn] = None
        return self.lifecycle.create(self.context(creating=True), inputs)

    def read(self, state: Values) -> Values | None:
        found = self.lifecycle.read(self.context(), state)
        if found:
            self.lifecycle.foresee_in_refresh(self.context(), found)
        return found

    def drift(self, before: Values, after: Values) -> Values:
        """What a refresh lays over the declared inputs, which would otherwise be lost."""
        declared = self.old_inputs or {}
        return {
            name: after.get(name) if spec.computed else after.get(name) or None
            for name, spec in self.lifecycle.fields.items()
            if spec.role is Role.UPDATES and name in before and not spec.same(before[name], after.get(name))
            # Or it would pass for an input that the program has stopped giving.
            if not (spec.default and is_left_out(declared.get(name)))
        }

    def update(self, state: Values, inputs: Values) -> Values:
        return self.lifecycle.update(self.context(), state, self.changed_inputs(state, inputs))

    def delete(self, state: Values) -> None:
        run = self.run
        urn = self.urn
        # `up --replace` calls no `diff`, so only now is it known what the successor replaces.
        if urn and (successor := run.successors.get(urn)):
            run.predecessors[urn] = state
            self.lifecycle.check_possible(self.context(creating=True), successor)
        replacing = state["id"] in run.replaced or (bool(urn) and urn in run.declared)
        self.lifecycle.delete(self.context(replacing=replacing), state)
