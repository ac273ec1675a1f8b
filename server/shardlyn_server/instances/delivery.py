"""What a node is told to run, and what it reports back. Only this and a set's delivery open a credential."""

from collections import defaultdict
from collections.abc import Sequence

from shardlyn import limits, types
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import CredentialRow, HeartbeatNode, InstanceRow
from shardlyn_server.instances import queries
from shardlyn_server.keys import Keys
from shardlyn_server.paging import chunks
from shardlyn_server.sealing import unseal

_SHORTEST_REDACTED = 4
_REPORTABLE = ("pending", "running", "stopped", "failed", "no_runner")
CREDENTIALS_ON_NODES = """
    SELECT i.node_id, n.credential_id FROM instances i JOIN instance_credentials n ON n.instance_id = i.id
    WHERE i.node_id = ANY($1)
    UNION SELECT i.node_id, n.credential_id FROM set_instances i JOIN instance_set_credentials n ON n.set_id = i.set_id
    WHERE i.node_id = ANY($1) AND i.withheld = '' """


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


async def desired_states(tx: Transaction, keys: Keys, nodes: Sequence[HeartbeatNode]) -> dict[str, types.DesiredState]:
    """By node id. The nodes must be locked, approved and not revoked."""
    states = {
        node.id: types.DesiredState(
            version=node.state_version, cordoned=node.cordoned, drain_requested=node.drain_requested, instances=[]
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


async def _credentials_on(tx: Transaction, node_ids: list[str]) -> dict[str, list[str]]:
    """By node: the ids of the credentials that its instances name, running or not."""
    found = defaultdict(list)
    for node_id, credential_id in await tx.fetch(CREDENTIALS_ON_NODES, node_ids) if node_ids else ():
        found[node_id].append(credential_id)
    return found


async def _redact(
    tx: Transaction, keys: Keys, credential_ids: list[str], reports: Sequence[types.InstanceReport]
) -> None:
    """The agent does this too, but after a restart it has never seen the values of a stopped instance."""
    parts: set[str] = set()
    for chunk in chunks(credential_ids):
        for row in await tx.select(CredentialRow, "WHERE id = ANY($1)", list(chunk)):
            value = unseal(keys, row).strip()[: limits.MAX_INSTANCE_MESSAGE]
            parts |= {value, value.rstrip(": "), *map(str.strip, value.splitlines())}
    # A very short part would turn up in ordinary words.
    found = sorted((part for part in parts if len(part) >= _SHORTEST_REDACTED), key=len, reverse=True)
    for report in reports:
        for part in found:
            report.message = report.message[: 2 * limits.MAX_INSTANCE_MESSAGE].replace(part, "[redacted]")


async def store_reports(
    tx: Transaction, keys: Keys, reports: Sequence[tuple[HeartbeatNode, Sequence[types.InstanceReport]]]
) -> None:
    """A node speaks only for its own instances, and only of a generation that exists."""
    named = await _credentials_on(tx, [node.id for node, each in reports if any(one.message for one in each)])
    of_instances = []
    of_sets = []
    for node, node_reports in reports:
        await _redact(tx, keys, named[node.id], node_reports)
        for report in node_reports:
            state = report.state if report.state in _REPORTABLE else "unknown"
            values = (report.id, node.id, report.generation, state, report.message[: limits.MAX_INSTANCE_MESSAGE])
            of_instances.append(values)
            if node.groups_version:
                of_sets.append(values)
    await tx.execute_many(
        """UPDATE instances SET observed_generation = $3, observed_state = $4, message = $5
           WHERE id = $1 AND node_id = $2 AND generation >= $3 AND observed_generation <= $3""",
        of_instances,
    )
    await tx.execute_many(
        """UPDATE set_instances SET observed_state = $4, message = $5
           WHERE set_id = $1 AND node_id = $2 AND generation = $3 AND content <> '' """,
        of_sets,
    )
