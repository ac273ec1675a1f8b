"""Tables for people, JSON for scripts. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from shardlyn.human import format_inline

Columns = Mapping[str, Callable[[Any], object]]

_COLOURS = {
    "green": ("healthy", "active", "running"),
    "yellow": ("pending", "unhealthy", "awaiting_approval", "exhausted", "no_runner", "unassigned"),
    "red": ("offline", "revoked", "expired", "failed"),
}
_COLOUR_OF = {word: colour for colour, words in _COLOURS.items() for word in words}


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


def print_rows(rows: list[list[str]], header: bool = True, err: bool = False) -> None:
    """Nothing is ever cut or wrapped, so an id can be copied and a line grepped."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = [
            click.style(text, bold=(header and number == 0) or None, fg=_COLOUR_OF.get(text))
            + " " * (width - cell_len(text))
            for text, width in zip(row, widths, strict=True)
        ]
        click.echo("  ".join(cells).rstrip(), err=err)


def print_table(items: Iterable[object], columns: Columns, as_json: bool = False, *, err: bool = False) -> None:
    items = list(items)
    if as_json:
        print_json(items)
    elif items:
        print_rows([list(columns), *([_cell(get(item)) for get in columns.values()] for item in items)], err=err)
    else:
        note("Nothing to show.")


def print_object(item: object, as_json: bool) -> None:
    if as_json:
        print_json(item)
    else:
        print_rows([[name, _cell(value)] for name, value in _plain(item).items()], header=False)


def print_secret(issued: Any, summary: str, as_json: bool) -> None:
    """Piped, the output is the secret and nothing else."""
    if as_json:
        print_json(issued)
        return
    note(summary + (" Copy the secret now; it is not shown again:" if sys.stdout.isatty() else ""))
    click.echo(issued.token)
