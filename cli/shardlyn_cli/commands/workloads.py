"""`shardlyn instance` and `shardlyn credential`"""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from shardlyn.errors import ForbiddenError, NotFoundError
from shardlyn_cli import inputs, output
from shardlyn_cli.commands.managers import disown_command
from shardlyn_cli.connection import connected
from shardlyn_cli.options import format_options, given, json_option, yes_option
from shardlyn_cli.references import find_id, node_id

if TYPE_CHECKING:
    from shardlyn import Client, types

spec_option = click.option("--spec", metavar="JSON|FILE", help="A JSON object, or a file that holds one (- for stdin).")
credential_option = click.option("--credential", "credentials", multiple=True, help="By name or id. May repeat.")
_new_groups_option = inputs.groups_option("Put it in this group.")
_no_groups_option = click.option("--no-groups", is_flag=True, help="Take it out of every group.")


def _instance_id(client: Client, reference: str) -> str:
    return find_id("instance", reference, client.instances.list)


def credential_id(client: Client, reference: str) -> str:
    return find_id("credential", reference, client.credentials.list)


def read_spec(text: str) -> dict[str, Any]:
    inline = text.lstrip().startswith("{")
    return inputs.read_json_object(text if inline else inputs.read_text(text), "--spec" if inline else text)


def _observed(instance: types.Instance) -> str:
    behind = instance.node_id and 0 < instance.observed_generation < instance.generation
    return f"{instance.observed_state} (before the last change)" if behind else instance.observed_state


@click.group()
def instance() -> None:
    """Assign workloads to nodes. INSTANCE is a name or an id."""


@instance.command("create")
@click.argument("name")
@click.option("--node", required=True, help="By name or id.")
@spec_option
@credential_option
@click.option("--stopped", is_flag=True, help="Do not start it yet.")
@_new_groups_option
@json_option
@connected
def create_instance(
    client: Client,
    name: str,
    node: str,
    spec: str | None,
    credentials: tuple[str, ...],
    stopped: bool,
    groups: list[str],
    as_json: bool,
) -> None:
    """Create an instance."""
    created = client.instances.create(
        name,
        node_id=node_id(client, node),
        spec=read_spec(spec or "{}"),
        desired_state="stopped" if stopped else "running",
        credential_ids=[credential_id(client, reference) for reference in credentials],
        groups=groups,
    )
    output.print_object(created, as_json)


@instance.command("list")
@inputs.filter_option("--node", help="Only those on this node.")
@inputs.group_filter
@format_options
@connected
def list_instances(client: Client, node: str | None, group: str | None, form: str) -> None:
    """List instances."""

    @functools.cache
    def node_name(node_id: str) -> str:
        with suppress(ForbiddenError, NotFoundError):
            return client.nodes.get(node_id).name
        return node_id

    columns: output.Columns = {
        "NAME": lambda i: i.name,
        "DESIRED": lambda i: i.desired_state,
        "OBSERVED": _observed,
        "NODE": lambda i: i.node_id and node_name(i.node_id),
        "+ID": lambda i: i.id,
        "MESSAGE": lambda i: i.message,
        "+GROUPS": lambda i: i.groups,
    }
    output.print_table(
        client.instances.list(node_id=node_id(client, node) if node else None, group=group), columns, form
    )


@instance.command("show")
@click.argument("instance")
@json_option
@connected
def show_instance(client: Client, instance: str, as_json: bool) -> None:
    """Show an instance."""
    output.print_object(client.instances.get(_instance_id(client, instance)), as_json)


@instance.command("update")
@click.argument("instance")
@click.option("--name", help="A new name.")
@click.option("--node", help="Move it to this node.")
@spec_option
@credential_option
@click.option("--no-credentials", is_flag=True, help="Detach every credential.")
@_new_groups_option
@_no_groups_option
@json_option
@connected
def update_instance(
    client: Client, instance: str, credentials: tuple[str, ...], no_credentials: bool, as_json: bool, **options: Any
) -> None:
    """Edit or move an instance. --credential and --group replace the whole list."""
    changes = given(
        name=options["name"],
        groups=options["groups"] or ([] if options["no_groups"] else None),
        node_id=options["node"] and node_id(client, options["node"]),
        spec=options["spec"] and read_spec(options["spec"]),
        credential_ids=[credential_id(client, each) for each in credentials] or ([] if no_credentials else None),
    )
    output.print_object(client.instances.update(_instance_id(client, instance), **changes), as_json)


@instance.command()
@click.argument("instance")
@connected
def start(client: Client, instance: str) -> None:
    """Ask an instance to run."""
    client.instances.update(_instance_id(client, instance), desired_state="running")
    output.note(f"Asked {instance} to run.")


@instance.command()
@click.argument("instance")
@connected
def stop(client: Client, instance: str) -> None:
    """Ask an instance to stop."""
    client.instances.update(_instance_id(client, instance), desired_state="stopped")
    output.note(f"Asked {instance} to stop.")


@instance.command("delete")
@click.argument("instance")
@yes_option
@connected
def delete_instance(client: Client, instance: str, yes: bool) -> None:
    """Delete an instance. Its node's runner stops it."""
    target = _instance_id(client, instance)
    inputs.confirm(f"Stop and delete {instance}?", yes)
    client.instances.delete(target)
    output.note(f"Deleted {instance}.")


@click.group()
def credential() -> None:
    """Store secrets for instances. Values are asked for, or read from a pipe."""


@credential.command("create")
@click.argument("name")
@_new_groups_option
@json_option
@connected
def create_credential(client: Client, name: str, groups: list[str], as_json: bool) -> None:
    """Store a credential."""
    output.print_object(client.credentials.create(name, inputs.read_secret("Value"), groups=groups), as_json)


@credential.command("list")
@inputs.group_filter
@format_options
@connected
def list_credentials(client: Client, group: str | None, form: str) -> None:
    """List credentials, without their values."""
    columns: output.Columns = {
        "NAME": lambda c: c.name,
        "CHANGED": lambda c: output.Age(c.updated_at),
        "+ID": lambda c: c.id,
        "+GROUPS": lambda c: c.groups,
    }
    output.print_table(client.credentials.list(group=group), columns, form)


@credential.command("set")
@click.argument("credential")
@connected
def set_credential(client: Client, credential: str) -> None:
    """Replace a credential's value. That is never staged: every node that has it gets it at once."""
    client.credentials.update(credential_id(client, credential), value=inputs.read_secret("Value"))
    output.note(f"Replaced the value of {credential}.")


@credential.command("rename")
@click.argument("credential")
@click.argument("name")
@connected
def rename_credential(client: Client, credential: str, name: str) -> None:
    """Rename a credential."""
    client.credentials.update(credential_id(client, credential), name=name)
    output.note(f"Renamed {credential} to {name}.")


@credential.command("regroup")
@click.argument("credential")
@_new_groups_option
@_no_groups_option
@connected
def regroup_credential(client: Client, credential: str, groups: list[str], no_groups: bool) -> None:
    """Replace a credential's groups."""
    changes = given(groups=groups or ([] if no_groups else None))
    client.credentials.update(credential_id(client, credential), **changes)
    output.note(f"Changed {credential}.")


@credential.command("delete")
@click.argument("credential")
@yes_option
@connected
def delete_credential(client: Client, credential: str, yes: bool) -> None:
    """Delete a credential that no instance or set names."""
    target = credential_id(client, credential)
    inputs.confirm(f"Delete {credential}? Its value cannot be recovered.", yes)
    client.credentials.delete(target)
    output.note(f"Deleted {credential}.")


instance.add_command(disown_command("instance", lambda client, name: client.instances.get(_instance_id(client, name))))
credential.add_command(
    disown_command("credential", lambda client, name: client.credentials.get(credential_id(client, name)))
)

COMMANDS = [instance, credential]
