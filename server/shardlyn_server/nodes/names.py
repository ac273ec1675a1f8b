"""A name is unique among the nodes that are present in an organization."""

from collections.abc import Sequence

from shardlyn import limits
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import HOLDS_ITS_NAME, NodeStanding
from shardlyn_server.keys import new_id


def fallback_names(name: str, node_id: str) -> tuple[str, str]:
    """For a node whose name is taken: one with a short suffix, and one that no other node will have by chance."""
    return f"{name[: limits.MAX_NAME - 9]}-{node_id[:8]}", f"{name[: limits.MAX_NAME - 37]}-{node_id}"


async def give_free_names(tx: Transaction, nodes: Sequence[NodeStanding]) -> dict[str, str]:
    """Rename those of the absent nodes whose names are taken, in order. Returns their former names, by id."""
    choices = {node.id: (node.name, *fallback_names(node.name, node.id)) for node in nodes}
    sql = f"SELECT organization_id, name FROM nodes WHERE name = ANY($1) AND {HOLDS_ITS_NAME}"
    holders = await tx.fetch(sql, [name for names in choices.values() for name in names])
    taken = {(organization_id, name) for organization_id, name in holders}
    former_names = {}
    for node in nodes:
        name = next((choice for choice in choices[node.id] if (node.organization_id, choice) not in taken), new_id())
        taken.add((node.organization_id, name))
        if name != node.name:
            former_names[node.id] = node.name
            node.name = name
    renamed = [(node.id, node.name) for node in nodes if node.id in former_names]
    await tx.execute_many("UPDATE nodes SET name = $2 WHERE id = $1", renamed)
    return former_names
