"""The `shardlyn-agent` command."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from shardlyn_agent import VERSION, daemon, installation
from shardlyn_agent.agent import Agent
from shardlyn_agent.api import Api
from shardlyn_agent.config import NAMES, Config, unknown_settings, variable
from shardlyn_agent.configure import configure, runner_change
from shardlyn_agent.errors import AgentError
from shardlyn_agent.identity import IdentityStore
from shardlyn_agent.log import log, printable
from shardlyn_agent.reset import reset, stop_workloads
from shardlyn_agent.values import parse_seconds

_NOT_ENROLLED = 3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="shardlyn-agent",
        description="Enrol this machine in a Shardlyn fleet, and keep reporting in.",
        epilog=f"Settings: {', '.join(variable(name) for name in (*NAMES, 'config'))}.",
    )
    parser.add_argument("--version", action="version", version=VERSION)
    parser.add_argument("--once", action="store_true", help="enrol if needed, send one heartbeat, and exit")
    parser.add_argument(
        "--wait", type=parse_seconds, default=30, metavar="SECONDS", help="how long --once keeps trying (30)"
    )
    parser.add_argument(
        "--await-restore",
        action="store_true",
        help="if the node is deleted or revoked, stop its workloads and wait for it to be restored, rather than exit",
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    commands.add_parser("status", help="show this node's identity, and whether the control plane accepts it")
    reset = commands.add_parser(
        "reset", help="forget this node's identity and saved join token, as before making an image"
    )
    reset.add_argument("--keep-token", action="store_true", help="so that machines made from the image enrol with it")
    commands.add_parser("stop-workloads", help="run the runner once with no instances, as the uninstaller does")
    saving = commands.add_parser("configure", help="check the settings and save them, as the installer does")
    saving.add_argument("config_file", type=Path)
    saving.add_argument("auth_file", type=Path)
    saving.add_argument("--served-from", default="", metavar="URL", help="the address, if none is given or saved")
    saving.add_argument("--unset", action="append", default=[], metavar="NAME", help="clear a saved setting")
    saving.add_argument("--re-enrol", action="store_true", help="become a new node")
    saving.add_argument("--dry-run", action="store_true", help="save nothing, and print what becomes of the runner")
    return parser


def _status(config: Config) -> int:
    store = IdentityStore(config.auth_file())
    identity = store.load()
    if identity is None:
        print(printable(f"not enrolled: no credential in {store.path}"))
        return _NOT_ENROLLED
    print(printable(f"node {identity.agent_id}, credential in {store.path}"), flush=True)
    api = Api(config)
    reply = api.call(
        "GET", "/v1/auth/me", token=identity.auth_token, timeout=10, own_server_id=store.server_id(identity)
    )
    print(printable(f"accepted by {api.url}, in organization {reply.get('organization_id')}"))
    return 0


def _configure(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("served_from", "unset", "re_enrol")}
    if arguments.dry_run:
        print(runner_change(os.environ, arguments.config_file, arguments.auth_file, **options))
    elif waiting := configure(os.environ, arguments.config_file, arguments.auth_file, **options):
        print(
            f"This machine is already enrolled, so these settings were saved but not applied: {', '.join(waiting)}.\n"
            "They count at its next enrolment, which --re-enrol makes now. To change the node that it is, use\n"
            "`shardlyn node rename` and `shardlyn node label`."
        )
    return 0


def _serve(config: Config, await_restore: bool) -> int:
    if os.getpid() == 1:
        daemon.act_as_init()
    installation.wait_for_user_data(IdentityStore(config.auth_file()))
    agent = Agent(config.reread())
    try:
        agent.run(await_restore=await_restore)
    except KeyboardInterrupt:
        agent.shut_down()
    return 0


def _run(arguments: argparse.Namespace) -> int:
    for warning in unknown_settings(os.environ):
        log(warning)
    if arguments.command == "configure":
        return _configure(arguments)
    config = Config.load(os.environ)
    if arguments.command == "status":
        return _status(config)
    if arguments.command == "reset":
        for line in reset(config, arguments.keep_token):
            print(printable(line))
    elif arguments.command == "stop-workloads":
        stop_workloads(config)
    elif arguments.once:
        Agent(config, arguments.wait).report_in()
    else:
        return _serve(config, arguments.await_restore)
    return 0


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    is_service = not (arguments.once or arguments.command)
    if arguments.await_restore and not is_service:
        parser.error("--await-restore is for the running agent: leave it out with --once or a command")
    try:
        daemon.handle_signals(is_service=is_service)
        return _run(arguments)
    except AgentError as error:
        log(str(error))
        return error.exit_code
    except KeyboardInterrupt:
        return 0 if is_service else 130
