"""What an actor may have learnt or done that no undo can take back."""

from collections.abc import Iterator

from shardlyn import types
from shardlyn.human import format_time
from shardlyn_server import clock
from shardlyn_server.access import rules
from shardlyn_server.access.model import Caller
from shardlyn_server.audit import journal
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import AuditRow, Grantee, InstanceSetRow, NodeRow
from shardlyn_server.instances.delivery import CREDENTIALS_ON_NODES
from shardlyn_server.paging import chunks
from shardlyn_server.plane import Plane
from shardlyn_server.undo.history import History, is_echo
from shardlyn_server.undo.reversals import REVERSALS

_HOLDING_A_NODE = ("node.enrol", "node.enrol_replayed", "node.reissue")


def _about(event: AuditRow, target_id: str | None, name: str | None, detail: str) -> types.UndoItem:
    return types.UndoItem(event_id=event.id, action=event.action, target_id=target_id, target_name=name, detail=detail)


def _everyones(history: History, *actions: str) -> list[AuditRow]:
    others = (event for events in history.others.values() for event in events)
    return [event for event in (*history.own, *others) if event.action in actions]


async def _terms_of_sets(plane: Plane, history: History, organization_id: str) -> list[journal.Values]:
    """Every set, as it is now and as it has been in the period: tightening one is a natural first response."""
    db = plane.db.reports
    names = ("groups", "requires", "credential_ids")
    rows = await db.select(InstanceSetRow, "WHERE organization_id = $1", organization_id)
    terms = [{name: getattr(row, name) for name in names} for row in rows]
    events = _everyones(history, "instance_set.update", "instance_set.delete")
    earlier = await journal.earlier_values(plane, db, [event.id for event in events])
    for event in events:
        before = earlier.get(event.id, {})
        revisions = filter(None, (before.get("newest"), before.get("previous")))
        dropped = [credential_id for revision in revisions for credential_id in revision["credential_ids"]]
        terms.append(event.details | before | {"credential_ids": [*event.details["credential_ids"], *dropped]})
    return terms


async def readable_credentials(plane: Plane, history: History, organization_id: str) -> list[types.UndoItem]:
    """A value reaches whoever chooses what runs with it, and whoever holds the credential of its node."""
    db = plane.db.reports
    sets = await _terms_of_sets(plane, history, organization_id)
    events = [event for event in history.own if not history.is_excepted(event)]
    exposed = {
        credential_id: event
        for event in events
        if event.action in ("instance.create", "instance.update", "instance_set.create", "instance_set.update")
        for credential_id in event.details["credential_ids"]
    }
    by_node = {event.target_id or "": event for event in events if event.action in _HOLDING_A_NODE}
    for chunk in chunks(list(by_node)):
        for node_id, credential_id in await db.fetch(CREDENTIALS_ON_NODES, list(chunk)):
            exposed.setdefault(credential_id, by_node[node_id])
        for node in await db.select_part(NodeRow, Grantee, "WHERE id = ANY($1)", list(chunk)) if sets else ():
            reaching = [terms for terms in sets if rules.is_entitled(node, terms["groups"], terms["requires"])]
            for terms in reaching:
                exposed = dict.fromkeys(terms["credential_ids"], by_node[node.id]) | exposed
    # An instance that has since been changed or deleted is on no node now, but was then.
    for event in _everyones(history, "instance.update", "instance.delete"):
        if event.details.get("node_id") in by_node:
            exposed = dict.fromkeys(event.details["credential_ids"], by_node[event.details["node_id"]]) | exposed
    names = {event.target_id: event.target_name for event in _everyones(history, "credential.delete")}
    names |= {
        row[0]: row[1] for row in await db.fetch("SELECT id, name FROM credentials WHERE id = ANY($1)", [*exposed])
    }
    own = {event.target_id for event in events if event.action == "credential.create"}
    detail = "they could read its value: change that where it is used, and run `shardlyn credential set {}`"
    return [
        _about(event, credential_id, names[credential_id], detail.format(credential_id))
        for credential_id, event in exposed.items()
        if credential_id in names and credential_id not in own
    ]


async def federations_reached(db: Sql, history: History) -> list[types.UndoItem]:
    """A JWT works until it expires, and so does whatever the other side gave for it."""
    events = [event for event in history.own if not history.is_excepted(event)]
    reached = {event.target_id: event for event in events if event.action == "federation.update"}
    admitting = (*_HOLDING_A_NODE, "node.approve", "node.restore")
    by_node = {event.target_id or "": event for event in events if event.action in admitting}
    for chunk in chunks(list(by_node)):
        sql = "SELECT federation_id, node_id FROM federation_holders WHERE node_id = ANY($1)"
        for federation_id, node_id in await db.fetch(sql, list(chunk)):
            reached.setdefault(federation_id, by_node[node_id])
    names = {event.target_id: event.target_name for event in _everyones(history, "federation.delete")}
    names |= {
        row[0]: row[1] for row in await db.fetch("SELECT id, name FROM federations WHERE id = ANY($1)", [*reached])
    }
    own = {event.target_id for event in events if event.action == "federation.create"}
    detail = "they could get its JWTs, which work until they expire: after that, end the sessions on the other side"
    return [
        _about(event, federation_id, names[federation_id], detail)
        for federation_id, event in reached.items()
        if federation_id in names and federation_id not in own
    ]


def _borrowed(event: AuditRow) -> str | None:
    """The option that names whom this event let them act as."""
    if event.action == "token.rotate" or (event.action == "token.update" and "trust" in event.details):
        return "--token"
    is_promotion = event.action in ("member.create", "member.update") and not is_echo(event)
    return "--user" if is_promotion or event.action in ("user.set_password", "user.offer_link") else None


def borrowed_identities(history: History) -> Iterator[types.UndoItem]:
    """The log cannot tell their use of another's secret, trust, password or role from that one's own."""
    last_acts: dict[str | None, int] = {}
    for events in history.others.values():
        for event in events:
            for actor_id in (event.token_id, event.user_id):
                last_acts[actor_id] = max(last_acts.get(actor_id, 0), event.created_at)
    oldest = {event.target_id: event for event in history.own if _borrowed(event) and not history.is_excepted(event)}
    for target_id, event in oldest.items():
        last_act = max(last_acts.get(target_id, 0), history.last_enrolments.get(target_id or "", 0))
        if last_act > event.created_at and target_id not in (history.actor_id, *history.made):
            since = format_time(clock.to_datetime(event.created_at))
            command = f"shardlyn undo {_borrowed(event)} {target_id} --since {since}"
            detail = f"it has been used since, perhaps by them: run `{command}`, with --except for what was yours"
            yield _about(event, target_id, event.target_name, detail)


def beyond_the_caller(caller: Caller, history: History) -> Iterator[types.UndoItem]:
    """For an organization's admin, who is not shown what happened to users outside it."""
    if caller.principal.global_role != "admin":
        for event in filter(is_echo, history.own):
            detail = "that was a change to the user, which a global admin can undo"
            yield _about(event, event.target_id, event.target_name, detail)


async def other_organizations(db: Sql, caller: Caller, history: History) -> list[types.UndoItem]:
    """Those that the caller administers too. Each takes an undo of its own."""
    actors = [history.actor_id, *history.made]
    since = clock.from_datetime(history.asked.since)
    sql = """SELECT DISTINCT o.id, o.name FROM audit_events e JOIN organizations o ON o.id = e.organization_id
             WHERE e.created_at >= $1 AND o.id <> $2 AND (e.token_id = ANY($3) OR e.user_id = ANY($3))
                 AND e.action = ANY($4) AND NOT EXISTS (SELECT 1 FROM undone_events u WHERE u.id = e.id)"""
    return [
        types.UndoItem(
            event_id=None,
            action="organization",
            target_id=organization_id,
            target_name=name,
            detail=f"they acted in this organization too: run the undo again with `--org {organization_id}`",
        )
        for organization_id, name in await db.fetch(sql, since, caller.organization_id, actors, list(REVERSALS))
        if rules.has_role(caller.principal, organization_id, "admin")
    ]
