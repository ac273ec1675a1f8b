"""How a command gets its client."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

import click

from shardlyn.text import clean_value
from shardlyn_cli.options import Command
from shardlyn_cli.references import is_id

if TYPE_CHECKING:
    from shardlyn import Client

_CREDENTIALS = ("SHARDLYN_TOKEN", "SHARDLYN_TOKEN_ID")


def _or_before_the_command(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    """As in `shardlyn --org x node list`."""
    name = parameter.name or ""
    if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
        return value
    return context.find_root().params.get(name) or value


url_option = click.option(
    "--url",
    envvar="SHARDLYN_URL",
    callback=_or_before_the_command,
    help="The control plane [SHARDLYN_URL, else your login's].",
)
_org_option = click.option(
    "--org",
    callback=_or_before_the_command,
    help="Organization, by name or id [SHARDLYN_ORGANIZATION_ID, else `org use`].",
)


def connect(url: str | None, org: str | None) -> Client:
    """A token in the environment wins over the saved login, which is only ever sent to the URL it came from."""
    from shardlyn import Client
    from shardlyn_cli import saved_login

    url = clean_value(url or "").rstrip("/")
    token = any(clean_value(os.environ.get(name, "")) for name in _CREDENTIALS)
    org = org and clean_value(org)
    login = None if url and token else saved_login.load()
    if login and url in ("", login.url):
        client = Client(login.url, ca_file=os.environ.get("SHARDLYN_CA_FILE") or login.ca_file)
        if not token:
            client = client.with_token(saved_login.access_token(client, login))
            org = org or client.organization_id or login.organization_id
    elif token:
        client = Client(url)
    else:
        raise click.ClickException("not logged in: run `shardlyn login`, or set SHARDLYN_URL and SHARDLYN_TOKEN")
    return client.with_organization(org if is_id(org) else client.organizations.resolve(org).id) if org else client


def connected(command: Command) -> Command:
    """Adds --url and --org, and passes the command a client."""

    @url_option
    @_org_option
    @functools.wraps(command)
    def run(url: str | None, org: str | None, **arguments: Any) -> None:
        with connect(url, org) as client:
            command(client, **arguments)

    return run
