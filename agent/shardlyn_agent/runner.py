"""Hands the desired state to the machine owner's runner program, on a thread that heartbeats never wait for."""

from __future__ import annotations

import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from shardlyn_agent.config import Config, variable
from shardlyn_agent.errors import SettingError
from shardlyn_agent.files import parse_object
from shardlyn_agent.log import log

_LARGEST_ANSWER = 1024 * 1024
_LONGEST_MESSAGE = 500
_MOST_SECRETS = 4096
_ATTEMPTS_TO_CLEAR = 3
_SECONDS_TO_FINISH = 2
_STATES = ("pending", "running", "stopped", "failed", "no_runner")

Report = dict[str, Any]


class _RunFailedError(Exception):
    pass


def runner_command(config: Config) -> list[str]:
    text = config.text("runner")
    try:
        return [text] if Path(text).is_file() else shlex.split(text)
    except (ValueError, OSError):
        raise SettingError(
            f"{variable('runner')} must be a program's path, with any arguments quoted as in sh"
        ) from None


def _forms(value: str) -> set[str]:
    """A runner may echo its input, where values are escaped, or only one line of a value."""
    escaped = (json.dumps(value)[1:-1], json.dumps(value, ensure_ascii=False)[1:-1], repr(value)[1:-1])
    return {form for form in (value, value.strip(), *escaped, *map(str.strip, value.splitlines())) if form.strip()}


class _Secrets:
    """Every credential value that this process has been given lately: a stopped instance's log still holds its own."""

    def __init__(self) -> None:
        self._values: dict[str, None] = {}

    def learn(self, desired: dict[str, Any]) -> None:
        for instance in desired["instances"]:
            for value in instance.get("credentials", {}).values():
                self._values.pop(value, None)
                self._values[value] = None
        self._values = dict.fromkeys(list(self._values)[-_MOST_SECRETS:])

    def scrub(self, text: object) -> str:
        """A message is stored and shown, so it must hold no credential and nothing that the server would refuse.

        Call this before cutting or trimming the text, which could leave most of a value unrecognised.
        """
        message = str(text).replace("\0", "")
        for form in sorted({form for value in self._values for form in _forms(value)}, key=len, reverse=True):
            message = message.replace(form, "\0")
        return message.replace("\0", "[redacted]").encode(errors="replace").decode()


def _scratch_file() -> IO[bytes]:
    """In memory where possible, since a container may have no writable folder."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.memfd_create("shardlyn-runner"), "w+b")
    return tempfile.TemporaryFile()


def _read(file: IO[bytes], *, from_end: bool = False) -> bytes:
    file.seek(max(0, file.seek(0, os.SEEK_END) - _LARGEST_ANSWER) if from_end else 0)
    return file.read(_LARGEST_ANSWER)


class Runner:
    """Runs when the desired state changes, and after each heartbeat while there is something to watch."""

    def __init__(self, config: Config, reports_changed: threading.Event) -> None:
        self._command = runner_command(config)
        self._timeout = config.runner_timeout()
        self._reports_changed = reports_changed
        self._secrets = _Secrets()
        self._desired: dict[str, Any] | None = None
        self._settled: dict[str, Any] | None = None
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self.reports: list[Report] = []

    def converge(self, desired: dict[str, Any]) -> None:
        self._desired = desired
        if desired is not self._settled and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def clear(self) -> None:
        """The node is gone: ask for nothing to run, and wait for that."""
        self._desired = None
        self._join()
        self.reports = []
        nothing = {"version": 0, "cordoned": False, "drain_requested": False, "instances": []}
        for _ in range(_ATTEMPTS_TO_CLEAR if self._command else 0):
            try:
                self._run(nothing)
            except _RunFailedError as error:
                log(f"workloads may still be running: {error}")
            else:
                return

    def finish(self) -> None:
        """Let a run that is under way end by itself if it can: killed, it may lose track of what it has started."""
        self._desired = None
        self._join(_SECONDS_TO_FINISH)
        self.abort(signal.SIGTERM)
        self._join(_SECONDS_TO_FINISH)
        self.abort()

    def abort(self, ending: int = signal.SIGKILL) -> None:
        process = self._process
        if process and process.poll() is None:
            with suppress(OSError):
                os.killpg(process.pid, ending)

    def _join(self, timeout: float | None = None) -> None:
        # Not merely there: SIGTERM can arrive while it is being started.
        if self._thread and self._thread.is_alive():
            self._thread.join(timeout)

    def _work(self) -> None:
        done = None
        while (desired := self._desired) is not None and desired is not done:
            done = desired
            earlier, self.reports = self.reports, self._observe(done)
            if [report["state"] for report in earlier] != [report["state"] for report in self.reports]:
                self._reports_changed.set()

    def _observe(self, desired: dict[str, Any]) -> list[Report]:
        self._secrets.learn(desired)
        answers: dict[str, Any] = {}
        fallback = {"state": "no_runner", "message": f"nothing was run: the node has no {variable('runner')}"}
        try:
            if self._command:
                answers = self._run(desired)
                fallback = {"state": "unknown", "message": "the runner's answer left this instance out"}
            if not (self._command and desired["instances"]):
                self._settled = desired
        except _RunFailedError as error:
            fallback = {"state": "failed", "message": str(error)}
        reports = []
        for instance in desired["instances"]:
            answer = answers.get(instance["id"])
            message = self._secrets.scrub(answer.get("message") or "") if answer else fallback["message"]
            reports.append(
                {
                    "id": instance["id"],
                    "generation": instance["generation"],
                    "state": state if (state := (answer or fallback).get("state")) in _STATES else "unknown",
                    "message": message[:_LONGEST_MESSAGE],
                }
            )
        return reports

    def _run(self, desired: dict[str, Any]) -> dict[str, Any]:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SHARDLYN_")}
        try:
            # Files, not pipes: a workload that inherits one must not keep us waiting.
            with _scratch_file() as out, _scratch_file() as err:
                process = self._process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=out,
                    stderr=err,
                    env=environment,
                    start_new_session=True,
                )
                try:
                    process.communicate(json.dumps(desired).encode(), self._timeout)
                except subprocess.TimeoutExpired:
                    self.abort()
                    process.wait()
                    raise _RunFailedError(f"the runner took over {self._timeout:g} seconds, and was killed") from None
                answer, complaint = parse_object(_read(out)), _read(err, from_end=True).decode(errors="replace")
        except OSError as error:
            raise _RunFailedError(f"the runner could not be started: {error.strerror}") from None
        if process.returncode:
            last_line = self._secrets.scrub(complaint).strip().rpartition("\n")[2]
            raise _RunFailedError(f"the runner exited with {process.returncode}" + (last_line and f": {last_line}"))
        entries = answer.get("instances") if answer else None
        if not isinstance(entries, list):
            raise _RunFailedError('the runner must print {"instances": [{"id", "state", "message"}]}')
        return {str(entry.get("id")): entry for entry in entries if isinstance(entry, dict)}
