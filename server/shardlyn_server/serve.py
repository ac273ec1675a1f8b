"""Runs the control plane under granian."""

import asyncio
import gc
import os
import resource
import signal
import socket
import ssl
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from granian import Granian
from granian.constants import HTTPModes, Interfaces, Loops, RuntimeModes, SSLProtocols
from granian.log import LogLevels

from shardlyn.errors import ConfigurationError
from shardlyn_server.db import make_database
from shardlyn_server.keys import Keys
from shardlyn_server.logs import configure_logging
from shardlyn_server.settings import Settings
from shardlyn_server.startup import Prepared, prepare

if TYPE_CHECKING:
    from litestar.types import ASGIApp

_CONNECTIONS = 16384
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


def _check_tls(settings: Settings) -> None:
    if bool(settings.tls_cert) != bool(settings.tls_key):
        raise ConfigurationError("give both --tls-cert and --tls-key, or neither")
    if settings.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            raise ConfigurationError(
                f"cannot use {settings.tls_cert} and {settings.tls_key} ({error.strerror}): "
                "give a PEM certificate and its unencrypted PEM key"
            ) from None


async def _prepare(settings: Settings) -> Prepared:
    async with make_database(settings) as db:
        return await prepare(db, settings)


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
    from shardlyn_server.web.express import with_express_lane
    from shardlyn_server.web.observe import observed

    configure_logging(settings.log_level)
    threading.Thread(target=_stop_with, args=(parent,), daemon=True).start()
    entry = with_express_lane(create_app(settings, keys), server_id, settings.body_timeout)
    app = observed(entry, server_id, verbose=settings.log_level == "debug")
    # A request makes hundreds of short-lived objects; by default each would set off a collection.
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
    return app


def serve(settings: Settings) -> None:
    configure_logging(settings.log_level)
    _check_tls(settings)
    host, port = _claim_address(settings)
    prepared = asyncio.run(_prepare(settings))
    if prepared.generated_login:
        print("First start. Log in as {} with this password, shown only now: {}".format(*prepared.generated_login))
    with suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2 * _CONNECTIONS)), hard))
    server = Granian(
        "shardlyn",
        address=host,
        port=port,
        interface=Interfaces.ASGI,
        workers=settings.workers,
        loop=Loops.uvloop,
        runtime_mode=RuntimeModes.st,
        http=HTTPModes.http1,
        websockets=False,
        backlog=4096,
        backpressure=_CONNECTIONS,
        respawn_failed_workers=True,
        workers_kill_timeout=_SHUTDOWN_SECONDS,
        log_level=LogLevels.error,
        log_dictconfig=_GRANIAN_LOGS,
        ssl_cert=Path(settings.tls_cert) if settings.tls_cert else None,
        ssl_key=Path(settings.tls_key) if settings.tls_key else None,
        ssl_protocol_min=SSLProtocols.tls12,
    )
    scheme = "https" if settings.tls_cert else "http"
    print(f"Shardlyn is starting at {scheme}://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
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
