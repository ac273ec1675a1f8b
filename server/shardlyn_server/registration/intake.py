"""Turns admitted machines into nodes: replays, uses, names, and the rows to write."""

from collections.abc import Sequence
from dataclasses import dataclass

from shardlyn import limits, types
from shardlyn.errors import ApiError, AuthenticationError, ConflictError, ForbiddenError, InvalidRequestError
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow, NodeRow, NodeTokenRow, Row, TokenRow
from shardlyn_server.events import event_rows, node_events
from shardlyn_server.keys import id_for
from shardlyn_server.nodes import queries as nodes
from shardlyn_server.nodes.gone import gone_error, is_gone
from shardlyn_server.nodes.names import fallback_names
from shardlyn_server.nodes.status import BY_SILENCE
from shardlyn_server.nodes.sweep import listening_since
from shardlyn_server.registration import queries
from shardlyn_server.registration.admission import Decision
from shardlyn_server.settings import Settings

_NO_FACTS = types.Facts()
_NO_USAGE = types.Usage()
_NO_RESOURCES = types.Resources()


@dataclass(slots=True)
class NewNode:
    """An admitted machine, with the credential that it will get."""

    machine: types.Machine
    decision: Decision
    token: TokenRow | NodeTokenRow
    address: str
    node_id: str
    auth_token: str
    auth_hash: str
    names: tuple[str, ...] = ()
    """The names to try, in order."""

    def __post_init__(self) -> None:
        hostname = self.machine.hostname
        explicit = (isinstance(self.token, NodeTokenRow) and self.token.name) or self.machine.name
        self.names = (explicit,) if explicit else (hostname, fallback_names(hostname, self.node_id)[0])

    @property
    def machine_key(self) -> str | None:
        return self.decision.proof.machine_key if self.decision.proof else None

    def labels(self) -> dict[str, str]:
        labels = self.machine.labels or {}
        if isinstance(self.token, NodeTokenRow):
            cloud = self.machine.cloud or types.Cloud()
            facts = {f"cloud.{key}": value for key in cloud.__struct_fields__ if (value := getattr(cloud, key))}
            labels = labels | facts | self.token.labels
            if len(labels) > limits.MAX_LABELS:
                raise InvalidRequestError(f"with the token's, the node would have over {limits.MAX_LABELS} labels")
        return labels


def _may_replace(token: TokenRow | NodeTokenRow, holder: NodeRow) -> bool:
    """Whether the holder's name is this token's to give over, once the holder is offline."""
    return (
        isinstance(token, TokenRow)
        and token.replace_offline
        and holder.token_id == token.id
        and holder.state in BY_SILENCE
    )


class EnrolmentBatch:
    """Decides in memory, in order of arrival, so that a refusal costs the other machines nothing."""

    def __init__(self, tx: Transaction, settings: Settings) -> None:
        self._tx = tx
        self._settings = settings
        self._now = clock.now()
        self._earlier: dict[str, tuple[str, str, str]] = {}  # node id: organization, name, state
        self._holders: dict[tuple[str, str], str] = {}  # (organization, name): node id
        self._machines: dict[tuple[str, str], tuple[str, str]] = {}  # (organization, machine key): node id, state
        self._replaceable: dict[str, NodeRow] = {}  # holders that might be replaced, locked
        self._offline_before = 0
        self._replaced: list[NodeRow] = []
        self._events: list[AuditRow] = []
        self._spent: dict[tuple[str, str], TokenRow | NodeTokenRow] = {}
        self.enrolled: list[NodeRow] = []
        self.repeats: list[AuditRow] = []
        """Refusals and replays."""

    async def read(self, new_nodes: Sequence[NewNode]) -> None:
        keyed = [new_node.node_id for new_node in new_nodes if new_node.machine.idempotency_key]
        await self._look_up(set(keyed), [new_node.names[0] for new_node in new_nodes])
        # Second choices are looked up only if some first choice is contested, which is rare.
        if self._holders or len({new_node.names[0] for new_node in new_nodes}) < len(new_nodes):
            await self._look_up(set(), [name for new_node in new_nodes for name in new_node.names[1:]])
        if keys := [key for each in new_nodes if (key := each.machine_key)]:
            found = await queries.nodes_of_machines(self._tx, keys)
            self._machines = {(place, key): (node_id, state) for place, key, node_id, state in found}
        if any(isinstance(each.token, TokenRow) and each.token.replace_offline for each in new_nodes):
            ids = [*self._holders.values(), *(node_id for node_id, _ in self._machines.values())]
            self._replaceable = {node.id: node for node in await nodes.lock_nodes(self._tx, ids)}
            cutoff = self._now - clock.span(self._settings.offline_after)
            if await listening_since(self._tx, self._settings, self._now) <= cutoff:
                self._offline_before = cutoff

    async def _look_up(self, node_ids: set[str], names: list[str]) -> None:
        if not names:
            return
        for node_id, organization_id, name, state, auth_hash in await queries.conflicting_nodes(
            self._tx, list(node_ids), names
        ):
            # A replay must not hand out the first credential as if it still worked.
            reissued = not is_gone(state) and node_id in node_ids and id_for(auth_hash) != node_id
            self._earlier.setdefault(node_id, (organization_id, name, "reissued" if reissued else state))
            self._holders[organization_id, name] = node_id

    def take(self, new_node: NewNode) -> types.AgentCredential | ApiError:
        try:
            if not self._is_replay(new_node):
                self._enrol(new_node)
        except ApiError as refusal:
            self.repeats.append(new_node.decision.refusal_event(refusal.code, new_node.address))
            return refusal
        return types.AgentCredential(agent_id=new_node.node_id, auth_token=new_node.auth_token)

    def _is_replay(self, new_node: NewNode) -> bool:
        if new_node.node_id not in self._earlier:
            return False
        organization_id, name, state = self._earlier[new_node.node_id]
        if is_gone(state):
            raise gone_error(ConflictError, state)
        if organization_id != new_node.decision.organization_id:
            raise ConflictError(
                "that idempotency_key enrolled a node in another organization: use a new key",
                code="idempotency_conflict",
            )
        target = {"target_id": new_node.node_id, "target_name": name}
        self.repeats.append(new_node.decision.event("node.enrol_replayed", new_node.address, **target))
        return True

    def _check_use_left(self, token: TokenRow | NodeTokenRow) -> None:
        if isinstance(token, NodeTokenRow):
            if token.used_at is not None:
                raise AuthenticationError("token already used", code="token_used")
        elif rules.token_status(token, self._now) == "exhausted":
            raise ForbiddenError(
                f"token has enrolled its {token.max_uses} nodes: raise max_uses, or use another token",
                code="token_exhausted",
            )

    def _is_offline(self, node: NodeRow) -> bool:
        return (node.last_seen_at or 0) < self._offline_before

    def _replace(self, new_node: NewNode, node: NodeRow) -> None:
        """The newcomer never gets its id, its instances or their credentials."""
        self._replaced.append(self._replaceable.pop(node.id))
        self._earlier[node.id] = (node.organization_id, node.name, "replaced")
        self._holders.pop((node.organization_id, node.name), None)
        self._machines.pop((node.organization_id, node.machine_key or ""), None)
        self._record(new_node, "node.replace", node)

    def _former_node(self, new_node: NewNode) -> NodeRow | None:
        """The machine's node, if it has one that this enrolment replaces. Raises if it has any other."""
        found = self._machines.get((new_node.decision.organization_id, new_node.machine_key or ""))
        if found is None:
            return None
        node_id, state = found
        if state == "revoked":
            detail = f"this machine's node, {node_id}, was revoked: it can enrol once an operator has deleted that"
            raise ConflictError(detail, code="machine_revoked")
        node = self._replaceable.get(node_id)
        replaceable = node is not None and _may_replace(new_node.token, node)
        if node and replaceable and self._is_offline(node):
            return node
        raise ConflictError(
            f"this machine is node {node_id} already: to enrol it again, delete that node",
            code="machine_enrolled",
            retry_after=self._settings.heartbeat_interval if replaceable else None,
        )

    def _claim_name(self, new_node: NewNode, former: NodeRow | None) -> str:
        names, replaceable = new_node.names, False
        for name in names:
            holder_id = self._holders.get((new_node.decision.organization_id, name))
            if holder_id is None or (former and former.id == holder_id):
                return name
            holder = self._replaceable.get(holder_id)
            replaceable = holder is not None and holder.name == name and _may_replace(new_node.token, holder)
            if holder and replaceable and self._is_offline(holder):
                self._replace(new_node, holder)
                return name
        if len(names) == 1:
            raise ConflictError(
                f"a node named {names[0]!r} exists in this organization: choose another name, or delete that node",
                code="name_taken",
                # A rebuilt machine is often back before its old node counts as offline.
                retry_after=self._settings.heartbeat_interval if replaceable else None,
            )
        return fallback_names(names[0], new_node.node_id)[1]

    def _enrol(self, new_node: NewNode) -> None:
        token, machine, organization_id = new_node.token, new_node.machine, new_node.decision.organization_id
        self._check_use_left(token)
        labels = new_node.labels()
        former, proof = self._former_node(new_node), new_node.decision.proof
        name = self._claim_name(new_node, former)
        if former:  # Only now, when nothing is left that could refuse the newcomer.
            self._replace(new_node, former)
        terms = token if isinstance(token, TokenRow) else None
        created_at = clock.stamp()
        node = NodeRow(
            id=new_node.node_id,
            organization_id=organization_id,
            name=name,
            hostname=machine.hostname,
            auth_hash=new_node.auth_hash,
            state="awaiting_approval" if terms and terms.require_approval else "pending",
            agent_version=machine.version or "",
            resources=machine.resources or _NO_RESOURCES,
            usage=_NO_USAGE,
            labels=labels,
            token_labels=terms.labels if terms else {},
            annotations={},
            cordoned=False,
            drain_requested=False,
            ephemeral=bool(terms and terms.ephemeral),
            desired_version=created_at,
            token_id=token.id,
            enrolled_from=new_node.address,
            last_seen_at=None,
            created_at=created_at,
            facts=_NO_FACTS,
            manager=machine.manager or "",
        )
        if proof:
            node.identity, node.machine_key = proof.identity, proof.machine_key
            if proof.machine_key:
                self._machines[organization_id, proof.machine_key] = (node.id, node.state)
        if isinstance(token, TokenRow):
            token.uses += 1
        else:
            token.used_at = self._now
        self._spent[token.id, organization_id] = token
        self._earlier[node.id] = (organization_id, node.name, node.state)
        self._holders[organization_id, node.name] = node.id
        self.enrolled.append(node)
        self._record(new_node, "node.enrol", node)

    def _record(self, new_node: NewNode, action: str, node: NodeRow) -> None:
        self._events.append(new_node.decision.event(action, new_node.address, target_id=node.id, target_name=node.name))

    async def write(self) -> None:
        await nodes.remove_nodes(self._tx, self._replaced, "replaced")
        rows: list[Row] = [*self.enrolled, *nodes.label_rows(self.enrolled), *self._events]
        rows += node_events("node.enrolled", self.enrolled)
        rows += node_events("node.awaiting_approval", (n for n in self.enrolled if n.state == "awaiting_approval"))
        exhausted = (
            (place, {"id": token.id, "name": token.name})
            for (_, place), token in self._spent.items()
            if isinstance(token, TokenRow) and token.uses == token.max_uses
        )
        rows += event_rows("token.exhausted", exhausted)
        for (_, organization_id), token in self._spent.items():
            await queries.spend(self._tx, token, organization_id, self._now, rows)
            rows = []
