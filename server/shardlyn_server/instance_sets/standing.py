"""How a set stands on its nodes, worked out when it is asked for."""

from collections.abc import Iterator
from typing import NamedTuple

from shardlyn import limits, types
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import InstanceSetRow
from shardlyn_server.instance_sets import rollout
from shardlyn_server.nodes import grants
from shardlyn_server.paging import Conditions, PageQuery
from shardlyn_server.plane import Plane

_REASONS = {
    "unapproved": "no one has approved this node: run `shardlyn node approve`",
    "cordoned": "this node is cordoned, so it takes no new set",
    "full": f"this node has {limits.MAX_NODE_INSTANCES} instances, the most it can",
    "name": "this node has an instance of its own with the set's name",
}
_STATE = "CASE WHEN sent.content <> '' THEN sent.observed_state ELSE 'pending' END"


class SetNodeQuery(PageQuery, kw_only=True):
    state: types.SetInstanceState | None = None


class _Tally(NamedTuple):
    withheld: str
    state: str
    is_due: bool
    has_newest: bool
    is_healthy: bool
    nodes: int


def _withheld(row: InstanceSetRow) -> str:
    return f"""CASE WHEN NOT {grants.ENTITLED[row.requires]} THEN 'unapproved'
                    WHEN nodes.cordoned AND COALESCE(sent.withheld, 'never sent') <> '' THEN 'cordoned'
                    ELSE COALESCE(sent.withheld, '') END"""


def _from(row: InstanceSetRow, where: Conditions) -> tuple[str, list[object]]:
    joined = f"set_instances AS sent ON sent.node_id = nodes.id AND sent.set_id = ${len(where.args) + 1}"
    return f"FROM nodes LEFT JOIN {joined} {where}", [*where.args, row.id]


def _counted_under(tally: _Tally) -> Iterator[str]:
    if tally.withheld:
        yield "withheld"
        return
    yield "reached"
    if tally.state in ("running", "failed"):
        yield tally.state
    if not tally.is_due:
        return
    yield "due"
    if tally.has_newest:
        yield "updated"
    if tally.has_newest and tally.state == "running":
        yield "updated_running"
    if tally.has_newest and tally.state in ("failed", "no_runner"):
        yield "updated_failed"
    if tally.is_healthy and (not tally.has_newest or tally.state in ("pending", "unknown")):
        yield "updating"


async def _count(db: Sql, caller: Caller, row: InstanceSetRow) -> types.SetCounts:
    source, args = _from(row, grants.members(caller, row.groups))
    ranges = []
    for start, end in rollout.share(row):
        args += [start, end]
        ranges.append(f"(nodes.id >= ${len(args) - 1} AND nodes.id < ${len(args)})")
    args.append(row.newest.number)
    sql = f"""SELECT {_withheld(row)}, {_STATE}, {" OR ".join(ranges)},
                     sent.content <> '' AND sent.revision = ${len(args)}, nodes.state = 'healthy', COUNT(*)
              {source} GROUP BY 1, 2, 3, 4, 5"""
    counts = types.SetCounts()
    for tally in map(_Tally._make, await db.fetch(sql, *args)):
        for name in _counted_under(tally):
            setattr(counts, name, getattr(counts, name) + tally.nodes)
    return counts


async def count(plane: Plane, caller: Caller, row: InstanceSetRow) -> types.SetCounts:
    token = caller.principal.token
    return await plane.counts.get(
        ("set", row.id, row.generation, *(token.groups if token else ())),
        lambda: _count(plane.db.reports, caller, row),
        lambda counts: counts.reached + counts.withheld,
    )


async def count_losing(
    db: Sql, caller: Caller, row: InstanceSetRow, groups: list[str], requires: types.Requirement
) -> int:
    """Of the nodes that it reaches: those that it would not, with these groups and this requirement."""
    where = grants.members(caller, row.groups).add(f"{_withheld(row)} = ''")
    where.add(f"NOT (nodes.groups && {{}} AND {grants.ENTITLED[requires]})", groups)
    source, args = _from(row, where)
    losing: int = await db.value(f"SELECT COUNT(*) {source}", *args)
    return losing


async def on_nodes(
    db: Sql, caller: Caller, row: InstanceSetRow, query: SetNodeQuery, node_id: str | None = None
) -> types.Page[types.SetInstance]:
    state = f"CASE WHEN {_withheld(row)} <> '' THEN 'withheld' ELSE {_STATE} END"
    where = grants.members(caller, row.groups, node_id).add(
        "(nodes.created_at + 0, nodes.id) > ({}, {})", *query.position()
    )
    if query.state:
        where.add(f"{state} = {{}}", query.state)
    source, args = _from(row, where)
    records = await db.fetch(
        f"""SELECT nodes.created_at, nodes.id, nodes.name, {state}, {_withheld(row)}, sent.message,
                   CASE WHEN sent.content <> '' THEN sent.revision END
            {source} ORDER BY nodes.created_at + 0, nodes.id LIMIT {query.limit + 1:d}""",
        *args,
    )
    items = [
        types.SetInstance(
            instance_set_id=row.id,
            instance_set_name=row.name,
            node_id=its_id,
            node_name=name,
            state=its_state,
            message=_REASONS.get(withheld) or message or "",
            revision=revision,
        )
        for _, its_id, name, its_state, withheld, message, revision in records[: query.limit]
    ]
    has_more = len(records) > query.limit
    return types.Page(items=items, next_cursor="{}_{}".format(*records[query.limit - 1]) if has_more else None)
