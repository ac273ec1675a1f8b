"""A declared node: registered with the shared token, then managed with the management credential."""

from collections.abc import Iterator
from contextlib import suppress

from shardlyn import Client, ConflictError, ShardlynError, types
from shardlyn.secret_format import API_PREFIX
from shardlyn.text import clean_value
from shardlyn.user_data import VERSIONS, render_auth_file
from shardlyn_iac.fields import Field, Kind, Role, Values, from_api, table
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle, Plan, check_as

JOIN_TOKEN = Field(
    "token", Kind.STRING, Role.AT_CREATION, "The join token. Rotating or replacing it touches no node.", secret=True
)
ORGANIZATION = Field(
    "organization_id",
    Kind.STRING,
    Role.REPLACES,
    "Left out: the join token's binding, else the provider's organization.",
    computed=True,
    tidy=str.lower,
)
USER_DATA_VERSION = Field(
    "user_data_version", Kind.INTEGER, Role.LOCAL, "Give 2. Left out it is 1, so that an upgrade replaces no machine."
)
FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The node's id."),
    Field("name", Kind.STRING, Role.UPDATES, "Unique in the organization.", required=True),
    JOIN_TOKEN,
    ORGANIZATION,
    Field("hostname", Kind.STRING, Role.REPLACES, "Left out: its first name.", computed=True),
    Field("labels", Kind.MAP, Role.UPDATES, "For filters."),
    Field("annotations", Kind.MAP, Role.UPDATES, "Notes; not for filters."),
    Field("cordoned", Kind.BOOLEAN, Role.UPDATES, "It takes no new instances."),
    USER_DATA_VERSION,
    Field("auth_token", Kind.STRING, Role.OUTPUT, "The node's own credential. Empty after an import.", secret=True),
    Field("auth_file", Kind.STRING, Role.OUTPUT, "The content of the file that its agent starts from.", secret=True),
    Field("token_id", Kind.STRING, Role.OUTPUT, "The token that enrolled it."),
    Field("token_labels", Kind.MAP, Role.OUTPUT, "The labels stamped by that token."),
    Field("status", Kind.STRING, Role.OUTPUT, "As last read. A revoked node is not replaced."),
    Field("agent_version", Kind.STRING, Role.OUTPUT, "As last read."),
)


def join_token(inputs: Values) -> str:
    if token := clean_value(inputs.get("token") or ""):
        return token
    raise ShardlynError("token is empty: give a token with nodes.create (an imported one has no secret until rotated)")


def organization_for(client: Client, inputs: Values) -> str | None:
    """None for a one-time token, which names its organization only by being used."""
    token = join_token(inputs)
    if inputs.get("organization_id") or not token.startswith(API_PREFIX):
        return inputs.get("organization_id") or None
    return client.with_token(token).auth.me().organization_id or client.organizations.resolve().id


class NodeLifecycle(Lifecycle):
    fields = FIELDS
    noun = "node"

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.NodeUpdate, known)
        check_as(types.Machine, {"hostname": "-"} | known)
        check_as(types.ApiTokenCreate, {"name": "-", "organization_id": known.get("organization_id") or None})
        if known.get("user_data_version", 1) not in VERSIONS:
            yield "user_data_version must be 1 or 2"

    def plan(self, state: Values, inputs: Values) -> Plan:
        plan = super().plan(state, inputs)
        # The successor needs the name, and names are unique.
        plan.delete_first = "name" not in plan.changed
        return plan

    def create(self, client: Client, inputs: Values) -> Values:
        organization_id, hostname = organization_for(client, inputs), inputs.get("hostname") or inputs["name"]
        try:
            credential = client.agents.register(
                join_token(inputs),
                hostname,
                organization_id=organization_id,
                name=inputs["name"],
                labels=inputs.get("labels"),
            )
        except ConflictError as error:
            # Never adopted unasked: the delete that ends a replacement would then remove it.
            raise ConflictError(
                f"{error}; to manage that node here, import or adopt it by id", code=error.code
            ) from None
        state = dict.fromkeys(FIELDS) | {
            "id": credential.agent_id,
            "token": inputs["token"],
            "organization_id": organization_id,
            "name": inputs["name"],
            "hostname": hostname,
            "labels": inputs.get("labels"),
            "cordoned": False,
            "status": "pending",
            "auth_token": credential.auth_token,
            "auth_file": render_auth_file(credential.agent_id, credential.auth_token),
        }
        # The node exists now, so whatever goes wrong, its state is handed back.
        with suppress(ShardlynError):  # Only outputs would be missing, which the next refresh fills in.
            state = self._read(client, state)
        try:
            return self.update(client, state, inputs)
        except ShardlynError as error:
            raise IncompleteError(f"the node was enrolled, but not updated: {error}", state) from None

    def _client(self, client: Client, state: Values) -> Client:
        """In the node's own organization: asked in another, the API would call it gone."""
        place = state.get("organization_id")
        if not place and state.get("auth_token"):
            place = client.agents.me(state["auth_token"]).organization_id
        return client.with_organization(place) if place else client

    def _read(self, client: Client, state: Values) -> Values:
        return from_api(FIELDS, self._client(client, state).nodes.get(state["id"]), state)

    def update(self, client: Client, state: Values, inputs: Values) -> Values:
        updates = self._updates(state, inputs)
        wanted = state | self._in_role(inputs, Role.UPDATES, Role.LOCAL)
        if not updates:
            return wanted
        return from_api(FIELDS, self._client(client, state).nodes.update(state["id"], **updates), wanted)

    def _delete(self, client: Client, state: Values) -> None:
        self._client(client, state).nodes.delete(state["id"])
