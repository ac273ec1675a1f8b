"""An instance set."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from shardlyn import types
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.grants import GRANT_FIELDS, GrantLifecycle
from shardlyn_iac.lifecycle import Plan
from shardlyn_iac.simple import COMMON_FIELDS, STATE_FIELDS
from shardlyn_iac.workloads import DESIRED_STATE, InstanceLifecycle


def set_in(rollout_id: str) -> str:
    return rollout_id.partition("/")[0]


class InstanceSetLifecycle(GrantLifecycle):
    """A workload for every node of some groups, and for those that join them later."""

    kind = "instance_set"
    noun = "instance set"
    collection = "instance_sets"
    loss = "stops instance set {name} on {nodes}"
    changes = types.InstanceSetUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The set's id."),
        *COMMON_FIELDS,
        *GRANT_FIELDS,
        Field("spec", Kind.OBJECT, Role.UPDATES, "What each node's runner is given."),
        InstanceLifecycle.fields["credential_ids"],
        DESIRED_STATE,
        Field(
            "rollout_percent",
            Kind.INTEGER,
            Role.UPDATES,
            "The share of its nodes that get a change of spec or credentials. 0 takes that back. Left out: 100.",
            computed=True,
            default=lambda inputs: 100,
        ),
        Field("rollout_id", Kind.STRING, Role.OUTPUT, "For `HealthyNodes`. It differs after every change."),
        *STATE_FIELDS,
    )

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        if plan.changed:
            plan.unknown.append("rollout_id")
        return plan

    def _state(self, found: Any, earlier: Values) -> Values:
        return super()._state(found, earlier) | {"rollout_id": f"{found.id}/{found.generation}"}

    def _after_update(self, found: Any, state: Values, inputs: Values) -> Values:
        after = super()._after_update(found, state, inputs)
        return after | {"rollout_id": f"{found.id}/{found.generation}"} if found else after

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        yield from super()._foresee_update(context, state, inputs)
        changed = set(self.plan(state, inputs).changed)
        if "desired_state" in changed and inputs["desired_state"] == "stopped":
            yield f"this {self._describe_loss(state, self._losing(context, state))}"
        percent = inputs.get("rollout_percent")
        if percent is None:
            percent = state.get("rollout_percent") or 0
        if changed & {"spec", "credential_ids"} and percent is not UNKNOWN:
            nodes = self._losing(context, state)
            yield f"this changes instance set {state['name']!r} on {percent}% of its {nodes:,} node(s)"
