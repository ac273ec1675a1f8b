"""Confinement, as every list applies it."""

from shardlyn.types.base import ShortText
from shardlyn.types.groups import checked_groups
from shardlyn_server.access import rules
from shardlyn_server.access.model import Principal
from shardlyn_server.paging import Conditions, PageQuery


class GroupQuery(PageQuery, kw_only=True):
    group: ShortText | None = None


def group_filters(principal: Principal, asked: str | None = None) -> list[list[str]]:
    """An object is listed if it shares a group with each of these."""
    filters = [rules.confined_to(principal), [] if asked is None else checked_groups([asked])]
    return [groups for groups in filters if groups]


def in_sight(where: Conditions, principal: Principal, asked: str | None = None, column: str = "groups") -> Conditions:
    for groups in group_filters(principal, asked):
        where.add(f"{column} && {{}}", groups)
    return where
