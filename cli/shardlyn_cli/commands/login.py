"""Logging in and out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from shardlyn.text import clean_value
from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected, url_option
from shardlyn_cli.options import json_option

if TYPE_CHECKING:
    from shardlyn import Client


@click.command()
@url_option
@click.option("--email", help="Asked for if not given.")
@click.option("--sso", is_flag=True, help="Sign in with a browser, by single sign-on.")
@click.option("--no-browser", is_flag=True, help="With --sso: print an address, and ask for the code that it shows.")
def login(url: str | None, email: str | None, sso: bool, no_browser: bool) -> None:
    """Log in to a control plane.

    The password is asked for, or read from standard input when that is a pipe.
    """
    import os
    import sys
    from pathlib import Path

    from shardlyn import Client
    from shardlyn_cli import saved_login
    from shardlyn_cli.sso import sign_in

    if sso and email:
        raise click.UsageError("with --sso, the provider asks who you are: leave out --email")
    if no_browser and not sso:
        raise click.UsageError("--no-browser is for single sign-on: add --sso")
    if not (sso or email or sys.stdin.isatty()):
        raise click.UsageError("give --email when the password is piped in")
    earlier = None if url else saved_login.load()
    ca_file = os.environ.get("SHARDLYN_CA_FILE") or (earlier.ca_file if earlier else "")
    with Client(url or (earlier.url if earlier else "http://127.0.0.1:8080"), "", ca_file=ca_file) as client:
        saved = saved_login.SavedLogin(url=client.url, ca_file=ca_file and str(Path(ca_file).resolve()))
        if sso:
            saved.take(sign_in(client, no_browser=no_browser))
            email = client.with_token(saved.access_token).auth.me().email
        else:
            email = clean_value(email or click.prompt(f"Email at {client.url}", err=True))
            saved.take(client.auth.login(email, inputs.read_secret("Password")))
    saved_login.save(saved)
    output.note(f"Logged in to {saved.url} as {email}.")
    if os.environ.get("SHARDLYN_TOKEN"):
        output.note("SHARDLYN_TOKEN is set, and wins over this login until you unset it.")


@click.command()
def logout() -> None:
    """End the saved login."""
    from shardlyn import Client
    from shardlyn_cli import saved_login

    if saved := saved_login.load():
        saved_login.forget()
        with Client(saved.url, "", ca_file=saved.ca_file) as client:
            client.auth.logout(saved.refresh_token)
    output.note("Logged out.")


@click.command()
@json_option
@connected
def whoami(client: Client, as_json: bool) -> None:
    """Show who you are, and what you may do."""
    from shardlyn.scopes import SCOPES

    me = client.auth.me()
    if as_json:
        return output.print_json(me)
    who = f"token {me.token_name} ({me.token_id})" if me.token_id else f"{me.email} (global role: {me.role})"
    confined = f", confined to {', '.join(me.groups)}" if me.groups else ""
    click.echo(output.printable(f"{who} at {client.url}{confined}"))
    columns: output.Columns = {
        "ORGANIZATION": lambda o: o.name,
        "ID": lambda o: o.id,
        "ROLE": lambda o: o.role,
        "SCOPES": lambda o: "all" if len(o.scopes) == len(SCOPES) else o.scopes,
    }
    return output.print_table(me.organizations, columns)


COMMANDS = [login, logout, whoami]
