"""A one-time token is dropped once it has been of no use for as long as the audit log is kept.

A spent one stays while its node does, since it leads from that node to the token that minted it.
"""

from shardlyn_server import clock
from shardlyn_server.db import Transaction
from shardlyn_server.settings import Settings

_CHUNK = 1000


class Trimmer:
    """Walks round the table a chunk at a time, so that the tokens that must stay never cost more than that."""

    def __init__(self, settings: Settings) -> None:
        self._retention = clock.span(settings.audit_retention_days * 86400)
        self._after = ""

    async def trim_some(self, tx: Transaction) -> None:
        if not self._retention:
            return
        ids = await tx.values("SELECT id FROM node_tokens WHERE id > $1 ORDER BY id LIMIT $2", self._after, _CHUNK)
        await tx.execute(
            """DELETE FROM node_tokens WHERE id = ANY($1) AND COALESCE(used_at, revoked_at, expires_at) < $2
               AND NOT EXISTS (SELECT 1 FROM nodes WHERE token_id = node_tokens.id)""",
            ids,
            clock.now() - self._retention,
        )
        self._after = ids[-1] if len(ids) == _CHUNK else ""
