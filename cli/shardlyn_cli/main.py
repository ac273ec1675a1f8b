"""The `shardlyn` command."""

import click

from shardlyn_cli.commands.server import backup, copy_database, migrate, reset_password, serve


@click.group()
def main() -> None:
    """Enrol a fleet of machines from infrastructure code."""


for command in (serve, migrate, backup, copy_database, reset_password):
    main.add_command(command)
