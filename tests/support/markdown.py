"""Runs the commands in a page as they are typed."""

import os
import re
import signal
import subprocess
import tempfile
from contextlib import suppress


def blocks(page, language="sh"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_script(script, folder, variables):
    """Stops at the first failure, and leaves nothing running."""
    with tempfile.TemporaryFile("w+") as output:
        command = ["bash", "-eo", "pipefail", "-c", script]
        shell = subprocess.Popen(
            command, cwd=folder, env=variables, stdin=subprocess.DEVNULL, stdout=output, stderr=output, process_group=0
        )
        try:
            status = shell.wait(300)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
        output.seek(0)
        printed = output.read()
    assert status == 0, printed
    return printed
