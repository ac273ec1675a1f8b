"""The real command line."""

import os
import pty
import subprocess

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


def shell_of(actor, command=SHARDLYN):
    return Shell(environment(url=actor.server.url, token=actor.token), command)
