"""The `shardlyn-agent` command."""

from __future__ import annotations

import argparse
import os
import signal
from pathlib import Path

from shardlyn_agent import VERSION
from shardlyn_agent.agent import Agent
from shardlyn_agent.api import Api
from shardlyn_agent.config import NAMES, Config, from_environment, variable
from shardlyn_agent.configure import configure
from shardlyn_agent.errors import AgentError
from shardlyn_agent.identity import IdentityStore
from shardlyn_agent.log import log, printable

_NOT_ENROLLED = 3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="shardlyn-agent",
        description="Enrol this machine in a Shardlyn fleet, and keep reporting in.",
        epilog=f"Settings: {', '.join(variable(name) for name in (*NAMES, 'config'))}.",
    )
    parser.add_argument("--version", action="version", version=VERSION)
    parser.add_argument("--once", action="store_true", help="enrol if needed, send one heartbeat, and exit")
    parser.add_argument("--wait", type=float, default=30, metavar="SECONDS", help="how long --once keeps trying (30)")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands.add_parser("status", help="show this node's identity, and whether the control plane accepts it")
    commands.add_parser("reset", help="forget this node's identity, as before making an image")
    saving = commands.add_parser("configure", help="check the settings and save them, as the installer does")
    saving.add_argument("config_file", type=Path)
    saving.add_argument("auth_file", type=Path)
    return parser


def _status(config: Config) -> int:
    store = IdentityStore(config.auth_file())
    identity = store.load()
    if identity is None:
        print(printable(f"not enrolled: no credential in {store.path}"))
        return _NOT_ENROLLED
    print(printable(f"node {identity.agent_id}, credential in {store.path}"), flush=True)
    api = Api(config)
    reply = api.call("GET", "/v1/auth/me", token=identity.auth_token, timeout=10)
    print(printable(f"accepted by {api.url}, in organization {reply.get('organization_id')}"))
    return 0


def _reset(config: Config) -> int:
    store = IdentityStore(config.auth_file())
    store.forget()
    print(printable(f"no identity is left in {store.path}: the next start enrols a new node"))
    return 0


def _serve(config: Config) -> int:
    agent = Agent(config)
    try:
        agent.run()
    except KeyboardInterrupt:
        agent.shut_down()
    return 0


def main() -> int:
    arguments = _parser().parse_args()
    # As an exception, SIGTERM also ends a sleep or a hung connection at once. Every write is atomic.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        values = from_environment(os.environ)
        if arguments.command == "configure":
            configure(values, arguments.config_file, arguments.auth_file)
        elif arguments.command:
            return {"status": _status, "reset": _reset}[arguments.command](Config(values))
        elif arguments.once:
            Agent(Config(values), arguments.wait).report_in()
        else:
            return _serve(Config(values))
    except AgentError as error:
        log(str(error))
        return error.exit_code
    except KeyboardInterrupt:
        return 130 if arguments.once or arguments.command else 0
    return 0
