"""What the commands that change many nodes at once have in common."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ConflictError, NotFoundError
from shardlyn_cli import output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import Command, yes_option
from shardlyn_cli.selection import Chosen, Vet, choose, selector_options

if TYPE_CHECKING:
    from shardlyn import Client, types

# Well under the server's limit: a heartbeat waits for the batch that holds its node.
_BATCH = 200


def on_nodes(
    question: str,
    done: str,
    *,
    cuts_off: bool = False,
    absent_too: bool = False,
    away_too: bool = False,
    vet: Vet | None = None,
) -> Callable[[Callable[..., str | None]], Command]:
    """Makes a command that takes nodes or a selector, from one that takes a client and their names by id.

    That may return a sentence to add to the report.
    """

    def decorate(act: Callable[..., str | None]) -> Command:
        @click.argument("nodes", metavar="[NODE]...", nargs=-1)
        @selector_options(irreversible=cuts_off)
        @yes_option
        @connected
        @functools.wraps(act)
        def run(client: Client, nodes: tuple[str, ...], selector: dict[str, Any], yes: bool, **options: Any) -> None:
            chosen = choose(
                client,
                nodes,
                selector,
                question,
                yes,
                always_ask=cuts_off,
                absent_too=absent_too,
                away_too=away_too,
                vet=vet,
            )
            if chosen:
                more = act(client, chosen, **options)
                which = ", ".join(chosen.values()) if nodes else f"{len(chosen)} node(s)"
                output.note(f"{done} {which}. {more or ''}".strip())

        return run

    return decorate


def fail_for(problems: dict[str, str], nodes: Chosen) -> None:
    if problems:
        listed = "; ".join(f"{nodes.get(each, each)}: {problem}" for each, problem in list(problems.items())[:5])
        rest = f"; the other {len(nodes) - len(problems)} were changed" if len(nodes) > len(problems) else ""
        raise click.ClickException(f"{listed}{rest}. See `shardlyn node list --presence any`")


def batches_of(ids: list[str]) -> list[list[str]]:
    return [ids[start : start + _BATCH] for start in range(0, len(ids), _BATCH)]


def in_batches(send: Callable[..., types.NodeBatchResult], nodes: Chosen, **changes: Any) -> None:
    results = [send(ids, **changes) for ids in batches_of(list(nodes))]
    fail_for({node_id: "node not found" for result in results for node_id in result.missing}, nodes)


def one_by_one(send: Callable[..., object], nodes: Chosen, only: list[str] | None = None, **changes: Any) -> None:
    problems = {}
    for each in nodes if only is None else only:
        try:
            send(each, **changes)
        except (ConflictError, NotFoundError) as error:
            problems[each] = str(error)
    fail_for(problems, nodes)
