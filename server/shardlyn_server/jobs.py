"""Housekeeping. Every worker of every replica runs it; each step is safe to run twice or at once."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial

import structlog

from shardlyn_server import clock, key_rotation
from shardlyn_server.audit import journal
from shardlyn_server.audit import service as audit
from shardlyn_server.db import ContentionError, Transaction, serving
from shardlyn_server.db.base import DatabaseUnavailableError, SchemaTooNewError
from shardlyn_server.keyless.issuers import Issuers
from shardlyn_server.keys import new_id
from shardlyn_server.node_tokens.trim import Trimmer
from shardlyn_server.nodes import cutoffs, life, pulses, sweep
from shardlyn_server.plane import Plane
from shardlyn_server.tokens.expiry import announce_expiry
from shardlyn_server.webhooks.queue import make_deliveries
from shardlyn_server.webhooks.sender import Sender

log = structlog.get_logger()

_ROUNDS_BETWEEN_TRIMS = 6


async def _forget_expired(tx: Transaction) -> None:
    for table in ("sessions", "login_failures", "sso_tickets"):
        await tx.execute(f"DELETE FROM {table} WHERE expires_at < $1", clock.now())


async def _report_in(tx: Transaction, plane: Plane, worker_id: str) -> None:
    await serving.announce(tx, worker_id, plane.settings.job_interval)
    await sweep.confirm_listening(tx, plane.settings)
    await key_rotation.announce_keys(tx, plane.keys)


@contextmanager
def _surviving_errors() -> Iterator[None]:
    try:
        yield
    except ContentionError:
        pass  # Another replica is doing the same work.
    except DatabaseUnavailableError as error:
        log.warning("housekeeping put off: database unavailable", cause=error.cause)
    except SchemaTooNewError as error:
        log.error(error.detail)
    except Exception:
        log.error("housekeeping failed", exc_info=True)


async def _repeat(plane: Plane, step: Callable[[], Awaitable[bool | None]]) -> None:
    """Repeat a step while it has more to do, for up to a quarter of a round."""
    stop_at = time.monotonic() + plane.settings.job_interval / 4
    with _surviving_errors():
        more: bool | None = True
        while more and time.monotonic() < stop_at:
            more = await step()


async def _run(plane: Plane, step: Callable[[Transaction], Awaitable[bool | None]]) -> None:
    """Likewise, for a step that is one transaction."""

    async def in_transaction() -> bool | None:
        async with plane.db.transaction() as tx:
            return await step(tx)

    await _repeat(plane, in_transaction)


@asynccontextmanager
async def housekeeping(plane: Plane, issuers: Issuers, sender: Sender) -> AsyncIterator[None]:
    """Runs it for the length of the block, and says in the database that this worker is serving."""
    worker_id = new_id()
    await _run(plane, lambda tx: serving.announce(tx, worker_id, plane.settings.job_interval))
    rounds = asyncio.create_task(_run_rounds(plane, issuers, sender, worker_id))
    try:
        yield
    finally:
        rounds.cancel()
        with suppress(asyncio.CancelledError):
            await rounds
        await _run(plane, lambda tx: serving.withdraw(tx, worker_id))


async def _run_rounds(plane: Plane, issuers: Issuers, sender: Sender, worker_id: str) -> None:
    settings = plane.settings
    node_tokens = Trimmer(settings)
    while True:
        await _run(plane, _forget_expired)
        await _run(plane, lambda tx: audit.trim(tx, settings.audit_retention_days))
        await _run(plane, lambda tx: journal.trim(tx, settings))
        await _run(plane, node_tokens.trim_some)
        with _surviving_errors():
            await issuers.refresh_old_keys()
        for _ in range(_ROUNDS_BETWEEN_TRIMS):
            await _run(plane, lambda tx: _report_in(tx, plane, worker_id))
            await _run(plane, lambda tx: cutoffs.mark_some(tx, life.Windows.of(settings)))
            await _run(plane, lambda tx: life.expire_some(tx, settings))
            await _repeat(plane, partial(pulses.file_overdue, plane))
            await _repeat(plane, partial(sweep.sweep_ephemeral, plane))
            await _repeat(plane, partial(sweep.update_states, plane))
            await _run(plane, announce_expiry)
            await _run(plane, make_deliveries)
            with _surviving_errors():
                await sender.start_what_is_due()
            await asyncio.sleep(settings.job_interval)
