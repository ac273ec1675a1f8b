"""What a node is told to run, and what it reports back. The only path by which a credential's value leaves."""

from collections.abc import Sequence

from shardlyn import limits, types
from shardlyn_server.credentials.sealing import unseal
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import CredentialRow, InstanceRow, NodeRow
from shardlyn_server.instances import queries
from shardlyn_server.keys import Keys

_REPORTABLE = ("pending", "running", "stopped", "failed", "no_runner")


async def desired_sizes(tx: Transaction, node_ids: list[str]) -> dict[str, int]:
    """Roughly how many bytes each node's desired state has. A node with no instance is left out."""
    records = await tx.fetch(
        """SELECT i.node_id, SUM(LENGTH(i.spec) + COALESCE((
               SELECT SUM(LENGTH(c.sealed_value)) FROM instance_credentials n
               JOIN credentials c ON c.id = n.credential_id WHERE n.instance_id = i.id), 0))
           FROM instances i WHERE i.node_id = ANY($1) GROUP BY i.node_id""",
        node_ids,
    )
    return {record[0]: int(record[1]) for record in records}


async def desired_states(tx: Transaction, keys: Keys, nodes: Sequence[NodeRow]) -> dict[str, types.DesiredState]:
    """By node id. The nodes must be locked, approved and not revoked."""
    states = {
        node.id: types.DesiredState(
            version=node.desired_version, cordoned=node.cordoned, drain_requested=node.drain_requested, instances=[]
        )
        for node in nodes
    }
    rows = await tx.select(InstanceRow, "WHERE node_id = ANY($1) ORDER BY created_at", list(states)) if states else []
    if not rows:
        return states
    named = await queries.credential_ids(tx, [row.id for row in rows])
    wanted = [credential_id for ids in named.values() for credential_id in ids]
    credentials = {row.id: row for row in await tx.select(CredentialRow, "WHERE id = ANY($1)", wanted)}
    for row in rows:
        state = states[row.node_id or ""]
        runs = row.desired_state == "running" and not state.drain_requested
        needed = [credentials[credential_id] for credential_id in named[row.id]] if runs else []
        state.instances.append(
            types.DesiredInstance(
                id=row.id,
                name=row.name,
                generation=row.generation,
                spec=row.spec,
                desired_state="running" if runs else "stopped",
                credentials={credential.name: unseal(keys, credential) for credential in needed},
            )
        )
    return states


async def store_reports(tx: Transaction, reports: Sequence[tuple[str, Sequence[types.InstanceReport]]]) -> None:
    """A node speaks only for its own instances, and only of a generation that exists."""
    await tx.execute_many(
        """UPDATE instances SET observed_generation = $3, observed_state = $4, message = $5
           WHERE id = $1 AND node_id = $2 AND generation >= $3 AND observed_generation <= $3""",
        [
            (
                report.id,
                node_id,
                report.generation,
                report.state if report.state in _REPORTABLE else "unknown",
                report.message[: limits.MAX_INSTANCE_MESSAGE],
            )
            for node_id, node_reports in reports
            for report in node_reports
        ],
    )
