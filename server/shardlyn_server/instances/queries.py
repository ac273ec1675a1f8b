"""A change to an instance locks its node first, as a heartbeat does."""

from collections import defaultdict

from shardlyn_server.db import Sql
from shardlyn_server.db.rows import InstanceCredentialRow


async def credential_ids(db: Sql, instance_ids: list[str]) -> dict[str, list[str]]:
    found = defaultdict(list)
    clauses = "WHERE instance_id = ANY($1) ORDER BY credential_id"
    for row in await db.select(InstanceCredentialRow, clauses, instance_ids):
        found[row.instance_id].append(row.credential_id)
    return found
