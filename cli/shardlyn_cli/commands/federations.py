"""`shardlyn federation`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shardlyn.human import format_duration
from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.commands.grants import NO_MEMBERS, count_losing, groups_option, requires_option
from shardlyn_cli.commands.managers import disown_command
from shardlyn_cli.connection import connected
from shardlyn_cli.options import Final, final_options, format_options, given, json_option, yes_option
from shardlyn_cli.references import find_id

if TYPE_CHECKING:
    from shardlyn import Client, types

_AUDIENCE = "Its JWTs' `aud`, such as sts.amazonaws.com."
_PUBLISH = "Run `shardlyn federation export DIR`, and publish its files at {url}."
_lifetime_option = click.option("--lifetime", type=inputs.duration, help="Of each JWT, from 5m to 12h [1h].")
_subject_option = click.option(
    "--shared-subject/--no-shared-subject", default=None, help="Give every node the same `sub`, as Azure needs."
)


def _federation_id(client: Client, reference: str) -> str:
    return find_id("federation", reference, client.federations.list)


def _report(found: types.Federation, as_json: bool) -> None:
    output.note(f"{found.name} reaches {found.nodes.reached:,} node(s), which keep its JWT as {found.name}.jwt.")
    if not (found.nodes.reached or found.nodes.withheld):
        output.note(NO_MEMBERS)
    if found.nodes.withheld:
        output.note(f"It is withheld from {found.nodes.withheld:,} that no one has approved.")
    if as_json:
        output.print_json(found)
        return
    output.note("The other side's trust policy must pin all three of these:")
    subject = found.subject_prefix + ("" if found.shared_subject else "*")
    output.print_rows([["issuer", found.issuer], ["audience", found.audience], ["subject", subject]], header=False)


@click.group()
def federation() -> None:
    """Let a group's nodes log in to a cloud or a secret store. FEDERATION is a name or an id."""


@federation.command()
@click.argument("name")
@groups_option
@click.option("--audience", required=True, type=clean_value, metavar="TEXT", help=_AUDIENCE)
@requires_option
@_subject_option
@_lifetime_option
@json_option
@connected
def create(client: Client, name: str, groups: list[str], as_json: bool, **options: Any) -> None:
    """Create a federation, and print what its trust policy needs."""
    _report(client.federations.create(name, groups=groups or None, **given(**options)), as_json)


@federation.command("list")
@inputs.group_filter
@format_options
@connected
def list_(client: Client, group: str | None, form: str) -> None:
    """List federations, with how many nodes each reaches."""
    columns: output.Columns = {
        "NAME": lambda f: f.name,
        "GROUPS": lambda f: f.groups,
        "REACHED": lambda f: f.nodes.reached,
        "WITHHELD": lambda f: f.nodes.withheld,
        "LIFETIME": lambda f: format_duration(f.lifetime),
        "AUDIENCE": lambda f: f.audience,
        "+SUBJECT PREFIX": lambda f: f.subject_prefix,
        "+ID": lambda f: f.id,
    }
    output.print_table(client.federations.list(group=group), columns, form)


@federation.command()
@click.argument("reference", metavar="FEDERATION")
@json_option
@connected
def show(client: Client, reference: str, as_json: bool) -> None:
    """Show a federation."""
    output.print_object(client.federations.get(_federation_id(client, reference)), as_json)


@federation.command()
@click.argument("reference", metavar="FEDERATION")
@click.option("--name", help="A new name, which renames its file on every node.")
@groups_option
@click.option("--audience", type=clean_value, metavar="TEXT", help=_AUDIENCE)
@requires_option
@_subject_option
@_lifetime_option
@yes_option
@json_option
@connected
def update(client: Client, reference: str, groups: list[str], yes: bool, as_json: bool, **options: Any) -> None:
    """Change a federation. --group replaces the whole list."""
    changes = given(groups=groups or None, **options)
    federation_id = _federation_id(client, reference)
    if losing := count_losing(client.federations, federation_id, changes):
        inputs.confirm(f"That takes it from {losing:,} node(s). Go ahead?", yes)
    _report(client.federations.update(federation_id, **changes), as_json)


@federation.command()
@click.argument("reference", metavar="FEDERATION")
@yes_option
@connected
def delete(client: Client, reference: str, yes: bool) -> None:
    """Delete a federation. JWTs that were given out work until they expire."""
    federation_id = _federation_id(client, reference)
    losing = client.federations.impact(federation_id).nodes_losing
    inputs.confirm(f"Delete {reference}, and take it from {losing:,} node(s)?", yes)
    client.federations.delete(federation_id)
    output.note(f"Deleted {reference}, which takes it from {losing:,} node(s).")


def _print_issuer(found: types.Issuer) -> None:
    output.note(f"The issuer is {found.url}, on {'a static host' if found.is_static else 'the control plane'}.")
    columns: output.Columns = {
        "KEY": lambda k: k.id,
        "STATE": lambda k: k.state,
        "CREATED": lambda k: output.Age(k.created_at),
        "DROPPED": lambda k: k.listed_until and output.Age(k.listed_until),
    }
    output.print_table(found.keys, columns)


@federation.command()
@json_option
@connected
def issuer(client: Client, as_json: bool) -> None:
    """Show the organization's issuer and its keys."""
    (output.print_json if as_json else _print_issuer)(client.issuer.get())


@federation.command("set-issuer")
@click.argument("address", metavar="[URL]", required=False)
@connected
def set_issuer(client: Client, address: str | None) -> None:
    """Set the issuer's address, before the first federation.

    URL is a static host that will serve its public documents. Without it, the control plane serves them.
    """
    found = client.issuer.set_url(None if address is None else clean_value(address))
    output.note(f"The issuer is {found.url}.")
    if found.is_static:
        output.note(_PUBLISH.format(url=found.url))


@federation.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@connected
def export(client: Client, folder: Path) -> None:
    """Write the issuer's two public documents under DIR, for a static host."""
    from shardlyn.types.federations import DISCOVERY_PATH, KEY_SET_PATH

    found = client.issuer.get()
    for name in (DISCOVERY_PATH, KEY_SET_PATH):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found.documents[name], indent=2) + "\n")
        output.note(f"Wrote {path}, to be served as application/json at {found.url}/{name}")


@federation.command("rotate-keys")
@click.option("--emergency", is_flag=True, help="Withdraw every key at once, and so every JWT that they signed.")
@final_options
@connected
def rotate_keys(client: Client, emergency: bool, final: Final) -> None:
    """Have the issuer's next key sign. JWTs that were given out keep working."""
    act = "have the next key sign"
    if emergency:
        act = "withdraw every key, so that logins fail until nodes and verifiers have the new ones"
    if (emergency or final.dry_run) and not final.go_ahead(act, scripts_must_say_yes=True):
        return
    found = client.issuer.rotate(emergency=emergency)
    _print_issuer(found)
    if found.is_static:
        urgency = (
            "The old keys are trusted, and the new are not, until you do."
            if emergency
            else "The next rotation needs that."
        )
        output.note(f"{_PUBLISH.format(url=found.url)} {urgency}")


federation.add_command(
    disown_command("federation", lambda client, name: client.federations.get(_federation_id(client, name)))
)

COMMANDS = [federation]
