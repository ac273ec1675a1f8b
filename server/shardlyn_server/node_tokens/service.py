from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn.secret_format import NODE_PREFIX, fingerprint_of_hash, make_secret
from shardlyn.types.base import Id
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.lists import GroupQuery, in_sight
from shardlyn_server.access.model import Caller
from shardlyn_server.access.queries import load_issuer
from shardlyn_server.access.service import checked_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import NodeTokenRow
from shardlyn_server.keys import hash_secret, new_id
from shardlyn_server.paging import Conditions, read_page, rows_of, show_page
from shardlyn_server.plane import Plane


class NodeTokenQuery(GroupQuery, kw_only=True):
    status: types.NodeTokenStatus | None = None
    minted_by: Id | None = None


async def create_node_token(plane: Plane, caller: Caller, new: types.NodeTokenCreate) -> types.NodeToken:
    secret = make_secret(NODE_PREFIX)
    async with checked_transaction(plane, caller) as tx:
        token = NodeTokenRow(
            id=new_id(),
            hash=hash_secret(secret),
            organization_id=caller.organization_id,
            user_id=caller.principal.user_id,
            created_by=caller.principal.email,
            minted_by=caller.principal.token_id,
            name=new.name or "",
            labels=new.labels or {},
            expires_at=clock.deadline(new.expires_in),
            used_at=None,
            created_at=clock.stamp(),
            groups=rules.groups_for_new(caller.principal, caller.organization_id, new.groups),
        )
        await tx.insert(token)
        await tx.insert(audit.event(caller, "node_token.create", token.id, new.name, expires_in=new.expires_in))
    return types.NodeToken(id=token.id, token=secret, expires_at=clock.to_datetime(token.expires_at))


async def _problem(db: Sql, token: NodeTokenRow) -> str | None:
    issuer = await load_issuer(db, token)
    if issuer and rules.has_role(issuer, token.organization_id, "admin"):
        return None
    return f"its maker, {token.created_by}, is disabled or is no longer an admin here"


async def list_node_tokens(plane: Plane, caller: Caller, query: NodeTokenQuery) -> types.Page[types.NodeTokenInfo]:
    now = clock.now()
    where = Conditions(
        {"organization_id": caller.organization_id, "minted_by": query.minted_by and query.minted_by.lower()}
    )
    in_sight(where, caller.principal, query.group)
    fetch = rows_of(
        plane.db, NodeTokenRow, where, lambda row: query.status in (None, rules.node_token_status(row, now))
    )
    page = await read_page(query, fetch)
    one_for_each_issuer = {(row.minted_by, row.user_id): row for row in page.items}
    problems = {issuer: await _problem(plane.db, row) for issuer, row in one_for_each_issuer.items()}

    def show(row: NodeTokenRow) -> types.NodeTokenInfo:
        status = rules.node_token_status(row, now)
        return types.NodeTokenInfo(
            id=row.id,
            organization_id=row.organization_id,
            name=row.name,
            labels=row.labels,
            status=status,
            problem=problems[row.minted_by, row.user_id] if status == "active" else None,
            minted_by=row.minted_by,
            secret_fingerprint=fingerprint_of_hash(row.hash),
            created_by=row.created_by,
            created_at=clock.to_datetime(row.created_at),
            expires_at=clock.to_datetime(row.expires_at),
            used_at=clock.to_datetime(row.used_at),
            revoked_at=clock.to_datetime(row.revoked_at),
            groups=row.groups,
        )

    return show_page(page, show)


async def revoke(tx: Transaction, caller: Caller, token: NodeTokenRow) -> None:
    if token.revoked_at is None:
        await tx.update(token, revoked_at=clock.now())
        await tx.insert(audit.event(caller, "node_token.revoke", token.id, token.name or None))


async def revoke_node_token(plane: Plane, caller: Caller, token_id: str) -> None:
    async with checked_transaction(plane, caller) as tx:
        token = await tx.find(NodeTokenRow, lock=True, id=token_id, organization_id=caller.organization_id)
        if token is None or not rules.can_see(caller.principal, token.groups):
            raise NotFoundError("one-time token not found")
        rules.check_may_touch(caller.principal, token.groups)
        if token.used_at is not None:
            # A success would read as "no machine got in".
            raise ConflictError(
                "the token has enrolled a node already: revoke that node, whose token_id is this id", code="token_used"
            )
        await revoke(tx, caller, token)
