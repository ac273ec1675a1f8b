from collections.abc import Collection, Sequence
from datetime import datetime
from typing import get_args

from shardlyn import types
from shardlyn.errors import NotFoundError
from shardlyn.secret_format import AGENT_PREFIX, fingerprint_of_hash
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import AuditRow, MovableNode, NodeRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.nodes import changes, cutoffs, instances, life, queries
from shardlyn_server.nodes.life import Windows
from shardlyn_server.nodes.search import NodeQuery, NodeSearch
from shardlyn_server.nodes.sizes import size_of, too_many_copies
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import PageQuery, chunks, read_page, show_page
from shardlyn_server.plane import Plane

ANY_PRESENCE: Collection[types.Presence] = get_args(types.Presence)
_NOT_DELETED: Collection[types.Presence] = ("present", "away")


class _View:
    """Turns rows into nodes as they stand at one moment."""

    def __init__(self, plane: Plane) -> None:
        self.liveness = Liveness.now(plane.settings)
        self.windows = Windows.of(plane.settings)
        self._busy: set[str] = set()

    async def prepare(self, db: Sql, rows: Sequence[NodeRow]) -> None:
        if draining := [row.id for row in rows if row.drain_requested]:
            self._busy = await instances.nodes_not_at_rest(db, draining)

    def show(self, row: NodeRow) -> types.Node:
        return types.Node(
            id=row.id,
            organization_id=row.organization_id,
            name=row.name,
            hostname=row.hostname,
            status=self.liveness.status(row),
            agent_version=row.agent_version,
            resources=row.resources,
            usage=row.usage,
            labels=row.labels,
            token_labels=row.token_labels,
            annotations=row.annotations,
            cordoned=row.cordoned,
            drain_requested=row.drain_requested,
            drained=row.drain_requested and row.id not in self._busy,
            ephemeral=row.ephemeral,
            token_id=row.token_id,
            enrolled_from=row.enrolled_from,
            last_seen_at=clock.to_datetime(row.last_seen_at),
            created_at=clock.to_datetime(row.created_at),
            facts=row.facts,
            identity=row.identity,
            secret_fingerprint=fingerprint_of_hash(row.auth_hash),
            clone_suspected=row.clone_suspected,
            presence=row.presence,
            removed_at=None if row.presence == "present" else clock.to_datetime(row.moved_at),
            restorable_until=clock.to_datetime(self.windows.restorable_until(row)),
            protected=row.protected,
            groups=row.groups,
            approved_at=clock.to_datetime(row.approved_at),
            **managers.shown(row),
        )


async def _show(plane: Plane, db: Sql, row: NodeRow) -> types.Node:
    view = _View(plane)
    await view.prepare(db, [row])
    return view.show(row)


async def existing_node(
    plane: Plane, db: Sql, caller: Caller, node_id: str, presences: Collection[str], *, lock: bool = False
) -> NodeRow:
    node = await db.find(NodeRow, lock=lock, id=node_id)
    if node is None or node.organization_id != caller.organization_id or Windows.of(plane.settings).has_expired(node):
        raise NotFoundError("node not found")
    if not rules.can_see(caller.principal, node.groups):
        raise NotFoundError("node not found")
    if node.presence not in presences:
        mend = ", and `shardlyn node restore` brings it back" if node.presence == "deleted" else ""
        raise NotFoundError(f"node not found: it is {node.presence}{mend}")
    return node


async def _lock(
    plane: Plane, tx: Transaction, caller: Caller, ids: Sequence[str], presences: Collection[str]
) -> list[MovableNode]:
    windows = Windows.of(plane.settings)
    nodes = await queries.lock_nodes(tx, ids, caller.organization_id)
    visible = [node for node in nodes if rules.can_see(caller.principal, node.groups)]
    return [node for node in visible if node.presence in presences and not windows.has_expired(node)]


def _check_may_touch(caller: Caller, nodes: Sequence[MovableNode]) -> None:
    for node in nodes:
        rules.check_may_touch(caller.principal, node.groups)


def _check_may_control(caller: Caller, nodes: Sequence[MovableNode | NodeRow]) -> None:
    for node in nodes:
        rules.check_may_control(caller.principal, node.organization_id, node.groups)


async def _lock_one(
    plane: Plane, tx: Transaction, caller: Caller, node_id: str, presences: Collection[str]
) -> MovableNode:
    for node in await _lock(plane, tx, caller, [node_id], presences):
        return node
    raise NotFoundError("node not found")


async def _show_as_it_is_now(plane: Plane, tx: Transaction, node_id: str) -> types.Node:
    (row,) = await tx.select(NodeRow, "WHERE id = $1", node_id)
    return await _show(plane, tx, row)


async def list_nodes(plane: Plane, caller: Caller, query: NodeQuery) -> types.Page[types.Node]:
    view = _View(plane)
    paging = PageQuery(limit=query.limit, cursor=query.cursor)
    search = NodeSearch(plane.db, caller, view.liveness, view.windows, query)
    page = await read_page(paging, search.fetch)
    await view.prepare(plane.db, page.items)
    return show_page(page, view.show)


async def get_node(plane: Plane, caller: Caller, node_id: str, presence: types.PresenceFilter) -> types.Node:
    presences = ANY_PRESENCE if presence == "any" else [presence]
    return await _show(plane, plane.db, await existing_node(plane, plane.db, caller, node_id, presences))


async def update_node(plane: Plane, caller: Caller, node_id: str, update: types.NodeUpdate) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(plane, tx, caller, node_id, _NOT_DELETED, lock=True)
        await changes.apply(plane, tx, caller, [node], update)
        return await _show_as_it_is_now(plane, tx, node_id)


def _set_protection_aside(caller: Caller, nodes: Sequence[NodeRow | MovableNode]) -> None:
    """In memory only, and only for the nodes that the asking resource manages."""
    rules.check_permission(caller.principal, in_organization("nodes.update"), caller.organization_id)
    for node in nodes:
        if caller.provider and managers.is_managed_by(node, caller.provider.manager):
            if node.protected:
                _check_may_control(caller, [node])
            node.protected = False


async def record_reissue(plane: Plane, tx: Transaction, caller: Caller, before: NodeRow | MovableNode) -> None:
    event = audit.event(caller, "node.reissue", before.id, before.name)
    earlier = {"auth_hash": before.auth_hash}
    await tx.insert(*journal.entry(plane, event, earlier), *journal.holdings(caller, event, "node_credential"))


async def reissue_node(plane: Plane, caller: Caller, node_id: str, asked: types.NodeReissue) -> types.AgentCredential:
    asker = caller.principal.token_id or caller.principal.user_id
    secret = plane.keys.issue(AGENT_PREFIX, asked.idempotency_key, f"reissue {node_id} {asker}")
    auth_hash = hash_secret(secret)
    async with checked_transaction(plane, caller) as tx:
        node = await existing_node(plane, tx, caller, node_id, _NOT_DELETED, lock=True)
        _check_may_control(caller, [node])
        if asked.restore:
            rules.check_permission(caller.principal, in_organization("nodes.restore"), caller.organization_id)
            await restore(plane, tx, caller, await _lock(plane, tx, caller, [node_id], _NOT_DELETED), "revocation")
        else:
            life.check_not_revoked(node)
        if node.auth_hash == auth_hash:
            await tx.insert(audit.event(caller, "node.reissue_replayed", node.id, node.name))
        else:
            await managers.before_new_secret(tx, "node", node, caller.provider)
            if asked.despite_protection:
                _set_protection_aside(caller, [node])
            await life.reissue(tx, node, auth_hash, Windows.of(plane.settings))
            await record_reissue(plane, tx, caller, node)
    return types.AgentCredential(agent_id=node.id, auth_token=secret)


async def approve(tx: Transaction, caller: Caller, nodes: Sequence[MovableNode]) -> None:
    _check_may_control(caller, nodes)
    for node in nodes:
        life.check_not_revoked(node)
    due = [node for node in nodes if node.approved_at is None]
    await tx.insert(
        *(audit.event(caller, "node.approve", node.id, node.name, was_waiting=node.awaits_approval) for node in due)
    )
    await life.approve(tx, due)


async def approve_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        await existing_node(plane, tx, caller, node_id, _NOT_DELETED, lock=True)
        await approve(tx, caller, await _lock(plane, tx, caller, [node_id], _NOT_DELETED))
        return await _show_as_it_is_now(plane, tx, node_id)


async def revoke(tx: Transaction, caller: Caller, nodes: Sequence[MovableNode], cut_off: str = "") -> None:
    """`cut_off` is the audit event of the one that they are put back under."""
    _check_may_touch(caller, nodes)
    due = [node for node in nodes if node.state != "revoked"]
    await tx.insert(*(audit.event(caller, "node.revoke", node.id, node.name) for node in due))
    # One that is revoked and still away is under a cut-off that has not been marked yet.
    await life.revoke(tx, [node for node in nodes if node.state != "revoked" or node.presence == "away"], cut_off)


async def revoke_node(plane: Plane, caller: Caller, node_id: str) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await _lock_one(plane, tx, caller, node_id, ANY_PRESENCE)
        await revoke(tx, caller, [node])
        return await _show_as_it_is_now(plane, tx, node_id)


async def delete(
    plane: Plane, tx: Transaction, caller: Caller, nodes: list[MovableNode], manager: str | None
) -> datetime | None:
    """Those that have another manager stay. Returns until when the rest can be restored."""
    _check_may_touch(caller, nodes)
    asking = managers.asker(caller.provider, manager)
    provisional = {node.id for node in nodes if asking and managers.may_reclaim(node, asking)}
    left = {node.id: name for node in nodes if asking and (name := managers.listed_as(node, asking.manager))}
    going = await managers.let_go(tx, nodes, asking)
    stranded = await instances.count_by_node(tx, [node.id for node in going if node.presence == "present"])
    deleted = [node for node in going if node.id not in provisional]
    await life.delete(tx, deleted, Windows.of(plane.settings), asking.run if asking else "")
    await life.discard(tx, [node for node in going if node.id in provisional])
    events = [
        audit.event(caller, "node.delete", node.id, node.name, instances_unassigned=stranded.get(node.id, 0))
        for node in going
    ]
    for event in events:
        if event.target_id in left:
            event.details["manager"] = left[event.target_id]
    await tx.insert(*events)
    if asking:
        kept = [node for node in nodes if node.id in left and node.presence != "deleted"]
        await audit.record_managers(tx, caller, "node.disown", kept, asking.manager)
    if not deleted:
        return None
    return clock.to_datetime(Windows.of(plane.settings).restorable_until(deleted[0]))


async def delete_node(plane: Plane, caller: Caller, node_id: str, manager: str | None) -> datetime | None:
    async with checked_transaction(plane, caller) as tx:
        node = await _lock_one(plane, tx, caller, node_id, _NOT_DELETED)
        until = await delete(plane, tx, caller, [node], manager)
    if node.presence != "deleted":
        raise managers.managed_elsewhere(node)
    return until


def restoration(caller: Caller, node: MovableNode, undone: types.Undoable, cut_offs: dict[str, str]) -> AuditRow:
    event = audit.event(caller, "node.restore", node.id, node.name, undone=undone)
    if node.id in cut_offs:
        event.details["cut_off"] = cut_offs[node.id]
    return event


async def restore(
    plane: Plane, tx: Transaction, caller: Caller, nodes: list[MovableNode], only: types.Undoable | None
) -> None:
    """A node with nothing to undo is left as it is."""
    _check_may_control(caller, nodes)
    undone = {node.id: act for node in nodes if (act := life.what_restore_undoes(node)) and only in (None, act)}
    due = [node for node in nodes if node.id in undone]
    cut_offs = await cutoffs.causes(tx, [node.id for node in due if undone[node.id] == "revocation"])
    former_names = await life.restore(tx, plane.settings, due)
    events = [restoration(caller, node, undone[node.id], cut_offs) for node in due]
    for event in events:
        if event.target_id in former_names:
            event.details["name_taken"] = former_names[event.target_id]
    await tx.insert(*events)


async def restore_node(plane: Plane, caller: Caller, node_id: str, asked: types.NodeRestore) -> types.Node:
    async with checked_transaction(plane, caller) as tx:
        node = await _lock_one(plane, tx, caller, node_id, ANY_PRESENCE)
        if refusal := life.restore_refusal(node):
            raise refusal
        await restore(plane, tx, caller, [node], asked.only)
        return await _show_as_it_is_now(plane, tx, node_id)


def _distinct(ids: list[str]) -> list[str]:
    return list(dict.fromkeys(node_id.lower() for node_id in ids))


def _missing(ids: list[str], nodes: Sequence[MovableNode]) -> list[str]:
    found = {node.id for node in nodes}
    return [node_id for node_id in ids if node_id not in found]


async def update_nodes(plane: Plane, caller: Caller, batch: types.NodeBatchUpdate) -> types.NodeBatchResult:
    ids = _distinct(batch.ids)
    size = sum(
        size_of(pairs) for pairs in (batch.labels, batch.set_labels, batch.annotations) if isinstance(pairs, dict)
    )
    if refusal := too_many_copies(size, len(ids)):
        raise refusal
    async with checked_transaction(plane, caller) as tx:
        nodes = await _lock(plane, tx, caller, ids, _NOT_DELETED)
        for chunk in chunks([node.id for node in nodes]):
            await changes.apply(plane, tx, caller, await tx.select(NodeRow, "WHERE id = ANY($1)", list(chunk)), batch)
    return types.NodeBatchResult(count=len(nodes), missing=_missing(ids, nodes))


async def approve_nodes(plane: Plane, caller: Caller, batch: types.NodeBatchApprove) -> types.NodeBatchResult:
    ids = _distinct(batch.ids)
    async with checked_transaction(plane, caller) as tx:
        nodes = [node for node in await _lock(plane, tx, caller, ids, _NOT_DELETED) if node.state != "revoked"]
        await approve(tx, caller, nodes)
    return types.NodeBatchResult(count=len(nodes), missing=_missing(ids, nodes))


async def delete_nodes(plane: Plane, caller: Caller, batch: types.NodeBatchDelete) -> types.NodeBatchDeletion:
    ids = _distinct(batch.ids)
    async with checked_transaction(plane, caller) as tx:
        found = await _lock(plane, tx, caller, ids, _NOT_DELETED)
        if batch.despite_protection:
            _set_protection_aside(caller, found)
        until = await delete(plane, tx, caller, found, batch.manager)
    deleted = [node for node in found if node.presence == "deleted"]
    kept = [node.id for node in found if node.presence != "deleted"]
    return types.NodeBatchDeletion(
        count=len(deleted), missing=_missing(ids, deleted), kept=kept, restorable_until=until
    )


async def restore_nodes(plane: Plane, caller: Caller, batch: types.NodeBatchRestore) -> types.NodeBatchResult:
    ids = _distinct(batch.ids)
    async with checked_transaction(plane, caller) as tx:
        found = await _lock(plane, tx, caller, ids, ANY_PRESENCE)
        nodes = [node for node in found if life.restore_refusal(node) is None]
        await restore(plane, tx, caller, nodes, batch.only)
    return types.NodeBatchResult(count=len(nodes), missing=_missing(ids, nodes))


async def lock_for_adoption(plane: Plane, tx: Transaction, caller: Caller, ids: Sequence[str]) -> list[MovableNode]:
    """One that this same run has deleted is restored, which is how things would stand had the adoption come first."""
    found = await _lock(plane, tx, caller, ids, ANY_PRESENCE)
    if caller.provider:
        handed_over = [node for node in found if life.was_deleted_in(node, caller.provider.run)]
        await restore(plane, tx, caller, handed_over, "deletion")
    return [node for node in found if node.presence != "deleted"]


async def lock_of_any_presence(plane: Plane, tx: Transaction, caller: Caller, ids: Sequence[str]) -> list[MovableNode]:
    return await _lock(plane, tx, caller, ids, ANY_PRESENCE)
