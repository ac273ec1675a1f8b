#!/usr/bin/env python3
"""A runner that keeps each instance as a systemd unit, from the spec {"command": [...], "env": {...}}.

Each unit has a user of its own, and finds its credentials as files in $CREDENTIALS_DIRECTORY. It outlives a restart of
the agent. This takes systemd 247 or later, and SHARDLYN_AGENT_RUNNER_AS_ROOT=1.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

PREFIX = "shardlyn-instance-"
# In memory, and closed to all but root.
CREDENTIALS = Path("/run/shardlyn-instances")
CREDENTIAL_NAME = re.compile(r"\w[\w.-]*", re.ASCII)
PROPERTIES = ("DynamicUser=yes", "Restart=always", "RestartSec=5", "TimeoutStopSec=20", "Type=exec")


def systemctl(*arguments):
    return subprocess.run(["systemctl", *arguments], stdout=subprocess.PIPE, text=True, check=True).stdout


def unit_of(instance):
    """A new generation is a new unit."""
    return f"{PREFIX}{instance['id']}-{instance['generation']}.service"


def existing_units():
    lines = systemctl("list-units", "--all", "--plain", "--no-legend", "--full", f"{PREFIX}*").splitlines()
    return {line.split()[0] for line in lines}


def start(instance):
    unit = unit_of(instance)
    folder = CREDENTIALS / unit
    folder.mkdir(exist_ok=True)
    options = [f"--property={text}" for text in PROPERTIES]
    for name, value in instance["credentials"].items():
        if not CREDENTIAL_NAME.fullmatch(name):
            raise ValueError(f"credential {name!r} cannot be a file: keep its name to letters, digits and ._-")
        path = folder / name
        path.write_bytes(value.encode())
        options.append(f"--property=LoadCredential={name}:{path}")
    options += [f"--setenv={name}={value}" for name, value in instance["spec"].get("env", {}).items()]
    # systemd would put variables in place of these.
    command = [word.replace("$", "$$") for word in instance["spec"]["command"]]
    run = ["systemd-run", "--quiet", "--collect", f"--unit={unit}", *options, "--", *command]
    subprocess.run(run, capture_output=True, text=True, check=True)


def converge(instance, units):
    """The instance's state and message."""
    if instance["desired_state"] == "stopped":
        return "stopped", ""
    unit = unit_of(instance)
    if unit not in units:
        try:
            start(instance)
        except subprocess.CalledProcessError as error:
            return "failed", error.stderr.strip()
        except ValueError as error:
            return "failed", str(error)
        except (KeyError, TypeError, AttributeError) as error:
            return "failed", f"spec.command must be a list of words: {error!r}"
        time.sleep(0.2)
    if systemctl("show", "--value", "--property=SubState", unit).strip() == "running":
        return "running", unit
    return "failed", f"it exited: see journalctl -u {unit}"


def main():
    instances = json.load(sys.stdin)["instances"]
    if os.geteuid() != 0:
        refusal = {"state": "failed", "message": "this runner needs root: install with SHARDLYN_AGENT_RUNNER_AS_ROOT=1"}
        json.dump({"instances": [{"id": instance["id"], **refusal} for instance in instances]}, sys.stdout)
        return
    CREDENTIALS.mkdir(mode=0o700, exist_ok=True)
    wanted = {unit_of(instance) for instance in instances if instance["desired_state"] == "running"}
    units = existing_units()
    if units - wanted:
        systemctl("stop", *(units - wanted))
    for folder in CREDENTIALS.iterdir():
        if folder.name not in wanted:
            shutil.rmtree(folder)
    answers = []
    for instance in instances:
        state, message = converge(instance, units)
        answers.append({"id": instance["id"], "state": state, "message": message})
    json.dump({"instances": answers}, sys.stdout)


main()
