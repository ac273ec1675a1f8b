"""Turns admitted machines into nodes: replays, uses, names, and the rows to write."""

from collections.abc import Sequence
from dataclasses import dataclass

from shardlyn import limits, types
from shardlyn.errors import ApiError, AuthenticationError, ConflictError, ForbiddenError, InvalidRequestError
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.db import Shortcut, Transaction
from shardlyn_server.db.rows import AuditRow, MovableNode, NodeRow, NodeStanding, NodeTokenRow, Removal, Row, TokenRow
from shardlyn_server.events import event_rows, node_events
from shardlyn_server.nodes import life
from shardlyn_server.nodes import queries as nodes
from shardlyn_server.nodes.names import fallback_names
from shardlyn_server.nodes.status import BY_SILENCE
from shardlyn_server.nodes.sweep import listening_since, silent_since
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


def _may_replace(token: TokenRow | NodeTokenRow, holder: MovableNode) -> bool:
    """Whether the holder's name is this token's to give over, once the holder is offline."""
    return (
        isinstance(token, TokenRow)
        and token.replace_offline
        and holder.token_id == token.id
        and holder.presence == "present"
        and holder.state in BY_SILENCE
        and rules.is_within(holder.groups, token.groups)
    )


class EnrolmentBatch:
    """Decides in memory, in order of arrival, so that a refusal costs the other machines nothing."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._now = clock.now()
        self._windows = life.Windows.of(settings)
        self._earlier: dict[str, NodeStanding | NodeRow | ApiError] = {}  # by node id: the answer to a replay
        self._holders: dict[tuple[str, str], str] = {}  # (organization, name): node id
        self._machines: dict[tuple[str, str], MovableNode | NodeRow] = {}  # by organization and machine key
        self._locked: dict[str, MovableNode] = {}  # by id: nodes that might have to make way
        self._offline_before = 0
        self._replaced: dict[str, MovableNode] = {}
        self._superseded: list[MovableNode] = []
        self._events: list[AuditRow] = []
        self._spent: dict[tuple[str, str], TokenRow | NodeTokenRow] = {}
        self.enrolled: list[NodeRow] = []
        self.repeats: list[AuditRow] = []
        """Refusals and replays."""

    async def read(self, tx: Transaction, new_nodes: Sequence[NewNode]) -> None:
        keyed = {new_node.node_id: new_node.auth_hash for new_node in new_nodes if new_node.machine.idempotency_key}
        await self._look_up(tx, keyed, [new_node.names[0] for new_node in new_nodes])
        # Second choices are looked up only if some first choice is contested, which is rare.
        if self._holders or len({new_node.names[0] for new_node in new_nodes}) < len(new_nodes):
            await self._look_up(tx, {}, [name for new_node in new_nodes for name in new_node.names[1:]])
        keys = [new_node.machine_key for new_node in new_nodes if new_node.machine_key]
        in_the_way = await queries.nodes_of_machines(tx, keys) if keys else []
        if any(isinstance(new_node.token, TokenRow) and new_node.token.replace_offline for new_node in new_nodes):
            in_the_way += self._holders.values()
            deadline = self._now - clock.span(self._settings.offline_after)
            if await listening_since(tx, self._settings, self._now) <= deadline:
                self._offline_before = deadline
        for node in await nodes.lock_nodes(tx, in_the_way) if in_the_way else ():
            self._locked[node.id] = node
            if node.machine_key:
                self._machines[node.organization_id, node.machine_key] = node

    async def _look_up(self, tx: Transaction, auth_hashes: dict[str, str], names: list[str]) -> None:
        if not names:
            return
        replayed = {}
        for node_id, organization_id, name in await queries.conflicting_nodes(tx, list(auth_hashes), names):
            if name:
                self._holders[organization_id, name] = node_id
            else:
                replayed[node_id] = auth_hashes[node_id]
        if replayed:
            self._earlier |= await life.judge_replays(tx, self._windows, replayed)

    def take(self, new_node: NewNode) -> types.AgentCredential | ApiError:
        try:
            if not self._is_replay(new_node):
                self._enrol(new_node)
        except ApiError as refusal:
            self.repeats.append(new_node.decision.refusal_event(refusal.code, new_node.address))
            return refusal
        return types.AgentCredential(agent_id=new_node.node_id, auth_token=new_node.auth_token)

    def _is_replay(self, new_node: NewNode) -> bool:
        earlier = self._earlier.get(new_node.node_id)
        if earlier is None:
            return False
        if isinstance(earlier, ApiError):
            raise earlier
        if earlier.organization_id != new_node.decision.organization_id:
            raise ConflictError(
                "that idempotency_key enrolled a node in another organization: use a new key",
                code="idempotency_conflict",
            )
        target = {"target_id": new_node.node_id, "target_name": earlier.name}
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

    def _is_offline(self, node: MovableNode) -> bool:
        return silent_since(node) < self._offline_before

    def _make_way(self, new_node: NewNode, node: MovableNode, removal: Removal) -> None:
        """The newcomer never gets its id, its instances or their credentials."""
        self._earlier[node.id] = life.replay_refusal(removal)
        if self._holders.get((node.organization_id, node.name)) == node.id:
            del self._holders[node.organization_id, node.name]
        if not self._is_gone(node):
            self._record(new_node, "node.replace", node)

    def _is_gone(self, node: MovableNode) -> bool:
        return node.presence == "deleted" or node.id in self._replaced or self._windows.has_expired(node)

    def _replace(self, new_node: NewNode, node: MovableNode) -> None:
        self._make_way(new_node, node, "replaced")
        self._replaced[node.id] = node

    def _supersede(self, new_node: NewNode, node: MovableNode) -> None:
        self._make_way(new_node, node, "superseded")
        self._superseded.append(node)

    def _former_node(self, new_node: NewNode) -> MovableNode | None:
        """The machine's node, if it has one that this enrolment supersedes. Raises if it has any other."""
        node = self._machines.get((new_node.decision.organization_id, new_node.machine_key or ""))
        if node is None:
            return None
        if life.keeps_machine_out(node, self._windows):
            detail = f"this machine's node, {node.id}, was revoked: it can enrol once an operator has deleted that"
            raise ConflictError(detail, code="machine_revoked")
        replaceable = False
        if isinstance(node, MovableNode):  # Not one of this very batch.
            if self._is_gone(node):
                return node
            replaceable = _may_replace(new_node.token, node)
            if node.presence == "away" or (replaceable and self._is_offline(node)):
                life.check_not_protected([node], "replaced")
                return node
        raise ConflictError(
            f"this machine is node {node.id} already: to enrol it again, delete that node",
            code="machine_enrolled",
            retry_after=self._settings.heartbeat_interval if replaceable else None,
        )

    def _claim_name(self, new_node: NewNode, former: MovableNode | None) -> str:
        names = new_node.names
        replaceable = False
        for name in names:
            holder_id = self._holders.get((new_node.decision.organization_id, name))
            if holder_id is None or (former and former.id == holder_id):
                return name
            holder = self._locked.get(holder_id)
            replaceable = holder is not None and holder.name == name and _may_replace(new_node.token, holder)
            if not (holder and replaceable and self._is_offline(holder)):
                continue
            if len(names) == 1:
                life.check_not_protected([holder], "replaced")
            if not holder.protected:  # Otherwise, a machine that asked for no name of its own makes do with a suffix.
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
        token = new_node.token
        machine = new_node.machine
        organization_id = new_node.decision.organization_id
        self._check_use_left(token)
        labels = new_node.labels()
        proof = new_node.decision.proof
        former = self._former_node(new_node)
        name = self._claim_name(new_node, former)
        if former:  # Only now, when nothing is left that could refuse the newcomer.
            self._supersede(new_node, former)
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
            awaits_approval=bool(terms and terms.require_approval),
            groups=token.groups,
        )
        if machine.manager:
            provider = managers.Provider(machine.manager, machine.run) if machine.run else None
            managers.set_maker(node, provider, machine.manager)
        if proof:
            node.identity = proof.identity
            node.machine_key = proof.machine_key
            if proof.machine_key:
                self._machines[organization_id, proof.machine_key] = node
        if isinstance(token, TokenRow):
            token.uses += 1
        else:
            token.used_at = self._now
        self._spent[token.id, organization_id] = token
        self._earlier[node.id] = node
        self._holders[organization_id, node.name] = node.id
        self.enrolled.append(node)
        self._record(new_node, "node.enrol", node)

    def _record(self, new_node: NewNode, action: str, node: NodeRow | MovableNode) -> None:
        self._events.append(new_node.decision.event(action, new_node.address, target_id=node.id, target_name=node.name))

    async def write(self, tx: Transaction) -> None:
        await life.replace(tx, list(self._replaced.values()), self._windows)
        await life.supersede(tx, self._superseded, self._windows)
        rows = self._new_rows()
        for (_, organization_id), token in self._spent.items():
            await queries.spend(tx, token, organization_id, self._now, rows)
            rows = []

    async def write_if_unopposed(self, db: Shortcut, held: queries.HeldToken) -> bool:
        """For a batch of one token that was decided without `read`, as if nothing were in its way."""
        if self.repeats or not self.enrolled:
            return False
        return await queries.spend_if_unopposed(db, held, self.enrolled, self._now, self._new_rows())

    def _new_rows(self) -> list[Row]:
        rows: list[Row] = [*self.enrolled, *nodes.label_rows(self.enrolled), *self._events]
        rows += node_events("node.enrolled", self.enrolled)
        rows += node_events("node.awaiting_approval", (n for n in self.enrolled if n.state == "awaiting_approval"))
        exhausted = (
            (organization_id, {"id": token.id, "name": token.name})
            for (_, organization_id), token in self._spent.items()
            if isinstance(token, TokenRow) and token.uses == token.max_uses
        )
        rows += event_rows("token.exhausted", exhausted)
        return rows
