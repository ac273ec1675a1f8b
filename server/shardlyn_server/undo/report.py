"""The answer to an undo."""

from collections import defaultdict
from dataclasses import dataclass, field

from shardlyn import types
from shardlyn_server.db.rows import AuditRow

_MOST_OF_ONE_ACTION = 50


def item(event: AuditRow, detail: str) -> types.UndoItem:
    return types.UndoItem(
        event_id=event.id, action=event.action, target_id=event.target_id, target_name=event.target_name, detail=detail
    )


def _shortened(items: list[types.UndoItem]) -> list[types.UndoItem]:
    """The first few of each action stay, and one item with a count stands for the rest."""
    by_action = defaultdict(list)
    shown = []
    for entry in items:
        by_action[entry.action].append(entry)
        if len(by_action[entry.action]) <= _MOST_OF_ONE_ACTION:
            shown.append(entry)
    for action, alike in by_action.items():
        if rest := alike[_MOST_OF_ONE_ACTION:]:
            detail = f"{len(rest):,} more: `shardlyn audit --action {action}` lists them"
            more = types.UndoItem(event_id=None, action=action, target_id=None, target_name=None, detail=detail)
            more.count = len(rest)
            shown.append(more)
    return shown


@dataclass
class Report:
    undone: list[types.UndoItem] = field(default_factory=list)
    skipped: list[types.UndoItem] = field(default_factory=list)
    manual: list[types.UndoItem] = field(default_factory=list)

    def counts(self) -> dict[str, object]:
        return {"undone": len(self.undone), "skipped": len(self.skipped), "manual": len(self.manual)}

    def result(self) -> types.UndoResult:
        return types.UndoResult(
            undone=_shortened(self.undone), skipped=_shortened(self.skipped), manual=_shortened(self.manual)
        )
