"""Makes requests wait for the database, so that a test can change it under them."""

import asyncio
import sqlite3
from contextlib import closing, contextmanager

import asyncpg


@contextmanager
def holding_the_write_lock(database_url, only=None):
    """Yields a function that runs SQL, which is committed as the lock is given up.

    On PostgreSQL, `only` is a statement whose locks to hold in its place.
    """
    if database_url.startswith("sqlite"):
        with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"), isolation_level=None, timeout=30)) as db:
            db.execute("PRAGMA foreign_keys = ON")
            db.execute("BEGIN IMMEDIATE")
            yield lambda statement, *args: db.execute(statement.replace("$", "?"), args)
            db.execute("COMMIT")
        return
    with asyncio.Runner() as runner:
        connection = runner.run(asyncpg.connect(database_url))
        locking = only or f"SELECT pg_advisory_xact_lock({int.from_bytes(b'shardlyn')})"
        runner.run(connection.execute(f"BEGIN; {locking}"))
        yield lambda statement, *args: runner.run(connection.execute(statement, *args))
        runner.run(connection.execute("COMMIT"))
        runner.run(connection.close())
