"""A declared node: registered with the shared token, then managed with the management credential."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from shardlyn import ApiError, Client, ShardlynError, types
from shardlyn.user_data import VERSIONS, render_auth_file, render_user_data
from shardlyn_iac import joining
from shardlyn_iac.context import Context, Settings, identity_in
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, table
from shardlyn_iac.joining import APPROVED, JOIN_TOKEN, ORGANIZATION
from shardlyn_iac.lifecycle import PLACE_FIELDS, IncompleteError, Lifecycle, Plan, check_as, is_stale, key_has_changed

USER_DATA_VERSION = Field(
    "user_data_version", Kind.INTEGER, Role.LOCAL, "Give 2. Left out it is 1, so that an upgrade replaces no machine."
)
FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The node's id."),
    Field("name", Kind.STRING, Role.UPDATES, "Unique in the organization.", required=True),
    JOIN_TOKEN,
    ORGANIZATION,
    Field("hostname", Kind.STRING, Role.UPDATES, "Left out: its first name.", computed=True),
    Field("labels", Kind.MAP, Role.UPDATES, "For filters."),
    Field("annotations", Kind.MAP, Role.UPDATES, "Notes; not for filters."),
    Field("cordoned", Kind.BOOLEAN, Role.UPDATES, "It takes no new instances."),
    APPROVED,
    Field(
        "rotation_key", Kind.STRING, Role.LOCAL, "Any text. Setting or changing it reissues the credential in place."
    ),
    Field("adopt", Kind.BOOLEAN, Role.AT_CREATION, "Take over the node of this name, if there is one."),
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
    Field("managed_elsewhere", Kind.BOOLEAN, Role.OUTPUT, "Another resource has adopted it."),
    *PLACE_FIELDS.values(),
)


def _secrets(credential: types.AgentCredential) -> Values:
    auth_file = render_auth_file(credential.agent_id, credential.auth_token)
    return {"auth_token": credential.auth_token, "auth_file": auth_file, "secret_stale": False}


def _approves(state: Values, inputs: Values) -> bool:
    return bool(inputs.get("approved")) and (not state.get("approved") or state.get("status") == "awaiting_approval")


def name_taken(name: str, holder: types.Node | None) -> ShardlynError:
    manager = f", managed by {identity_in(holder.manager)}" if holder and holder.manager else ""
    which = f" ({holder.id})" if holder else ""
    return ShardlynError(
        f"a node named {name!r} exists{manager}. If you renamed this resource, say so with aliases (Pulumi) or a "
        f"moved block (Terraform), which keeps its credential. Otherwise import or adopt it by id{which}"
    )


class NodeLifecycle(Lifecycle):
    """A node that is declared before its machine boots."""

    fields = FIELDS
    noun = "node"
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
        if "user_data" in before and old == new:
            return {"user_data": before["user_data"]}
        if settings is None or UNKNOWN in new:
            return {"user_data": UNKNOWN}
        try:
            url = settings.machine_url_for(after)
            return {"user_data": render_user_data(url, auth_file=new[0], version=new[1], ca_cert=settings.ca_cert())}
        except ShardlynError:
            return {"user_data": None}

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.NodeUpdate, known)
        if known.get("user_data_version", 1) not in VERSIONS:
            yield "user_data_version must be 1 or 2"

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        # The successor needs the name, and names are unique.
        plan.delete_first = "name" not in plan.changed
        if _approves(state, inputs):
            plan.unknown.append("status")
        if key_has_changed(state, inputs):
            plan.unknown += ["auth_token", "auth_file", "secret_stale"]
            plan.new_secrets.add("")
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if state.get("managed_elsewhere"):
            yield "another resource has adopted this node, so this one will not delete it"
        elif state.get("secret_stale"):
            # Not mended unasked, as that would cut off the machine that has the newer credential.
            yield "this node was reissued elsewhere, so its credential and user data here are dead: change rotation_key"

    def _check_possible(self, context: Context, inputs: Values) -> None:
        if inputs.get("name") is not UNKNOWN:
            joining.check_can_enrol(context, inputs, [inputs["name"]])

    def _create(self, context: Context, inputs: Values) -> Values:
        context.settings.ca_cert()  # Its user data will need that, so a bad path must fail before the node is made.
        place, name, manager = joining.organization_for(context, inputs), inputs["name"], context.new_manager()
        holder = joining.holders_of(context, place, [name]).get(name) if inputs.get("adopt") else None
        if holder and not joining.is_orphan(context, holder):
            return self.adopt(context, holder.id, inputs | {"organization_id": holder.organization_id})
        credential = self._enrol(context, inputs, place, manager)
        state = dict.fromkeys(FIELDS) | _secrets(credential) | self._in_role(inputs, Role.LOCAL, Role.AT_CREATION)
        state |= {
            "id": credential.agent_id,
            "organization_id": place,
            "name": name,
            "hostname": inputs.get("hostname") or name,
            "labels": inputs.get("labels"),
            "cordoned": False,
            "approved": False,
            "status": "pending",
            "manager": manager,
        }
        # The node exists now, so whatever goes wrong, its state is handed back.
        with suppress(ShardlynError):  # Only outputs would be missing, which the next refresh fills in.
            state = self._read(context, state)
        try:
            return self.update(context, state, inputs)
        except ShardlynError as error:
            raise IncompleteError(f"the node was enrolled, but not updated: {error}", state) from None

    def _enrol(self, context: Context, inputs: Values, place: str | None, manager: str) -> types.AgentCredential:
        name, token = inputs["name"], joining.join_token(inputs)

        def register() -> types.AgentCredential:
            with joining.as_join_token():
                return context.client.agents.register(
                    token,
                    inputs.get("hostname") or name,
                    organization_id=place,
                    name=name,
                    labels=inputs.get("labels"),
                    manager=manager,
                )

        try:
            return register()
        except ApiError as error:
            if error.code not in ("name_taken", "join_token_exhausted", "join_token_used"):
                raise
            holder = None
            with suppress(ApiError):
                holder = joining.holders_of(context, place, [name]).get(name)
            if holder and joining.is_orphan(context, holder):
                return joining.reclaim(context, holder, manager) or register()
            joining.check_not_own(context, [holder] if holder else [])
            # Never adopted unasked.
            raise (name_taken(name, holder) if holder or error.code == "name_taken" else error) from None

    def _client(self, context: Context, state: Values) -> Client:
        """In the node's own organization: asked in another, the API would call it gone."""
        place = state.get("organization_id")
        if not place and state.get("auth_token"):
            place = context.client.agents.me(state["auth_token"]).organization_id
        return context.client.with_organization(place or context.settings.organization_id())

    def _read(self, context: Context, state: Values) -> Values:
        found, manager = self._client(context, state).nodes.get(state["id"]), state.get("manager") or ""
        return from_api(FIELDS, found, state) | {
            "secret_stale": is_stale(state.get("auth_token"), found.secret_fingerprint),
            "manager": manager,
            "managed_elsewhere": "name" in state and found.manager not in ("", manager),
        }

    def _when_not_found(self, context: Context, state: Values) -> Values | None:
        # Its organization let us in, and no other control plane has that organization.
        return state | {"status": "away"} if joining.is_away(context, state.get("auth_token")) else None

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        updates, found, secrets = self._updates(state, inputs), None, {}
        if updates:
            found = self._client(context, state).nodes.update(state["id"], **updates)
        if _approves(state, inputs) and state.get("status") != "revoked":
            found = self._client(context, state).nodes.approve(state["id"])
        if key_has_changed(state, inputs):  # Last, so that nothing can fail between a new secret and its being saved.
            secrets = _secrets(self._client(context, state).nodes.reissue(state["id"]))
        return self._after_update(found, state, inputs) | secrets

    def _set_manager(self, context: Context, state: Values, manager: str) -> None:
        self._client(context, state).nodes.update(state["id"], manager=manager)

    def _delete(self, context: Context, state: Values) -> None:
        self._client(context, state).nodes.delete(state["id"], manager=state.get("manager") or "")
