#!/usr/bin/env python3
"""A small runner for Linux: one process for each instance, from the spec {"command": [...], "env": {...}}.

Credentials become environment variables. The optional argument is a folder for its notes and the logs.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

FOLDER = Path(sys.argv[1] if sys.argv[1:] else os.environ.get("STATE_DIRECTORY", "."), "workloads")
NOTES = FOLDER / "processes.json"


def birth(pid):
    """When a live process started, which tells it from a later one with the same pid."""
    with suppress(OSError):
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return None if fields[0] == "Z" else fields[19]


def is_alive(process):
    return process["birth"] is not None and birth(process["pid"]) == process["birth"]


def stop(process):
    for ending in (signal.SIGTERM, signal.SIGKILL):
        if is_alive(process):
            with suppress(ProcessLookupError):
                os.killpg(process["pid"], ending)
        give_up_at = time.monotonic() + 5
        while is_alive(process) and time.monotonic() < give_up_at:
            time.sleep(0.05)


def start(instance):
    variables = {"PATH": os.environ["PATH"], **instance["spec"].get("env", {}), **instance["credentials"]}
    with (FOLDER / f"{instance['id']}.log").open("ab") as log:
        pid = subprocess.Popen(
            instance["spec"]["command"],
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ).pid
    return {"pid": pid, "birth": birth(pid), "generation": instance["generation"]}


def converge(instance, processes):
    """The instance's state and message. One that has exited is reported, and started again next time."""
    if instance["desired_state"] == "stopped":
        return "stopped", ""
    if instance["id"] not in processes:
        try:
            processes[instance["id"]] = start(instance)
        except (KeyError, OSError, TypeError, ValueError, IndexError) as error:
            return "failed", f"cannot start spec.command: {error!r}"
        time.sleep(0.2)
    if is_alive(processes[instance["id"]]):
        return "running", f"pid {processes[instance['id']]['pid']}"
    del processes[instance["id"]]
    return "failed", "the process exited: see its log"


def main():
    instances = json.load(sys.stdin)["instances"]
    FOLDER.mkdir(mode=0o700, parents=True, exist_ok=True)
    processes = json.loads(NOTES.read_text()) if NOTES.exists() else {}
    wanted = {each["id"]: each["generation"] for each in instances if each["desired_state"] == "running"}
    for instance_id in [key for key, process in processes.items() if wanted.get(key) != process["generation"]]:
        stop(processes.pop(instance_id))
    answers = []
    for instance in instances:
        state, message = converge(instance, processes)
        answers.append({"id": instance["id"], "state": state, "message": message})
    NOTES.with_suffix(".new").write_text(json.dumps(processes))
    NOTES.with_suffix(".new").replace(NOTES)
    json.dump({"instances": answers}, sys.stdout)


main()
