"""Hands the desired state to the machine owner's runner program, on a thread that heartbeats never wait for."""

from __future__ import annotations

import json
import os
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from shardlyn_agent.config import Config, variable
from shardlyn_agent.errors import SettingError
from shardlyn_agent.files import parse_object

_LARGEST_ANSWER = 1024 * 1024
_LONGEST_MESSAGE = 500

Report = dict[str, Any]


class _RunFailedError(Exception):
    pass


def _command(config: Config) -> list[str]:
    text = config.text("runner")
    try:
        return [text] if Path(text).is_file() else shlex.split(text)
    except (ValueError, OSError):
        raise SettingError(
            f"{variable('runner')} must be a program's path, with any arguments quoted as in sh"
        ) from None


def _secret_forms(desired: dict[str, Any]) -> list[str]:
    """Longest first. A runner may echo its input, where values are JSON-escaped, or one line of a value."""
    values = [value for instance in desired["instances"] for value in instance.get("credentials", {}).values()]
    forms = {form for value in values for form in (value, json.dumps(value)[1:-1], *value.splitlines()) if form.strip()}
    return sorted(forms, key=len, reverse=True)


def _scrub(text: object, secrets: Sequence[str] = ()) -> str:
    """A message is stored and shown, so it must hold no credential and nothing that the server would refuse."""
    message = str(text)
    for secret in secrets:
        message = message.replace(secret, "[redacted]")
    return message.replace("\0", "").encode(errors="replace").decode()


def _read(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read(_LARGEST_ANSWER)


class Runner:
    """Runs when the desired state changes, and after each heartbeat while there is something to watch."""

    def __init__(self, config: Config, news: threading.Event) -> None:
        self._command = _command(config)
        self._timeout = config.runner_timeout()
        self._news = news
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
        if self._desired:
            self._join()
            self.converge({**self._desired, "instances": []})
            self._join()

    def abort(self) -> None:
        process = self._process
        if process and process.poll() is None:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)

    def _join(self) -> None:
        if self._thread:
            self._thread.join()

    def _work(self) -> None:
        done = None
        while self._desired is not None and self._desired is not done:
            done = self._desired
            earlier, self.reports = self.reports, self._observe(done)
            if [report["state"] for report in earlier] != [report["state"] for report in self.reports]:
                self._news.set()

    def _observe(self, desired: dict[str, Any]) -> list[Report]:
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
        reports, secrets = [], _secret_forms(desired)
        for instance in desired["instances"]:
            answer = answers.get(instance["id"], fallback)
            reports.append(
                {
                    "id": instance["id"],
                    "generation": instance["generation"],
                    "state": _scrub(answer.get("state"))[:32],
                    "message": _scrub(answer.get("message") or "", secrets)[:_LONGEST_MESSAGE],
                }
            )
        return reports

    def _run(self, desired: dict[str, Any]) -> dict[str, Any]:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SHARDLYN_")}
        try:
            # Files, not pipes: a workload that inherits one must not keep us waiting.
            with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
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
                answer, complaint = parse_object(_read(out)), _read(err).decode(errors="replace").strip()
        except OSError as error:
            raise _RunFailedError(f"the runner could not be started: {error.strerror}") from None
        if process.returncode:
            last_line = complaint.rpartition("\n")[2]
            raise _RunFailedError(f"the runner exited with {process.returncode}: {last_line}".rstrip(": "))
        entries = answer.get("instances") if answer else None
        if not isinstance(entries, list):
            raise _RunFailedError('the runner must print {"instances": [{"id", "state", "message"}]}')
        return {str(entry.get("id")): entry for entry in entries if isinstance(entry, dict)}
