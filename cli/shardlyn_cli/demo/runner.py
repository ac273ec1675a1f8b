"""The demo's runner. So that nothing is left behind, it runs each command to its end, and says if it worked."""

import json
import os
import subprocess
import sys
from typing import Any


def _state(instance: dict[str, Any]) -> str:
    if instance["desired_state"] == "stopped":
        return "stopped"
    done = subprocess.run(instance["spec"]["command"], env=os.environ | instance["credentials"], check=False)
    return "failed" if done.returncode else "running"


if __name__ == "__main__":
    instances = json.load(sys.stdin)["instances"]
    json.dump({"instances": [{"id": each["id"], "state": _state(each)} for each in instances]}, sys.stdout)
