"""What users type and pipe: durations, times, labels, scopes, files and secrets."""

import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from shardlyn import human
from shardlyn.errors import InvalidRequestError
from shardlyn.human import explain_invalid
from shardlyn.scopes import SCOPES
from shardlyn.text import clean_value, decode_text
from shardlyn_cli.output import note, printable

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
_LARGEST_FILE = 1024 * 1024


def _parser(name: str, parse: Callable[[str], T]) -> Callable[[object], T]:
    def convert(text: object) -> T:
        try:
            return parse(str(text))
        except InvalidRequestError as error:
            raise click.BadParameter(str(error)) from None

    convert.__name__ = name  # The help shows it.
    return convert


def _duration(text: str, parse: Callable[[str], int] = human.parse_finite_duration) -> int:
    seconds = parse(text)
    if seconds and human.has_no_unit(text):
        note(f"{seconds} has no unit, so it means {seconds} seconds. For days, write {seconds}d.")
    return seconds


def _moment(text: str, parse: Callable[..., datetime] = human.parse_time, *, irreversible: bool = False) -> datetime:
    found = parse(text, irreversible=irreversible)
    note(f"Taking {text.strip()} as {human.format_time(found)} ({human.format_relative(found)}).")
    return found


def _positive(text: str) -> int:
    if not (number := human.parse_count(text)):
        raise InvalidRequestError("it must be 1 or more")
    return number


def _labels(text: str, parse: Callable[[str], list[tuple[str, str]]] = human.parse_labels) -> list[tuple[str, str]]:
    pairs = parse(text)
    for key, value in pairs:
        if doubt := human.doubt_about_label(key, value):
            note(doubt)
    return pairs


def _percent(text: str) -> int:
    if (number := human.parse_count(clean_value(text).removesuffix("%"))) > 100:
        raise InvalidRequestError("it must be from 0 to 100")
    return number


percent = _parser("percent", _percent)
duration = _parser("duration", _duration)
lifetime = _parser("duration", partial(_duration, parse=human.parse_duration))
moment = _parser("time", _moment)
exact_moment = _parser("time", partial(_moment, irreversible=True))
count = _parser("n", human.parse_count)
positive = _parser("n", _positive)
label_pairs = _parser("label", _labels)
label_filters = _parser("label", partial(_labels, parse=human.parse_label_filters))


def silence(*, irreversible: bool) -> Callable[[object], datetime]:
    return _parser("time", partial(_moment, parse=human.parse_silence, irreversible=irreversible))


class Choice(click.Choice[str]):
    """In any case, and with a hyphen or a space for an underscore."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return _parser("choice", lambda text: human.parse_choice(text, self.choices))(value)


def labels_option(
    help: str, flag: str = "--label", name: str = "labels", *, to_match: bool = False
) -> Callable[[F], F]:
    """The command gets a list of pairs."""

    def flatten(context: click.Context, parameter: click.Parameter, given: Iterable[Any]) -> list[tuple[str, str]]:
        groups = list(given)
        if not all(groups):  # An unset variable must not make a selector match everything.
            raise click.BadParameter("write each label as key=value")
        return [pair for pairs in groups for pair in pairs]

    kind = label_filters if to_match else label_pairs
    return click.option(flag, name, type=kind, multiple=True, callback=flatten, help=help)


def list_option(flag: str, name: str, help: str, choices: Iterable[str] = ()) -> Callable[[F], F]:
    """It may repeat, and each may hold several words."""
    known = list(choices)

    def split(context: click.Context, parameter: click.Parameter, given: Iterable[str]) -> list[str]:
        if any(not human.parse_list(text) for text in given):
            raise click.BadParameter("it is empty")
        words = human.parse_list(*(text.replace("awaiting approval", "awaiting_approval") for text in given))
        return list(dict.fromkeys(Choice(known).convert(word, parameter, context) if known else word for word in words))

    return click.option(flag, name, multiple=True, callback=split, help=help, metavar="|".join(known[:6]) or None)


def filter_option(*names: str, **settings: Any) -> Callable[[F], F]:
    """Given twice or left empty, it is refused: the list would not be what was asked for."""

    def only(context: click.Context, parameter: click.Parameter, given: tuple[Any, ...]) -> Any:
        if len(set(given)) > 1:
            raise click.BadParameter("give it once")
        if given and isinstance(given[0], str) and not clean_value(given[0]):
            raise click.BadParameter("it is empty")
        return given[0] if given else None

    return click.option(*names, multiple=True, callback=only, **settings)


def scopes(values: Iterable[str]) -> list[str]:
    import difflib

    names = [name.lower() for name in human.parse_list(*values)]
    for name in names:
        if name not in SCOPES:
            close = difflib.get_close_matches(name.lower(), SCOPES, 1)
            advice = f"did you mean {close[0]}?" if close else f"the scopes are {', '.join(SCOPES)}"
            raise click.UsageError(f"invalid scope: {name}; {advice}")
    return names


def complete_scope(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    return [CompletionItem(name, help=meaning) for name, meaning in SCOPES.items() if name.startswith(typed)]


def _source(path: str) -> str:
    return "standard input" if path == "-" else path


def read_bytes(path: str) -> bytes:
    """A file, or standard input for `-`."""
    with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
        raw = file.read(_LARGEST_FILE + 1)
    if len(raw) > _LARGEST_FILE:
        raise click.ClickException(f"{_source(path)} is over {_LARGEST_FILE} bytes: check that it is the right file")
    return raw


def read_text(path: str) -> str:
    try:
        return decode_text(read_bytes(path))
    except UnicodeDecodeError:
        raise click.ClickException(f"{_source(path)} is not Unicode text: save it as UTF-8") from None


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
        raise click.ClickException(f"{source} is not a JSON object: {explain_invalid(error)}") from None


def confirm(question: str, assume_yes: bool) -> None:
    if assume_yes:
        return
    if not sys.stdin.isatty():
        note(question)
        raise click.ClickException("there is no terminal to ask: add --yes to go ahead")
    click.confirm(printable(question), abort=True, err=True)


def groups_option(help: str) -> Callable[[F], F]:
    return list_option("--group", "groups", f"{help} May repeat.")


def group_name(text: object) -> str:
    return clean_value(str(text))


group_filter = filter_option("--group", type=group_name, metavar="GROUP", help="Only those in this group.")
