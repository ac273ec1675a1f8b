"""An undo, from its request to its answer. It works in short transactions, so that heartbeats never wait long."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import replace

from shardlyn import types
from shardlyn.errors import ApiError, AuthenticationError, InvalidRequestError, NotFoundError, UnavailableError
from shardlyn_server import clock
from shardlyn_server.access.model import Caller
from shardlyn_server.access.service import checked_transaction, organization_transaction
from shardlyn_server.audit import service as audit
from shardlyn_server.db import Transaction
from shardlyn_server.db.rows import AuditRow, MembershipRow, UndoneEventRow, UserRow
from shardlyn_server.nodes import cutoffs
from shardlyn_server.nodes.life import Windows
from shardlyn_server.plane import Plane
from shardlyn_server.tokens.service import visible_token
from shardlyn_server.undo import exposure
from shardlyn_server.undo.history import History
from shardlyn_server.undo.model import Reversal, Undoing
from shardlyn_server.undo.plan import Planned, Planner, mend_for
from shardlyn_server.undo.report import Report, item
from shardlyn_server.undo.reversals import CUT_OFF, REVERSALS

_NODES_AT_ONCE = 200
_CLOCKS_MAY_DIFFER_BY = clock.span(60)


def _check_request(history: History) -> None:
    """A mistyped exception would be undone after all, and a mistyped time would give an all-clear."""
    if clock.from_datetime(history.asked.since) > clock.now() + _CLOCKS_MAY_DIFFER_BY:
        raise InvalidRequestError("since is in the future: check the time and its zone")
    if unknown := set(history.asked.exceptions) - REVERSALS.keys() - {event.id for event in history.own}:
        raise InvalidRequestError(
            f"{min(unknown)!r} in except is neither an action that is undone, such as node.enrol, "
            "nor one of these events: take its id from the dry run"
        )


async def _actors_name(plane: Plane, caller: Caller, history: History) -> str | None:
    """Raises unless the actor is any of the caller's business."""
    if history.asked.token_id:
        return (await visible_token(plane.db, caller, history.actor_id)).name
    for event in history.own:
        if event.organization_id and event.user_id == history.actor_id:
            return event.user_email
    user = await plane.db.find(UserRow, id=history.actor_id)
    is_member = await plane.db.find(MembershipRow, organization_id=caller.organization_id, user_id=history.actor_id)
    if user and (is_member or caller.principal.global_role == "admin"):
        return user.email
    raise NotFoundError("that user is no member of this organization, and did nothing in it in that time")


def _leave_out_what_is_not_the_callers(caller: Caller, history: History) -> None:
    """Of the events outside any organization, its admin may act on the making of a token, which could be used in it."""
    if caller.principal.global_role == "admin":
        return

    def is_theirs(event: AuditRow) -> bool:
        is_about_themself = caller.principal.user_id in (event.user_id, event.target_id)
        return bool(event.organization_id) or is_about_themself or event.action == "token.create"

    history.own = list(filter(is_theirs, history.own))


async def _finish_marking(plane: Plane, history: History) -> None:
    """Only a node that has been marked says which cut-off revoked it."""
    for token_id in {event.target_id for event in history.own if event.action == CUT_OFF}:
        more = True
        while more:
            async with plane.db.transaction() as tx:
                more = await cutoffs.mark_some(tx, Windows.of(plane.settings), token_id)


def _batches(steps: Sequence[Planned]) -> Iterator[list[Planned]]:
    """Neighbours that do the same to different nodes go together."""
    batch: list[Planned] = []
    targets: set[str] = set()
    for planned in steps:
        fits = planned.reversal.lock == "nodes" and len(batch) < _NODES_AT_ONCE
        if batch and not (fits and planned.step is batch[0].step and planned.change.target_id not in targets):
            yield batch
            batch = []
            targets.clear()
        batch.append(planned)
        targets.add(planned.change.target_id)
    if batch:
        yield batch


def _transaction(undoing: Undoing, reversal: Reversal) -> AbstractAsyncContextManager[Transaction]:
    if reversal.lock == "organization":
        return organization_transaction(undoing.plane, undoing.caller)
    return checked_transaction(undoing.plane, undoing.caller, serialize=reversal.lock == "rights")


async def _apply(undoing: Undoing, batch: Sequence[Planned], report: Report) -> None:
    events = [planned.change.event for planned in batch]
    try:
        async with _transaction(undoing, batch[0].reversal) as tx:
            await batch[0].step(undoing, tx, [planned.change for planned in batch])
            await tx.execute("DELETE FROM holdings WHERE event_id = ANY($1)", _whose_holdings_end(batch))
            marks = {event.id: UndoneEventRow(event.id, event.created_at) for event in events}
            await tx.insert(*marks.values(), on_conflict="ON CONFLICT DO NOTHING")
    except (AuthenticationError, UnavailableError):
        raise
    except ApiError as refusal:
        if len(batch) == 1:
            report.manual.append(item(events[0], f"{refusal.detail}. Otherwise, {mend_for(events[0])}"))
            return
        for planned in batch:
            await _apply(undoing, [planned], report)
    else:
        for planned, event in zip(batch, events, strict=True):
            report.undone.append(item(event, undoing.notes.pop(event.id, planned.does)))


def _whose_holdings_end(batch: Sequence[Planned]) -> list[str]:
    """What was only put back in part may still be theirs."""
    return [planned.change.event.id for planned in batch if planned.step is planned.reversal.step]


async def undo(plane: Plane, caller: Caller, asked: types.Undo) -> types.UndoResult:
    history = History(asked)
    await history.read(plane.db.reports, caller.organization_id)
    actors_name = await _actors_name(plane, caller, history)
    _leave_out_what_is_not_the_callers(caller, history)
    _check_request(history)
    await _finish_marking(plane, history)

    report = Report()
    report.manual += await exposure.readable_credentials(plane, history, caller.organization_id)
    report.manual += await exposure.federations_reached(plane.db.reports, history)
    report.manual += exposure.borrowed_identities(history)
    report.manual += exposure.beyond_the_caller(caller, history)
    report.manual += await exposure.other_organizations(plane.db.reports, caller, history)
    undoing = Undoing(plane, replace(caller, undoing=history.actor_id, provider=None), by_token=bool(asked.token_id))
    steps = await Planner(undoing, history, report).plan()
    if asked.dry_run:
        report.undone = [item(planned.change.event, planned.does) for planned in steps]
        return report.result()

    for batch in _batches(steps):
        await _apply(undoing, batch, report)
    event = audit.event(caller, "token.undo" if asked.token_id else "user.undo", history.actor_id, actors_name)
    event.details = report.counts() | {"since": asked.since.isoformat(), "except": asked.exceptions}
    if asked.until:
        event.details["until"] = asked.until.isoformat()
    async with checked_transaction(plane, caller) as tx:
        await tx.insert(event)
    return report.result()
