"""The ways in that a person was the last to write or to be shown. Losing their role or their account stops none."""

from typing import NamedTuple

from shardlyn import limits, types
from shardlyn_server import clock
from shardlyn_server.db import Sql


class _Kind(NamedTuple):
    table: str
    name: str
    still_matters: str
    mend: str


_KINDS: dict[types.WayInKind, _Kind] = {
    "trust": _Kind(
        "api_tokens",
        "name",
        "o.revoked_at IS NULL AND (o.expires_at IS NULL OR o.expires_at > {now:d})",
        "they wrote its trust, which may admit them: read it, and write it again with `shardlyn token update {id}`",
    ),
    "node_credential": _Kind(
        "nodes",
        "name",
        "(o.presence <> 'deleted' OR o.kept_until > {now:d})",
        "they were shown its credential: run `shardlyn node reissue {id}`",
    ),
    "credential_value": _Kind(
        "credentials", "name", "TRUE", "they know its value: change that, and run `shardlyn credential set {id}`"
    ),
    "webhook_address": _Kind(
        "webhooks",
        "name",
        "TRUE",
        "they chose its address: write that again with `shardlyn webhook update {id} --to URL`",
    ),
    "webhook_secret": _Kind(
        "webhooks", "name", "TRUE", "they were shown its secret: run `shardlyn webhook rotate {id}`"
    ),
    "password": _Kind(
        "users",
        "email",
        "o.id <> h.user_id AND NOT o.disabled",
        "they set this user's password: have that user change it, or run `shardlyn user set-password {id}`",
    ),
}
_IS_THE_LATEST = """NOT EXISTS (SELECT 1 FROM holdings newer
                                WHERE newer.object_id = h.object_id AND newer.kind = h.kind
                                    AND newer.created_at > h.created_at AND newer.event_id <> h.event_id)"""
# A password is no organization's, but it is a way into each of its user's.
_MATTERS_HERE = """($3 = '' OR h.organization_id = $3 OR (h.kind = 'password' AND EXISTS (
                       SELECT 1 FROM memberships m WHERE m.user_id = h.object_id AND m.organization_id = $3)))"""


async def held_by(db: Sql, user_id: str, organization_id: str) -> list[types.WayIn]:
    """With no organization, those in all. Each kind stops at the size of a page."""
    found = []
    for kind, known in _KINDS.items():
        sql = f"""SELECT DISTINCT o.id, o.{known.name} FROM holdings h JOIN {known.table} o ON o.id = h.object_id
                  WHERE h.user_id = $1 AND h.kind = $2 AND {_MATTERS_HERE} AND {_IS_THE_LATEST}
                      AND {known.still_matters.format(now=clock.now())}
                  ORDER BY 2 LIMIT {limits.MAX_PAGE}"""
        for object_id, name in await db.fetch(sql, user_id, kind, organization_id):
            found.append(types.WayIn(kind=kind, id=object_id, name=name, mend=known.mend.format(id=object_id)))
    return found
