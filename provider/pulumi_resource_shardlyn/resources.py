"""Translates between the engine's calls about a resource and the shared steps. Each blocks, so runs on a thread."""

import difflib
from collections.abc import Callable
from typing import Any

from google.protobuf.empty_pb2 import Empty
from google.protobuf.struct_pb2 import Struct
from pulumi.runtime.proto import provider_pb2 as pb

from pulumi_resource_shardlyn.schema import LIFECYCLES, fields_of
from pulumi_resource_shardlyn.values import decode, encode
from shardlyn import ShardlynError
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN, Values
from shardlyn_iac.managers import IMPORTED
from shardlyn_iac.pulumi_steps import DEFAULT_OWNER, INCOMPLETE, Run, Step
from shardlyn_iac.wording import camel_case

_FROM_DYNAMIC = "__provider"
"""An output that only the dynamic provider writes."""


class PartialError(ShardlynError):
    def __init__(self, message: str, saved: pb.ErrorResourceInitFailed) -> None:
        super().__init__(message)
        self.saved = saved


class ResourceCall:
    def __init__(self, run: Run, request: Any) -> None:
        if request.type not in LIFECYCLES:
            raise ShardlynError(f"this release has no {request.type}: upgrade Shardlyn")
        self._request = request
        self._run = run
        self._lifecycle = LIFECYCLES[request.type]
        self._fields = fields_of(self._lifecycle)
        old_inputs = request.inputs if isinstance(request, pb.ReadRequest) else getattr(request, "old_inputs", Struct())
        self._step = Step(run, self._lifecycle, request.urn, self._decode(old_inputs) or None)

    def _decode(self, properties: Struct) -> Values:
        return decode(self._fields, properties)

    def _state(self, properties: Struct) -> Values:
        return self._decode(properties) | {"id": self._request.id}

    def _outputs(self, before: Values, state: Values, **marks: object) -> Struct:
        state = state | self._lifecycle.derive(self._run.settings, before, state)
        self._remember(state)
        values = {each.name: state.get(each.name) or each.kind.empty() for each in self._fields if each.is_output}
        return encode(self._fields, values | {name: mark for name, mark in marks.items() if mark})

    def _remember(self, state: Values) -> None:
        if state.get("auth_files") is not UNKNOWN:
            self._run.settings.remember(state)

    def _saving_what_was_done(self, before: Values, inputs: Struct, change: Callable[[], Values]) -> Values:
        try:
            return change()
        except IncompleteError as error:
            message = self._run.dialect.say(
                f"{error}. What was done is saved in the stack: mend that, and run `pulumi up` again"
            )
            outputs = self._outputs(before, error.state, **{INCOMPLETE: message})
            saved = pb.ErrorResourceInitFailed(
                id=error.state["id"], properties=outputs, reasons=[message], inputs=inputs
            )
            raise PartialError(message, saved) from None

    def _misspelt(self, inputs: Values) -> list[str]:
        """An SDK would catch these, but a hand-written registration has none."""
        names = [field.name for field in self._fields if field.is_input]
        return [
            f"there is no input {name!r}"
            + "".join(f"; did you mean {camel_case(close)}?" for close in difflib.get_close_matches(name, names, 1))
            for name, value in inputs.items()
            if value is not None and name not in (*names, DEFAULT_OWNER) and not name.startswith("__")
        ]

    def check(self) -> pb.CheckResponse:
        request = self._request
        inputs = self._decode(self._request.news)
        changes = {field.name: inputs[field.name] for field in self._fields if field.secret and field.name in inputs}
        if "name" in self._lifecycle.fields and inputs.get("name") is None:
            changes["name"] = request.name
        if organization_id := self._run.organization_id(inputs.get("organization_id")):
            changes["organization_id"] = organization_id
        problems = self._misspelt(inputs) or self._step.check(self._decode(request.olds), inputs | changes)
        failures = [pb.CheckFailure(reason=problem) for problem in problems]
        return pb.CheckResponse(inputs=encode(self._fields, changes, request.news), failures=failures)

    def diff(self) -> pb.DiffResponse:
        state = self._state(self._request.olds)
        inputs = self._decode(self._request.news)
        plan = self._step.diff(state, inputs)
        detail = {}
        self._remember(state)
        for warning in self._lifecycle.warnings(state):
            self._step.warn(warning)
        for name in [*plan.changed, *plan.replaces]:
            kind = "DELETE" if name in plan.changed and not inputs.get(name) else "UPDATE" if state.get(name) else "ADD"
            detail[camel_case(name)] = pb.PropertyDiff(kind=kind + "_REPLACE" * (name in plan.replaces))  # type: ignore[arg-type]
        # With no update, the dynamic provider's outputs would keep their names.
        changes = detail or plan.is_due or _FROM_DYNAMIC in state
        return pb.DiffResponse(
            changes=pb.DiffResponse.DIFF_SOME if changes else pb.DiffResponse.DIFF_NONE,
            diffs=[*detail] or map(camel_case, plan.unknown),
            replaces=map(camel_case, plan.replaces),
            deleteBeforeReplace=plan.delete_first,
            detailedDiff=detail,
            hasDetailedDiff=True,
        )

    def create(self) -> pb.CreateResponse:
        request = self._request
        inputs = self._decode(self._request.properties)
        if request.preview:
            fields = self._lifecycle.fields.items()
            unknown = [name for name, each in fields if not each.is_input or (each.computed and not inputs.get(name))]
            return pb.CreateResponse(properties=self._outputs({}, inputs | dict.fromkeys(unknown, UNKNOWN)))
        state = self._saving_what_was_done({}, request.properties, lambda: self._step.create(inputs))
        return pb.CreateResponse(id=state["id"], properties=self._outputs({}, state))

    def _import(self, given: Values) -> pb.ReadResponse:
        """Or a `get`: the engine does not say which."""
        organization_id, _, object_id = self._request.id.strip().rpartition("/")
        organization_id = organization_id or given.get("organization_id")
        state = self._lifecycle.look_up(
            self._step.context(), object_id, self._run.organization_id(organization_id) or organization_id
        )
        inputs = {field.name: state[field.name] for field in self._fields if field.is_input and state.get(field.name)}
        outputs = self._outputs({}, state, **{IMPORTED: True})
        return pb.ReadResponse(id=state["id"], properties=outputs, inputs=encode(self._fields, inputs))

    def read(self) -> pb.ReadResponse:
        request = self._request
        before = self._state(self._request.properties)
        if not request.inputs.fields:
            return self._import(before)
        state = self._step.read(before)
        if state is None:
            return pb.ReadResponse()
        outputs = self._outputs(before, state, **{name: before.get(name) for name in (INCOMPLETE, IMPORTED)})
        inputs = encode(self._fields, self._step.drift(before, state), request.inputs)
        return pb.ReadResponse(id=request.id, properties=outputs, inputs=inputs)

    def update(self) -> pb.UpdateResponse:
        request = self._request
        before = self._state(self._request.olds)
        inputs = self._decode(self._request.news)
        if request.preview:
            inputs = self._step.changed_inputs(before, inputs)
            plan = self._lifecycle.plan(before, inputs)
            state = before | {name: inputs.get(name) for name in plan.changed} | dict.fromkeys(plan.unknown, UNKNOWN)
        else:
            state = self._saving_what_was_done(before, request.news, lambda: self._step.update(before, inputs))
        return pb.UpdateResponse(properties=self._outputs(before, state))

    def delete(self) -> Empty:
        self._step.delete(self._state(self._request.properties))
        return Empty()
