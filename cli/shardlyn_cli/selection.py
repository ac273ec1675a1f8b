"""Choosing nodes: by name, or by a selector."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import Command, node_id, token_id, token_ids

if TYPE_CHECKING:
    from shardlyn import Client, types

Chosen = dict[str, str]
"""Nodes to act on: each id, and its name."""

_STATUSES = ["pending", "healthy", "unhealthy", "offline", "awaiting_approval", "revoked"]
_NAMES = (
    "statuses",
    "labels",
    "token_labels",
    "token",
    "seen_before",
    "q",
    "agent_version",
    "outdated",
    "clone_suspected",
)


def _scheduling(node: types.Node) -> str:
    return "drained" if node.drained else "draining" if node.drain_requested else "cordoned" if node.cordoned else ""


COLUMNS: output.Columns = {
    "NAME": lambda n: n.name,
    "STATUS": lambda n: f"{n.status} (clone suspected)" if n.clone_suspected else n.status,
    "WORK": _scheduling,
    "LAST SEEN": lambda n: output.Age(n.last_seen_at),
    "FROM": lambda n: n.enrolled_from,
    "+AGENT": lambda n: n.agent_version,
    "+ID": lambda n: n.id,
    "LABELS": lambda n: n.labels | n.token_labels,
}


def selector_options(*, irreversible: bool = False) -> Callable[[Command], Command]:
    """Passes the command `selector`, which holds the options that were given."""
    when = inputs.silence(irreversible=irreversible)
    options = (
        inputs.list_option("--status", "statuses", "Any of these.", _STATUSES),
        inputs.labels_option("key=value or key!=value. May repeat."),
        inputs.labels_option("key=value that its token stamped.", "--token-label", "token_labels"),
        inputs.filter_option("--token", help="Only those that this token enrolled."),
        inputs.filter_option("--seen-before", type=when, help="Silent since this time, or for this long (30d)."),
        inputs.filter_option("--search", "-q", "q", help="Part of the name or hostname, in any case."),
        inputs.filter_option("--agent-version", help="Exactly this version."),
        click.option("--outdated", is_flag=True, help="Its agent is older than the control plane."),
        click.option("--clone-suspected", is_flag=True, help="Two machines seem to share it."),
    )

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in _NAMES}
            command(selector={name: value for name, value in given.items() if value}, **arguments)

        return functools.reduce(lambda wrapped, option: option(wrapped), reversed(options), run)

    return decorate


def _all_at_once(pairs: list[tuple[str, str]]) -> dict[str, str]:
    wanted = dict(pairs)
    for key, value in pairs:
        if wanted[key] != value:
            raise click.UsageError(f"no node has both {key}={value} and {key}={wanted[key]}: give one of them")
    return wanted


def matching(client: Client, selector: dict[str, Any], *, to_change: bool = False) -> list[types.Node]:
    filters: dict[str, Any] = {
        name: clean_value(value) if isinstance(value, str) else value for name, value in selector.items()
    }
    token, statuses, pairs = filters.pop("token", None), filters.pop("statuses", [None]), filters.pop("labels", [])
    filters["labels"] = _all_at_once([pair for pair in pairs if not pair[0].endswith("!")])
    filters["without_labels"] = [(key[:-1].strip(), value) for key, value in pairs if key.endswith("!")]
    filters["token_labels"] = _all_at_once(filters.get("token_labels", []))
    sources = [None] if not token else [token_id(client, token, exact=True)] if to_change else token_ids(client, token)
    found = {
        node.id: node
        for source in sources
        for status in statuses
        for node in client.nodes.list(token_id=source, status=status, **filters)
    }
    return sorted(found.values(), key=lambda node: node.created_at)


def choose(
    client: Client, names: tuple[str, ...], selector: dict[str, Any], question: str, yes: bool, *, always_ask: bool
) -> Chosen:
    """All are found, and a selector's are shown, before anything changes."""
    if bool(names) == bool(selector):
        raise click.UsageError("give either nodes, or options that select them, such as --status and --label")
    if names:
        chosen = {node_id(client, name): name for name in names}
    else:
        found = matching(client, selector, to_change=True)
        output.print_table(found, COLUMNS)
        chosen = {node.id: node.name for node in found}
    if chosen and (always_ask or selector):
        inputs.confirm(question.format(len(chosen)), yes)
    return chosen
