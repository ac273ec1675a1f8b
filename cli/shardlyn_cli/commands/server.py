"""Commands that work on the control plane's own machine or database."""

from __future__ import annotations

import functools
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from shardlyn_cli import inputs, output
from shardlyn_cli.options import Final, final_options

if TYPE_CHECKING:
    from shardlyn_server.db import Database
    from shardlyn_server.settings import Settings

T = TypeVar("T")
Command = Callable[..., None]


def _with_settings(command: Command) -> Command:
    """Adds the storage flags, turns every flag that names a setting into `Settings`, and names the database."""

    @click.option("--data-dir", metavar="DIR", help="For the database and key [~/.local/share/shardlyn].")
    @click.option("--database-url", metavar="URL", help="postgresql://... or sqlite:///PATH [SQLite in --data-dir].")
    @functools.wraps(command)
    def run(**options: Any) -> None:
        from shardlyn_server.db import make_database
        from shardlyn_server.settings import Settings, load_settings

        flags = {name: options.pop(name) for name in Settings.__struct_fields__ if name in options}
        settings = load_settings(os.environ, **flags)
        if command.__name__ != "serve":  # That names it in its own output.
            output.note(f"Using {make_database(settings).description}.")
        command(settings, **options)

    return run


def _check_exists(path: Path) -> None:
    if not path.exists():
        raise click.ClickException(f"there is no database at {path}: check --data-dir or --database-url")


def _on_database(
    settings: Settings, work: Callable[[Database], Awaitable[T]], *, create: bool = False, even_if_copied: bool = False
) -> T:
    import asyncio

    from shardlyn_server.db import open_for_operator, sqlite_path
    from shardlyn_server.db.transfer import check_not_abandoned

    path = sqlite_path(settings)
    if path and not create:
        _check_exists(path)

    async def run() -> T:
        async with open_for_operator(settings) as db:
            if not even_if_copied:
                await check_not_abandoned(db)
            return await work(db)

    return asyncio.run(run())


def _sqlite_file(settings: Settings, otherwise: str) -> Path:
    from shardlyn_server.db import sqlite_path

    path = sqlite_path(settings)
    if path is None:
        raise click.ClickException(f"this is for SQLite: {otherwise}")
    _check_exists(path)
    return path


@click.command()
@click.option("--host", help="Address to listen on [127.0.0.1].")
@click.option("--port", metavar="PORT", help="0 picks a free one [8080].")
@click.option("--workers", metavar="N", help="Processes [1].")
@click.option("--tls-cert", metavar="FILE", help="A PEM certificate chain, to serve HTTPS.")
@click.option("--tls-key", metavar="FILE", help="Its PEM key.")
@_with_settings
def serve(settings: Settings) -> None:
    """Run the control plane.

    Each flag is also a variable: --data-dir is SHARDLYN_DATA_DIR. Use the variable for a URL with a password.
    """
    from shardlyn_server.serve import serve

    serve(settings)


@click.group()
def migrate() -> None:
    """Inspect or change the database's schema. `serve` migrates up by itself."""


@migrate.command()
@click.option("--to", type=click.IntRange(min=0), metavar="VERSION", help="Stop at this version [the newest].")
@_with_settings
def up(settings: Settings, to: int | None) -> None:
    """Apply pending migrations."""
    from shardlyn_server.db.migrate import migrate_up

    applied = _on_database(settings, lambda db: migrate_up(db, to), create=True)
    click.echo("\n".join(f"applied {migration.name}" for migration in applied) or "nothing to apply")


@migrate.command()
@click.option("--to", type=click.IntRange(min=0), metavar="VERSION", help="Go back to this version [one step].")
@final_options
@_with_settings
def down(settings: Settings, to: int | None, final: Final) -> None:
    """Undo migrations, deleting the data that they hold."""
    from shardlyn_server.db.migrate import current_version, migrate_down

    target = max(0, _on_database(settings, current_version) - 1) if to is None else to
    if not final.go_ahead(f"take the schema back to version {target}, and delete the data of later ones"):
        return
    undone = _on_database(settings, lambda db: migrate_down(db, target))
    click.echo("\n".join(f"undid {migration.name}" for migration in undone) or "nothing to undo")


@migrate.command()
@_with_settings
def status(settings: Settings) -> None:
    """List the migrations, applied or pending."""
    from shardlyn_server.db import make_database, sqlite_path
    from shardlyn_server.db.migrate import current_version, known_migrations

    path = sqlite_path(settings)
    if path and not path.exists():
        output.note("There is no database there yet. If you have one, check --data-dir or SHARDLYN_DATABASE_URL.")
        version = 0
    else:
        version = _on_database(settings, current_version)
    for migration in known_migrations(make_database(settings).dialect):
        click.echo(f"{'applied' if migration.version <= version else 'pending'}  {migration.name}")


@click.command()
@click.argument("destination", type=click.Path(path_type=Path))
@_with_settings
def backup(settings: Settings, destination: Path) -> None:
    """Copy a SQLite database to a new file, while it is in use."""
    from shardlyn_server.db.backups import back_up
    from shardlyn_server.db.transfer import check_not_abandoned

    source = _sqlite_file(settings, "back PostgreSQL up with pg_dump")
    _on_database(settings, check_not_abandoned, even_if_copied=True)
    back_up(source, destination)
    output.note(f"Wrote {destination}. It is no use without the secret key: keep that too, somewhere else.")


@click.command("restore-backup")
@click.argument("source", metavar="BACKUP", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_with_settings
def restore_backup(settings: Settings, source: Path) -> None:
    """Put a SQLite backup in place of the database, which is kept beside it. Stop the server first."""
    from shardlyn_server import maintenance
    from shardlyn_server.db import sqlite_path

    path = sqlite_path(settings)
    if path is None:
        raise click.ClickException("this is for SQLite: restore PostgreSQL with pg_restore")
    if kept := maintenance.restore_backup(settings, source, path):
        output.note(f"The database that was there is now {kept}.")
    output.note("Restored. Whatever was revoked, disabled or removed since the backup has its access again: redo that.")


@click.command("copy-database")
@click.option("--to", envvar="SHARDLYN_DESTINATION_URL", metavar="URL", help="[SHARDLYN_DESTINATION_URL]")
@click.option("--undo", is_flag=True, help="Use the SQLite file again, without what has changed in its copy.")
@_with_settings
def copy_database(settings: Settings, to: str | None, undo: bool) -> None:
    """Copy a SQLite database into an empty PostgreSQL one. Stop the server first."""
    from shardlyn_server.db import open_for_operator, transfer
    from shardlyn_server.settings import Settings

    async def copy(source: Database) -> dict[str, int]:
        async with open_for_operator(Settings(database_url=to or "")) as destination:
            return await transfer.copy_database(source, destination)

    if not (to or undo):
        raise click.UsageError("give the new database as --to, or in SHARDLYN_DESTINATION_URL")
    _sqlite_file(settings, "unset SHARDLYN_DATABASE_URL, and give the new database as --to")
    if undo:
        _on_database(settings, transfer.undo_copy, even_if_copied=True)
        output.note("It can be used again. Stop any server that runs on its copy.")
        return
    counts = _on_database(settings, copy, even_if_copied=True)
    output.print_rows([["TABLE", "ROWS"], *([table, str(count)] for table, count in counts.items())])
    output.note("Copied. Serve the new database with the same secret key.")


@click.command("reset-password")
@click.argument("email")
@click.option("--ask", is_flag=True, help="Ask for the password, or read it from a pipe, instead of making one.")
@_with_settings
def reset_password(settings: Settings, email: str, ask: bool) -> None:
    """Reset a lost password, straight in the database."""
    from shardlyn_server import maintenance

    if not settings.allows_password(email.strip().lower()):
        raise click.ClickException(
            "passwords are turned off for everyone but SHARDLYN_SSO_EMERGENCY_ADMIN, so nothing was changed: "
            "reset that one, or send this user a link from `shardlyn user link`"
        )
    chosen = inputs.read_secret("New password", confirm=True) if ask else ""
    password = _on_database(settings, lambda db: maintenance.reset_password(db, email, chosen))
    output.note(f"Reset the password of {email}, and ended their sessions.")
    if settings.sso_issuer:
        output.note("If they were linked to single sign-on, they no longer are. `shardlyn user link` links them again.")
    if not chosen:
        click.echo(password)


@click.command("rotate-key")
@_with_settings
def rotate_key(settings: Settings) -> None:
    """Move the database to the secret key in SHARDLYN_NEXT_SECRET_KEY, while its servers run.

    Restart each server with that variable first.
    """
    from shardlyn_server import maintenance

    count = _on_database(settings, lambda db: maintenance.rotate_key(db, settings))
    output.note(
        f"The database has the new key, and {count} credential(s) were encrypted again. Now make it "
        "SHARDLYN_SECRET_KEY on each server. Keep the old key for as long as you keep backups from before."
    )


COMMANDS = [serve, migrate, backup, restore_backup, copy_database, reset_password, rotate_key]
