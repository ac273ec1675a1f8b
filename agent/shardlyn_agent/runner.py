"""Hands the desired state to the machine owner's runner program, on a thread that heartbeats never wait for."""

from __future__ import annotations

import json
import os
import shlex
import shutil
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from shardlyn_agent.config import Config, variable
from shardlyn_agent.errors import AgentError, SettingError, WorkloadsLeftError
from shardlyn_agent.files import parse_object, write_private
from shardlyn_agent.log import log
from shardlyn_agent.runner_process import RunnerProcess

_LONGEST_MESSAGE = 500
_MOST_SECRETS = 4096
_ATTEMPTS_TO_CLEAR = 3
_SECONDS_TO_FINISH = 2
_STATES = ("pending", "running", "stopped", "failed", "no_runner")
_HIDDEN_FROM_THE_SERVICE = ("/home/", "/root/", "/run/user/", "/tmp/", "/var/tmp/")

Report = dict[str, Any]


class _RunFailedError(Exception):
    pass


def runner_command(config: Config) -> list[str]:
    text = config.text("runner")
    try:
        # Not Path.is_file, which raises for a folder that this user may not enter.
        return [text] if os.path.isfile(text) else shlex.split(text)  # noqa: PTH113
    except ValueError:
        raise SettingError(
            f"{variable('runner')} must be a program's path, with any arguments quoted as in sh"
        ) from None


def _cannot_start(program: str, reason: str) -> str:
    if program.startswith(_HIDDEN_FROM_THE_SERVICE):
        mend = "The installed service cannot see home or temporary folders, so put it in /usr/local/bin"
    else:
        mend = "Check that it and its interpreter exist, and that the agent's user may run them"
    return f"the runner could not be started: {reason} ({program}). {mend}"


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


class Runner:
    """Runs when the desired state changes, and after each heartbeat while there is something to watch."""

    def __init__(self, config: Config, reports_changed: threading.Event) -> None:
        self._config = config
        self._is_set = bool(config.text("runner"))
        # It exists while the runner may have left something running.
        self._marker = Path(f"{config.auth_file()}.workloads")
        self._timeout = config.runner_timeout()
        self._reports_changed = reports_changed
        self._secrets = _Secrets()
        self._desired: dict[str, Any] | None = None
        self._settled: dict[str, Any] | None = None
        self._thread: threading.Thread | None = None
        self._process: RunnerProcess | None = None
        self.reports: list[Report] = []

    def problem(self) -> str:
        """Why it could not be run now, if that can be told without running it."""
        try:
            command = runner_command(self._config)
        except SettingError as error:
            return str(error)
        if command and not shutil.which(command[0]):
            return _cannot_start(command[0], "it is missing, or is not executable")
        return ""

    def converge(self, desired: dict[str, Any]) -> None:
        self._desired = desired
        if desired is not self._settled and not (self._thread and self._thread.is_alive()):
            self._thread = threading.Thread(target=self._work, daemon=True)
            self._thread.start()

    def clear(self) -> None:
        """The node is gone: ask for nothing to run, and wait for that."""
        if failure := self._try_to_clear():
            log(f"workloads may still be running: {failure}")

    def clear_or_fail(self, **process_options: Any) -> None:
        """For a command. A runner that has never started anything may be broken, and that holds nothing up."""
        failure = self._try_to_clear(**process_options)
        if failure and self._marker.exists():
            raise WorkloadsLeftError(
                f"the workloads could not be stopped, as {failure}. Mend the runner. Otherwise, stop the agent's "
                f"service, stop the workloads yourself, and remove {self._marker}"
            )

    def _try_to_clear(self, **process_options: Any) -> str:
        """Why it failed, if it did."""
        self._desired = None
        self._join()
        self.reports = []
        nothing = {"version": 0, "cordoned": False, "drain_requested": False, "instances": []}
        failure = ""
        for _ in range(_ATTEMPTS_TO_CLEAR if self._is_set else 0):
            try:
                self._run(nothing, **process_options)
            except _RunFailedError as error:
                failure = str(error)
            else:
                return ""
        return failure

    def finish(self) -> None:
        """Let a run that is under way end by itself if it can: killed, it may lose track of what it has started."""
        self._desired = None
        self._join(_SECONDS_TO_FINISH)
        self.abort(signal.SIGTERM)
        self._join(_SECONDS_TO_FINISH)
        self.abort()

    def abort(self, ending: int = signal.SIGKILL) -> None:
        if self._process:
            self._process.send_signal(ending)

    def _join(self, timeout: float | None = None) -> None:
        # Not merely there: SIGTERM can arrive while it is being started.
        if self._thread and self._thread.is_alive():
            self._thread.join(timeout)

    def _work(self) -> None:
        done = None
        while (desired := self._desired) is not None and desired is not done:
            done = desired
            earlier = self.reports
            self.reports = self._observe(done)
            if [report["state"] for report in earlier] != [report["state"] for report in self.reports]:
                self._reports_changed.set()

    def _observe(self, desired: dict[str, Any]) -> list[Report]:
        self._secrets.learn(desired)
        answers: dict[str, Any] = {}
        fallback = {"state": "no_runner", "message": f"nothing was run: the node has no {variable('runner')}"}
        try:
            if self._is_set:
                answers = self._run(desired)
                fallback = {"state": "unknown", "message": "the runner's answer left this instance out"}
            if not (self._is_set and desired["instances"]):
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

    def _start(self, **options: Any) -> RunnerProcess:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("SHARDLYN_")}
        try:
            command = runner_command(self._config)
        except SettingError as error:
            raise _RunFailedError(str(error)) from None
        try:
            return RunnerProcess(command, env=environment, **options)
        except (OSError, ValueError) as error:
            raise _RunFailedError(_cannot_start(command[0], getattr(error, "strerror", str(error)))) from None

    def _run(self, desired: dict[str, Any], **options: Any) -> dict[str, Any]:
        process = self._process = self._start(**options)
        if desired["instances"] and not self._marker.exists():
            with suppress(AgentError):
                write_private(self._marker, "")
        status = process.finish(json.dumps(desired).encode(), self._timeout)
        if status is None:
            raise _RunFailedError(f"the runner took over {self._timeout:g} seconds, and was killed")
        if status:
            last_line = self._secrets.scrub(process.complaint.decode(errors="replace")).strip().rpartition("\n")[2]
            raise _RunFailedError(f"the runner exited with {status}" + (last_line and f": {last_line}"))
        answer = parse_object(process.answer)
        entries = answer.get("instances") if answer else None
        if not isinstance(entries, list):
            raise _RunFailedError('the runner must print {"instances": [{"id", "state", "message"}]}')
        if not desired["instances"]:
            with suppress(OSError):
                self._marker.unlink()
        return {str(entry.get("id")): entry for entry in entries if isinstance(entry, dict)}
