from __future__ import annotations

import sys
from contextlib import suppress

from shardlyn_agent.tokens import redact


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in redact(text))


def log(message: str) -> None:
    """One line to standard error; the journal adds the time."""
    with suppress(OSError):
        print(f"shardlyn-agent: {printable(message)}", file=sys.stderr, flush=True)
