"""A declared node: registered with the shared token, then managed with the management credential."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import datetime

from shardlyn import ApiError, Client, ConflictError, NotFoundError, ShardlynError, types
from shardlyn.human import format_time
from shardlyn.user_data import VERSIONS, render_auth_file, render_user_data
from shardlyn_iac import holders, joining, managers
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, groups_field, table
from shardlyn_iac.holders import Holders
from shardlyn_iac.joining import APPROVED, JOIN_TOKEN, ORGANIZATION
from shardlyn_iac.lifecycle import PLACE_FIELDS, Plan, check_as, check_can_see, key_has_changed
from shardlyn_iac.managed import ManagedLifecycle
from shardlyn_iac.settings import Settings

USER_DATA_VERSION = Field(
    "user_data_version", Kind.INTEGER, Role.LOCAL, "Give 3. Left out it is 1, so that an upgrade replaces no machine."
)
FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The node's id."),
    Field("name", Kind.STRING, Role.UPDATES, "Unique in the organization.", required=True),
    JOIN_TOKEN,
    ORGANIZATION,
    Field(
        "hostname",
        Kind.STRING,
        Role.UPDATES,
        "Left out: its name, when it is made or this is removed.",
        computed=True,
        default=lambda inputs: inputs.get("name"),
    ),
    Field("labels", Kind.MAP, Role.UPDATES, "For filters."),
    Field("annotations", Kind.MAP, Role.UPDATES, "Notes; not for filters."),
    Field("cordoned", Kind.BOOLEAN, Role.UPDATES, "It takes no new instances."),
    groups_field(Role.UPDATES, "The groups that it is in. Left out: the join token's, as first chosen."),
    APPROVED,
    Field("protected", Kind.BOOLEAN, Role.LOCAL, "Nothing but this resource can delete, replace or reissue it."),
    Field(
        "rotation_key", Kind.STRING, Role.LOCAL, "Any text. Setting or changing it reissues the credential in place."
    ),
    Field("adopt", Kind.BOOLEAN, Role.AT_CREATION, "Adopt the node of this name, if there is one."),
    USER_DATA_VERSION,
    Field("auth_token", Kind.STRING, Role.OUTPUT, "The node's own credential. Empty after an import.", secret=True),
    Field("auth_file", Kind.STRING, Role.OUTPUT, "The content of the file that its agent starts from.", secret=True),
    Field("token_id", Kind.STRING, Role.OUTPUT, "The token that enrolled it."),
    Field("token_labels", Kind.MAP, Role.OUTPUT, "The labels stamped by that token."),
    Field(
        "status",
        Kind.STRING,
        Role.OUTPUT,
        "As last read; `away` if it is ephemeral and has left. A revoked node is not replaced.",
    ),
    Field("agent_version", Kind.STRING, Role.OUTPUT, "As last read."),
    Field("secret_stale", Kind.BOOLEAN, Role.OUTPUT, "It was reissued elsewhere, so `auth_token` no longer works."),
    *PLACE_FIELDS.values(),
    *managers.FIELDS,
)


def _secrets(credential: types.AgentCredential) -> Values:
    auth_file = render_auth_file(credential.agent_id, credential.auth_token)
    return {"auth_token": credential.auth_token, "auth_file": auth_file, "secret_stale": False}


def _approves(state: Values, inputs: Values) -> bool:
    # Release 0.2.0 did not record the approval of a node that was not waiting, which matters once it is in a group.
    joins = inputs.get("groups") and not FIELDS["groups"].same(state.get("groups"), inputs["groups"])
    is_due = joins or not state.get("approved") or state.get("status") == "awaiting_approval"
    return bool(inputs.get("approved") and is_due)


def _moves(state: Values, inputs: Values) -> bool:
    return bool(state.get("machine_url")) and inputs.get("machine_url") not in (None, "", state["machine_url"])


def _state(found: types.Node, earlier: Values) -> Values:
    # Protection that an operator gave is not this resource's to lift, or to set aside.
    return from_api(FIELDS, found, earlier) | {
        "status": "away" if found.presence == "away" else found.status,
        "protected": bool(earlier.get("protected")) and found.protected,
        "secret_stale": managers.is_stale(earlier.get("auth_token"), found.secret_fingerprint),
        **managers.outputs(found, earlier, earlier.get("auth_token")),
    }


class NodeLifecycle(ManagedLifecycle):
    """A node that is declared before its machine boots."""

    fields = FIELDS
    kind = "node"
    noun = "node"
    collection = "nodes"
    unknown_secrets = "Its credential is not known here, so its auth_file and user_data are empty"
    has_unique_name = True
    derived = table(
        Field(
            "user_data",
            Kind.STRING,
            Role.OUTPUT,
            "Its cloud-init user data. Empty after an import, or if its address is plain HTTP beyond loopback.",
            secret=True,
        )
    )

    def derive(self, settings: Settings | None, before: Values, after: Values) -> Values:
        old, new = ((each.get("auth_file"), each.get("user_data_version") or 1) for each in (before, after))
        if "user_data" in before and old == new and not _moves(before, after):
            return {"user_data": before["user_data"]}
        if settings is None or UNKNOWN in new:
            return {"user_data": UNKNOWN}
        try:
            url = settings.machine_url_for(after)
            return {"user_data": render_user_data(url, auth_file=new[0], version=new[1], ca_cert=settings.ca_cert())}
        except ShardlynError:
            return {"user_data": None}

    def as_declared(self, settings: Settings, state: Values, inputs: Values, earlier: Collection[str]) -> Values:
        inputs = super().as_declared(settings, state, inputs, earlier)
        if settings.declared_machine_url and "user_data" in state:
            return inputs | {"machine_url": settings.declared_machine_url}
        return inputs

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.NodeUpdate, known)
        if known.get("user_data_version", 1) not in VERSIONS:
            yield "user_data_version must be 1, 2 or 3"

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        if _moves(state, inputs):
            plan.changed.append("machine_url")
        # The successor needs the name, and names are unique.
        plan.delete_first = "name" not in plan.changed
        if _approves(state, inputs):
            plan.unknown.append("status")
        if key_has_changed(state, inputs):
            plan.unknown += ["auth_token", "auth_file", "secret_stale"]
            plan.new_secrets.add("")
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        yield from super().warnings(state)
        if state.get("status") == "revoked":
            yield "this node is revoked, so its machine is cut off: `shardlyn node restore` undoes that"
        elif state.get("secret_stale"):
            # Not mended unasked, as that would cut off the machine that has the newer credential.
            yield "this node was reissued elsewhere, so its credential and user data here are dead: change rotation_key"

    def _new_secret(self, state: Values, inputs: Values, now: datetime) -> str | None:
        if key_has_changed(state, inputs):
            return f"this reissues node {state['name']!r}, so its machine loses its credential"
        return None

    def _foresee_creation(self, context: Context, inputs: Values) -> Iterator[str]:
        name = inputs["name"]
        if inputs.get("adopt_id"):
            yield from super()._foresee_creation(context, inputs)
        elif inputs.get("adopt") and UNKNOWN in (inputs["adopt"], name):
            yield "the name is not known yet, and this adopts whichever node has it"
        elif inputs.get("adopt"):
            home = joining.home_for_preview(context, inputs)
            yield from super()._foresee_creation(context, inputs | {"organization_id": home, "token": None})
        elif name is not UNKNOWN and not context.predecessor:
            yield from Holders.of(context, joining.home_for_preview(context, inputs), [name]).foresee_clash()

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        yield from super()._foresee_update(context, state, inputs)
        yield from joining.foresee_regrouping(f"node {state['name']!r}", state, inputs)
        if key_has_changed(state, inputs) and inputs["rotation_key"] is not UNKNOWN:
            holders.check_can_reissue(
                [self._get(context, state)], protected=bool(inputs.get("protected") or state.get("protected"))
            )

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        if state.get("other_managers"):
            yield from super()._foresee_deletion(context, state)
            return
        yield f"this deletes node {state['name']!r}, so its machine loses its credential"
        if not (context.replacing or state.get("protected")):
            holders.check_unprotected([self._get(context, state)])

    def _check_possible(self, context: Context, inputs: Values) -> None:
        if inputs.get("name") is not UNKNOWN:
            joining.check_can_enrol(context, inputs, [inputs["name"]])

    def _to_adopt(self, context: Context, inputs: Values) -> Values | None:
        name = inputs["name"]
        if inputs.get("adopt_id") or not inputs.get("adopt") or UNKNOWN in (inputs["adopt"], name):
            return super()._to_adopt(context, inputs)
        found = Holders.of(context, joining.organization_for(context, inputs), [name], adopt=True)
        if name in found.restorable:
            context.warn(f"node {name!r} was deleted, so this makes a new one. To adopt it, first restore it")
        if name in found.to_adopt:
            return self._as_looked_up(context, _state(found.to_adopt[name], {}))
        return None

    def _make(self, context: Context, inputs: Values) -> Values:
        context.settings.ca_cert()  # Its user data will need that, so a bad path must fail before the node is made.
        organization_id = joining.organization_for(context, inputs)
        credential = self._enrol(context, inputs, organization_id)
        state = dict.fromkeys(FIELDS) | _secrets(credential) | self._in_role(inputs, Role.LOCAL, Role.AT_CREATION)
        state |= {
            "id": credential.agent_id,
            "organization_id": organization_id,
            "name": inputs["name"],
            "hostname": inputs.get("hostname") or inputs["name"],
            "labels": inputs.get("labels"),
            "cordoned": False,
            "approved": False,
            "protected": False,
            "status": "pending",
            "manager": context.manager,
        }
        # The node exists now, so whatever goes wrong, its state is handed back.
        with suppress(ShardlynError):  # Only outputs would be missing, which the next refresh fills in.
            state = self._read(context, state)
        try:
            return self.update(context, state, inputs)
        except ShardlynError as error:
            raise IncompleteError(f"the node was enrolled, but not updated: {error}", state) from None

    def _enrol(self, context: Context, inputs: Values, organization_id: str | None) -> types.AgentCredential:
        name = inputs["name"]

        def register() -> types.AgentCredential:
            with joining.as_join_token():
                return context.client.agents.register(
                    joining.join_token(inputs),
                    inputs.get("hostname") or name,
                    organization_id=organization_id,
                    name=name,
                    labels=inputs.get("labels"),
                    manager=context.manager,
                    run=context.settings.run if context.settings.has_credential else None,
                )

        try:
            return register()
        except ApiError as error:
            if error.code not in ("name_taken", "join_token_exhausted", "join_token_used"):
                raise
            found = Holders()
            with suppress(ApiError):
                found = Holders.of(context, organization_id, [name])
            if found.provisional:
                holders.discard(context, found.provisional.values())
                return register()
            if found.taken or error.code == "name_taken":
                raise managers.name_taken(context, "node", name, found.taken.get(name)) from None
            raise

    def _client(self, context: Context, state: Values) -> Client:
        if not state.get("organization_id") and state.get("auth_token"):
            state = {"organization_id": context.client.agents.me(state["auth_token"]).organization_id}
        return super()._client(context, state)

    def _get(self, context: Context, state: Values) -> types.Node:
        return managers.as_known(self._client(context, state).nodes.get, state["id"], presence="any")

    def _read(self, context: Context, state: Values) -> Values:
        found = self._get(context, state)
        if found.presence != "deleted":
            return _state(found, state)
        if found.restorable_until:
            context.warn(
                f"node {found.name!r} was deleted outside this stack. To keep its machine, stop here and run "
                f"`shardlyn node restore {found.id}` by {format_time(found.restorable_until)}. {holders.IF_SAVED}"
            )
        raise NotFoundError("node not found")

    def _when_not_found(self, context: Context, state: Values) -> Values | None:
        # Its organization let us in, and no other control plane has that organization.
        return state | {"status": "away"} if holders.is_away(context, state.get("auth_token")) else None

    def _change(self, context: Context, state: Values, inputs: Values) -> Values:
        updates = self._updates(state, inputs)
        protected = bool(inputs.get("protected"))
        if protected != bool(state.get("protected")):
            updates["protected"] = protected
        found = None
        if updates:
            found = self._routes(context, state).update(state["id"], **updates)
        if _approves(state, inputs) and state.get("status") != "revoked":
            found = self._routes(context, state).approve(state["id"])
        after = self._after_update(found, state, inputs)
        if _moves(state, inputs):
            after["machine_url"] = inputs["machine_url"]
        if key_has_changed(state, inputs):  # Last, so that nothing can fail between a new secret and its being saved.
            after |= _secrets(self._routes(context, state).reissue(state["id"], despite_protection=protected))
        return after

    def _let_go(self, context: Context, state: Values) -> None:
        check_can_see(context, state, self.noun)  # A batch takes a node that it cannot see for one that is gone.
        client = self._client(context, state)
        if holders.let_go(context, client, [state["id"]], protected=bool(state.get("protected"))):
            others = client.nodes.get(state["id"], presence="any").managers or []
            raise ConflictError(f"it is managed by {', '.join(others)}", code="managed_elsewhere")
