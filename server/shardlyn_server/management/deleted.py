"""Bringing back a deleted object that is no node or token, from what was kept beside the event of its deletion."""

from collections.abc import Sequence

import msgspec

from shardlyn.types import ManagedKind
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller
from shardlyn_server.audit import journal
from shardlyn_server.audit.journal import Values
from shardlyn_server.credentials import service as credentials
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow, CredentialRow, FederationRow, InstanceRow, InstanceSetRow, Row, WebhookRow
from shardlyn_server.federation import service as federations
from shardlyn_server.instance_sets import service as instance_sets
from shardlyn_server.instances import service as instances
from shardlyn_server.nodes.queries import lock_nodes
from shardlyn_server.plane import Plane
from shardlyn_server.webhooks import service as webhooks

KINDS: dict[str, type[Row]] = {
    "credential": CredentialRow,
    "instance": InstanceRow,
    "instance_set": InstanceSetRow,
    "federation": FederationRow,
    "webhook": WebhookRow,
}


async def node_if_still_there(tx: Transaction, caller: Caller, node_id: str | None) -> str | None:
    """An instance whose node has expired is unassigned."""
    nodes = await lock_nodes(tx, [node_id or ""], caller.organization_id)
    return nodes[0].id if nodes else None


async def bring_back(plane: Plane, tx: Transaction, caller: Caller, kind: str, object_id: str, whole: Values) -> None:
    """With the id that it had."""
    if await tx.find(KINDS[kind], id=object_id):
        return
    rules.check_may_control(caller.principal, caller.organization_id, whole.get("groups", ()))
    columns: Values = {**whole, "id": object_id, "organization_id": caller.organization_id}
    match kind:
        case "credential":
            value = columns.pop("value")
            await credentials.insert(plane, tx, caller, CredentialRow(**columns, sealed_value=""), value)
        case "instance":
            credential_ids = columns.pop("credential_ids")
            columns["node_id"] = await node_if_still_there(tx, caller, columns["node_id"])
            columns["generation"] += 1
            await instances.insert(tx, caller, InstanceRow(**columns), credential_ids)
        case "instance_set":
            await instance_sets.insert(tx, caller, msgspec.convert(columns, InstanceSetRow))
        case "federation":
            await federations.insert(tx, caller, FederationRow(**columns))
        case _:
            secrets = columns.pop("secrets")
            authorization = columns.pop("authorization")
            await webhooks.insert(plane, tx, caller, WebhookRow(**columns), secrets, authorization)


async def take_back(plane: Plane, tx: Transaction, caller: Caller, kind: ManagedKind, ids: Sequence[str]) -> None:
    """Those that this same run was the last to delete, which is how things would stand had the adoption come first."""
    if caller.provider is None:
        return
    clauses = """WHERE organization_id = $1 AND target_id = ANY($2) AND action <> 'node.enrol' AND action || '' = $3
                 ORDER BY created_at"""
    events = await tx.select(AuditRow, clauses, caller.organization_id, list(ids), f"{kind}.delete")
    last = {event.target_id or "": event.id for event in events}
    kept = await journal.earlier_values(plane, tx, list(last.values()))
    for object_id, event_id in last.items():
        if event_id in kept and kept[event_id]["run"] == caller.provider.run:
            unmanaged = kept[event_id]["object"] | {"manager": "", "managers": [], "provisional_in": ""}
            await bring_back(plane, tx, caller, kind, object_id, unmanaged)
