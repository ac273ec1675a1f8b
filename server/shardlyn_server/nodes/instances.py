"""What a change to a node asks of its instances, and tells them."""

from collections.abc import Collection, Sequence

from shardlyn_server import clock
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import GroupVersionRow, NodeStanding


async def announce(tx: Transaction, node_ids: Sequence[str | None]) -> int:
    """Have these nodes fetch their desired state again. Returns its new version.

    The version is a time, not a count, so that it cannot repeat after a backup is restored.
    """
    ids = [node_id for node_id in node_ids if node_id]
    version = clock.stamp()
    await tx.execute("UPDATE nodes SET desired_version = $2 WHERE id = ANY($1)", ids, version)
    return version


async def announce_to_groups(tx: Transaction, organization_id: str, groups: Collection[str]) -> None:
    """The same for every node of these groups, in a row for each group. The organization must be locked."""
    rows = [GroupVersionRow(organization_id, name, clock.stamp()) for name in sorted(set(groups))]
    # It must go up even if this replica's clock is behind, as a node adds its groups' versions together.
    higher = """CASE WHEN excluded.version > group_versions.version THEN excluded.version
                ELSE group_versions.version + 1 END"""
    await tx.insert(*rows, on_conflict=f"ON CONFLICT (organization_id, name) DO UPDATE SET version = {higher}")


async def start_afresh(tx: Transaction, nodes: Sequence[NodeStanding]) -> None:
    """For nodes that come back: their agents have stopped everything, so what they last reported no longer holds."""
    if not nodes:
        return
    ids = [node.id for node in nodes]
    forget = "SET observed_state = 'pending', message = '' WHERE node_id = ANY($1)"
    await tx.execute(f"UPDATE instances {forget}", ids)
    await tx.execute(f"UPDATE set_instances {forget} AND content <> ''", ids)
    version = await announce(tx, ids)
    for node in nodes:
        node.desired_version = version


async def advance_generations_on(tx: Transaction, node_ids: list[str]) -> None:
    await tx.execute("UPDATE instances SET generation = generation + 1 WHERE node_id = ANY($1)", node_ids)


async def nodes_not_at_rest(db: Sql, node_ids: list[str]) -> set[str]:
    """Those with an instance whose agent has not yet confirmed that nothing of it runs."""
    sql = """SELECT node_id FROM instances WHERE node_id = ANY($1)
             AND (observed_generation <> generation OR observed_state NOT IN ('stopped', 'no_runner'))
             UNION ALL SELECT node_id FROM set_instances WHERE node_id = ANY($1)
             AND observed_state NOT IN ('stopped', 'no_runner')"""
    return set(await db.values(sql, node_ids))


async def count_by_node(db: Sql, node_ids: list[str]) -> dict[str, int]:
    records = await db.fetch(
        "SELECT node_id, COUNT(*) FROM instances WHERE node_id = ANY($1) GROUP BY node_id", node_ids
    )
    return {record[0]: record[1] for record in records}
