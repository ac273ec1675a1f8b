"""From a node's credential to its node."""

import hmac
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from shardlyn.errors import ApiError, AuthenticationError
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import HeartbeatNode, NodeRow, ReissuedCredentialRow
from shardlyn_server.keys import hash_secret, id_for
from shardlyn_server.nodes.departures import oldest_returnable
from shardlyn_server.nodes.gone import gone_error, unknown_secret
from shardlyn_server.settings import Settings

_HEARTBEAT_COLUMNS = ", ".join(NodeRow.read_as.get(name, name) for name in HeartbeatNode.__struct_fields__)


class Presented(NamedTuple):
    derived_id: str
    """The node's id, unless the credential was reissued."""
    auth_hash: str


class Departed(NamedTuple):
    """Its node may return, or has just done so. The heartbeat is judged again in the next transaction."""

    node_id: str


def presented(raw_token: str) -> Presented:
    if not raw_token:
        raise AuthenticationError("no credential: send the node's auth_token in X-Agent-Token", code="missing_token")
    auth_hash = hash_secret(raw_token)
    return Presented(id_for(auth_hash), auth_hash)


class _Absent(msgspec.Struct):
    id: str
    reason: str | None
    """Why it was removed. None if it has returned since it was looked for."""
    node: NodeRow | None
    """Set if it may return."""


async def _absent(db: Sql, settings: Settings, ids: list[str]) -> dict[str, _Absent]:
    # One statement is one snapshot, so a node that is returning just now shows in one table or the other.
    sql = """SELECT r.id, r.reason, d.node FROM removed_nodes r
             LEFT JOIN departed_nodes d ON d.id = r.id AND d.departed_at >= $2 WHERE r.id = ANY($1)
             UNION ALL SELECT id, NULL, NULL FROM nodes WHERE id = ANY($1)"""
    return {row.id: row for row in await db.load(_Absent, sql, ids, oldest_returnable(settings))}


async def verify(
    db: Sql, settings: Settings, credentials: Sequence[Presented], *, lock: bool
) -> list[HeartbeatNode | Departed | ApiError]:
    ids = [each.derived_id for each in credentials]
    if reissued := {row.id: row.node_id for row in await db.select(ReissuedCredentialRow, "WHERE id = ANY($1)", ids)}:
        ids = [reissued.get(each, each) for each in ids]
    clauses = f"WHERE id = ANY($1) ORDER BY id{' FOR UPDATE' if lock else ''}"
    present = {
        node.id: node for node in await db.load(HeartbeatNode, f"SELECT {_HEARTBEAT_COLUMNS} FROM nodes {clauses}", ids)
    }
    missing = [node_id for node_id in ids if node_id not in present]
    absent = await _absent(db, settings, missing) if missing else {}

    def outcome(node_id: str, auth_hash: str) -> HeartbeatNode | Departed | ApiError:
        node: HeartbeatNode | NodeRow | None = present.get(node_id)
        if node is None:
            if (found := absent.get(node_id)) is None:
                return unknown_secret(settings)
            if (node := found.node) is None:
                return gone_error(AuthenticationError, found.reason) if found.reason else Departed(node_id)
        if node.state == "revoked":
            return gone_error(AuthenticationError, "revoked")
        # Only a credential that the node once had leads to it.
        if not hmac.compare_digest(node.auth_hash, auth_hash):
            return gone_error(AuthenticationError, "reissued")
        return present.get(node_id) or Departed(node_id)

    return [outcome(node_id, each.auth_hash) for node_id, each in zip(ids, credentials, strict=True)]


async def authenticate(db: Sql, settings: Settings, raw_token: str, *, lock: bool = False) -> NodeRow:
    """Only a heartbeat brings a departed node back."""
    (outcome,) = await verify(db, settings, [presented(raw_token)], lock=lock)
    if isinstance(outcome, HeartbeatNode) and (node := await db.find(NodeRow, id=outcome.id)):
        return node
    if not isinstance(outcome, ApiError):
        detail = "this ephemeral node is away, and returns with its next heartbeat"
        raise AuthenticationError(detail, code="node_swept", retry_after=settings.heartbeat_interval)
    raise outcome
