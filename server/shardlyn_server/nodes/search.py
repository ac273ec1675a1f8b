"""Finds a page of nodes. Only filters that are each common, but rarely meet, take longer in a larger fleet.

Each filter has an index that yields positions in listing order. Every round reads a stretch of each, loads
the nodes of the sparsest, and keeps those that match the rest. The statements are too simple for either
database's planner to get wrong.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import get_args

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.types import NodeStatus
from shardlyn.types.base import Id
from shardlyn_server.db import Database, Sql
from shardlyn_server.db.rows import NodeRow, TokenCutoffRow
from shardlyn_server.nodes.cutoffs import UNMARKED
from shardlyn_server.nodes.queries import SILENT_FOR
from shardlyn_server.nodes.status import BY_SILENCE, Liveness
from shardlyn_server.paging import PageQuery, Position, chunks, position_of

Index = Callable[[Position, int], Awaitable[list[Position]]]

_LONGEST_STRETCH = 2000
_AFTER = "(created_at, id) > ($1, $2)"
_IN_ORDER = "ORDER BY created_at, id LIMIT $3"


class NodeQuery(PageQuery, kw_only=True):
    status: NodeStatus | None = None
    label: list[str] = []
    token_id: Id | None = None
    name: str | None = None
    clone_suspected: bool | None = None

    def label_pairs(self) -> list[tuple[str, str]]:
        if len(self.label) > limits.MAX_LABEL_FILTERS:
            raise InvalidRequestError(f"give at most {limits.MAX_LABEL_FILTERS} label filters")
        if any("=" not in label for label in self.label):
            raise InvalidRequestError("a label filter is written label=key=value")
        return [(key, value) for key, _, value in (label.partition("=") for label in self.label)]


def _not_ruled_out(positions: list[Position], stretches: list[list[Position]]) -> list[Position]:
    for stretch in filter(None, stretches):
        present = set(stretch)
        positions = [each for each in positions if each in present or each > stretch[-1]]
    return positions


class NodeSearch:
    def __init__(self, db: Database, organization_id: str, liveness: Liveness, query: NodeQuery) -> None:
        self._db: Sql = db
        self._reports = db.reports
        self._organization_id = organization_id
        self._liveness = liveness
        self._query = query
        self._labels = query.label_pairs()
        self._token_id = query.token_id and query.token_id.lower()

    async def fetch(self, after: Position, count: int) -> list[NodeRow]:
        stretch, indexes = count, self._indexes()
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
            after, stretch = positions[-1], min(_LONGEST_STRETCH, 2 * stretch)
            self._db = self._reports  # It may take long, and must hold up nothing else.
            if stretch == _LONGEST_STRETCH and len(self._labels) > 1:
                # Each label is common, so the database had better look for where they meet.
                indexes = [self._by_all_labels, *self._indexes()[len(self._labels) :]]

    def _matches(self, node: NodeRow) -> bool:
        return (
            node.organization_id == self._organization_id
            and self._query.name in (None, node.name)
            and self._query.clone_suspected in (None, node.clone_suspected)
            and self._token_id in (None, node.token_id)
            and (self._query.status is None or self._query.status == self._liveness.status(node))
            and all(node.token_labels.get(key, node.labels.get(key)) == value for key, value in self._labels)
        )

    def _indexes(self) -> list[Index]:
        status = self._query.status
        if self._query.name is not None:
            return [
                partial(
                    self._nodes_where, "name = $4 AND organization_id = $5", (self._query.name, self._organization_id)
                )
            ]
        indexes: list[Index] = [partial(self._by_label, *pair) for pair in self._labels]
        if self._token_id:
            indexes.append(partial(self._nodes_where, "token_id = $4", (self._token_id,)))
        if self._query.clone_suspected:
            indexes.append(
                partial(self._nodes_where, "organization_id = $4 AND clone_suspected", (self._organization_id,))
            )
        if status == "revoked":
            indexes.append(self._revoked)
        elif status:
            indexes.append(partial(self._by_silence if status in BY_SILENCE else self._by_state, status))
        return indexes or [self._everything]

    async def _positions(self, sql: str, *args: object) -> list[Position]:
        return [(record[0], record[1]) for record in await self._db.fetch(sql, *args)]

    async def _nodes_where(
        self, condition: str, args: tuple[object, ...], after: Position, count: int
    ) -> list[Position]:
        sql = f"SELECT created_at, id FROM nodes WHERE {condition} AND {_AFTER} {_IN_ORDER}"
        return await self._positions(sql, *after, count, *args)

    async def _by_state(self, state: str, after: Position, count: int) -> list[Position]:
        return await self._nodes_where(
            "organization_id = $4 AND state = $5", (self._organization_id, state), after, count
        )

    async def _everything(self, after: Position, count: int) -> list[Position]:
        # One statement, so that a node that changes state meanwhile is neither missed nor seen twice.
        parts = (
            f"SELECT * FROM (SELECT created_at, id FROM nodes WHERE organization_id = $4 AND state = '{state}' "
            f"AND {_AFTER} {_IN_ORDER}) AS {state}"
            for state in get_args(NodeStatus)
        )
        return await self._positions(f"{' UNION ALL '.join(parts)} {_IN_ORDER}", *after, count, self._organization_id)

    async def _by_label(self, key: str, value: str, after: Position, count: int) -> list[Position]:
        sql = """SELECT created_at, node_id FROM node_labels
                 WHERE organization_id = $4 AND key = $5 AND value = $6 AND (created_at, node_id) > ($1, $2)
                 ORDER BY created_at, node_id LIMIT $3"""
        return await self._positions(sql, *after, count, self._organization_id, key, value)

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
        clauses = f"WHERE {UNMARKED} AND organization_id = $1"
        for cutoff in await self._db.select(TokenCutoffRow, clauses, self._organization_id):
            start = max(after, (cutoff.marked_through, ""))
            found.update(await self._nodes_where("token_id = $4", (cutoff.token_id,), start, count))
        return sorted(found.union(await self._by_state("revoked", after, count)))[:count]

    async def _by_silence(self, status: NodeStatus, after: Position, count: int) -> list[Position]:
        """Those filed under the status, and the few that have come to have it since the last filing."""
        # "+ 0" keeps the planner on the index by silence.
        sql = f"""SELECT created_at, id FROM nodes WHERE {SILENT_FOR} AND (created_at + 0, id) > ($5, $6)
                  ORDER BY created_at + 0, id LIMIT $7"""
        late = await self._positions(sql, [self._organization_id], *self._liveness.misfiled(status), *after, count)
        return sorted({*late, *await self._by_state(status, after, count)})[:count]
