"""Credentials, and the instances that run with them."""

from datetime import datetime
from typing import Any

from shardlyn import types
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Field, Kind, Role, Values, table
from shardlyn_iac.lifecycle import Plan
from shardlyn_iac.simple import COMMON_FIELDS, STATE_FIELDS, SimpleLifecycle


class CredentialLifecycle(SimpleLifecycle):
    """A secret value, which goes only to the nodes whose instances name it."""

    noun = "credential"
    changes = types.CredentialUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The credential's id."),
        *COMMON_FIELDS,
        Field("value", Kind.STRING, Role.UPDATES, "The secret. Empty after an import.", required=True, secret=True),
        Field("updated_at", Kind.STRING, Role.OUTPUT, "If someone else changes it, the next apply sets it again."),
        *STATE_FIELDS,
    )

    def _routes(self, context: Context, organization_id: str) -> Any:
        return context.client.with_organization(organization_id).credentials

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

    noun = "instance"
    changes = types.InstanceUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The instance's id."),
        *COMMON_FIELDS,
        Field("node_id", Kind.STRING, Role.UPDATES, "Its node. A change moves it.", required=True, tidy=str.lower),
        Field("spec", Kind.OBJECT, Role.UPDATES, "What the node's runner is given."),
        Field(
            "desired_state", Kind.STRING, Role.UPDATES, "`running` or `stopped`. It starts `running`.", computed=True
        ),
        Field("credential_ids", Kind.SET, Role.UPDATES, "The credentials whose values its runner is given."),
        Field("observed_state", Kind.STRING, Role.OUTPUT, "What its node last reported, as last read."),
        *STATE_FIELDS,
    )

    def _routes(self, context: Context, organization_id: str) -> Any:
        return context.client.with_organization(organization_id).instances
