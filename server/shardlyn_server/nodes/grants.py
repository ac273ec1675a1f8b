"""The nodes that a grant to groups reaches. Counting them takes longer in a larger fleet, so it is for reports."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec

from shardlyn.errors import ConflictError, InvalidRequestError
from shardlyn.types import Requirement
from shardlyn_server.access import rules
from shardlyn_server.access.lists import in_sight
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import GROUP_KEY, NODE_STATE, Grantee, HeartbeatNode, NodeRow
from shardlyn_server.paging import Conditions

GRANTED_TO = "WHERE organization_id = $1 AND groups && $2"
ENTITLED: dict[Requirement, str] = {
    "approval": "(NOT nodes.awaits_approval AND (nodes.approved_at IS NOT NULL OR nodes.identity IS NOT NULL))",
    "enrolment": "(NOT nodes.awaits_approval)",
}
"""`rules.is_entitled`, for a node that is in the groups."""


class ImpactQuery(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    group: list[str] = []
    requires: Requirement | None = None


Membership = tuple[str, tuple[str, ...]]
"""An organization, and some groups in it."""


def by_membership(nodes: Iterable[Grantee]) -> dict[Membership, list[Grantee]]:
    """Nodes that are in the same groups are granted the same things, which can then be read once for all."""
    alike = defaultdict(list)
    for node in nodes:
        alike[node.organization_id, tuple(node.groups)].append(node)
    return alike


async def grantees(db: Sql, nodes: Sequence[HeartbeatNode]) -> list[Grantee]:
    """Those of the nodes whose groups have ever been granted anything."""
    ids = [node.id for node in nodes if node.groups_version]
    return await db.select_part(NodeRow, Grantee, "WHERE id = ANY($1)", ids) if ids else []


def members(caller: Caller, groups: list[str], node_id: str | None = None) -> Conditions:
    """Those in the fleet that the caller can see, whether or not they are entitled."""
    where = Conditions({"nodes.id": node_id})
    if node_id:
        where.add("nodes.groups && {}", groups)
    else:
        index = f"SELECT node_id FROM node_labels WHERE organization_id = {{}} AND key = '{GROUP_KEY}'"
        where.add(f"nodes.id IN ({index} AND value = ANY({{}}))", caller.organization_id, groups)
    # In words that no index has, so that the planner starts from the groups.
    where.add(f"nodes.presence NOT IN ('away', 'deleted') AND {NODE_STATE} <> 'revoked'")
    return in_sight(where, caller.principal, column="nodes.groups")


def groups_for_new(caller: Caller, asked: list[str] | None) -> list[str]:
    if groups := rules.groups_for_new(caller.principal, caller.organization_id, asked):
        return groups
    raise InvalidRequestError("groups is missing, so it would reach no node: give at least one")


async def check_room(db: Sql, table: str, organization_id: str, groups: set[str], most: int) -> None:
    """For one more row of the table in each. The limit is a group's, so that no group can use up another's."""
    for name in sorted(groups):
        sql = f"SELECT COUNT(*) FROM {table} {GRANTED_TO}"
        if await db.value(sql, organization_id, [name]) >= most:
            detail = f"group {name} has {most} of these, the most it can: delete one"
            raise ConflictError(detail, code="group_full")
