"""Runs the control plane under granian."""

import asyncio
import gc
import os
import resource
import signal
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import structlog
from granian import Granian
from granian.constants import HTTPModes, Interfaces, Loops, RuntimeModes, SSLProtocols
from granian.http import HTTP1Settings
from granian.log import LogLevels

from shardlyn.errors import ConfigurationError
from shardlyn_server.db import make_database, open_for_operator, sqlite_path
from shardlyn_server.db.sqlite import has_wal_reset_bug
from shardlyn_server.keys import Keys
from shardlyn_server.logs import configure_logging
from shardlyn_server.settings import Settings
from shardlyn_server.sso import checks as sso_checks
from shardlyn_server.startup import Prepared, prepare
from shardlyn_server.tls import certificate_files

if TYPE_CHECKING:
    from litestar.types import ASGIApp

log = structlog.get_logger()

_OTHER_FILES = 128
_SHORTEST_IDLE_SECONDS = 75
"""Longer than the 60 of most load balancers, which must be the first to close."""
_SHUTDOWN_SECONDS = 15
_GRANIAN_LOGS: dict[str, Any] = {"handlers": {}, "loggers": {"_granian": {"level": "ERROR", "propagate": True}}}


def _claim_address(settings: Settings) -> tuple[str, int]:
    """granian binds with SO_REUSEPORT, and would quietly share a port with another control plane."""
    try:
        choices = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
            host, port = probe.getsockname()[:2]
            return host, port
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "not a host name"
        raise ConfigurationError(
            f"cannot listen on {settings.host} port {settings.port} ({reason}): choose another --host or --port"
        ) from None


async def _prepare(settings: Settings) -> Prepared:
    async with open_for_operator(settings) as db:
        prepared = await prepare(db, settings)
        if roles := ", ".join(await db.other_writers()):
            log.warning(
                f"other roles may write this database's tables, and so make themselves admins: {roles}. "
                f"Unless you meant that, run: REVOKE ALL ON ALL TABLES IN SCHEMA public FROM {roles}"
            )
        async for warning in sso_checks.warnings_about(db, settings):
            log.warning(warning)
        return prepared


def _prints_to_the_journal() -> bool:
    with suppress(OSError, ValueError):
        output = os.fstat(sys.stdout.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{output.st_dev}:{output.st_ino}"
    return False


def _announce_admin(email: str, password: str) -> None:
    if _prints_to_the_journal():  # It would be kept there for good.
        print(f"First start. To get a password for the admin, run: shardlyn reset-password {email}")
    else:
        print(f"First start. Log in as {email} with this password, shown only now: {password}")


def _check_sqlite(settings: Settings) -> None:
    if settings.workers > 1 and sqlite_path(settings) and has_wal_reset_bug():
        log.warning(
            f"SQLite {sqlite3.sqlite_version} has a rare bug that can corrupt a database that several processes write: "
            "use one worker, PostgreSQL, or SQLite 3.51.3, 3.50.7 or 3.44.6"
        )


def _allow_connections(settings: Settings) -> int:
    """How many one worker may hold, within the limit on open files."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = settings.connection_limit + _OTHER_FILES + settings.database_pool_size
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, wanted)), hard))
    short = max(0, wanted - resource.getrlimit(resource.RLIMIT_NOFILE)[0])
    return max(16, settings.connection_limit - short)


def _stop_with(parent: int) -> None:
    """A worker that outlived a killed parent would hold the port against the next start."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(2)
    os._exit(1)


def _load_worker(settings: Settings, keys: Keys, server_id: str, parent: int) -> "ASGIApp":
    # Imported here, so that the supervising process stays small, and metrics find their folder set.
    from shardlyn_server.app import create_app
    from shardlyn_server.web.express import with_direct_routes
    from shardlyn_server.web.observe import observed

    configure_logging(settings.log_level)
    threading.Thread(target=_stop_with, args=(parent,), daemon=True).start()
    entry = with_direct_routes(create_app(settings, keys), server_id, settings)
    app = observed(entry, server_id, verbose=settings.log_level == "debug")
    # A request makes hundreds of short-lived objects; by default each would set off a collection.
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
    return app


def serve(settings: Settings) -> None:
    configure_logging(settings.log_level)
    with certificate_files(settings) as (chain, key):
        _serve(msgspec.structs.replace(settings, connection_limit=_allow_connections(settings)), chain, key)


def _serve(settings: Settings, chain: Path | None, key: Path | None) -> None:
    host, port = _claim_address(settings)
    prepared = asyncio.run(_prepare(settings))
    if prepared.generated_login:
        _announce_admin(*prepared.generated_login)
    _check_sqlite(settings)
    server = Granian(
        "shardlyn",
        address=host,
        port=port,
        interface=Interfaces.ASGI,
        workers=settings.workers,
        loop=Loops.uvloop if sys.platform == "linux" else Loops.asyncio,
        runtime_mode=RuntimeModes.st,
        http=HTTPModes.http1,
        websockets=False,
        backlog=4096,
        backpressure=settings.connection_limit,
        # It is also how long an idle connection is kept.
        http1_settings=HTTP1Settings(
            header_read_timeout=int(1000 * max(_SHORTEST_IDLE_SECONDS, min(3600, settings.unhealthy_after)))
        ),
        respawn_failed_workers=True,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
        log_level=LogLevels.error,
        log_dictconfig=_GRANIAN_LOGS,
        ssl_cert=chain,
        ssl_key=key,
        ssl_protocol_min=SSLProtocols.tls12,
    )
    scheme = "https" if settings.tls_cert else "http"
    print(f"Shardlyn is starting at {scheme}://{f'[{host}]' if ':' in host else host}:{port}")
    print(f"It uses {make_database(settings).description}", flush=True)
    with ExitStack() as stack:
        os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)
        if settings.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="shardlyn-")
            )
        server.serve(
            target_loader=partial(_load_worker, settings, prepared.keys, prepared.server_id, os.getpid()),
            wrap_loader=False,
        )
