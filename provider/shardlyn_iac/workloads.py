"""Credentials, and the instances that run with them."""

from datetime import datetime

from shardlyn import types
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import Plan
from shardlyn_iac.simple import COMMON_FIELDS, GROUPS, STATE_FIELDS, SimpleLifecycle

DESIRED_STATE = Field(
    "desired_state",
    Kind.STRING,
    Role.UPDATES,
    "`running` or `stopped`. Left out: `running`.",
    computed=True,
    default=lambda inputs: "running",
)


class CredentialLifecycle(SimpleLifecycle):
    """A secret value, which goes only to the nodes whose instances or sets name it."""

    kind = "credential"
    noun = "credential"
    collection = "credentials"
    has_unique_name = True
    secret_inputs = ("value",)
    unknown_secrets = "Its value is set, which is refused if that would change it under another manager"
    changes = types.CredentialUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The credential's id."),
        *COMMON_FIELDS,
        GROUPS,
        Field("value", Kind.STRING, Role.UPDATES, "The secret. Empty after an import.", required=True, secret=True),
        Field("updated_at", Kind.STRING, Role.OUTPUT, "If someone else changes it, the next apply sets it again."),
        *STATE_FIELDS,
    )

    def _new_secret(self, state: Values, inputs: Values, now: datetime) -> str | None:
        # If the state has no value, only the control plane can tell whether this one is new.
        if state.get("value") and inputs.get("value") not in (state["value"], UNKNOWN):
            return f"this gives credential {state['name']!r} a new value, on every node at once"
        return None

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        plan.unknown += ["updated_at"] if plan.changed else []
        return plan

    def _read(self, context: Context, state: Values) -> Values:
        found = super()._read(context, state)
        # The value cannot be read back, so the time of the last change stands for it.
        is_ours = found["updated_at"] == state.get("updated_at") or found["managed_elsewhere"]
        return found if is_ours else found | {"value": ""}


class InstanceLifecycle(SimpleLifecycle):
    """A workload, which one node's runner is to run."""

    kind = "instance"
    noun = "instance"
    collection = "instances"
    has_unique_name = True
    changes = types.InstanceUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The instance's id."),
        *COMMON_FIELDS,
        GROUPS,
        Field("node_id", Kind.STRING, Role.UPDATES, "Its node. A change moves it.", required=True, tidy=str.lower),
        Field("spec", Kind.OBJECT, Role.UPDATES, "What the node's runner is given."),
        DESIRED_STATE,
        Field("credential_ids", Kind.SET, Role.UPDATES, "The credentials whose values its runner is given."),
        Field("observed_state", Kind.STRING, Role.OUTPUT, "What its node last reported, as last read."),
        *STATE_FIELDS,
    )
