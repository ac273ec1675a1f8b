"""One run of the runner. A workload may inherit its output, and must neither keep us waiting nor fill memory."""

from __future__ import annotations

import os
import selectors
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO, Any

MOST_KEPT = 1024 * 1024
_POLL_SECONDS = 0.05
# A process of its own, which outlasts SIGTERM and the agent: a workload that wrote to a closed pipe would be killed.
_DISCARD = """
import os, select, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
pipes = [int(number) for number in sys.argv[1:]]
while pipes:
    for pipe in select.select(pipes, [], [])[0]:
        if not os.read(pipe, 65536):
            pipes.remove(pipe)
"""

_discarders: list[subprocess.Popen[bytes]] = []


def _discard_the_rest(pipes: list[int]) -> None:
    _discarders[:] = [process for process in _discarders if process.poll() is None]
    if pipes:
        command = [sys.executable, "-I", "-S", "-c", _DISCARD, *map(str, pipes)]
        nowhere: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):
            _discarders.append(subprocess.Popen(command, pass_fds=pipes, env={}, start_new_session=True, **nowhere))


class RunnerProcess:
    def __init__(self, command: list[str], **options: Any) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True, **options
        )
        self._unsent = b""
        self.answer = b""
        """The start of its standard output."""
        self.complaint = b""
        """The end of its standard error."""

    def finish(self, given: bytes, timeout: float) -> int | None:
        """Its exit status, or None if it took too long and was killed."""
        process = self._process
        assert process.stdin
        assert process.stdout
        assert process.stderr
        self._unsent = given
        os.set_blocking(process.stdin.fileno(), False)
        with process.stdin, process.stdout, process.stderr, selectors.DefaultSelector() as pipes:
            pipes.register(process.stdin, selectors.EVENT_WRITE)
            pipes.register(process.stdout, selectors.EVENT_READ)
            pipes.register(process.stderr, selectors.EVENT_READ)
            status = self._wait(pipes, time.monotonic() + timeout)
            # Each pipe takes one round for what is left in it, and one more to show its end.
            self._exchange(pipes, 0)
            self._exchange(pipes, 0)
            _discard_the_rest([key.fd for key in pipes.get_map().values() if key.events == selectors.EVENT_READ])
        return status

    def _wait(self, pipes: selectors.BaseSelector, give_up_at: float) -> int | None:
        while self._process.poll() is None:
            if time.monotonic() > give_up_at:
                self.send_signal(signal.SIGKILL)
                self._process.wait()
                return None
            self._exchange(pipes, _POLL_SECONDS)
        return self._process.returncode

    def _exchange(self, pipes: selectors.BaseSelector, wait: float) -> None:
        for key, _ in pipes.select(wait):
            if key.events == selectors.EVENT_WRITE:
                self._send(pipes, key.fileobj)  # type: ignore[arg-type]
                continue
            part = os.read(key.fd, MOST_KEPT)
            if not part:
                pipes.unregister(key.fileobj)
            elif key.fileobj is self._process.stdout:
                self.answer = (self.answer + part)[:MOST_KEPT]
            else:
                self.complaint = (self.complaint + part)[-MOST_KEPT:]

    def _send(self, pipes: selectors.BaseSelector, pipe: IO[bytes]) -> None:
        try:
            sent = pipe.write(self._unsent) or 0
        except BrokenPipeError:
            sent = len(self._unsent)
        self._unsent = self._unsent[sent:]
        if not self._unsent:
            pipes.unregister(pipe)
            pipe.close()

    def send_signal(self, number: int) -> None:
        """To its whole process group, if it is still running."""
        if self._process.poll() is None:
            with suppress(OSError):
                os.killpg(self._process.pid, number)
