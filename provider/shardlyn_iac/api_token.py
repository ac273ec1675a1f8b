"""An API token. A field that updates or replaces is passed to the client under its own name."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import msgspec

from shardlyn import ApiError, NotFoundError, ShardlynError, limits, types
from shardlyn.types.tokens import normalize_cidrs
from shardlyn.types.trust import default_audience
from shardlyn_iac.context import Context, identity_in
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, table
from shardlyn_iac.lifecycle import (
    PLACE_FIELDS,
    Lifecycle,
    NoSuccessorError,
    Plan,
    WrongPlaceError,
    check_as,
    is_stale,
    key_has_changed,
    with_manager,
)

# Whoever rotated it by hand may have rolled that secret out, so it must not stop the moment that this one is made.
_GRACE_AFTER_OUTSIDE_ROTATION = 86400
_RESTRICTIONS = (
    "expires_in",
    "max_uses",
    "allowed_cidrs",
    "labels",
    "require_approval",
    "ephemeral",
    "replace_offline",
)


def _tidy_trust(trust: Values) -> Values:
    with suppress(ShardlynError):
        rule = types.TrustRule.of(trust)
        claims = {name: sorted(map(str, v)) if isinstance(v, list) else [v] for name, v in rule.claims.items()}
        return {**msgspec.to_builtins(rule), "claims": claims}
    return trust


TRUST = Field(
    "trust",
    Kind.OBJECT,
    Role.UPDATES,
    "Whose JWTs stand in for a secret, which makes it keyless. Adding or removing it replaces the token.",
    tidy=_tidy_trust,
    parts=(
        Field("issuer", Kind.STRING, Role.UPDATES, "The issuer's URL, exactly as in its JWTs.", required=True),
        Field("claims", Kind.CHOICES, Role.UPDATES, "All must match. A list gives alternatives.", required=True),
        Field("audience", Kind.STRING, Role.UPDATES, "Left out: `shardlyn:` and the token's id."),
        Field("machine_claim", Kind.STRING, Role.UPDATES, "The claim that names one machine, which gets one node."),
        Field("jwks", Kind.OBJECT, Role.UPDATES, "The issuer's public keys, if the control plane cannot reach it."),
    ),
)
FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The token's id."),
    Field("name", Kind.STRING, Role.UPDATES, "A name for people. Names may repeat.", required=True),
    Field("scopes", Kind.SET, Role.REPLACES, "What the token may do, such as `nodes.create`."),
    Field("full_access", Kind.BOOLEAN, Role.REPLACES, "In place of scopes: all that its owner may do."),
    Field("expires_in", Kind.INTEGER, Role.UPDATES, "Lifetime in seconds, from when it is set. Left out: for ever."),
    Field(
        "owner",
        Kind.STRING,
        Role.UPDATES,
        "`organization`, so that it outlives people, or `user`. Changing to `organization` transfers it.",
        computed=True,
    ),
    Field(
        "organization_id",
        Kind.STRING,
        Role.REPLACES,
        "The only organization it works in. Left out: the management token's; for an organization's, the provider's.",
        computed=True,
        tidy=str.lower,
    ),
    Field("max_uses", Kind.INTEGER, Role.UPDATES, "How many nodes it may enrol. An exhausted token is not replaced."),
    Field("allowed_cidrs", Kind.SET, Role.UPDATES, "The only networks it works from.", tidy=normalize_cidrs),
    Field("labels", Kind.MAP, Role.UPDATES, "Stamped on the nodes it enrols, where no one can edit them."),
    Field("require_approval", Kind.BOOLEAN, Role.UPDATES, "Its nodes get no work until approved."),
    Field("ephemeral", Kind.BOOLEAN, Role.UPDATES, "Its nodes leave on shutdown, and are removed once long offline."),
    Field("replace_offline", Kind.BOOLEAN, Role.UPDATES, "A new machine may take the name of its offline node."),
    TRUST,
    Field("renew_before", Kind.INTEGER, Role.LOCAL, "With this few seconds left, give it a new lifetime and secret."),
    Field("rotation_key", Kind.STRING, Role.LOCAL, "Any text. Setting or changing it rotates the secret in place."),
    Field("rotation_grace", Kind.INTEGER, Role.LOCAL, "Seconds for which the old secret works after a rotation."),
    Field(
        "revoke_nodes_on_destroy",
        Kind.BOOLEAN,
        Role.LOCAL,
        "Cut off its nodes when it is destroyed. A replacement does not.",
    ),
    Field(
        "token",
        Kind.STRING,
        Role.OUTPUT,
        "The secret. Empty if it is keyless, or imported and not rotated.",
        secret=True,
    ),
    Field("expires_at", Kind.STRING, Role.OUTPUT, "When it expires, in RFC 3339."),
    Field(
        "status",
        Kind.STRING,
        Role.OUTPUT,
        "As last read: `active`, `expired`, `exhausted`, `revoked`, or why it cannot work.",
    ),
    Field("enrols_in", Kind.STRING, Role.OUTPUT, "If it is bound to none: the organization that its user data names."),
    Field("secret_stale", Kind.BOOLEAN, Role.OUTPUT, "It was rotated elsewhere, so the next apply rotates it again."),
    Field("managed_elsewhere", Kind.BOOLEAN, Role.OUTPUT, "Another resource has adopted it."),
    *PLACE_FIELDS.values(),
)


def _state(found: types.ApiToken, earlier: Values) -> Values:
    if found.trust and found.trust.audience == default_audience(found.id):
        found.trust.audience = None
    state, manager = from_api(FIELDS, found, earlier), earlier.get("manager") or ""
    return state | {
        "full_access": not found.scopes,
        "status": found.problem or found.status,
        "secret_stale": is_stale(state["token"], found.secret_fingerprint),
        "manager": manager,
        "managed_elsewhere": "name" in earlier and found.manager not in ("", manager),
    }


def _time_left(state: Values, now: datetime) -> timedelta:
    return datetime.fromisoformat(state["expires_at"]) - now if state.get("expires_at") else timedelta.max


def _transfers(state: Values, inputs: Values) -> bool:
    return inputs.get("owner") in ("organization", UNKNOWN) and state.get("owner") != "organization"


def _is_dead(state: Values, inputs: Values, now: datetime) -> bool:
    if state.get("status") in ("expired", "revoked") or _time_left(state, now) <= timedelta(0):
        return True
    has_problem = state.get("status") not in ("active", "exhausted", "", None)
    return has_problem and not (_transfers(state, inputs) or state.get("managed_elsewhere"))


def _renews(state: Values, inputs: Values, now: datetime) -> bool:
    margin = inputs.get("renew_before")
    is_due = isinstance(margin, int) and _time_left(state, now) <= timedelta(seconds=margin)
    return is_due and not state.get("managed_elsewhere")


def _grace(state: Values, inputs: Values, now: datetime) -> int | None:
    """For how long the earlier secrets are to work, or None if there is to be no new one."""
    if state.get("trust"):
        return None
    if key_has_changed(state, inputs):
        return inputs.get("rotation_grace") or 0
    if _renews(state, inputs, now):
        return max(1, int(_time_left(state, now).total_seconds()) + 1)
    return _GRACE_AFTER_OUTSIDE_ROTATION if state.get("secret_stale") and not state.get("managed_elsewhere") else None


class ApiTokenLifecycle(Lifecycle):
    """An API token."""

    fields = FIELDS
    noun = "API token"

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.ApiTokenCreate, {"name": "-"} | known | {"trust": known.get("trust") or None})
        if known.get("trust") and (inputs.get("rotation_key") or known.get("full_access")):
            yield "a keyless token has scopes, and no secret to rotate: leave out full_access and rotation_key"
        access = (inputs.get("scopes"), inputs.get("full_access"))
        if UNKNOWN not in access and bool(access[0]) == bool(access[1]):
            yield 'give either scopes, such as ["nodes.create"], or full_access for all that its owner may do'
        for name in ("renew_before", "rotation_grace"):
            if not 0 <= known.get(name, 0) <= limits.MAX_SECONDS:
                yield f"{name} must be from 0 to {limits.MAX_SECONDS} seconds"
        margin = known.get("renew_before")
        if margin and inputs.get("expires_in") is not UNKNOWN and margin >= known.get("expires_in", 0):
            yield "renew_before must be less than expires_in, or every apply would renew the token"
        if known.get("owner") == "organization" and known.get("full_access"):
            yield "an organization's token needs scopes in place of full_access"

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan, now = super().plan(state, inputs), now or datetime.now(UTC)
        if _transfers(state, inputs):
            plan.unknown.append("status")
            if not state.get("organization_id"):  # The transfer binds it.
                plan.replaces = [name for name in plan.replaces if name != "organization_id"]
                plan.unknown += [] if inputs.get("organization_id") else ["organization_id"]
        elif "owner" in plan.changed and state.get("owner") == "organization":
            plan.replaces.append("owner")
        if bool(state.get("trust")) != bool(inputs.get("trust")):
            plan.replaces.append("trust")
        if _is_dead(state, inputs, now):
            plan.replaces.append("status")
        if "max_uses" in plan.changed:
            plan.unknown.append("status")
        if "expires_in" in plan.changed or _renews(state, inputs, now):
            plan.unknown.append("expires_at")
        if state.get("trust"):
            plan.is_due = _renews(state, inputs, now)
            plan.unknown += ["expires_at"] * (inputs.get("renew_before") is UNKNOWN)
        elif _grace(state, inputs, now) is not None or inputs.get("renew_before") is UNKNOWN:
            plan.unknown += ["token", "secret_stale", *(["expires_at"] * (inputs.get("renew_before") is UNKNOWN))]
            plan.new_secrets.add("")
            plan.is_due = not key_has_changed(state, inputs)
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if state.get("managed_elsewhere"):
            yield "another resource has adopted this token, so this one will neither renew nor revoke it"

    def _check_possible(self, context: Context, inputs: Values) -> None:
        if not context.predecessor or inputs.get("scopes") is UNKNOWN:
            return
        me, scopes = context.client.auth.me(), set(inputs.get("scopes") or ())
        place = inputs.get("organization_id") or context.predecessor.get("organization_id")
        rights = {scope for each in me.organizations if place in (None, "", UNKNOWN, each.id) for scope in each.scopes}
        is_restricted = bool(me.scopes or me.organization_id or me.expires_at)
        # A global admin is not told of the organizations that they are no member of.
        lacks_rights = rights and not {scope for scope in scopes if not scope.startswith("tokens.")} <= rights
        lacks_scopes = me.scopes and not {"tokens.create", *scopes} <= set(me.scopes)
        too_wide = is_restricted and (not scopes or any(scope.startswith("tokens.") for scope in scopes))
        if lacks_rights or lacks_scopes or too_wide:
            raise NoSuccessorError(
                "the management credential (SHARDLYN_TOKEN) could not mint this token's replacement, "
                "so the token was left as it is: use one that has its scopes and tokens.create"
            )

    def _create(self, context: Context, inputs: Values) -> Values:
        given = {name: value for name, value in self._in_role(inputs, Role.UPDATES, Role.REPLACES).items() if value}
        earlier = context.predecessor or {}
        given |= {"owner": "organization"} if "trust" in given else {}
        # What was left to a default stays as it was first chosen.
        if earlier.get("organization_id"):
            given.setdefault("organization_id", earlier["organization_id"])
        preferred = "organization" if earlier.get("owner") == "organization" else inputs.get("default_owner")
        if "organization" in (given.get("owner"), preferred) and "organization_id" not in given:
            given["organization_id"] = context.settings.organization_id()
        manager = context.new_manager()
        issued = self._mint(context, given, preferred if given.get("scopes") else None, manager)
        if issued.problem:
            with suppress(ShardlynError):
                context.client.api_tokens.revoke(issued.id)
            raise ShardlynError(f"the token would not work, as {issued.problem}: use an admin's SHARDLYN_TOKEN")
        state = _state(issued, inputs | {"manager": issued.manager})
        if not issued.organization_id and "nodes.create" in (issued.scopes or ["nodes.create"]):
            with suppress(ShardlynError):
                state["enrols_in"] = earlier.get("enrols_in") or context.settings.organization_id()
        return state

    def _mint(self, context: Context, given: Values, preferred_owner: str | None, manager: str) -> types.IssuedApiToken:
        create = context.client.api_tokens.create
        if preferred_owner and "owner" not in given:
            try:
                return create(**given, owner="organization", manager=manager)
            except ApiError as error:
                if error.code not in ("missing_role", "server_too_old"):
                    raise
        return with_manager(create, manager, **given)

    def _read(self, context: Context, state: Values) -> Values:
        return _state(context.client.api_tokens.get(state["id"]), state)

    def _when_not_found(self, context: Context, state: Values) -> Values | None:
        """A token is never deleted, so this is the wrong server or credential, or a restored database."""
        try:
            if state.get("token"):
                context.client.api_tokens.look_up(state["token"])
        except NotFoundError:
            if state.get("server_id") and context.client.server_id:
                return None  # Its own control plane has never heard of it.
        except ApiError as error:
            if error.code in ("token_revoked", "token_expired") and not state.get("revoke_nodes_on_destroy"):
                return None
            if error.code == "token_not_visible":
                raise ShardlynError(
                    f"token {state['id']} exists, but this credential (SHARDLYN_TOKEN) may not see it: "
                    'use its owner\'s, and give the token owner="organization" so that any admin can manage it'
                ) from None
        raise WrongPlaceError(
            f"token {state['id']} is not found at {context.client.url}: check SHARDLYN_URL, and that "
            "SHARDLYN_TOKEN may see it. If it is truly gone, remove it from the state by hand"
        )

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        tokens, token_id, found = context.client.api_tokens, state["id"], None
        grace, updates = _grace(state, inputs, context.now), self._updates(state, inputs)
        updates.pop("owner", None)
        if _transfers(state, inputs):
            found = tokens.transfer(
                token_id, organization_id=inputs.get("organization_id") or state.get("enrols_in") or None
            )
        if _renews(state, inputs, context.now):
            updates["expires_in"] = inputs["expires_in"]
        try:
            if updates:
                found = tokens.update(token_id, **updates)
            if grace is not None:  # Last, so that nothing can fail between a new secret and its being saved.
                found = tokens.rotate(token_id, grace_seconds=grace)
        except ApiError as error:
            if error.code == "not_token_owner":
                raise ShardlynError(
                    'this is a colleague\'s personal token: give it owner="organization" first'
                ) from None
            raise
        after = self._after_update(found, state, inputs)
        if found:
            after |= {
                "status": found.problem or found.status,
                "secret_stale": is_stale(after["token"], found.secret_fingerprint),
            }
        return after

    def _set_manager(self, context: Context, state: Values, manager: str) -> None:
        context.client.api_tokens.update(state["id"], manager=manager)

    def _inputs_for_adoption(self, state: Values, inputs: Values) -> Values:
        # Refused rather than kept: the token that one day replaces it would be made without them.
        if dropped := [name for name in _RESTRICTIONS if state.get(name) and inputs.get(name) is None]:
            settings = ", ".join(f"{name}={state[name]!r}" for name in dropped)
            raise ShardlynError(f"adopting that token would lift its limits: declare {settings} too")
        return inputs

    def _has_successor(self, context: Context, state: Values) -> bool:
        """A replacement may be made in one run, and what it replaces deleted in a later one."""
        identities = {identity_in(state.get("manager") or ""), context.identity} - {""}
        own = context.client.api_tokens.get(state["id"])
        return any(
            # Where the engine does not say which resource this is, a managed namesake may be the successor.
            identity_in(each.manager) in identities or (not context.identity and each.manager and each.name == own.name)
            for each in context.client.api_tokens.list()
            if each.created_at > own.created_at and each.status in ("active", "exhausted")
        )

    def _delete(self, context: Context, state: Values) -> None:
        cuts_off = bool(state.get("revoke_nodes_on_destroy"))
        if cuts_off and (context.replacing or self._has_successor(context, state)):
            context.warn(
                f"token {state.get('name')!r} was replaced, so its nodes were not cut off. "
                f"To do that, run: shardlyn token revoke {state['id']} --nodes"
            )
            cuts_off = False
        with_manager(context.client.api_tokens.revoke, state.get("manager"), state["id"], revoke_nodes=cuts_off)
