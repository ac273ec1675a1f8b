"""An API token. A field that updates or replaces is passed to the client under its own name."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import msgspec

from shardlyn import ApiError, Client, NotFoundError, ShardlynError, limits, types
from shardlyn.human import format_duration
from shardlyn.types.tokens import normalize_cidrs
from shardlyn.types.trust import default_audience
from shardlyn_iac import managers
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError, WrongPlaceError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, groups_field, table
from shardlyn_iac.lifecycle import PLACE_FIELDS, Plan, check_as, key_has_changed
from shardlyn_iac.managed import ManagedLifecycle
from shardlyn_iac.managers import is_stale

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


def _tidy_claims(claims: Values) -> Values:
    return {name: sorted(map(str, value)) if isinstance(value, list) else [value] for name, value in claims.items()}


def _tidy_trust(trust: Values) -> Values:
    with suppress(ShardlynError):
        rule = types.TrustRule.of(trust)
        tidied = {"claims": _tidy_claims(rule.claims), "contains": _tidy_claims(rule.contains or {})}
        return {**msgspec.to_builtins(rule), **tidied}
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
        Field("contains", Kind.CHOICES, Role.UPDATES, "As `claims`, for lists that must have this member."),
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
    groups_field(Role.REPLACES, "It is confined to these, and its nodes are in them. Left out: as first chosen."),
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
        "When it is destroyed, cut off those of its nodes that have no manager. A replacement does not.",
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
    *PLACE_FIELDS.values(),
    *managers.FIELDS,
)


def state_of(found: types.ApiToken, earlier: Values) -> Values:
    if found.trust and found.trust.audience == default_audience(found.id):
        found.trust.audience = None
    state = from_api(FIELDS, found, earlier)
    return state | {
        "full_access": not found.scopes,
        "status": found.problem or found.status,
        "secret_stale": is_stale(state["token"], found.secret_fingerprint),
        "enrols_in": earlier.get("enrols_in") or found.enrols_in,
        **managers.outputs(found, earlier, state["token"]),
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
    return isinstance(margin, int) and _time_left(state, now) <= timedelta(seconds=margin)


def _grace(state: Values, inputs: Values, now: datetime) -> int | None:
    """For how long the earlier secrets are to work, or None if there is to be no new one."""
    if state.get("trust"):
        return None
    if key_has_changed(state, inputs):
        return inputs.get("rotation_grace") or 0
    if state.get("managed_elsewhere"):  # A renewal then only lengthens its life.
        return None
    if _renews(state, inputs, now):
        return max(1, int(_time_left(state, now).total_seconds()) + 1)
    return _GRACE_AFTER_OUTSIDE_ROTATION if state.get("secret_stale") else None


def _may_group(me: types.Identity, inputs: Values, earlier: Values) -> bool:
    groups = earlier.get("groups") if inputs.get("groups") is None else inputs["groups"]
    if not groups or groups is UNKNOWN:
        return True
    if me.groups:
        return set(groups) <= set(me.groups)
    return not me.scopes or "groups.assign" in me.scopes


def _described(doomed: types.UnmanagedNodes) -> str:
    counted = f"{doomed.count:,} node(s) that no resource manages"
    nodes = sorted(doomed.nodes, key=lambda node: node.presence == "deleted")
    names = [repr(node.name) + ("" if node.presence == "present" else f" ({node.presence})") for node in nodes[:5]]
    return f"{counted}, such as {', '.join(names)}" if names else counted


class ApiTokenLifecycle(ManagedLifecycle):
    """An API token."""

    fields = FIELDS
    kind = "token"
    noun = "API token"
    collection = "api_tokens"
    unknown_secrets = "Its secret stays empty until you give it a rotation_key"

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
        if (known.get("owner") == "organization" or known.get("groups")) and known.get("full_access"):
            yield "an organization's token needs scopes in place of full_access"

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        now = now or datetime.now(UTC)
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
        renewal_is_unknown = inputs.get("renew_before") is UNKNOWN
        if renewal_is_unknown:
            plan.unknown.append("expires_at")
        plan.is_due = plan.is_due or _renews(state, inputs, now)
        if _grace(state, inputs, now) is not None or (renewal_is_unknown and not state.get("trust")):
            plan.unknown += ["token", "secret_stale"]
            plan.new_secrets.add("")
            plan.is_due = plan.is_due or not key_has_changed(state, inputs)
        if plan.is_due and not state.get("manager"):
            plan.unknown += [field.name for field in managers.FIELDS]
        return plan

    def _client(self, context: Context, state: Values) -> Client:
        return context.client

    def _new_secret(self, state: Values, inputs: Values, now: datetime) -> str | None:
        grace = _grace(state, inputs, now)
        if grace is None:
            return None
        ending = f"after {format_duration(grace)}" if grace and grace is not UNKNOWN else "at once"
        return f"this gives token {state['name']!r} a new secret. The old one stops {ending}, and no node is cut off"

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        yield from super()._foresee_deletion(context, state)
        if state.get("revoke_nodes_on_destroy") and not context.replacing:
            destroying = (
                f"destroying token {state['name']!r}{' as its last manager' if state.get('other_managers') else ''}"
            )
            try:
                doomed = _described(context.client.api_tokens.unmanaged_nodes(state["id"]))
            except ShardlynError as error:
                doomed = f"its nodes, which could not be counted ({error})"
            yield f"{destroying} cuts off {doomed}, and any that enrol before then"

    def foresee_in_refresh(self, context: Context, state: Values) -> None:
        if state.get("revoke_nodes_on_destroy"):
            with self._if_answered(context, state) as context:
                doomed = context.client.api_tokens.unmanaged_nodes(state["id"])
                if any(node.presence != "deleted" for node in doomed.nodes) or doomed.count > len(doomed.nodes):
                    context.warn(f"if token {state['name']!r} is destroyed, that cuts off {_described(doomed)}")

    def _check_possible(self, context: Context, inputs: Values) -> None:
        if not context.predecessor or inputs.get("scopes") is UNKNOWN:
            return
        me = context.client.auth.me()
        scopes = set(inputs.get("scopes") or ())
        organization_id = inputs.get("organization_id") or context.predecessor.get("organization_id")
        rights = {
            scope
            for each in me.organizations
            if organization_id in (None, "", UNKNOWN, each.id)
            for scope in each.scopes
        }
        is_restricted = bool(me.scopes or me.organization_id or me.expires_at)
        # A global admin is not told of the organizations that they are no member of.
        lacks_rights = rights and not {scope for scope in scopes if not scope.startswith("tokens.")} <= rights
        lacks_scopes = me.scopes and not {"tokens.create", *scopes} <= set(me.scopes)
        too_wide = is_restricted and (not scopes or any(scope.startswith("tokens.") for scope in scopes))
        if lacks_rights or lacks_scopes or too_wide or not _may_group(me, inputs, context.predecessor):
            raise RefusedError(
                "the management credential (SHARDLYN_TOKEN) could not mint this token's replacement, "
                "so the token was left as it is: use one that has its scopes and tokens.create, and may use its groups"
            )

    def _make(self, context: Context, inputs: Values) -> Values:
        given = {name: value for name, value in self._in_role(inputs, Role.UPDATES, Role.REPLACES).items() if value}
        earlier = context.predecessor or {}
        # What was left to a default stays as it was first chosen.
        if inputs.get("groups") is None and earlier.get("groups"):
            given["groups"] = earlier["groups"]
        if given.keys() & {"trust", "groups"}:
            given["owner"] = "organization"
        if earlier.get("organization_id"):
            given.setdefault("organization_id", earlier["organization_id"])
        preferred = "organization" if earlier.get("owner") == "organization" else inputs.get("default_owner")
        if "organization" in (given.get("owner"), preferred) and "organization_id" not in given:
            given["organization_id"] = context.settings.organization_id()
        enrols_in = None
        if "organization_id" not in given and "nodes.create" in given.get("scopes", ["nodes.create"]):
            with suppress(ShardlynError):
                enrols_in = earlier.get("enrols_in") or context.settings.organization_id()
        client = context.client.with_organization(enrols_in) if enrols_in else context.client
        issued = self._mint(client, given, preferred if given.get("scopes") else None, context.manager)
        if issued.problem:
            with suppress(ShardlynError):
                context.client.api_tokens.revoke(issued.id)
            raise ShardlynError(f"the token would not work, as {issued.problem}: use an admin's SHARDLYN_TOKEN")
        with suppress(ShardlynError):
            self._discard_twins(context, issued)
        enrols_in = None if issued.organization_id else enrols_in
        return state_of(issued, inputs | {"manager": issued.manager, "enrols_in": enrols_in})

    def _mint(self, client: Client, given: Values, preferred_owner: str | None, manager: str) -> types.IssuedApiToken:
        create = partial(client.api_tokens.create, **given)
        if preferred_owner and "owner" not in given:
            try:
                return create(owner="organization", manager=manager)
            except ApiError as error:
                if error.code not in ("missing_role", "server_too_old"):
                    raise
        return managers.as_known(create, manager=manager)

    def _discard_twins(self, context: Context, issued: types.ApiToken) -> None:
        """Names may repeat, so one that a killed run made would stay for good."""
        tokens = replace(context, manager="").client.api_tokens
        for twin in tokens.list(name=issued.name):
            if twin.provisional and twin.id != issued.id and twin.organization_id == issued.organization_id:
                managers.discard(partial(tokens.revoke, twin.id))

    def _read(self, context: Context, state: Values) -> Values:
        return state_of(context.client.api_tokens.get(state["id"]), state)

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

    def _change(self, context: Context, state: Values, inputs: Values) -> Values:
        tokens = context.client.api_tokens
        token_id = state["id"]
        found = None
        grace = _grace(state, inputs, context.now)
        updates = self._updates(state, inputs)
        updates.pop("owner", None)
        if updates.get("trust") and state["trust"].get("contains"):  # Left out, it would be kept.
            updates["trust"] = {**updates["trust"], "contains": updates["trust"].get("contains") or {}}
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
        after = self._after_update(found, state, inputs) | {"enrols_in": state.get("enrols_in")}
        if found:
            after |= {
                "status": found.problem or found.status,
                "secret_stale": is_stale(after["token"], found.secret_fingerprint),
            }
        return after

    def _inputs_for_adoption(self, state: Values, inputs: Values) -> Values:
        # Refused rather than kept: the token that one day replaces it would be made without them.
        if dropped := [name for name in _RESTRICTIONS if state.get(name) and inputs.get(name) is None]:
            settings = ", ".join(f"{name}={state[name]!r}" for name in dropped)
            raise RefusedError(f"adopting that token would lift its limits: declare {settings} too")
        return inputs

    def _let_go(self, context: Context, state: Values) -> None:
        asked = bool(state.get("revoke_nodes_on_destroy"))
        revoke = partial(context.client.api_tokens.revoke, state["id"], revoke_nodes=asked and not context.replacing)
        result = managers.as_known(revoke, manager=context.manager)
        if result.nodes_revoked:
            context.warn(
                f"{result.nodes_revoked:,} node(s) were cut off with token {state['name']!r}, counting deleted ones. "
                f"To undo that, run `shardlyn node restore --token {state['id']} --status revoked`"
            )
        elif asked and context.replacing:
            context.warn(
                f"token {state['name']!r} was replaced, so its nodes were not cut off. "
                f"To do that, run `shardlyn token revoke {state['id']} --nodes`"
            )
