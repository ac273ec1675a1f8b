"""The real command line."""

import os
import pty
import subprocess
from contextlib import suppress

import click

from tests.support.server import SHARDLYN, environment


class Shell:
    def __init__(self, variables, command=SHARDLYN):
        self.command = command
        self.variables = variables

    def __call__(self, *arguments, stdin="", status=0):
        done = subprocess.run(
            [*self.command, *arguments], env=self.variables, input=stdin, capture_output=True, text=True
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        return done

    def at_a_terminal(self, *arguments, typed):
        ours, theirs = pty.openpty()
        try:
            os.write(ours, typed.encode())
            command = [*self.command, *arguments]
            return subprocess.run(command, env=self.variables, stdin=theirs, capture_output=True, text=True, timeout=60)
        finally:
            os.close(ours)
            os.close(theirs)

    def on_a_screen(self, *arguments):
        """Its standard output is a terminal of 80 columns. It must print little, as nothing reads it meanwhile."""
        ours, theirs = pty.openpty()
        with os.fdopen(ours, "rb", buffering=0) as screen:
            variables = self.variables | {"COLUMNS": "80"}
            command = [*self.command, *arguments]
            pipes = {"stdin": subprocess.DEVNULL, "stdout": theirs, "stderr": subprocess.PIPE}
            done = subprocess.run(command, env=variables, text=True, timeout=60, **pipes)
            os.close(theirs)
            shown = b""
            with suppress(OSError):  # That is how a terminal ends.
                while part := screen.read(4096):
                    shown += part
        done.stdout = click.unstyle(shown.decode())
        return done


def shell_of(actor, command=SHARDLYN):
    return Shell(environment(url=actor.server.url, token=actor.token), command)
