"""Finds a page of nodes. Only filters that are each common, but rarely meet, take longer in a larger fleet.

Each filter has an index that yields positions in listing order. Every round reads a stretch of each, loads
the nodes of the sparsest, and keeps those that match the rest. The statements are too simple for either
database's planner to get wrong.
"""

import ipaddress
import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Annotated, get_args

from msgspec import Meta, Struct

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types import NodeStatus, Presence, PresenceFilter
from shardlyn.types.base import Id, ShortText
from shardlyn.version import VERSION
from shardlyn_server import clock
from shardlyn_server.access.lists import group_filters
from shardlyn_server.access.model import Caller
from shardlyn_server.db import Database, Sql
from shardlyn_server.db.rows import GROUP_KEY, HOLDS_ITS_NAME, CutoffRow, NodeRow
from shardlyn_server.nodes import pulses
from shardlyn_server.nodes.life import Windows
from shardlyn_server.nodes.queries import SILENT_FOR
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
from shardlyn_server.paging import Position, chunks, position_of

Index = Callable[[Position, int], Awaitable[list[Position]]]
Network = ipaddress.IPv4Network | ipaddress.IPv6Network

_LONGEST_STRETCH = 2000
_AFTER = "(created_at, id) > ($1, $2)"
_IN_ORDER = "ORDER BY created_at, id LIMIT $3"


def _pairs(filters: list[str]) -> list[tuple[str, str]]:
    if any("=" not in each for each in filters):
        raise InvalidRequestError("a label filter is written label=key=value, or label=key!=value")
    return [(key, value) for key, _, value in (each.partition("=") for each in filters)]


class NodeFilters(Struct, kw_only=True, forbid_unknown_fields=True):
    status: NodeStatus | None = None
    label: list[str] = []
    token_label: list[str] = []
    group: ShortText | None = None
    token_id: Id | None = None
    name: str | None = None
    q: ShortText | None = None
    address: ShortText | None = None
    """An address or a network. It matches where a node enrolled from, and what its machine reports."""
    cordoned: bool | None = None
    clone_suspected: bool | None = None
    agent_version: str | None = None
    outdated: bool | None = None
    seen_before: Annotated[datetime, Meta(tz=True)] | None = None
    presence: PresenceFilter | None = None
    """Left out, it is `present`, or `any` with `removed_after`."""
    removed_after: Annotated[datetime, Meta(tz=True)] | None = None


class NodeQuery(NodeFilters, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=limits.MAX_PAGE)] = limits.DEFAULT_PAGE
    cursor: str | None = None


def is_outdated(agent_version: str) -> bool:
    """Older than this control plane. An agent that has reported no version is not."""
    theirs, ours = ([int(part) for part in re.findall("[0-9]{1,9}", each)[:3]] for each in (agent_version, VERSION))
    return bool(theirs) and theirs < ours


def _network(text: str) -> Network:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        raise InvalidRequestError("address must be an address or a network, such as 10.0.0.5 or 10.0.0.0/8") from None


def _is_in(node: NodeRow, network: Network) -> bool:
    reported = [node.facts.address, *node.facts.addresses] if node.facts else []
    for text in filter(None, (node.enrolled_from, *reported)):
        with suppress(ValueError):
            if ipaddress.ip_address(text) in network:
                return True
    return False


def _not_ruled_out(positions: list[Position], stretches: list[list[Position]]) -> list[Position]:
    for stretch in filter(None, stretches):
        present = set(stretch)
        positions = [each for each in positions if each in present or each > stretch[-1]]
    return positions


def _filings(presences: Sequence[Presence], states: Sequence[NodeStatus]) -> list[str]:
    return [f"presence = '{presence}' AND state = '{state}'" for presence in presences for state in states]


class NodeSearch:
    def __init__(self, db: Database, caller: Caller, liveness: Liveness, windows: Windows, query: NodeFilters) -> None:
        self._db: Sql = db
        self._reports = db.reports
        self._organization_id = caller.organization_id
        self._group_filters = group_filters(caller.principal, query.group)
        self._liveness = liveness
        self._windows = windows
        self._query = query
        self._presence: PresenceFilter = query.presence or ("any" if query.removed_after else "present")
        self._presences: Sequence[Presence] = get_args(Presence) if self._presence == "any" else [self._presence]
        self._removed_after = clock.from_datetime(query.removed_after) if query.removed_after else None
        if len(query.label) + len(query.token_label) > limits.MAX_LABEL_FILTERS:
            raise InvalidRequestError(f"give at most {limits.MAX_LABEL_FILTERS} label filters")
        self._stamped = _pairs(query.token_label)
        self._labels = [pair for pair in _pairs(query.label) if not pair[0].endswith("!")] + self._stamped
        self._excluded = [(key[:-1], value) for key, value in _pairs(query.label) if key.endswith("!")]
        self._seen_before = clock.from_datetime(query.seen_before) if query.seen_before else None
        self._network = None if query.address is None else _network(query.address)
        self._token_id = query.token_id and query.token_id.lower()

    async def fetch(self, after: Position, count: int) -> list[NodeRow]:
        stretch = count
        indexes = self._indexes()
        found: list[NodeRow] = []
        while True:
            stretches = [await index(after, stretch) for index in indexes]
            ended = [positions for positions in stretches if len(positions) < stretch]
            positions = min(ended, key=len) if ended else max(stretches, key=lambda positions: positions[-1])
            for ids in chunks([node_id for _, node_id in _not_ruled_out(positions, stretches)]):
                rows = await self._db.select(NodeRow, "WHERE id = ANY($1)", list(ids))
                found += sorted(filter(self._matches, rows), key=position_of)
                if len(found) >= count:
                    return found
            if ended:
                return found
            after = positions[-1]
            stretch = min(_LONGEST_STRETCH, 2 * stretch)
            self._db = self._reports  # It may take long, and must hold up nothing else.
            if stretch == _LONGEST_STRETCH and len(self._labels) > 1:
                # Each label is common, so the database had better look for where they meet.
                indexes = [self._by_all_labels, *self._indexes()[len(self._labels) :]]

    def _matches(self, node: NodeRow) -> bool:
        return (
            node.organization_id == self._organization_id
            and all(set(groups).intersection(node.groups) for groups in self._group_filters)
            and node.presence in self._presences
            and not self._windows.has_expired(node)
            and (self._removed_after is None or (node.presence != "present" and node.moved_at > self._removed_after))
            and self._query.name in (None, node.name)
            and self._query.clone_suspected in (None, node.clone_suspected)
            and self._query.cordoned in (None, node.cordoned)
            and (self._network is None or _is_in(node, self._network))
            and self._token_id in (None, node.token_id)
            and (self._query.status is None or self._query.status == self._liveness.status(node))
            and all(node.token_labels.get(key, node.labels.get(key)) == value for key, value in self._labels)
            and all(node.token_labels.get(key, node.labels.get(key)) != value for key, value in self._excluded)
            and all(node.token_labels.get(key) == value for key, value in self._stamped)
            and any((self._query.q or "").lower() in text.lower() for text in (node.name, node.hostname))
            and self._query.agent_version in (None, node.agent_version)
            and (self._query.outdated is None or self._query.outdated == is_outdated(node.agent_version))
            and (self._seen_before is None or (node.last_seen_at or node.created_at) < self._seen_before)
        )

    def _unindexed(self) -> tuple[str, list[object]]:
        """SQL that rules out most of what `_matches` would, for the filters that have no index."""
        query = self._query
        conditions = dict[str, object]()
        if query.q and query.q.isascii():  # The databases agree on case only there.
            pattern = f"%{re.sub('[!%_]', lambda match: '!' + match[0], query.q.lower())}%"
            conditions["(lower(name) LIKE {0} ESCAPE '!' OR lower(hostname) LIKE {0} ESCAPE '!')"] = pattern
        if query.agent_version is not None:
            conditions["agent_version = {0}"] = query.agent_version
        if query.cordoned is not None:
            conditions["cordoned = {0}"] = query.cordoned
        if self._network and self._network.version == 4 and self._network.num_addresses == 1:
            conditions["(enrolled_from LIKE {0} OR facts LIKE {0})"] = f"%{self._network.network_address}%"
        if query.outdated:
            conditions["agent_version NOT IN ('', {0})"] = VERSION
        if self._seen_before is not None:
            no_newer_pulse = "(NOT has_pulse OR id IN (SELECT id FROM pulses WHERE last_seen_at < {0}))"
            conditions[f"COALESCE(last_seen_at, created_at) < {{0}} AND {no_newer_pulse}"] = self._seen_before
        if self._removed_after is not None:
            conditions["moved_at > {0}"] = self._removed_after
        sql = "".join(f" AND {each.format(f'${number}')}" for number, each in enumerate(conditions, 5))
        return sql, list(conditions.values())

    def _indexes(self) -> list[Index]:
        status = self._query.status
        if self._query.name is not None:
            return [self._by_name]
        indexes: list[Index] = [partial(self._by_label, *pair) for pair in self._labels]
        indexes += [partial(self._by_any_group, groups) for groups in self._group_filters]
        if self._token_id:
            indexes.append(partial(self._nodes_where, "token_id = $4", (self._token_id,)))
        if self._query.clone_suspected:
            indexes.append(
                partial(self._nodes_where, "organization_id = $4 AND clone_suspected", (self._organization_id,))
            )
        if status == "revoked":
            indexes.append(self._revoked)
        elif status in BY_SILENCE:
            indexes.append(partial(self._by_silence, status))
        elif status:
            indexes.append(partial(self._filed_under, self._presences, [status]))
        elif indexes and self._presence != "any":
            # The other indexes hold nodes of every presence, and most of a token's or a label's may be long gone.
            indexes.append(partial(self._filed_under, self._presences, get_args(NodeStatus)))
        return indexes or [self._everything]

    async def _positions(self, sql: str, *args: object) -> list[Position]:
        return [(record[0], record[1]) for record in await self._db.fetch(sql, *args)]

    async def _nodes_where(
        self, condition: str, args: tuple[object, ...], after: Position, count: int
    ) -> list[Position]:
        sql = f"SELECT created_at, id FROM nodes WHERE {condition} AND {_AFTER} {_IN_ORDER}"
        return await self._positions(sql, *after, count, *args)

    async def _by_name(self, after: Position, count: int) -> list[Position]:
        # Present and absent nodes have an index each, which must be asked for in its own words.
        parts = [HOLDS_ITS_NAME] if "present" in self._presences else []
        if self._presence != "present":
            parts.append("presence <> 'present'")
        conditions = [f"{part} AND name = $5" for part in parts]
        return await self._any_of(conditions, [self._query.name], after, count)

    async def _any_of(self, conditions: list[str], args: list[object], after: Position, count: int) -> list[Position]:
        """In one statement, so that a node that moves meanwhile is neither missed nor seen twice."""
        parts = (
            f"SELECT * FROM (SELECT created_at, id FROM nodes WHERE organization_id = $4 AND {condition} "
            f"AND {_AFTER} {_IN_ORDER}) AS part_{number}"
            for number, condition in enumerate(conditions)
        )
        sql = f"{' UNION ALL '.join(parts)} {_IN_ORDER}"
        return await self._positions(sql, *after, count, self._organization_id, *args)

    async def _filed_under(
        self, presences: Sequence[Presence], states: Sequence[NodeStatus], after: Position, count: int
    ) -> list[Position]:
        return await self._any_of(_filings(presences, states), [], after, count)

    async def _everything(self, after: Position, count: int) -> list[Position]:
        unindexed, args = self._unindexed()
        if unindexed:
            self._db = self._reports  # It may read every node.
        conditions = [filing + unindexed for filing in _filings(self._presences, get_args(NodeStatus))]
        return await self._any_of(conditions, args, after, count)

    async def _by_label(self, key: str, value: str, after: Position, count: int) -> list[Position]:
        sql = """SELECT created_at, node_id FROM node_labels
                 WHERE organization_id = $4 AND key = $5 AND value = $6 AND (created_at, node_id) > ($1, $2)
                 ORDER BY created_at, node_id LIMIT $3"""
        return await self._positions(sql, *after, count, self._organization_id, key, value)

    async def _by_any_group(self, groups: list[str], after: Position, count: int) -> list[Position]:
        found: set[Position] = set()
        for name in groups:
            found.update(await self._by_label(GROUP_KEY, name, after, count))
        return sorted(found)[:count]

    async def _by_all_labels(self, after: Position, count: int) -> list[Position]:
        # Both engines merge the ordered indexes, and stop at the limit.
        parts = (
            f"SELECT created_at, node_id FROM node_labels WHERE organization_id = $4 AND key = ${5 + 2 * number} "
            f"AND value = ${6 + 2 * number} AND (created_at, node_id) > ($1, $2)"
            for number in range(len(self._labels))
        )
        if self._db.dialect == "sqlite":
            sql = " INTERSECT ".join(parts)
        else:
            sql = "SELECT * FROM " + " NATURAL JOIN ".join(f"({part}) AS label_{n}" for n, part in enumerate(parts))
        texts = [text for pair in self._labels for text in pair]
        return await self._positions(f"{sql} ORDER BY 1, 2 LIMIT $3", *after, count, self._organization_id, *texts)

    async def _revoked(self, after: Position, count: int) -> list[Position]:
        """Those that a cut-off covers, read first as they may be marked meanwhile, and those that are marked."""
        found: set[Position] = set()
        for cutoff in await self._db.select(CutoffRow, "WHERE organization_id = $1", self._organization_id):
            start = max(after, (cutoff.enrolled_after, ""))
            found.update(await self._nodes_where("token_id = $4", (cutoff.token_id,), start, count))
        found.update(await self._filed_under(self._presences, ["revoked"], after, count))
        return sorted(found)[:count]

    async def _by_silence(self, status: NodeStatus, after: Position, count: int) -> list[Position]:
        """Those whose stored state is the status, and the few that have come to have it since that was stored."""
        if self._presence != "present":  # No one keeps the stored state of an absent node up to date.
            return await self._filed_under(self._presences, BY_SILENCE, after, count)
        # "+ 0" keeps the planner on the index by silence.
        sql = (
            "SELECT created_at, id FROM nodes WHERE {} AND (created_at + 0, id) > ($5, $6) ORDER BY created_at + 0, id"
        )
        args = ([self._organization_id], *self._liveness.stale_states(status), *after, count)
        late: list[Position] = []
        # Pulses first, so that a node that is being filed is found in one place or the other.
        if status != "healthy" and await pulses.may_be_silent(self._db, self._liveness):
            self._db = self._reports
            late += await self._positions(f"{sql.format(pulses.SILENT_FOR)} LIMIT $7", *args)
        late += await self._positions(f"{sql.format(SILENT_FOR)} LIMIT $7", *args)
        return sorted({*late, *await self._filed_under(["present"], [status], after, count)})[:count]
