"""Makes time pass for nodes, and runs the server's own housekeeping now rather than at its next round."""

import asyncio
import time

from shardlyn_server.db import make_database
from shardlyn_server.keys import Keys
from shardlyn_server.plane import Plane
from shardlyn_server.settings import Settings
from tests.support.server import SECRET_KEY
from tests.support.waiting import eventually

MINUTE = 60 * 10**6
DAY = 1440 * MINUTE


def on_the_database(server, work):
    """Runs `work(plane)` as one more replica would."""

    async def run():
        settings = Settings(database_url=server.database_url)
        async with make_database(settings) as db:
            return await work(Plane(settings, db, Keys(SECRET_KEY)))

    return asyncio.run(run())


def in_a_transaction(server, work):
    async def run(plane):
        async with plane.db.transaction() as tx:
            return await work(tx, plane.settings)

    return on_the_database(server, run)


def pretend_long_uptime(server):
    """Silence counts only while the control plane was listening."""
    eventually(lambda: server.sql("SELECT 1 FROM server_state WHERE key = 'listening'"))
    now = time.time_ns() // 1000
    server.sql("UPDATE server_state SET value = $1 WHERE key = 'listening'", f"{now - DAY} {now}")


def fall_silent(server, node_id, span):
    moment = time.time_ns() // 1000 - span
    server.sql("UPDATE nodes SET has_pulse = FALSE, last_seen_at = $2, moved_at = $2 WHERE id = $1", node_id, moment)


def outlast_the_window(server, node_id):
    server.sql(
        "UPDATE nodes SET moved_at = moved_at - $2, kept_until = kept_until - $2 WHERE id = $1", node_id, 8 * DAY
    )
