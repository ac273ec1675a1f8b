"""Reading from the audit log what an actor did, and what others have done since."""

from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Sequence
from dataclasses import dataclass, field

import msgspec

from shardlyn import types
from shardlyn_server import clock
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.paging import Conditions, position_of
from shardlyn_server.undo.reversals import CUT_OFF, NO_CHANGE

_PAGE = 5000
_ENROL = "node.enrol"
_MAKE_AN_ACTOR = ("token.create", "node_token.create", "user.create")

Target = tuple[str, str]


def target_of(event: AuditRow) -> Target:
    """A user and their membership have one id, and are two objects. A cut-off stands for one event on each node."""
    noun = "node" if event.action == CUT_OFF else event.action.partition(".")[0]
    return noun, event.target_id or ""


def is_echo(event: AuditRow) -> bool:
    """It tells an organization of a change to a user, which has an event of its own outside any."""
    is_about_user = "global_role" in event.details or event.details.get("reason") == "user deleted"
    return event.action in ("member.disable", "member.enable") or (event.action.startswith("member.") and is_about_user)


async def _read(db: Sql, conditions: Conditions, since: int) -> AsyncIterator[AuditRow]:
    """Oldest first."""
    after = (since, "")
    position = f"(created_at, id) > (${len(conditions.args) + 1}, ${len(conditions.args) + 2})"
    clauses = f"{conditions} AND {position} ORDER BY created_at, id LIMIT {_PAGE}"
    while events := await db.select(AuditRow, clauses, *conditions.args, *after):
        for event in events:
            yield event
        after = position_of(events[-1])


@dataclass
class History:
    asked: types.Undo
    own: list[AuditRow] = field(default_factory=list)
    """Newest first: what the actor did in that time, and all that was done by the tokens and users that they made."""
    others: dict[Target, list[AuditRow]] = field(default_factory=lambda: defaultdict(list))
    """What everyone else has changed since that time began."""
    made: set[str] = field(default_factory=set)
    """The ids of those tokens and users."""
    last_enrolments: dict[str, int] = field(default_factory=dict)
    """By the id of each token that they rotated or changed."""
    last_reversals: dict[Target, str] = field(default_factory=dict)
    """The id of the last event that an earlier undo of this actor wrote."""

    @property
    def actor_id(self) -> str:
        return self.asked.token_id or self.asked.user_id or ""

    def is_excepted(self, event: AuditRow) -> bool:
        return event.id in self.asked.exceptions or event.action in self.asked.exceptions

    def _is_own(self, event: AuditRow) -> bool:
        if event.token_id in self.made or event.user_id in self.made:
            return True
        is_in_time = not self.asked.until or event.created_at <= clock.from_datetime(self.asked.until)
        return is_in_time and self.actor_id in (event.token_id, event.user_id)

    async def read(self, db: Sql, organization_id: str) -> None:
        since = clock.from_datetime(self.asked.since)
        inside = Conditions({"organization_id": organization_id}).add(f"action <> '{_ENROL}'")
        outside = Conditions().add("organization_id IS NULL").add(f"action <> '{_ENROL}'")
        events = [event for where in (inside, outside) async for event in _read(db, where, since)]
        for event in sorted(events, key=position_of):
            self._sort(event)
        actors = [self.actor_id, *self.made]
        enrolments = Conditions({"organization_id": organization_id}).add(f"action = '{_ENROL}'")
        enrolments.add("(token_id = ANY({0}) OR user_id = ANY({0}))", actors)
        self.own += [event async for event in _read(db, enrolments, since) if self._is_own(event)]
        self.own.sort(key=position_of, reverse=True)
        touched = {event.target_id or "" for event in self.own if event.action in ("token.rotate", "token.update")}
        sql = "SELECT MAX(created_at) FROM nodes WHERE token_id = $1"
        self.last_enrolments = {token_id: await db.value(sql, token_id) or 0 for token_id in touched}

    def _sort(self, event: AuditRow) -> None:
        if event.action in NO_CHANGE:
            return
        if event.details.get("undoing") == self.actor_id:
            self.last_reversals[target_of(event)] = event.id
        elif self._is_own(event):
            self.own.append(event)
            # What an undo brings back was never the undoer's to use.
            is_new = event.action in _MAKE_AN_ACTOR and "undoing" not in event.details
            if is_new and not self.is_excepted(event):
                self.made.add(event.target_id or "")
        elif not ("undoing" in event.details or is_echo(event) or event.action == CUT_OFF):
            self.others[target_of(event)].append(event)

    def later_changes(self, event: AuditRow) -> list[AuditRow]:
        return [other for other in self.others.get(target_of(event), ()) if other.created_at > event.created_at]


async def for_each_node(db: Sql, cut_off: AuditRow, own: Sequence[AuditRow]) -> list[AuditRow]:
    """A cut-off as one event for each node that it still keeps revoked. Their ids are the same as its own.

    That includes the nodes that the actor has restored since, which the undo first puts back under it.
    """
    sql = """SELECT id, name FROM nodes
             WHERE token_id IN (SELECT CAST($1 AS TEXT) UNION ALL SELECT id FROM node_tokens WHERE minted_by = $1)
                 AND revoked_by = $2 AND state = 'revoked'"""
    names = {record[0]: record[1] for record in await db.fetch(sql, cut_off.target_id, cut_off.id)}
    restorations = {event.id: event for event in own if event.details.get("cut_off") == cut_off.id}
    for event_id in restorations.keys() - await undone_among(db, restorations):
        names[restorations[event_id].target_id] = restorations[event_id].target_name
    return [msgspec.structs.replace(cut_off, target_id=node_id, target_name=name) for node_id, name in names.items()]


async def undone_among(db: Sql, event_ids: Collection[str]) -> set[str]:
    ids = list(event_ids)
    undone: set[str] = set()
    for start in range(0, len(ids), _PAGE):
        undone.update(await db.values("SELECT id FROM undone_events WHERE id = ANY($1)", ids[start : start + _PAGE]))
    return undone
