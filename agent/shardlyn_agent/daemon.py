"""Signals, and the duties of a container's first process."""

from __future__ import annotations

import os
import signal
from contextlib import suppress

_PASSED_ON = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def handle_signals(*, is_service: bool) -> None:
    # As an exception, SIGTERM also ends a sleep or a hung connection at once. Every write is atomic.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # If it was inherited as ignored, every runner would seem to have succeeded.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if is_service:
        # What can be reloaded is read again before each request anyway. Not SIG_IGN, which workloads would inherit.
        signal.signal(signal.SIGHUP, lambda number, frame: None)


def act_as_init() -> None:
    """Returns in a child, which is to be the agent. This process stays to reap the orphans that workloads leave.

    The agent cannot do that itself without taking the runner's exit status from under `subprocess`.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, _PASSED_ON)
    agent = os.fork()
    if agent:

        def pass_on(number: int, frame: object) -> None:
            with suppress(ProcessLookupError):
                os.kill(agent, number)

        for number in _PASSED_ON:
            signal.signal(number, pass_on)
    else:
        os.setsid()  # Or a terminal's Ctrl-C would reach it twice, which means "stop at once".
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _PASSED_ON)
    while agent:
        ended, status = os.wait()
        if ended == agent:
            os._exit(os.WEXITSTATUS(status) if os.WIFEXITED(status) else 128 + os.WTERMSIG(status))
