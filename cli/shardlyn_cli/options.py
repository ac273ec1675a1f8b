"""Options that many commands share."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from shardlyn_cli.inputs import Choice, confirm
from shardlyn_cli.output import note

if TYPE_CHECKING:
    pass

Command = Callable[..., None]

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
yes_option = click.option("--yes", "-y", is_flag=True, help="Do not ask.")


def format_options(command: Command) -> Command:
    """Adds --format, --wide and --json to a list, and passes it `form`."""

    @click.option("--format", "form", type=Choice(["table", "wide", "csv", "json"]), help="[table]")
    @click.option("--wide", is_flag=True, help="Show every column, and cut nothing short.")
    @json_option
    @functools.wraps(command)
    def run(form: str | None, wide: bool, as_json: bool, **arguments: Any) -> None:
        command(form="json" if as_json else form or ("wide" if wide else "table"), **arguments)

    return run


@dataclass(frozen=True)
class Final:
    """The answers for a command that cannot be undone."""

    yes: bool
    dry_run: bool

    def go_ahead(self, act: str, *, scripts_must_say_yes: bool = False) -> bool:
        """It asks at a terminal. `act` reads after "Would"."""
        if self.dry_run:
            note(f"Would {act}. Nothing was changed.")
            return False
        if scripts_must_say_yes or sys.stdin.isatty():
            confirm(f"{act[0].upper()}{act[1:]}?", self.yes)
        return True


def final_options(command: Command) -> Command:
    """Adds --dry-run and --yes, and passes the command `final`."""

    @click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
    @yes_option
    @functools.wraps(command)
    def run(yes: bool, dry_run: bool, **arguments: Any) -> None:
        command(final=Final(yes, dry_run), **arguments)

    return run


def given(**options: Any) -> dict[str, Any]:
    """The options that were used, of which there must be one."""
    used = {name: value for name, value in options.items() if value is not None}
    if not used:
        raise click.UsageError("nothing to change: give at least one option")
    return used
