"""Reversing what was done to API tokens and one-time tokens."""

from collections.abc import Sequence

import msgspec

from shardlyn import types
from shardlyn.errors import ConflictError, NotFoundError
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import NodeTokenRow, TokenRow, TokenSecretRow, UserRow
from shardlyn_server.keys import id_for
from shardlyn_server.node_tokens import service as node_tokens
from shardlyn_server.tokens import queries, revocation, service
from shardlyn_server.undo.model import Change, Undoing


async def _lock(undoing: Undoing, tx: Transaction, change: Change) -> TokenRow:
    for token in await service.lock_for_managers(tx, undoing.caller, [change.target_id]):
        return token
    raise NotFoundError("you may not see that token")


async def revoke(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    for token in await queries.lock_tokens(tx, [change.target_id]):
        if not await revocation.revoke_here(tx, undoing.caller, token, is_related=undoing.by_token):
            undoing.notes[change.event.id] = "revoked in this organization only: its owner can revoke it everywhere"


async def revoke_one_time(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    if token := await tx.find(NodeTokenRow, lock=True, id=change.target_id):
        await node_tokens.revoke(tx, undoing.caller, token)


async def put_back(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    token = await _lock(undoing, tx, change)
    values = dict(change.earlier)
    if "trust" in values:
        values["trust"] = msgspec.convert(values["trust"], types.Trust)
    if values.get("user_id") and not await tx.find(UserRow, id=values["user_id"]):
        raise ConflictError("its former owner has been deleted")
    details = {"put_back": sorted(values)}
    await service.change(undoing.plane, tx, undoing.caller, change.event.action, token, values, details)


async def _set_end(tx: Transaction, secret_hash: str, valid_until: int | None) -> None:
    await tx.execute("UPDATE api_token_secrets SET valid_until = $2 WHERE hash = $1", secret_hash, valid_until)


async def stop_first_secret(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    """Someone else has rotated it since, but perhaps with a grace."""
    (change,) = changes
    token = await _lock(undoing, tx, change)
    for secret in await tx.select(TokenSecretRow, "WHERE token_id = $1 AND valid_until IS NOT NULL", token.id):
        if id_for(secret.hash) == token.id:
            await _set_end(tx, secret.hash, 0)


async def stop_shown_secret(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    await _lock(undoing, tx, change)
    sql = "UPDATE api_token_secrets SET valid_until = 0 WHERE hash = $1 AND valid_until IS NOT NULL"
    await tx.execute(sql, change.earlier["secrets"]["shown"])


async def switch_secret(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    token = await _lock(undoing, tx, change)
    earlier = change.earlier["secrets"]
    revived = next(secret_hash for secret_hash, end in earlier["ended"].items() if end is None)
    current = await tx.find(TokenSecretRow, hash=earlier["shown"])
    if current is None or current.valid_until is not None:  # A later rotation is to stay, and so is its secret.
        await _set_end(tx, earlier["shown"], 0)
        undoing.notes[change.event.id] = "stopped the secret that they were shown"
        return
    await _set_end(tx, current.hash, 0)
    for secret_hash, end in earlier["ended"].items():
        await _set_end(tx, secret_hash, end)
    await service.record_rotation(undoing.plane, tx, undoing.caller, token, {current.hash: None}, revived, {})
    await tx.update(token, rotated_at=earlier["at"], rotated_by=earlier["by"])
