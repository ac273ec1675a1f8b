"""Tables for people, JSON for scripts. Results go to standard output, and all else to standard error."""

import csv
import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import click

from shardlyn.human import format_inline, format_relative, format_time

Columns = Mapping[str, Callable[[Any], object]]

_COLOURS = {
    "green": ("healthy", "active", "running"),
    "yellow": ("pending", "unhealthy", "awaiting_approval", "exhausted", "no_runner", "unassigned", "away", "withheld"),
    "red": ("offline", "revoked", "expired", "failed", "deleted"),
}
_LEAST_WIDTHS = {"ID": 36, "TARGET": 24, "FROM": 15}
_COLOUR_OF = {word: colour for colour, words in _COLOURS.items() for word in words}


@dataclass(frozen=True)
class Age:
    """A time, which a table shows as `3d ago` and CSV in full."""

    moment: datetime | None

    def __str__(self) -> str:
        return format_relative(self.moment)


def printable(text: str) -> str:
    """Names and labels come from machines that may be hostile: they must not drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(message: str) -> None:
    click.echo(printable(message), err=True)


def _cell(value: object) -> str:
    return printable(format_inline(value)) or "-"


def _plain(value: object) -> Any:
    import msgspec

    return msgspec.to_builtins(value)


def print_json(value: object) -> None:
    click.echo(json.dumps(_plain(value), indent=2))


def _widths(rows: list[list[str]]) -> list[int]:
    """Within the terminal: the widest columns are cut first, and if that is not enough, the last are left out."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    wanted = (_LEAST_WIDTHS.get(name, max(cell_len(name), 8)) for name in rows[0])
    least = list(map(min, widths, wanted))
    least[0] = min(24, widths[0])
    room = shutil.get_terminal_size().columns + 2
    while len(least) > 2 and sum(least) + 2 * len(least) > room:
        del least[-1], widths[-1]
    for _ in range(sum(widths) + 2 * len(widths) - room):
        if flexible := [column for column, width in enumerate(widths) if width > least[column]]:
            widths[max(reversed(flexible), key=widths.__getitem__)] -= 1
    return widths


def _fitted(rows: list[list[str]]) -> list[list[str]]:
    from rich.cells import cell_len, set_cell_size

    def cut(text: str, width: int) -> str:
        return text if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"

    widths = _widths(rows)
    fitted = [list(map(cut, row, widths)) for row in rows]
    if fitted != rows:
        note("Not everything fits: a pipe gets it all, and so does --wide on a list.")
    return fitted


def print_rows(rows: list[list[str]], header: bool = True, err: bool = False) -> None:
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = [
            click.style(text, bold=(header and number == 0) or None, fg=_COLOUR_OF.get(text))
            + " " * (width - cell_len(text))
            for text, width in zip(row, widths, strict=True)
        ]
        click.echo("  ".join(cells).rstrip(), err=err)


def _csv_cell(value: object) -> str:
    if isinstance(value, Age):
        return format_time(value.moment) if value.moment else ""
    text = printable(format_inline(value))
    # A spreadsheet would run it as a formula, also after a separator that it takes for its own.
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", text)


def print_table(items: Iterable[object], columns: Columns, form: str = "wide", *, err: bool = False) -> None:
    """A column whose name starts with `+` is left out of the narrow form, `table`, which also fits a terminal."""
    items = list(items)
    if form == "json":
        return print_json(items)
    shown = {name.lstrip("+"): get for name, get in columns.items() if form != "table" or name[0] != "+"}
    if form == "csv":
        rows = [list(shown), *([_csv_cell(get(item)) for get in shown.values()] for item in items)]
        return csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
    if not items:
        return note("Nothing to show.")
    rows = [list(shown), *([_cell(get(item)) for get in shown.values()] for item in items)]
    is_terminal = (sys.stderr if err else sys.stdout).isatty()
    return print_rows(_fitted(rows) if form == "table" and is_terminal else rows, err=err)


def print_preview(items: Iterable[object], columns: Columns, *, err: bool = False) -> None:
    """What a question is about: in full for a script, and fitted for a person."""
    is_terminal = (sys.stderr if err else sys.stdout).isatty()
    print_table(items, columns, "table" if is_terminal else "wide", err=err)


def print_object(item: object, as_json: bool) -> None:
    if as_json:
        print_json(item)
    else:
        print_rows([[name, _cell(value)] for name, value in _plain(item).items()], header=False)


def print_secret(issued: Any, summary: str, as_json: bool, field: str = "token") -> None:
    """Piped, the output is the secret and nothing else."""
    if as_json:
        print_json(issued)
        return
    note(summary + (" Copy the secret now; it is not shown again:" if sys.stdout.isatty() else ""))
    click.echo(getattr(issued, field))
