"""Sets become a node's instances when it fetches its desired state."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import msgspec

from shardlyn import limits, types
from shardlyn_server.access import rules
from shardlyn_server.db import ContentionError, Transaction
from shardlyn_server.db.rows import CredentialRow, Grantee, HeartbeatNode, InstanceSetRow, SetInstanceRow
from shardlyn_server.instance_sets import rollout
from shardlyn_server.keys import Keys
from shardlyn_server.nodes import grants
from shardlyn_server.nodes.grants import GRANTED_TO
from shardlyn_server.sealing import unseal

_SIZE = """LENGTH(newest) + COALESCE(LENGTH(previous), 0) + COALESCE((
    SELECT SUM(LENGTH(c.sealed_value)) FROM instance_set_credentials n JOIN credentials c ON c.id = n.credential_id
    WHERE n.set_id = instance_sets.id), 0)"""
_OVERWRITE = "ON CONFLICT (node_id, set_id) DO UPDATE SET " + ", ".join(
    f"{column} = excluded.{column}" for column in SetInstanceRow.__struct_fields__[2:]
)


async def desired_sizes(tx: Transaction, nodes: Sequence[HeartbeatNode]) -> dict[str, int]:
    """At most how many bytes sets add to each node's desired state."""
    sizes: dict[str, int] = {}
    for (organization_id, groups), alike in grants.by_membership(await grants.grantees(tx, nodes)).items():
        size = await tx.value(f"SELECT SUM({_SIZE}) FROM instance_sets {GRANTED_TO}", organization_id, list(groups))
        sizes |= {node.id: int(size or 0) for node in alike}
    return sizes


class _Credentials:
    """Those of some sets. Each is opened once, and only if it is sent."""

    def __init__(self, keys: Keys, rows: Sequence[CredentialRow]) -> None:
        self._keys = keys
        self._rows = {row.id: row for row in rows}
        self._values: dict[str, str] = {}

    def of(self, revision: types.Revision) -> list[CredentialRow]:
        if not self._rows.keys() >= set(revision.credential_ids):
            raise ContentionError  # The set has changed since it was read, and let go of one.
        return [self._rows[credential_id] for credential_id in revision.credential_ids]

    def value(self, row: CredentialRow) -> str:
        if row.id not in self._values:
            self._values[row.id] = unseal(self._keys, row)
        return self._values[row.id]


def _send(
    row: InstanceSetRow, before: SetInstanceRow, state: types.DesiredState, credentials: _Credentials
) -> SetInstanceRow:
    revision = rollout.revision_for(row, before.node_id)
    runs = row.desired_state == "running" and not state.drain_requested
    needed = credentials.of(revision) if runs else []
    content = f"{revision.number} {runs} {sum(credential.updated_at for credential in needed)}"
    after = before
    if content != before.content:
        # A generation of the node's own never goes down, even when a change is taken back.
        generation = max(before.generation + 1, row.generation)
        after = SetInstanceRow(before.node_id, row.id, revision.number, content, generation, "pending")
    instance = types.DesiredInstance(
        id=row.id,
        name=row.name,
        generation=after.generation,
        spec=revision.spec,
        desired_state="running" if runs else "stopped",
        credentials={credential.name: credentials.value(credential) for credential in needed},
    )
    state.instances.append(instance)
    return after


def _hand_out(
    node: Grantee,
    sets: Sequence[InstanceSetRow],
    held: Mapping[str, SetInstanceRow],
    state: types.DesiredState,
    credentials: _Credentials,
) -> list[SetInstanceRow]:
    """Adds instances to `state`, and returns the node's rows as they are to be."""
    has = {set_id for set_id, instance in held.items() if not instance.withheld}
    own_names = {instance.name for instance in state.instances}
    granted = [row for row in sets if rules.is_entitled(node, row.groups, row.requires)]
    after = []
    # If there is not room for all, those that it has already come first.
    for row in sorted(granted, key=lambda row: row.id not in has):
        before = held.get(row.id) or SetInstanceRow(node.id, row.id)
        if state.cordoned and row.id not in has:
            continue
        if row.name in own_names:
            after.append(SetInstanceRow(node.id, row.id, generation=before.generation, withheld="name"))
        elif len(state.instances) >= limits.MAX_NODE_INSTANCES:
            after.append(SetInstanceRow(node.id, row.id, generation=before.generation, withheld="full"))
        else:
            after.append(_send(row, before, state, credentials))
    return after


async def add_sets(
    tx: Transaction, keys: Keys, nodes: Sequence[Grantee], states: Mapping[str, types.DesiredState]
) -> None:
    """To the desired states of nodes that are locked, approved if they had to be, and not revoked."""
    held: dict[str, dict[str, SetInstanceRow]] = defaultdict(dict)
    for instance in await tx.select(SetInstanceRow, "WHERE node_id = ANY($1)", list(states)) if states else ():
        held[instance.node_id][instance.set_id] = instance
    wanted = []
    for (organization_id, groups), alike in grants.by_membership(nodes).items():
        sets = await tx.select(InstanceSetRow, f"{GRANTED_TO} ORDER BY created_at", organization_id, list(groups))
        ids = list({credential_id for row in sets for credential_id in row.credential_ids})
        credentials = _Credentials(keys, await tx.select(CredentialRow, "WHERE id = ANY($1)", ids) if ids else [])
        for node in alike:
            wanted += _hand_out(node, sets, held[node.id], states[node.id], credentials)
    changed = [instance for instance in wanted if held[instance.node_id].pop(instance.set_id, None) != instance]
    ended = []
    for instance in (instance for instances in held.values() for instance in instances.values()):
        if states[instance.node_id].cordoned:  # It takes no new set, but one that it had may yet come back.
            changed.append(msgspec.structs.replace(instance, content="", observed_state="stopped", message=""))
        else:
            ended.append((instance.node_id, instance.set_id))
    await tx.insert(*changed, on_conflict=_OVERWRITE)
    await tx.execute_many("DELETE FROM set_instances WHERE node_id = $1 AND set_id = $2", ended)
