"""What users type and pipe: durations, times, labels, scopes, files and secrets."""

import sys
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from shardlyn.errors import InvalidRequestError
from shardlyn.human import parse_duration
from shardlyn.scopes import SCOPES
from shardlyn.text import decode_text
from shardlyn_cli.output import note, printable

_LARGEST_FILE = 1024 * 1024


def duration(text: str) -> int:
    try:
        return parse_duration(str(text))
    except InvalidRequestError as error:
        raise click.BadParameter(str(error)) from None


def moment(text: str) -> datetime:
    try:
        return datetime.now(UTC) - timedelta(seconds=parse_duration(text.removesuffix("ago")))
    except (InvalidRequestError, OverflowError):
        pass
    try:
        parsed = datetime.fromisoformat(text.strip())
    except ValueError:
        raise click.BadParameter("write a time such as 2026-03-01T14:00Z, or an age such as 2h") from None
    if parsed.tzinfo is None:
        raise click.BadParameter("the time has no zone: write it as 2026-03-01T14:00Z, or with an offset")
    return parsed


def label(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not (key and sign):
        raise click.BadParameter("write a label as key=value")
    return key, value


def scopes(values: Iterable[str]) -> list[str]:
    import difflib

    names = [name for value in values for name in value.replace(",", " ").split()]
    for name in names:
        if name not in SCOPES:
            close = difflib.get_close_matches(name.lower(), SCOPES, 1)
            advice = f"did you mean {close[0]}?" if close else f"the scopes are {', '.join(SCOPES)}"
            raise click.UsageError(f"invalid scope: {name}; {advice}")
    return names


def complete_scope(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(name, help=meaning) for name, meaning in SCOPES.items() if name.startswith(typed)]


def read_text(path: str) -> str:
    """A file, or standard input for `-`."""
    source = "standard input" if path == "-" else path
    with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if len(raw) > _LARGEST_FILE:
        raise click.ClickException(f"{source} is over {_LARGEST_FILE} bytes: check that it is the right file")
    try:
        return decode_text(raw)
    except UnicodeDecodeError:
        raise click.ClickException(f"{source} is not Unicode text: save it as UTF-8") from None


def read_secret(prompt: str, *, confirm: bool = False) -> str:
    """From a hidden prompt, or from a pipe; never from an argument, which other users can see."""
    if sys.stdin.isatty():
        return str(click.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
    return read_text("-").removesuffix("\n").removesuffix("\r")


def read_json_object(text: str, source: str) -> dict[str, Any]:
    import msgspec

    try:
        return msgspec.json.decode(text.strip("\x1a"), type=dict[str, Any])
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise click.ClickException(f"{source} is not a JSON object: {error}") from None


def confirm(question: str, assume_yes: bool) -> None:
    if assume_yes:
        return
    if not sys.stdin.isatty():
        note(question)
        raise click.ClickException("there is no terminal to ask: add --yes to go ahead")
    click.confirm(printable(question), abort=True, err=True)
