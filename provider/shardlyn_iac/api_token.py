"""An API token. A field that updates or replaces is passed to the client under its own name."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from shardlyn import Client, limits, types
from shardlyn.types.tokens import normalize_cidrs
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, table
from shardlyn_iac.lifecycle import Lifecycle, Plan, check_as

FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The token's id."),
    Field("name", Kind.STRING, Role.UPDATES, "A name for people. Names may repeat.", required=True),
    Field("scopes", Kind.SET, Role.REPLACES, "What the token may do, such as `nodes.create`."),
    Field("full_access", Kind.BOOLEAN, Role.REPLACES, "In place of scopes: all that its owner may do."),
    Field("expires_in", Kind.INTEGER, Role.REPLACES, "Lifetime in seconds. Left out, it never expires."),
    Field(
        "organization_id",
        Kind.STRING,
        Role.REPLACES,
        "The only organization it works in. Left out, it is bound as the management token is.",
        computed=True,
        tidy=str.lower,
    ),
    Field("max_uses", Kind.INTEGER, Role.UPDATES, "How many nodes it may enrol. An exhausted token is not replaced."),
    Field("allowed_cidrs", Kind.SET, Role.UPDATES, "The only networks it works from.", tidy=normalize_cidrs),
    Field("labels", Kind.MAP, Role.UPDATES, "Stamped on the nodes it enrols, where no one can edit them."),
    Field("require_approval", Kind.BOOLEAN, Role.UPDATES, "Its nodes get no work until approved."),
    Field("ephemeral", Kind.BOOLEAN, Role.UPDATES, "Its nodes leave on shutdown, and are removed once long offline."),
    Field("replace_offline", Kind.BOOLEAN, Role.UPDATES, "A new machine may take the name of its offline node."),
    Field("renew_before", Kind.INTEGER, Role.LOCAL, "Replace the token once this few seconds are left."),
    Field("rotation_key", Kind.STRING, Role.LOCAL, "Any text. Setting or changing it rotates the secret in place."),
    Field("rotation_grace", Kind.INTEGER, Role.LOCAL, "Seconds for which the old secret works after a rotation."),
    Field(
        "revoke_nodes_on_destroy",
        Kind.BOOLEAN,
        Role.LOCAL,
        "Cut off its nodes when it is destroyed, which a replacement does too.",
    ),
    Field("token", Kind.STRING, Role.OUTPUT, "The secret. Empty after an import, until it is rotated.", secret=True),
    Field("expires_at", Kind.STRING, Role.OUTPUT, "When it expires, in RFC 3339."),
    Field(
        "status",
        Kind.STRING,
        Role.OUTPUT,
        "As last read: `active`, `expired`, `exhausted`, `revoked`, or why it cannot work.",
    ),
)


def _state(found: types.ApiToken, earlier: Values) -> Values:
    return from_api(FIELDS, found, earlier) | {"full_access": not found.scopes, "status": found.problem or found.status}


def _is_due(state: Values, inputs: Values) -> bool:
    if state.get("status") in ("expired", "revoked"):
        return True
    margin = inputs.get("renew_before")
    renew_at = datetime.now(UTC) + timedelta(seconds=margin if isinstance(margin, int) else 0)
    return bool(state.get("expires_at")) and datetime.fromisoformat(state["expires_at"]) <= renew_at


def _rotates(state: Values, inputs: Values) -> bool:
    return bool(inputs.get("rotation_key")) and inputs["rotation_key"] != state.get("rotation_key")


class ApiTokenLifecycle(Lifecycle):
    fields = FIELDS
    noun = "API token"

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.ApiTokenCreate, {"name": "-"} | known)
        access = (inputs.get("scopes"), inputs.get("full_access"))
        if UNKNOWN not in access and bool(access[0]) == bool(access[1]):
            yield 'give either scopes, such as ["nodes.create"], or full_access for all that its owner may do'
        for name in ("renew_before", "rotation_grace"):
            if not 0 <= known.get(name, 0) <= limits.MAX_SECONDS:
                yield f"{name} must be from 0 to {limits.MAX_SECONDS} seconds"
        if known.get("renew_before"):
            if inputs.get("expires_in") is not UNKNOWN and known["renew_before"] >= known.get("expires_in", 0):
                yield "renew_before must be less than expires_in, or every apply would replace the token"
            if known.get("revoke_nodes_on_destroy"):
                yield "with revoke_nodes_on_destroy, each renewal would cut off the fleet: drop it or renew_before"

    def plan(self, state: Values, inputs: Values) -> Plan:
        plan = super().plan(state, inputs)
        if _is_due(state, inputs):
            plan.replaces.append("status")
        if "max_uses" in plan.changed:
            plan.unknown.append("status")
        if _rotates(state, inputs):
            plan.unknown.append("token")
        return plan

    def create(self, client: Client, inputs: Values) -> Values:
        given = {name: value for name, value in self._in_role(inputs, Role.UPDATES, Role.REPLACES).items() if value}
        return _state(client.api_tokens.create(**given), inputs)

    def _read(self, client: Client, state: Values) -> Values:
        return _state(client.api_tokens.get(state["id"]), state)

    def update(self, client: Client, state: Values, inputs: Values) -> Values:
        rotates = _rotates(state, inputs)
        updates = self._updates(state, inputs)
        state = state | self._in_role(inputs, Role.UPDATES, Role.LOCAL)
        if updates:
            state = _state(client.api_tokens.update(state["id"], **updates), state)
        if rotates:  # Last, so that nothing can fail between a new secret and its being saved.
            state = _state(client.api_tokens.rotate(state["id"], grace_seconds=state["rotation_grace"] or 0), state)
        return state

    def _delete(self, client: Client, state: Values) -> None:
        client.api_tokens.revoke(state["id"], revoke_nodes=bool(state.get("revoke_nodes_on_destroy")))
