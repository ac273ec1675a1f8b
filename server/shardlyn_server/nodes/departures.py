"""An ephemeral node that leaves or is swept is put aside, and its own credential brings it back."""

from collections.abc import Sequence

from shardlyn_server import clock
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import DepartedNodeRow, NodeRow, RemovalReason, TokenCutoffRow
from shardlyn_server.keys import new_id
from shardlyn_server.nodes import queries
from shardlyn_server.nodes.names import fallback_names
from shardlyn_server.settings import Settings

_CHUNK = 500


def oldest_returnable(settings: Settings) -> int:
    return clock.now() - clock.span(settings.ephemeral_return)


async def depart(tx: Transaction, settings: Settings, nodes: Sequence[NodeRow], reason: RemovalReason) -> None:
    """The nodes must be locked."""
    if nodes and settings.ephemeral_return:
        await tx.execute("UPDATE instances SET former_node_id = node_id WHERE node_id = ANY($1)", [n.id for n in nodes])
        await tx.insert(*(DepartedNodeRow(node.id, node.organization_id, node, clock.now()) for node in nodes))
    await queries.remove_nodes(tx, nodes, reason)


async def lock_departed(tx: Transaction, ids: Sequence[str], organization_id: str | None = None) -> list[NodeRow]:
    rows = await tx.select(DepartedNodeRow, "WHERE id = ANY($1) ORDER BY id FOR UPDATE", list(ids)) if ids else []
    return [row.node for row in rows if organization_id in (None, row.organization_id)]


async def forbid_return(tx: Transaction, nodes: Sequence[NodeRow]) -> None:
    """They must be locked by `lock_departed`. Their agents are told that they were deleted."""
    if ids := [node.id for node in nodes]:
        await tx.execute("DELETE FROM departed_nodes WHERE id = ANY($1)", ids)
        await tx.execute("UPDATE removed_nodes SET reason = 'deleted' WHERE id = ANY($1)", ids)


async def bring_back(tx: Transaction, addresses: dict[str, str]) -> None:
    """`addresses` is by node id. Afterwards none of them is departed any more: each is back, or is deleted."""
    await tx.serialize()  # Orders this with the cutting off of a token's nodes, and with moving an instance.
    nodes = await lock_departed(tx, list(addresses))
    cutoffs = await tx.select(TokenCutoffRow, "WHERE token_id = ANY($1)", list({node.token_id for node in nodes}))
    for node in nodes:
        if await _has_successor(tx, node) or any(
            (cutoff.token_id, cutoff.organization_id) == (node.token_id, node.organization_id)
            and cutoff.enrolled_after < node.created_at <= cutoff.created_at
            for cutoff in cutoffs
        ):
            await forbid_return(tx, [node])
        else:
            former_name = node.name
            await _restore(tx, node)
            event = audit.event(None, "node.return", node.id, node.name, organization_id=node.organization_id)
            event.address, event.details = (
                addresses[node.id],
                {} if former_name == node.name else {"name_taken": former_name},
            )
            await tx.insert(event)


async def revoke(tx: Transaction, node: NodeRow) -> None:
    """It never returns. One that proved which machine it is comes back to be revoked: only a row keeps that out."""
    if node.machine_key and not await _has_successor(tx, node):
        await _restore(tx, node)
    else:
        await forbid_return(tx, [node])


async def _has_successor(tx: Transaction, node: NodeRow) -> bool:
    """Whether its machine has enrolled anew while it was away."""
    sql = "SELECT 1 FROM nodes WHERE machine_key = $1 AND organization_id || '' = $2"
    return bool(node.machine_key and await tx.value(sql, node.machine_key, node.organization_id))


async def _restore(tx: Transaction, node: NodeRow) -> None:
    choices = [node.name, *fallback_names(node.name, node.id)]
    sql = "SELECT name FROM nodes WHERE name = ANY($1) AND organization_id || '' = $2"
    taken = await tx.values(sql, choices, node.organization_id)
    name = next((choice for choice in choices if choice not in taken), new_id())
    node.name, node.last_seen_at, node.desired_version = name, clock.now(), clock.stamp()
    await tx.insert(node, *queries.label_rows([node]))
    await tx.execute("DELETE FROM departed_nodes WHERE id = $1", node.id)
    await tx.execute("DELETE FROM removed_nodes WHERE id = $1", node.id)
    await tx.execute(
        """UPDATE instances SET node_id = $1, former_node_id = NULL, observed_state = 'pending', message = ''
           WHERE former_node_id = $1""",
        node.id,
    )


async def forget_old(tx: Transaction, settings: Settings) -> bool:
    """Drop a chunk of those that can no longer return. Returns whether more may be left."""
    sql = "SELECT id FROM departed_nodes WHERE departed_at < $1 LIMIT $2"
    ids = await tx.values(sql, oldest_returnable(settings), _CHUNK)
    await tx.execute("DELETE FROM departed_nodes WHERE id = ANY($1)", ids)
    return len(ids) == _CHUNK
