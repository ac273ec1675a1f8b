"""Which secret key a database has, and changing it while replicas run."""

from shardlyn.errors import ConfigurationError, UnavailableError
from shardlyn_server import clock
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Sql, Transaction
from shardlyn_server.db.rows import CredentialRow, FederationIssuerRow, ServerStateRow, WebhookRow
from shardlyn_server.keys import Keys
from shardlyn_server.paging import chunks
from shardlyn_server.sealing import (
    decrypt,
    encrypt,
    seal,
    seal_signing_key,
    seal_webhook_secret,
    unseal,
    unseal_signing_key,
    webhook_secret,
)
from shardlyn_server.settings import Settings

FINGERPRINT = "key_fingerprint"
_KEPT = "kept_keys"
_REPLICA = "replica_with_keys "
_MISSED_ROUNDS = 3
_OVERWRITE = "ON CONFLICT (key) DO UPDATE SET value = excluded.value"


async def recorded_keys(db: Sql, keys: Keys) -> Keys | None:
    """Of those accepted, the ones that the database has now."""
    recorded = await db.find(ServerStateRow, key=FINGERPRINT)
    return next((each for each in keys.accepted if recorded and each.fingerprint == recorded.value), None)


async def current_keys(db: Sql, keys: Keys) -> Keys:
    """To sign or seal with."""
    if current := await recorded_keys(db, keys):
        return current
    raise UnavailableError("this replica does not have the database's secret key: restart it with that key")


async def load_kept_keys(db: Sql, keys: Keys) -> None:
    if kept := await db.find(ServerStateRow, key=_KEPT):
        both = decrypt(keys, kept.value, _KEPT.encode())
        keys.forms = both[:32]
        keys.replays = both[32:]
    elif current := await recorded_keys(db, keys):
        keys.forms = current.forms
        keys.replays = current.replays


async def announce_keys(tx: Transaction, keys: Keys) -> None:
    """So that a rotation can tell that a replica is not ready for it."""
    name = _REPLICA + " ".join(each.fingerprint for each in keys.accepted)
    await tx.insert(ServerStateRow(name, str(clock.now())), on_conflict=_OVERWRITE)


async def rotate(tx: Transaction, keys: Keys, settings: Settings) -> int:
    """Moves the database to the last of the accepted keys. Returns how many credentials were encrypted again."""
    await tx.serialize(without_timeout=True)
    new = keys.accepted[-1]
    recently = clock.now() - clock.span(_MISSED_ROUNDS * settings.job_interval)
    if await current_keys(tx, keys) is new:
        raise ConfigurationError("the database has that key already: move it to SHARDLYN_SECRET_KEY")
    for replica in await tx.select(ServerStateRow, "WHERE key LIKE $1", f"{_REPLICA}%"):
        if int(replica.value) > recently and new.fingerprint not in replica.key:
            raise ConfigurationError(
                "a server has just been running without the new key: restart each with SHARDLYN_NEXT_SECRET_KEY, "
                f"wait {_MISSED_ROUNDS * settings.job_interval:g} seconds, and try again"
            )
        await tx.delete(ServerStateRow, key=replica.key)
    ids = await tx.values("SELECT id FROM credentials")
    for chunk in chunks(ids):
        rows = await tx.select(CredentialRow, "WHERE id = ANY($1)", list(chunk))
        resealed = [(row.id, seal(new, row, unseal(keys, row))) for row in rows]
        await tx.execute_many("UPDATE credentials SET sealed_value = $2 WHERE id = $1", resealed)
    for webhook in await tx.select(WebhookRow, ""):
        names = ("sealed_secret", "sealed_old_secret", "sealed_authorization")
        opened = {name: webhook_secret(keys, webhook, getattr(webhook, name)) for name in names}
        await tx.update(webhook, **{name: seal_webhook_secret(new, webhook, each) for name, each in opened.items()})
    for issuer in await tx.select(FederationIssuerRow, ""):
        for key in (issuer.keys.current, issuer.keys.next):
            key.sealed = seal_signing_key(new, key.id, unseal_signing_key(keys, key.id, key.sealed))
        await tx.update(issuer, keys=issuer.keys)
    await journal.reseal(tx, keys, new)
    await tx.insert(audit.event(None, "server.rotate_key", None, None))
    kept = ServerStateRow(_KEPT, encrypt(new, keys.forms + keys.replays, _KEPT.encode()))
    await tx.insert(kept, ServerStateRow(FINGERPRINT, new.fingerprint), on_conflict=_OVERWRITE)
    return len(ids)
