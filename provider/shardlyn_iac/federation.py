"""A federation."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from shardlyn import types
from shardlyn.types.federations import DEFAULT_LIFETIME
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Field, Kind, Role, Values, table
from shardlyn_iac.grants import GRANT_FIELDS, GrantLifecycle
from shardlyn_iac.lifecycle import Plan
from shardlyn_iac.simple import COMMON_FIELDS, STATE_FIELDS


class FederationLifecycle(GrantLifecycle):
    """JWTs with which the nodes of some groups log in to another service."""

    kind = "federation"
    noun = "federation"
    collection = "federations"
    loss = "takes federation {name} from {nodes}"
    changes = types.FederationUpdate
    fields = table(
        Field("id", Kind.STRING, Role.OUTPUT, "The federation's id."),
        *COMMON_FIELDS,
        *GRANT_FIELDS,
        Field("audience", Kind.STRING, Role.UPDATES, "Its JWTs' `aud`, which the other side chooses.", required=True),
        Field("shared_subject", Kind.BOOLEAN, Role.UPDATES, "Give every node the same `sub`, as Azure needs."),
        Field(
            "lifetime",
            Kind.INTEGER,
            Role.UPDATES,
            "Of each JWT, in seconds. Left out: an hour.",
            computed=True,
            default=lambda inputs: DEFAULT_LIFETIME,
        ),
        Field("issuer", Kind.STRING, Role.OUTPUT, "Its JWTs' `iss`, for the other side's trust policy."),
        Field("subject_prefix", Kind.STRING, Role.OUTPUT, "How every `sub` begins. The trust policy must pin this."),
        *STATE_FIELDS,
    )

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        if "shared_subject" in plan.changed:
            plan.unknown.append("subject_prefix")
        return plan

    def _after_update(self, found: Any, state: Values, inputs: Values) -> Values:
        after = super()._after_update(found, state, inputs)
        return after | {"subject_prefix": found.subject_prefix} if found else after

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        yield from super()._foresee_update(context, state, inputs)
        changed = self.plan(state, inputs).changed
        if "name" in changed:
            yield f"this removes the file {state['name']}.jwt from {self._losing(context, state):,} node(s)"
        if {"audience", "shared_subject"}.intersection(changed):
            yield f"this changes the JWTs of federation {state['name']!r}, so its trust policies must change too"
