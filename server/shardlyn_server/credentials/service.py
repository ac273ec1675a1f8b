import hmac

from msgspec import UNSET, UnsetType

from shardlyn import types
from shardlyn.errors import NotFoundError
from shardlyn_server import clock, managers
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller, in_organization
from shardlyn_server.access.service import organization_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import ForeignKeyError, Sql, Transaction, conflict_means
from shardlyn_server.db.rows import CredentialRow
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import new_id
from shardlyn_server.nodes.instances import announce
from shardlyn_server.nodes.queries import lock_nodes
from shardlyn_server.paging import Conditions, PageQuery, list_page
from shardlyn_server.plane import Plane
from shardlyn_server.sealing import seal, unseal

_READ = in_organization("credentials.read")
_NAME_TAKEN = ("a credential with that name exists in the organization: choose another", "name_taken")
_NAMING_IT = "id IN (SELECT instance_id FROM instance_credentials WHERE credential_id = $1)"


class CredentialQuery(PageQuery, kw_only=True):
    name: str | None = None


def _show(row: CredentialRow) -> types.Credential:
    return types.Credential(
        id=row.id,
        organization_id=row.organization_id,
        name=row.name,
        created_at=clock.to_datetime(row.created_at),
        updated_at=clock.to_datetime(row.updated_at),
        **managers.shown(row),
    )


async def _existing(db: Sql, caller: Caller, credential_id: str, *, lock: bool = False) -> CredentialRow:
    if row := await db.find(CredentialRow, lock=lock, id=credential_id, organization_id=caller.organization_id):
        return row
    raise NotFoundError("credential not found")


async def create_credential(plane: Plane, caller: Caller, new: types.CredentialCreate) -> types.Credential:
    now = clock.stamp()
    row = CredentialRow(new_id(), caller.organization_id, new.name, "", now, now)
    managers.set_maker(row, caller.provider, new.manager)
    async with organization_transaction(plane, caller) as tx:
        row.sealed_value = seal(await current_keys(tx, plane.keys), row, new.value)
        with conflict_means(*_NAME_TAKEN):
            await tx.insert(row)
        await tx.insert(audit.event(caller, "credential.create", row.id, row.name))
    return _show(row)


async def list_credentials(plane: Plane, caller: Caller, query: CredentialQuery) -> types.Page[types.Credential]:
    where = Conditions({"organization_id": caller.organization_id, "name": query.name})
    return await list_page(plane.db, CredentialRow, where, query, _show)


async def get_credential(plane: Plane, caller: Caller, credential_id: str) -> types.Credential:
    return _show(await _existing(plane.db, caller, credential_id))


async def _redeliver(tx: Transaction, credential_id: str) -> None:
    node_ids = await tx.values(
        f"SELECT node_id FROM instances WHERE node_id IS NOT NULL AND {_NAMING_IT}", credential_id
    )
    await lock_nodes(tx, node_ids)
    await tx.execute(f"UPDATE instances SET generation = generation + 1 WHERE {_NAMING_IT}", credential_id)
    await announce(tx, node_ids)


def _is_no_change(plane: Plane, caller: Caller, row: CredentialRow, value: str) -> bool:
    """So that two resources can declare one value. The answer would confirm a guess, so it is only for readers."""
    if not (caller.provider and rules.allows(caller.principal, _READ, caller.organization_id)):
        return False
    return hmac.compare_digest(unseal(plane.keys, row).encode(), value.encode())


async def update_credential(
    plane: Plane, caller: Caller, credential_id: str, update: types.CredentialUpdate
) -> types.Credential:
    async with organization_transaction(plane, caller) as tx:
        row = await _existing(tx, caller, credential_id, lock=True)
        row = await tx.update(row, manager=update.manager)
        sealed: str | UnsetType = UNSET
        if update.value is not UNSET and not _is_no_change(plane, caller, row, update.value):
            await managers.before_new_secret(tx, "credential", row, caller.provider)
            sealed = seal(await current_keys(tx, plane.keys), row, update.value)
        if sealed is UNSET and update.name in (UNSET, row.name):
            return _show(row)
        with conflict_means(*_NAME_TAKEN):
            row = await tx.update(row, name=update.name, sealed_value=sealed, updated_at=clock.now())
        await _redeliver(tx, row.id)
        await tx.insert(audit.event(caller, "credential.update", row.id, row.name, new_value=sealed is not UNSET))
    return _show(row)


async def delete_credential(plane: Plane, caller: Caller, credential_id: str, manager: str | None) -> None:
    in_use = "an instance names this credential: detach it first"
    async with organization_transaction(plane, caller) as tx:
        row = await _existing(tx, caller, credential_id, lock=True)
        if await audit.let_go(tx, caller, "credential", row, manager):
            with conflict_means(in_use, "credential_in_use", ForeignKeyError):
                await tx.delete(CredentialRow, id=row.id)
            await tx.insert(audit.event(caller, "credential.delete", row.id, row.name))
            return
    raise managers.managed_elsewhere(row)
