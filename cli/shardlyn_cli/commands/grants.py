"""What the commands for instance sets and federations share."""

from __future__ import annotations

from typing import Any

import click

from shardlyn_cli import inputs

groups_option = inputs.groups_option("Grant it to the nodes of this group.")
requires_option = click.option(
    "--requires",
    type=inputs.Choice(["approval", "enrolment"]),
    help="With enrolment, it reaches nodes that no one has approved too [approval].",
)

NO_MEMBERS = "No node is in its groups yet. If you expected some, check the spelling."


def count_losing(routes: Any, grant_id: str, changes: dict[str, Any]) -> int:
    """The nodes that these changes would take it from. `routes` are the client's, for its kind."""
    if not changes.keys() & {"groups", "requires"}:
        return 0
    groups = changes.get("groups") or routes.get(grant_id).groups
    return int(routes.impact(grant_id, groups=groups, requires=changes.get("requires")).nodes_losing)
