"""A node's life. Only this module moves a node, or says what became of one.

docs/architecture.md has the table of states against events. Each move takes nodes that the caller has locked, and
updates them in memory too. The caller writes the audit events, as it knows who acted.
"""

import hmac
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self, TypeVar

from shardlyn.errors import ApiError, AuthenticationError, ConflictError
from shardlyn.types import NodeStatus, Presence, Undoable
from shardlyn_server import clock
from shardlyn_server.db import Sql, Transaction, conflict_means
from shardlyn_server.db.rows import (
    MovableNode,
    NodeRow,
    NodeStanding,
    ReissuedCredentialRow,
    Removal,
    RemovedNodeRow,
)
from shardlyn_server.keys import id_for
from shardlyn_server.nodes import instances, names, pulses, queries
from shardlyn_server.nodes.status import Liveness
from shardlyn_server.paging import Conditions
from shardlyn_server.settings import Settings

N = TypeVar("N", bound=NodeStanding)
AnyNode = NodeStanding | NodeRow
Reason = Removal | Literal["revoked", "reissued"]

_FOREVER = 2**62
_EXPIRED_AT_ONCE = 250
_INTERVALS_BETWEEN_ASKING = 10
_AGAIN = "to enrol the machine again, run the installer with --re-enrol, or `shardlyn-agent reset`"
_SWEPT = ("node_swept", "this ephemeral node left or was removed for its silence", "enrol the machine again")
_VERDICTS: dict[Reason, tuple[str, str, str]] = {
    "revoked": ("node_revoked", "this node was revoked", _AGAIN),
    "deleted": ("node_deleted", "this node was deleted", _AGAIN),
    "replaced": ("node_deleted", "another machine took this node's name while it was offline", _AGAIN),
    "superseded": ("node_deleted", "this node's machine has enrolled anew, as another node", _AGAIN),
    "reissued": ("node_reissued", "this node was given a new credential", f"install its new auth file, or {_AGAIN}"),
    "swept": _SWEPT,
    "left": _SWEPT,
}


# What became of it?


@dataclass(frozen=True, slots=True)
class Windows:
    """How long a node that is away or deleted lasts, at one moment. After that it has expired, row or no row."""

    now: int
    away: int
    deleted: int
    """For a node that is deleted now. Each keeps the deadline that its deletion promised."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(clock.now(), clock.span(settings.ephemeral_return), clock.span(settings.restore_window))

    @property
    def away_since(self) -> int:
        """The last `moved_at` that has expired. With no window that is any, whatever another replica's clock said."""
        return self.now - self.away if self.away else _FOREVER

    def has_expired(self, node: AnyNode) -> bool:
        if node.presence == "away":
            return node.moved_at <= self.away_since
        return node.presence == "deleted" and node.kept_until <= self.now

    def restorable_until(self, node: AnyNode) -> int | None:
        if node.presence == "present" or node.removal == "superseded" or self.has_expired(node):
            return None
        return node.kept_until if node.presence == "deleted" else node.moved_at + self.away

    def leave_out_expired(self, where: Conditions) -> Conditions:
        template = """(presence = 'present'
                       OR (presence = 'away' AND moved_at > {}) OR (presence = 'deleted' AND kept_until > {}))"""
        return where.add(template, self.away_since, self.now)


def is_live(node: AnyNode) -> bool:
    """Whether it is in the fleet now: present, and not revoked."""
    return node.presence == "present" and node.state != "revoked"


def _refusal_reason(node: AnyNode, auth_hash: str, windows: Windows) -> Reason | None:
    if node.presence == "deleted" or windows.has_expired(node):
        return node.removal
    if node.state == "revoked":
        return "revoked"
    if not hmac.compare_digest(node.auth_hash, auth_hash):  # Only a credential that the node once had leads to it.
        return "reissued"
    return None


def _can_be_restored(node: AnyNode, auth_hash: str, windows: Windows) -> bool:
    if node.presence != "present" and windows.restorable_until(node) is None:
        return False
    return hmac.compare_digest(node.auth_hash, auth_hash) or node.kept_until > windows.now


def unknown_secret(settings: Settings) -> AuthenticationError:
    """No verdict: this may be the wrong database, or a restored one. `Retry-After` keeps even 0.1.0 agents trying."""
    return AuthenticationError("invalid token", retry_after=settings.heartbeat_interval)


def _verdict(reason: Reason, ask_again_seconds: float | None = None) -> AuthenticationError:
    code, what, mend = _VERDICTS[reason]
    if ask_again_seconds:
        command = "undo" if reason == "reissued" else "node restore"
        mend = f"`shardlyn {command}` undoes that; or, {mend}"
    detail = f"{what}: {mend}"
    return AuthenticationError(detail, code=code, ask_again_seconds=ask_again_seconds)


async def _expired_ids(db: Sql, ids: Sequence[str]) -> dict[str, Removal]:
    """Asked after the nodes themselves, so that one that expires in between is found."""
    rows = await db.select(RemovedNodeRow, "WHERE id = ANY($1)", list(ids)) if ids else []
    return {row.id: row.reason for row in rows}


async def node_ids_for(db: Sql, auth_hashes: Sequence[str]) -> list[str]:
    """Of the nodes that these credentials would belong to, if they exist."""
    ids = [id_for(auth_hash) for auth_hash in auth_hashes]
    reissued = {row.id: row.node_id for row in await db.select(ReissuedCredentialRow, "WHERE id = ANY($1)", ids)}
    return [reissued.get(derived_id, derived_id) for derived_id in ids] if reissued else ids


async def judge_credentials(
    db: Sql, settings: Settings, kind: type[N], auth_hashes: Sequence[str], *, lock: bool
) -> list[N | ApiError]:
    """For each credential: its node, which is live or may return, or the answer that its agent acts on."""
    ids = await node_ids_for(db, auth_hashes)
    clauses = f"WHERE id = ANY($1) ORDER BY id{' FOR UPDATE' if lock else ''}"
    nodes = {node.id: node for node in await db.select_part(NodeRow, kind, clauses, ids)}
    expired = await _expired_ids(db, [node_id for node_id in ids if node_id not in nodes])
    windows = Windows.of(settings)

    def judge(node_id: str, auth_hash: str) -> N | ApiError:
        node = nodes.get(node_id)
        if node is None:
            return _verdict(expired[node_id]) if node_id in expired else unknown_secret(settings)
        reason = _refusal_reason(node, auth_hash, windows)
        if reason is None:
            return node
        if _can_be_restored(node, auth_hash, windows):
            return _verdict(reason, _INTERVALS_BETWEEN_ASKING * settings.heartbeat_interval)
        return _verdict(reason)

    return list(map(judge, ids, auth_hashes))


def away_error(settings: Settings) -> AuthenticationError:
    """For whatever an away node asks that is not a heartbeat."""
    detail = "this ephemeral node is away, and returns with its next heartbeat"
    return AuthenticationError(detail, code="node_swept", retry_after=settings.heartbeat_interval)


def replay_refusal(reason: Reason) -> ConflictError:
    code, what, mend = _VERDICTS[reason]
    return ConflictError(f"{what}: {mend}", code=code)


async def judge_replays(db: Sql, windows: Windows, auth_hashes: dict[str, str]) -> dict[str, NodeStanding | ApiError]:
    """By id, for enrolments that were made before: the node, or why its first credential must not be shown again."""
    nodes = await db.select_part(NodeRow, NodeStanding, "WHERE id = ANY($1)", list(auth_hashes))
    outcomes: dict[str, NodeStanding | ApiError] = {}
    for node in nodes:
        reason = _refusal_reason(node, auth_hashes[node.id], windows) or node.removal
        outcomes[node.id] = replay_refusal(reason) if reason else node
    expired = await _expired_ids(db, [node_id for node_id in auth_hashes if node_id not in outcomes])
    return outcomes | {node_id: replay_refusal(removal) for node_id, removal in expired.items()}


def keeps_machine_out(node: AnyNode, windows: Windows) -> bool:
    """Whether its keyless machine may not enrol anew, since it was revoked and has not been deleted."""
    return node.state == "revoked" and node.presence != "deleted" and not windows.has_expired(node)


def check_not_protected(nodes: Sequence[NodeRow | MovableNode], act: str) -> None:
    protected = [node for node in nodes if node.protected]
    if not protected:
        return
    others = f", as are {len(protected) - 1} more" if len(protected) > 1 else ""
    raise ConflictError(
        f"node {protected[0].name!r} is protected{others}, so nothing was {act}: "
        "lift that first, as with `shardlyn node unprotect`",
        code="node_protected",
    )


def check_not_revoked(node: AnyNode) -> None:
    if node.state == "revoked":
        detail = (
            "the node is revoked: restore it, or delete it and enrol the machine again. If its credential was stolen, "
            "use `shardlyn node reissue --restore`, which never lets the old one work again"
        )
        raise ConflictError(detail, code="node_revoked")


def what_restore_undoes(node: AnyNode) -> Undoable | None:
    if node.presence == "deleted":
        return "deletion"
    return "revocation" if node.state == "revoked" else None


def restore_refusal(node: AnyNode) -> ConflictError | None:
    if node.removal != "superseded":
        return None
    detail = "this node's machine has enrolled anew, so only its newer node can be used or restored"
    return ConflictError(detail, code="machine_enrolled")


# Moves


def _deadline(now: int, window: int) -> int:
    """With no window it has passed, whatever another replica's clock says."""
    return now + window if window else 0


async def _remove(
    tx: Transaction, nodes: Sequence[AnyNode], removal: Removal, kept_for: int = 0, run: str = ""
) -> None:
    if not nodes:
        return
    now = clock.now()
    presence: Presence = "away" if removal in ("left", "swept") else "deleted"
    kept_until = None if presence == "away" else _deadline(now, kept_for)
    sql = """UPDATE nodes SET presence = $2, removal = $3, moved_at = $4, kept_until = COALESCE($5, kept_until),
                 deleted_in = $6 WHERE id = ANY($1)"""
    await tx.execute(sql, [node.id for node in nodes], presence, removal, now, kept_until, run)
    for node in nodes:
        node.presence = presence
        node.removal = removal
        node.moved_at = now
        if kept_until is not None:
            node.kept_until = kept_until


async def _make_present(tx: Transaction, nodes: Sequence[NodeStanding]) -> dict[str, str]:
    """Returns the former name of each node that found its own taken."""
    if not nodes:
        return {}
    # Of two that had one name, the last to hold it gets it back.
    former_names = await names.give_free_names(tx, sorted(nodes, key=lambda node: -node.moved_at))
    now = clock.now()
    sql = "UPDATE nodes SET presence = 'present', removal = NULL, moved_at = $2 WHERE id = ANY($1)"
    await tx.execute(sql, [node.id for node in nodes], now)
    for node in nodes:
        node.presence = "present"
        node.removal = None
        node.moved_at = now
    return former_names


async def store_status(tx: Transaction, nodes: Sequence[NodeStanding], status: NodeStatus) -> None:
    """File nodes that are not revoked under the status that they have come to have."""
    if nodes:
        await tx.execute("UPDATE nodes SET state = $2 WHERE id = ANY($1)", [node.id for node in nodes], status)
    for node in nodes:
        node.state = status


async def approve(tx: Transaction, nodes: Sequence[MovableNode]) -> None:
    """For nodes that are not revoked, whether or not they are waiting."""
    waiting = [node for node in nodes if node.awaits_approval]
    await store_status(tx, [node for node in waiting if node.last_seen_at], "healthy")
    await store_status(tx, [node for node in waiting if not node.last_seen_at], "pending")
    ids = [node.id for node in nodes]
    await tx.execute("UPDATE nodes SET awaits_approval = FALSE, approved_at = $2 WHERE id = ANY($1)", ids, clock.now())
    await instances.announce(tx, [node.id for node in nodes if node.groups])


async def depart(tx: Transaction, nodes: Sequence[NodeStanding], removal: Literal["left", "swept"]) -> None:
    await _remove(tx, nodes, removal)


async def bring_back(tx: Transaction, nodes: Sequence[NodeStanding]) -> dict[str, str]:
    """For nodes that are away, and whose credential has been accepted. Returns the names that were lost, by id."""
    former_names = await _make_present(tx, nodes)
    await instances.start_afresh(tx, nodes)
    return former_names


async def revoke(tx: Transaction, nodes: Sequence[NodeStanding], cutoff_event_id: str = "") -> None:
    """One that is away becomes present, where it is listed and keeps its machine out. One that is deleted stays so."""
    await _make_present(tx, [node for node in nodes if node.presence == "away"])
    if nodes:
        sql = "UPDATE nodes SET state = 'revoked', revoked_by = $2 WHERE id = ANY($1)"
        await tx.execute(sql, [node.id for node in nodes], cutoff_event_id)
    for node in nodes:
        node.state = "revoked"


async def delete(tx: Transaction, nodes: Sequence[MovableNode], windows: Windows, run: str = "") -> None:
    """`run` is the provider's, if one deletes them."""
    check_not_protected(nodes, "deleted")
    await _remove(tx, nodes, "deleted", windows.deleted, run)


async def discard(tx: Transaction, nodes: Sequence[MovableNode]) -> None:
    """For provisional nodes, whose credentials no one has. It is final, and their tokens get the uses back."""
    for token_id, count in sorted(Counter(node.token_id for node in nodes).items()):
        await tx.execute("UPDATE api_tokens SET uses = uses - $2 WHERE id = $1", token_id, count)
        await tx.execute("UPDATE node_tokens SET used_at = NULL WHERE id = $1", token_id)
    await _remove(tx, nodes, "deleted")
    await _expire(tx, [node.id for node in nodes])


def was_deleted_in(node: MovableNode, run: str) -> bool:
    return node.removal == "deleted" and node.deleted_in == run


async def replace(tx: Transaction, nodes: Sequence[MovableNode], windows: Windows) -> None:
    """Another machine takes their names."""
    await _remove(tx, nodes, "replaced", windows.deleted)


async def supersede(tx: Transaction, nodes: Sequence[MovableNode], windows: Windows) -> None:
    """Their machines enrol anew. Each machine's key passes to its new node, and the old one can never come back."""
    await _expire(tx, [node.id for node in nodes if windows.has_expired(node)])
    await _remove(tx, [node for node in nodes if node.presence != "deleted"], "superseded", windows.deleted)
    if nodes:
        sql = "UPDATE nodes SET removal = 'superseded', machine_key = NULL WHERE id = ANY($1)"
        await tx.execute(sql, [node.id for node in nodes])


async def reissue(tx: Transaction, node: NodeRow, auth_hash: str, windows: Windows) -> None:
    check_not_protected([node], "reissued")
    spent = "that idempotency_key made a credential that has since been replaced: use a new key"
    with conflict_means(spent, "idempotency_conflict"):
        await tx.insert(ReissuedCredentialRow(id_for(auth_hash), node.id))
    await switch_credential(tx, node, auth_hash, windows)


async def switch_credential(tx: Transaction, node: AnyNode, auth_hash: str, windows: Windows) -> None:
    """To one that leads to the node already. The agent on the old one may wait, for as long as this can be undone."""
    kept_until = node.kept_until if node.presence == "deleted" else _deadline(windows.now, windows.deleted)
    sql = "UPDATE nodes SET auth_hash = $2, kept_until = $3, beat = '', breaks = 0, clone_suspected = $4 WHERE id = $1"
    await tx.execute(sql, node.id, auth_hash, kept_until, False)
    await pulses.forget_beat(tx, node.id)


async def withdraw_approval(tx: Transaction, nodes: Sequence[MovableNode], *, to_wait: bool) -> None:
    sql = "UPDATE nodes SET awaits_approval = $2, approved_at = NULL WHERE id = ANY($1)"
    await tx.execute(sql, [node.id for node in nodes], to_wait)
    if to_wait:
        await store_status(tx, [node for node in nodes if node.state != "revoked"], "awaiting_approval")
    await instances.announce(tx, [node.id for node in nodes])


def _status_once_restored(node: MovableNode, liveness: Liveness) -> NodeStatus:
    if node.awaits_approval:
        return "awaiting_approval"
    return "pending" if node.last_seen_at is None else liveness.by_silence(node.last_seen_at)


async def _resume(tx: Transaction, settings: Settings, nodes: Sequence[MovableNode]) -> None:
    liveness = Liveness.now(settings)
    statuses = {node.id: _status_once_restored(node, liveness) for node in nodes}
    for status in set(statuses.values()):
        await store_status(tx, [node for node in nodes if statuses[node.id] == status != node.state], status)
    await instances.start_afresh(tx, nodes)


async def lift_revocation(tx: Transaction, settings: Settings, nodes: Sequence[MovableNode]) -> None:
    """One that is deleted stays so."""
    await _make_present(tx, [node for node in nodes if node.presence == "away"])
    if nodes:
        # A cut-off that is still being marked must pass them by. A one-time token has none.
        await tx.execute(
            """UPDATE nodes SET revoked_by = '', moved_at = CASE presence WHEN 'present' THEN $2 ELSE moved_at END,
                   restored_from_cutoff = COALESCE((SELECT last_cutoff FROM api_tokens WHERE id = nodes.token_id), 0)
               WHERE id = ANY($1)""",
            [node.id for node in nodes],
            clock.now(),
        )
    await _resume(tx, settings, nodes)


async def restore(tx: Transaction, settings: Settings, nodes: Sequence[MovableNode]) -> dict[str, str]:
    """Undo what `what_restore_undoes` says of each. Returns the names that were lost, by id."""
    revoked = [node for node in nodes if what_restore_undoes(node) == "revocation"]
    deleted = [node for node in nodes if node.presence == "deleted"]
    former_names = await _make_present(tx, [node for node in nodes if node.presence != "present"])
    await lift_revocation(tx, settings, revoked)
    await _resume(tx, settings, [node for node in deleted if node.state != "revoked"])
    return former_names


async def _expire(tx: Transaction, ids: list[str]) -> None:
    """Only the id is kept, so that a replay revives nothing and an agent can be told for certain."""
    if not ids:
        return
    await queries.unindex_labels(tx, ids)
    await tx.execute(
        """INSERT INTO removed_nodes (id, reason, enrolled_at)
           SELECT id, CASE removal WHEN 'superseded' THEN 'deleted' ELSE removal END, created_at
           FROM nodes WHERE id = ANY($1)""",
        ids,
    )
    await tx.execute("DELETE FROM nodes WHERE id = ANY($1)", ids)


async def expire_some(tx: Transaction, settings: Settings) -> bool:
    """Drop the rows of a chunk of the nodes that have expired. Returns whether more may be left."""
    windows = Windows.of(settings)
    moments = {
        "presence <> 'present' AND presence = 'away' AND moved_at": windows.away_since,
        "presence = 'deleted' AND kept_until": windows.now,
    }
    for column, moment in moments.items():
        if ids := await tx.values(f"SELECT id FROM nodes WHERE {column} <= $1 LIMIT $2", moment, _EXPIRED_AT_ONCE):
            await _expire(tx, [node.id for node in await queries.lock_nodes(tx, ids) if windows.has_expired(node)])
            return True
    return False


async def expire_all_in(tx: Transaction, organization_id: str) -> bool:
    """For an organization that is being deleted: a chunk of its absent nodes. Returns whether more may be left."""
    sql = "SELECT id FROM nodes WHERE organization_id = $1 AND presence = ANY($2) LIMIT $3"
    ids = await tx.values(sql, organization_id, ["away", "deleted"], _EXPIRED_AT_ONCE)
    await _expire(tx, [node.id for node in await queries.lock_nodes(tx, ids) if node.presence != "present"])
    return len(ids) == _EXPIRED_AT_ONCE
