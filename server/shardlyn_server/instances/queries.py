"""The credentials that workloads name."""

from collections import defaultdict
from collections.abc import Collection

from shardlyn.errors import NotFoundError
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import CredentialRow, InstanceCredentialRow


async def credential_ids(db: Sql, instance_ids: list[str]) -> dict[str, list[str]]:
    found = defaultdict(list)
    clauses = "WHERE instance_id = ANY($1) ORDER BY credential_id"
    for row in await db.select(InstanceCredentialRow, clauses, instance_ids):
        found[row.instance_id].append(row.credential_id)
    return found


def check_may_direct(caller: Caller, ids: Collection[str]) -> None:
    """Whoever decides what runs with a credential, or where, can get at its value."""
    if ids:
        rules.check_permission(caller.principal, in_organization("credentials.read"), caller.organization_id)


async def check_may_name(db: Sql, caller: Caller, ids: Collection[str], named_already: Collection[str] = ()) -> None:
    check_may_direct(caller, [*ids, *named_already])
    clauses = "WHERE id = ANY($1) AND organization_id = $2"
    rows = await db.select(CredentialRow, clauses, [*ids, *named_already], caller.organization_id)
    visible = {row.id for row in rows if rules.can_see(caller.principal, row.groups)}
    if missing := set(ids) - visible - set(named_already):
        raise NotFoundError(f"credential {min(missing)} not found")
    for row in rows:
        rules.check_may_use(caller.principal, caller.organization_id, row.groups)
