"""Choosing nodes: by name, or by a selector."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.options import Command
from shardlyn_cli.references import is_id, node_id, nodes_of_any_presence, token_id, token_ids

if TYPE_CHECKING:
    from shardlyn import Client, types

Chosen = dict[str, str]
"""Nodes to act on: each id, and its name."""
Vet = Callable[[list["types.Node"]], None]
"""Raises if a command must not act on what a selector found."""

_STATUSES = ["pending", "healthy", "unhealthy", "offline", "awaiting_approval", "revoked"]
_PRESENCES = ["present", "away", "deleted", "any"]
_NAMES = (
    "statuses",
    "labels",
    "token_labels",
    "group",
    "token",
    "seen_before",
    "q",
    "address",
    "cordoned",
    "agent_version",
    "outdated",
    "clone_suspected",
    "presence",
    "removed_after",
    "manager",
    "protected",
    "enrolled_after",
)
_LOCAL_FILTERS: dict[str, Callable[[types.Node, Any], bool]] = {
    "manager": lambda node, part: any(part in name for name in node.managers or [node.manager]),
    "protected": lambda node, _: node.protected,
    "enrolled_after": lambda node, moment: node.created_at > moment,
}
"""The server has no index for these."""


def _scheduling(node: types.Node) -> str:
    return "drained" if node.drained else "draining" if node.drain_requested else "cordoned" if node.cordoned else ""


def _status(node: types.Node) -> str:
    if node.presence != "present":
        return f"{node.presence} (revoked)" if node.status == "revoked" else node.presence
    marks = {"clone suspected": node.clone_suspected, "protected": node.protected}
    shown = ", ".join(mark for mark, holds in marks.items() if holds)
    return f"{node.status} ({shown})" if shown else node.status


COLUMNS: output.Columns = {
    "NAME": lambda n: n.name,
    "STATUS": _status,
    "WORK": _scheduling,
    "LAST SEEN": lambda n: output.Age(n.last_seen_at),
    "FROM": lambda n: n.enrolled_from,
    "+AGENT": lambda n: n.agent_version,
    "+ID": lambda n: n.id,
    "LABELS": lambda n: n.labels | n.token_labels,
}
_ABSENCE: output.Columns = {
    "REMOVED": lambda n: n.removed_at and output.Age(n.removed_at),
    "RESTORABLE": lambda n: n.restorable_until and output.Age(n.restorable_until),
}


def columns_for(nodes: list[types.Node]) -> output.Columns:
    """Nodes that are absent may share a name, so they need their ids."""
    columns = dict(COLUMNS)
    if any(node.groups for node in nodes):
        columns["GROUPS"] = lambda node: node.groups
        columns["LABELS"] = columns.pop("LABELS")
    if all(node.presence == "present" for node in nodes):
        return columns
    first = {"NAME": COLUMNS["NAME"], "STATUS": _status, **_ABSENCE, "ID": COLUMNS["+ID"]}
    return first | {name: get for name, get in columns.items() if name not in ("+ID", "WORK")}


def selector_options(*, irreversible: bool = False) -> Callable[[Command], Command]:
    """Passes the command `selector`, which holds the options that were given."""
    when = inputs.silence(irreversible=irreversible)
    removed = inputs.exact_moment if irreversible else inputs.moment
    options = (
        inputs.list_option("--status", "statuses", "Any of these.", _STATUSES),
        inputs.labels_option("key=value or key!=value. May repeat.", to_match=True),
        inputs.labels_option("key=value that its token stamped.", "--token-label", "token_labels", to_match=True),
        inputs.group_filter,
        inputs.filter_option("--token", help="Only those that this token enrolled."),
        inputs.filter_option("--seen-before", type=when, help="Silent since this time, or for this long (30d)."),
        inputs.filter_option("--search", "-q", "q", help="Part of the name or hostname, in any case."),
        inputs.filter_option("--address", help="It has, or enrolled from, this address or one in this network."),
        click.option("--cordoned", is_flag=True, help="It takes no new instance."),
        inputs.filter_option("--agent-version", help="Exactly this version."),
        click.option("--outdated", is_flag=True, help="Its agent is older than the control plane."),
        click.option("--clone-suspected", is_flag=True, help="Two machines seem to share it."),
        click.option("--protected", is_flag=True, help="It cannot be deleted, replaced or reissued."),
        inputs.filter_option("--enrolled-after", type=removed, help="Enrolled since this time, or age (2h)."),
        inputs.filter_option("--manager", help="Part of the name of an infrastructure resource that manages it."),
        inputs.filter_option("--presence", type=inputs.Choice(_PRESENCES), help="`away` is for ephemeral nodes."),
        inputs.filter_option(
            "--removed-after", type=removed, help="Deleted or gone away since this time, or age (2h)."
        ),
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


def matching(
    client: Client, selector: dict[str, Any], *, to_change: bool = False, absent_too: bool = False
) -> list[types.Node]:
    """`absent_too` holds unless the selector names a presence."""
    filters: dict[str, Any] = {
        name: clean_value(value) if isinstance(value, str) else value for name, value in selector.items()
    }
    token = filters.pop("token", None)
    statuses = filters.pop("statuses", [None])
    pairs = filters.pop("labels", [])
    local = {name: filters.pop(name) for name in _LOCAL_FILTERS if name in filters}
    filters["labels"] = _all_at_once([pair for pair in pairs if not pair[0].endswith("!")])
    filters["without_labels"] = [(key[:-1].strip(), value) for key, value in pairs if key.endswith("!")]
    filters["token_labels"] = _all_at_once(filters.get("token_labels", []))
    sources = [None] if not token else [token_id(client, token, exact=True)] if to_change else token_ids(client, token)
    search: Callable[..., Iterable[types.Node]] = client.nodes.list
    if absent_too and "presence" not in selector:
        search = functools.partial(nodes_of_any_presence, client)
    found = {
        node.id: node
        for source in sources
        for status in statuses
        for node in search(token_id=source, status=status, **filters)
        if all(_LOCAL_FILTERS[name](node, value) for name, value in local.items())
    }
    return sorted(found.values(), key=lambda node: node.created_at)


def check_one_way(names: tuple[str, ...], selector: dict[str, Any]) -> None:
    if bool(names) == bool(selector):
        raise click.UsageError("give either nodes, or options that select them, such as --status and --label")


def choose(
    client: Client,
    names: tuple[str, ...],
    selector: dict[str, Any],
    question: str,
    yes: bool,
    *,
    always_ask: bool,
    absent_too: bool = False,
    away_too: bool = False,
    vet: Vet | None = None,
) -> Chosen:
    """All are found, and a selector's are shown, before anything changes."""
    check_one_way(names, selector)
    if names:
        chosen = {node_id(client, name): name for name in names}
        if absent_too:
            _mention_namesakes(client, chosen)
    else:
        found = matching(client, selector, to_change=True, absent_too=absent_too or away_too)
        if away_too:
            found = [node for node in found if node.presence != "deleted"]
        output.print_preview(found, columns_for(found))
        if vet:
            vet(found)
        chosen = {node.id: node.name for node in found}
    if chosen and (always_ask or selector):
        inputs.confirm(question.format(len(chosen)), yes)
    return chosen


def _mention_namesakes(client: Client, chosen: Chosen) -> None:
    for name in filter(lambda name: not is_id(clean_value(name)), chosen.values()):
        for node in nodes_of_any_presence(client, name=name):
            if node.presence == "away" and node.id not in chosen:
                output.note(f"Another node called {name} is away, and can return. To include it, give {node.id}.")
