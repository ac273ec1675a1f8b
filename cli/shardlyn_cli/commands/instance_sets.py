"""`shardlyn instance-set`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from shardlyn_cli import inputs, output
from shardlyn_cli.commands.grants import NO_MEMBERS, count_losing, groups_option, requires_option
from shardlyn_cli.commands.managers import disown_command
from shardlyn_cli.commands.workloads import credential_id, credential_option, read_spec, spec_option
from shardlyn_cli.connection import connected
from shardlyn_cli.options import format_options, given, json_option, yes_option
from shardlyn_cli.references import find_id

if TYPE_CHECKING:
    from shardlyn import Client, types

_STATES = ["withheld", "pending", "running", "stopped", "failed", "no_runner", "unknown"]
_percent_option = click.option(
    "--rollout-percent", type=inputs.percent, help="The share of its nodes that get a change of spec or credentials."
)


def _set_id(client: Client, reference: str) -> str:
    return find_id("instance-set", reference, client.instance_sets.list)


def _rollout(found: types.InstanceSet) -> str:
    if found.previous is None:
        return f"revision {found.revision}"
    return f"revision {found.revision} at {found.rollout_percent}%, else {found.previous.number}"


def _report(found: types.InstanceSet, as_json: bool) -> None:
    if as_json:
        output.print_json(found)
    nodes = found.nodes
    output.note(f"{found.name} reaches {nodes.reached:,} node(s), with {_rollout(found)}.")
    if found.previous:
        output.note(
            f"{nodes.due:,} of them get the change. `shardlyn instance-set rollout` promotes it or takes it back."
        )
    if not (nodes.reached or nodes.withheld):
        output.note(NO_MEMBERS)
    if nodes.withheld:
        output.note(f"It is withheld from {nodes.withheld:,}: `shardlyn instance-set nodes` says why.")


@click.group("instance-set")
def instance_set() -> None:
    """Give a workload to every node of a group. SET is a name or an id."""


@instance_set.command()
@click.argument("name")
@groups_option
@spec_option
@credential_option
@requires_option
@_percent_option
@click.option("--stopped", is_flag=True, help="Do not start it yet.")
@json_option
@connected
def create(
    client: Client,
    name: str,
    groups: list[str],
    spec: str | None,
    credentials: tuple[str, ...],
    stopped: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Create a set. Machines that join its groups later get it too."""
    created = client.instance_sets.create(
        name,
        groups=groups or None,
        spec=read_spec(spec or "{}"),
        credential_ids=[credential_id(client, reference) for reference in credentials],
        desired_state="stopped" if stopped else "running",
        **{option: value for option, value in options.items() if value is not None},
    )
    _report(created, as_json)


@instance_set.command("list")
@inputs.group_filter
@format_options
@connected
def list_(client: Client, group: str | None, form: str) -> None:
    """List sets, with how many nodes each reaches."""
    columns: output.Columns = {
        "NAME": lambda s: s.name,
        "GROUPS": lambda s: s.groups,
        "DESIRED": lambda s: s.desired_state,
        "REACHED": lambda s: s.nodes.reached,
        "WITHHELD": lambda s: s.nodes.withheld,
        "UPDATED": lambda s: s.nodes.updated,
        "RUNNING": lambda s: s.nodes.running,
        "FAILED": lambda s: s.nodes.failed,
        "ROLLOUT": _rollout,
        "+ID": lambda s: s.id,
    }
    output.print_table(client.instance_sets.list(group=group), columns, form)


@instance_set.command()
@click.argument("reference", metavar="SET")
@json_option
@connected
def show(client: Client, reference: str, as_json: bool) -> None:
    """Show a set."""
    output.print_object(client.instance_sets.get(_set_id(client, reference)), as_json)


@instance_set.command()
@click.argument("reference", metavar="SET")
@inputs.filter_option("--state", type=inputs.Choice(_STATES))
@format_options
@connected
def nodes(client: Client, reference: str, state: types.SetInstanceState | None, form: str) -> None:
    """List the nodes of a set's groups, with what each reported, or why the set is withheld from it."""
    columns: output.Columns = {
        "NODE": lambda n: n.node_name,
        "STATE": lambda n: n.state,
        "REVISION": lambda n: n.revision,
        "+ID": lambda n: n.node_id,
        "MESSAGE": lambda n: n.message,
    }
    output.print_table(client.instance_sets.nodes(_set_id(client, reference), state=state), columns, form)


def _without_what_was_taken_back(found: types.InstanceSet) -> dict[str, Any]:
    """The server builds a change on the newest revision, even if no node runs that."""
    if found.previous is None or found.rollout_percent:
        return {}
    return {"spec": found.previous.spec, "credential_ids": found.previous.credential_ids}


@instance_set.command()
@click.argument("reference", metavar="SET")
@click.option("--name", help="A new name.")
@groups_option
@spec_option
@credential_option
@click.option("--no-credentials", is_flag=True, help="Detach every credential.")
@requires_option
@_percent_option
@yes_option
@json_option
@connected
def update(
    client: Client,
    reference: str,
    groups: list[str],
    spec: str | None,
    credentials: tuple[str, ...],
    no_credentials: bool,
    yes: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Change a set. --group and --credential replace the whole list.

    Only a change of spec or credentials is staged by --rollout-percent. Left out, that stays as it was.
    """
    changes = given(
        groups=groups or None,
        spec=spec and read_spec(spec),
        credential_ids=[credential_id(client, name) for name in credentials] or ([] if no_credentials else None),
        **options,
    )
    set_id = _set_id(client, reference)
    if changes.keys() & {"spec", "credential_ids"}:
        changes = _without_what_was_taken_back(client.instance_sets.get(set_id)) | changes
    if losing := count_losing(client.instance_sets, set_id, changes):
        inputs.confirm(f"That stops it on {losing:,} node(s). Go ahead?", yes)
    _report(client.instance_sets.update(set_id, **changes), as_json)


@instance_set.command()
@click.argument("reference", metavar="SET")
@click.argument("percent", type=inputs.percent)
@json_option
@connected
def rollout(client: Client, reference: str, percent: int, as_json: bool) -> None:
    """Give a staged change to this share of the nodes. 100 promotes it, and 0 takes it back."""
    set_id = _set_id(client, reference)
    if percent < 100 and client.instance_sets.get(set_id).previous is None:
        output.note(
            "No change is staged, so this applies to the next. To go back on a promoted one, use `shardlyn undo`."
        )
    _report(client.instance_sets.update(set_id, rollout_percent=percent), as_json)


@instance_set.command()
@click.argument("reference", metavar="SET")
@connected
def start(client: Client, reference: str) -> None:
    """Ask a set to run."""
    found = client.instance_sets.update(_set_id(client, reference), desired_state="running")
    output.note(f"Asked {found.name} to run on {found.nodes.reached:,} node(s).")


@instance_set.command()
@click.argument("reference", metavar="SET")
@connected
def stop(client: Client, reference: str) -> None:
    """Ask a set to stop, on every node."""
    found = client.instance_sets.update(_set_id(client, reference), desired_state="stopped")
    output.note(f"Asked {found.name} to stop on {found.nodes.reached:,} node(s).")


@instance_set.command()
@click.argument("reference", metavar="SET")
@yes_option
@connected
def delete(client: Client, reference: str, yes: bool) -> None:
    """Delete a set, which stops it on every node."""
    set_id = _set_id(client, reference)
    losing = client.instance_sets.impact(set_id).nodes_losing
    inputs.confirm(f"Delete {reference}, and stop it on {losing:,} node(s)?", yes)
    client.instance_sets.delete(set_id)
    output.note(f"Deleted {reference}, which stops it on {losing:,} node(s).")


instance_set.add_command(
    disown_command("instance_set", lambda client, name: client.instance_sets.get(_set_id(client, name)))
)

COMMANDS = [instance_set]
