"""Deciding what to do about each event. It only reads, so a dry run is the same decision."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from shardlyn import types
from shardlyn.human import format_time
from shardlyn_server import clock
from shardlyn_server.audit import journal
from shardlyn_server.audit.journal import Values
from shardlyn_server.db.rows import AuditRow
from shardlyn_server.paging import chunks
from shardlyn_server.undo import history as log
from shardlyn_server.undo import nodes
from shardlyn_server.undo.history import History, Target, is_echo, target_of
from shardlyn_server.undo.model import EXISTENCE, Change, Reversal, Step, Undoing
from shardlyn_server.undo.report import Report, item
from shardlyn_server.undo.reversals import CUT_OFF, REVERSALS

_CHANGE_EXISTENCE = ("create", "delete", "revoke", "restore", "enable", "disable")


@dataclass(frozen=True, slots=True)
class Planned:
    change: Change
    reversal: Reversal
    step: Step
    does: str


def mend_for(event: AuditRow) -> str:
    return REVERSALS[event.action].mend.format(id=event.target_id)


def _who(event: AuditRow) -> str:
    return event.user_email or f"token {event.token_id}"


def _left(event: AuditRow, fields: Collection[str], reason: str) -> types.UndoItem:
    return item(event, f"{reason}, so check what they set: {', '.join(sorted(fields))}" if fields else reason)


class Planner:
    def __init__(self, undoing: Undoing, history: History, report: Report) -> None:
        self._undoing = undoing
        self._history = history
        self._report = report
        self._values: dict[str, Values] = {}
        self._undone: set[str] = set()

    async def plan(self) -> list[Planned]:
        """In the order in which to do it."""
        events = await self._events()
        await self._load(events)
        decided: dict[str, Planned | None] = {}
        removed: set[Target] = set()
        for event in events:
            if REVERSALS[event.action].removes and not self._history.is_excepted(event):
                decided[event.id] = None if event.id in self._undone else self._decide(event)
                if event.id in self._undone or self._is_in_full(decided[event.id]):
                    removed.add(target_of(event))
        self._undoing.enrolled = {target_id for noun, target_id in removed if noun == "node"}

        steps = []
        reopened: set[Target] = set()
        for event in events:
            target = target_of(event)
            if event.id in decided:
                planned = decided[event.id]
            elif event.id in self._undone and target not in reopened:
                continue
            elif target in removed:
                planned = self._lift_protection(event)
            else:
                # It puts back a value of theirs, so each older change to the object must be undone once more.
                planned = self._decide(event)
                if planned:
                    reopened.add(target)
            if planned:
                steps.append(planned)
        return sorted(steps, key=lambda planned: not planned.reversal.is_urgent)

    def _lift_protection(self, event: AuditRow) -> Planned | None:
        """Of their changes to a node that is being cut off, only this matters: it would keep the node's name taken."""
        if "protected" not in self._values.get(event.id, ()) or self._history.is_excepted(event):
            return None
        change = Change(event, {"protected": self._values[event.id]["protected"]})
        return Planned(change, REVERSALS[event.action], nodes.put_back, "put its protection back as it was")

    def _is_in_full(self, planned: Planned | None) -> bool:
        return planned is not None and planned.step is planned.reversal.step

    async def _events(self) -> list[AuditRow]:
        events = []
        for event in self._history.own:
            if event.action == CUT_OFF:
                events += await log.for_each_node(self._undoing.plane.db.reports, event, self._history.own)
            elif not is_echo(event):
                events.append(event)
        return events

    async def _load(self, events: Sequence[AuditRow]) -> None:
        db = self._undoing.plane.db.reports
        later = {other.id for event in events for other in self._history.later_changes(event)}
        own = {event.id for event in events if event.action != CUT_OFF}
        reversals = self._history.last_reversals
        self._undone = await log.undone_among(db, own | later | set(reversals.values()))
        # An undo that has itself been undone counts for nothing.
        self._undone -= {event.id for event in events if reversals.get(target_of(event)) in self._undone}
        wanted = [event.id for event in events if REVERSALS[event.action].needs_values]
        for chunk in chunks([*wanted, *later]):
            self._values |= await journal.earlier_values(self._undoing.plane, db, chunk)

    def _fields_changed_by(self, events: Sequence[AuditRow]) -> set[str]:
        fields = {name for event in events for name in self._values.get(event.id, ())}
        if any(event.action.endswith(_CHANGE_EXISTENCE) for event in events):
            fields.add(EXISTENCE)
        return fields

    def _is_the_callers_own(self, event: AuditRow) -> bool:
        principal = self._undoing.caller.principal
        makes_access = event.action in ("token.create", "user.create", "member.create", "user.enable")
        return makes_access and event.target_id in (principal.token_id, principal.user_id)

    def _decide(self, event: AuditRow) -> Planned | None:
        reversal = REVERSALS[event.action]
        earlier = self._values.get(event.id)
        later = [other for other in self._history.later_changes(event) if other.id not in self._undone]
        if self._history.is_excepted(event):
            self._report.skipped.append(item(event, "you made an exception of it"))
        elif self._is_the_callers_own(event):
            self._report.skipped.append(item(event, "it is your own access"))
        elif reversal.step is None:
            self._report.manual.append(item(event, mend_for(event)))
        elif reversal.needs_values and earlier is None:
            self._report.manual.append(item(event, f"it is older than the restore window: {mend_for(event)}"))
        elif later:
            return self._decide_if_contested(Change(event, earlier or {}), reversal, reversal.step, later)
        else:
            return Planned(Change(event, earlier or {}), reversal, reversal.step, reversal.does)
        return None

    def _decide_if_contested(
        self, change: Change, reversal: Reversal, step: Step, later: list[AuditRow]
    ) -> Planned | None:
        """Someone else has changed the object since, so only a way in that the actor still holds is stopped."""
        last = later[-1]
        reason = f"{_who(last)} has changed it since ({last.action}, {format_time(clock.to_datetime(last.created_at))})"
        ways_in = set(reversal.ways_in) - self._fields_changed_by(later)
        if not reversal.needs_values and ways_in and ways_in == set(reversal.ways_in):
            return Planned(change, reversal, step, reversal.does)
        if held := {name: value for name, value in change.earlier.items() if name in ways_in}:
            if rest := change.earlier.keys() - held.keys():
                self._report.skipped.append(_left(change.event, rest, reason))
            return Planned(Change(change.event, held), reversal, step, reversal.does)
        if reversal.if_contested:
            does = f"stopped only the secret that they were shown, as {reason}"
            return Planned(change, reversal, reversal.if_contested, does)
        self._report.skipped.append(_left(change.event, change.earlier.keys() - {"object", "run"}, reason))
        return None
