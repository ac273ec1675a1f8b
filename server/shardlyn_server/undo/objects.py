"""Reversing what was done to credentials, workloads, federations and webhooks."""

from collections.abc import Sequence
from contextlib import suppress

from shardlyn.errors import NotFoundError
from shardlyn_server.credentials import service as credentials
from shardlyn_server.db import Transaction
from shardlyn_server.federation import issuer
from shardlyn_server.federation import service as federations
from shardlyn_server.instance_sets import service as instance_sets
from shardlyn_server.instances import service as instances
from shardlyn_server.management import deleted
from shardlyn_server.undo.model import Change, Undoing
from shardlyn_server.webhooks import service as webhooks


def _kind(change: Change) -> str:
    return change.event.action.partition(".")[0]


async def delete(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    plane = undoing.plane
    caller = undoing.caller
    with suppress(NotFoundError):
        match _kind(change):
            case "credential":
                credential = await credentials.existing(tx, caller, change.target_id, lock=True)
                await credentials.delete(plane, tx, caller, credential, None)
            case "instance":
                await instances.delete(plane, tx, caller, *await instances.locked(tx, caller, change.target_id), None)
            case "instance_set":
                row = await instance_sets.existing(tx, caller, change.target_id, lock=True)
                await instance_sets.delete(plane, tx, caller, row, None)
            case "federation":
                federation = await federations.existing(tx, caller, change.target_id, lock=True)
                await federations.delete(plane, tx, caller, federation, None)
            case _:
                webhook = await webhooks.existing(tx, caller, change.target_id, lock=True)
                await webhooks.delete(plane, tx, caller, webhook, None)


async def put_back(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    plane = undoing.plane
    caller = undoing.caller
    values = dict(change.earlier)
    match _kind(change):
        case "credential":
            credential = await credentials.existing(tx, caller, change.target_id, lock=True)
            await credentials.change(plane, tx, caller, credential, values)
        case "instance":
            instance, credential_ids = await instances.locked(tx, caller, change.target_id, values.get("node_id") or "")
            if "node_id" in values:
                values["node_id"] = await deleted.node_if_still_there(tx, caller, values["node_id"])
            await instances.change(plane, tx, caller, instance, credential_ids, values)
        case "instance_set":
            row = await instance_sets.existing(tx, caller, change.target_id, lock=True)
            await instance_sets.change(plane, tx, caller, row, values)
        case "federation":
            federation = await federations.existing(tx, caller, change.target_id, lock=True)
            await federations.change(plane, tx, caller, federation, values)
        case "issuer":
            await issuer.change(plane, tx, caller, values)
        case _:
            webhook = await webhooks.existing(tx, caller, change.target_id, lock=True)
            await webhooks.change(plane, tx, caller, webhook, values)


async def restore(undoing: Undoing, tx: Transaction, changes: Sequence[Change]) -> None:
    (change,) = changes
    await deleted.bring_back(
        undoing.plane, tx, undoing.caller, _kind(change), change.target_id, change.earlier["object"]
    )
