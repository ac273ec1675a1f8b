"""One JSON object a line on standard error."""

import logging
import sys
from contextlib import suppress
from typing import Any

import msgspec
import structlog

from shardlyn.secret_format import redact


class _Stderr:
    def write(self, line: str) -> None:
        # A full disk or a closed pipe must not fail the request being logged.
        with suppress(OSError):
            sys.stderr.write(line + "\n")

    debug = info = warning = error = critical = write


class _ToStructlog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = min(logging.CRITICAL, record.levelno)
        structlog.get_logger().log(level, record.getMessage(), logger=record.name, exc_info=record.exc_info)


def _render(logger: object, method: str, event: Any) -> str:
    return redact(msgspec.json.encode(event, enc_hook=str).decode())


def configure_logging(level: str) -> None:
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso", key="time"),
            structlog.processors.format_exc_info,
            _render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )
    logging.basicConfig(handlers=[_ToStructlog()], level=logging.WARNING, force=True)
