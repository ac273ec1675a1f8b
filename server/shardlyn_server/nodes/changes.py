"""Changing what an operator says of nodes: their names, labels, groups, cordons and protection."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from shardlyn import limits, types
from shardlyn.errors import InvalidRequestError
from shardlyn.types.groups import checked_groups
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction, conflict_means
from shardlyn_server.db.base import json_text
from shardlyn_server.db.rows import NodeRow
from shardlyn_server.nodes import instances, queries
from shardlyn_server.plane import Plane

_NOT_COLUMNS = ("ids", "add_groups", "remove_groups", "set_labels", "remove_labels")
_LABELLING_AND_CORDONING = {"labels", "annotations", "cordoned", "drain_requested"}
_AFFECT_WORK = {"cordoned", "drain_requested", "groups"}


def _merged_labels(labels: dict[str, str], update: types.NodeChanges) -> dict[str, str]:
    merged = {key: value for key, value in labels.items() if key not in update.remove_labels} | update.set_labels
    if len(merged) > limits.MAX_LABELS:
        raise InvalidRequestError(f"a node would have over {limits.MAX_LABELS} labels: remove some")
    return merged


def _by_column(node: NodeRow, update: types.NodeChanges) -> dict[str, Any]:
    given: dict[str, Any] = msgspec.to_builtins(update)
    changes: dict[str, Any] = {
        field: {} if value is None else value for field, value in given.items() if field not in _NOT_COLUMNS
    }
    if changes.get("drain_requested"):
        changes["cordoned"] = True
    elif changes.get("cordoned") is False:
        changes["drain_requested"] = False
    if update.set_labels or update.remove_labels:
        changes["labels"] = _merged_labels(changes.get("labels", node.labels), update)
    if update.add_groups or update.remove_groups:
        kept = set(changes.get("groups", node.groups)).difference(update.remove_groups)
        changes["groups"] = checked_groups(kept.union(update.add_groups))
    return changes


def _check_groups_allow(caller: Caller, node: NodeRow, changes: dict[str, Any], altered: set[str]) -> None:
    rules.check_may_touch(caller.principal, node.groups)
    if altered - _LABELLING_AND_CORDONING:
        rules.check_may_control(caller.principal, node.organization_id, node.groups)
    if "groups" in altered:
        rules.check_may_control(caller.principal, node.organization_id, changes["groups"])


async def change(
    plane: Plane, tx: Transaction, caller: Caller, nodes: Sequence[NodeRow], changes: dict[str, Any]
) -> None:
    """`changes` are by column."""
    earlier = {
        node.id: {field: getattr(node, field) for field, value in changes.items() if getattr(node, field) != value}
        for node in nodes
    }
    for node in nodes:
        _check_groups_allow(caller, node, changes, set(earlier[node.id]))
    altered = [node for node in nodes if earlier[node.id]]
    if not altered:
        return
    if changes.keys() & {"labels", "groups"}:
        await queries.reindex_labels(tx, altered, [msgspec.structs.replace(node, **changes) for node in altered])
    assignments = ", ".join(f"{field} = ${position}" for position, field in enumerate(changes, 2))
    assignments += ", breaks = 0" if "clone_suspected" in changes else ""
    sql = f"UPDATE nodes SET {assignments} WHERE id = ANY($1)"
    with conflict_means("a node with that name exists in the organization: choose another", "name_taken"):
        await tx.execute(sql, [node.id for node in altered], *changes.values())
    if changes.keys() & _AFFECT_WORK:
        await instances.announce(tx, [node.id for node in altered])
        await instances.advance_generations_on(tx, [n.id for n in altered if "drain_requested" in earlier[n.id]])
    # Annotations are free text of any size, so the log says only that they changed.
    details = changes | ({"annotations": sorted(changes["annotations"])} if "annotations" in changes else {})
    events = {node.id: audit.event(caller, "node.update", node.id, node.name, changes=details) for node in altered}
    await tx.insert(*(row for node in altered for row in journal.entry(plane, events[node.id], earlier[node.id])))


async def apply(
    plane: Plane, tx: Transaction, caller: Caller, nodes: Sequence[NodeRow], update: types.NodeChanges
) -> None:
    """To locked nodes. Those that end up alike are changed together."""
    alike: dict[str, list[NodeRow]] = defaultdict(list)
    changes = {}
    for node in nodes:
        columns = _by_column(node, update)
        key = json_text(columns)
        alike[key].append(node)
        changes[key] = columns
    for key, same in alike.items():
        await change(plane, tx, caller, same, changes[key])
