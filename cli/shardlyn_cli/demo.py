"""`shardlyn demo`: the whole product, with real parts, in a temporary folder."""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

import click

from shardlyn import Client, ForbiddenError, ShardlynError, TransportError
from shardlyn.human import format_relative
from shardlyn_cli import output
from shardlyn_cli.pulumi_engine import OFFLINE, NoEngineError, engine_environment, find_pulumi

_EMAIL = "admin@example.com"
_TIMEOUT_SECONDS = 120
_COLUMNS: output.Columns = {
    "NAME": lambda n: n.name,
    "STATUS": lambda n: n.status,
    "CPUS": lambda n: n.resources.cpu_cores,
    "MEMORY": lambda n: f"{n.resources.memory_mb} MB",
    "LAST SEEN": lambda n: format_relative(n.last_seen_at),
    "LABELS": lambda n: n.labels | n.token_labels,
}


def _step(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


class _Processes:
    """The children, each with a log in the folder. Leaving the block stops them all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for process in self._running.values():
            process.terminate()
        for process in self._running.values():
            process.wait()

    def start(self, name: str, *arguments: str, **settings: str) -> None:
        environment = os.environ | {f"SHARDLYN_{key.upper()}": value for key, value in settings.items()}
        with (self.folder / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                [sys.executable, "-m", *arguments], env=environment, stdout=log, stderr=log, process_group=0
            )

    def log(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text()

    def wait_until(self, what: str, ready: Callable[[], object]) -> None:
        give_up_at = time.monotonic() + _TIMEOUT_SECONDS
        while not ready():
            for name, process in self._running.items():
                if process.poll() is not None:
                    raise click.ClickException(f"{name} stopped: {self.log(name).strip()[-500:]}")
            if time.monotonic() > give_up_at:
                raise click.ClickException(f"gave up waiting for {what}")
            time.sleep(0.1)


class _Demo:
    def __init__(self, processes: _Processes) -> None:
        self.processes = processes
        self.password = secrets.token_urlsafe(12)
        self._agents = 0
        processes.start(
            "server",
            *("shardlyn_cli", "serve", "--port", "0"),
            data_dir=str(processes.folder / "data"),
            admin_email=_EMAIL,
            admin_password=self.password,
            heartbeat_interval="5",
        )
        processes.wait_until("the control plane", lambda: "http://" in processes.log("server"))
        self.url = "http://" + processes.log("server").partition("http://")[2].split()[0]
        self.client = Client(self.url, retries=0)
        processes.wait_until("the control plane", self._log_in)
        self.client = Client(self.url, self.client.api_tokens.create("demo-admin", full_access=True).token)
        self.organization_id = self.client.organizations.resolve().id

    def _log_in(self) -> bool:
        try:
            self.client = self.client.with_token(self.client.auth.login(_EMAIL, self.password).access_token)
        except TransportError:
            return False
        return True

    def _start_agent(self, name: str, **settings: str) -> None:
        self._agents += 1
        auth_file = str(self.processes.folder / f"{name}.json")
        self.processes.start(name, "shardlyn_agent", agent_server_url=self.url, agent_auth_file=auth_file, **settings)

    def _show_fleet(self) -> None:
        nodes = self.client.nodes
        self.processes.wait_until("the agents", lambda: len(list(nodes.list(status="healthy"))) == self._agents)
        output.print_table(sorted(nodes.list(), key=lambda node: node.name), _COLUMNS)

    def enrol_agents(self, count: int) -> None:
        _step(f"2. One token that holds only nodes.create enrols {count} agent process(es)")
        tokens, place = self.client.api_tokens, self.organization_id
        maker = self.client.users.create("maker@example.com", password := secrets.token_urlsafe(12))
        self.client.members.create(place, maker.id, role="admin")
        as_maker = self.client.with_token(self.client.auth.login(maker.email, password).access_token)
        fleet = as_maker.api_tokens.create(
            "workers", scopes=["nodes.create"], owner="organization", organization_id=place, labels={"fleet": "workers"}
        )
        click.echo(f"{maker.email} makes the token, for the organization.")
        for number in range(count):
            if number == count - 1:
                self.processes.wait_until("the agents", lambda: tokens.get(fleet.id).uses == count - 1)
                self.client.users.delete(maker.id)
                click.echo(f"{maker.email} leaves, and their account is deleted. Then worker-{number} boots.")
            self._start_agent(f"worker-{number}", agent_token=fleet.token, agent_name=f"worker-{number}")
        self._show_fleet()
        click.echo(f"Each has a credential of its own. The token is still {tokens.get(fleet.id).status}.")

        _step("3. A read-only token is refused")
        reader = tokens.create("read-only", scopes=["nodes.read"], organization_id=place)
        try:
            self.client.agents.register(reader.token, "intruder")
        except ForbiddenError as refusal:
            click.echo(f"{refusal.status} {refusal}")
        else:
            raise click.ClickException("a read-only token enrolled a machine")

    def declare_nodes(self, count: int) -> None:
        _step(f"4. pulumi up declares {count} more, and agents start from its outputs")
        for name, auth_file in self._pulumi_up(find_pulumi(), count).items():
            (self.processes.folder / f"{name}.json").write_text(auth_file)
            self._start_agent(name)
        _step("5. The fleet")
        self._show_fleet()

    def _pulumi_up(self, engine: Path, count: int) -> dict[str, str]:
        import pulumi
        from pulumi import automation

        from pulumi_shardlyn import Fleet

        def program() -> None:
            fleet = Fleet("web", organization_id=self.organization_id, count=count)
            pulumi.export("auth_files", {name: node.auth_file for name, node in fleet.nodes.items()})

        state = self.processes.folder / "pulumi"
        state.mkdir()
        scopes = ["nodes.create", "nodes.read", "nodes.update", "nodes.delete", "tokens.create", "tokens.read"]
        manager = self.client.api_tokens.create("pulumi", scopes=scopes, organization_id=self.organization_id)
        os.environ.update(engine_environment(engine) | OFFLINE)
        environment = {
            "PULUMI_HOME": str(state / "home"),
            "PULUMI_BACKEND_URL": f"file://{state}",
            "PULUMI_CONFIG_PASSPHRASE": secrets.token_hex(),
            "SHARDLYN_URL": self.url,
            "SHARDLYN_TOKEN": manager.token,
        }
        project = automation.ProjectSettings("demo", "python")
        options = automation.LocalWorkspaceOptions(work_dir=str(state), env_vars=environment, project_settings=project)
        try:
            stack = automation.create_stack("demo", "demo", program, opts=options)
            result = stack.up(on_output=lambda line: click.echo(f"  {line}".rstrip()), suppress_progress=True)
        except automation.CommandError as error:
            raise ShardlynError(f"pulumi up failed: {str(error).strip()[-500:]}") from None
        return dict(result.outputs["auth_files"].value)


def run_demo(agents: int, *, with_pulumi: bool, keep: bool) -> None:
    # The user's own settings must not point the demo at a real control plane, database or stack.
    for name in [name for name in os.environ if name.startswith(("SHARDLYN_", "PULUMI_"))]:
        del os.environ[name]
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # A background job starts with SIGINT ignored.
        signal.signal(ending, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="shardlyn-demo-") as folder, _Processes(Path(folder)) as processes:
        click.secho("1. A control plane starts", bold=True)
        demo = _Demo(processes)
        click.echo(f"{demo.url}, on SQLite in a temporary folder")
        demo.enrol_agents(agents)
        try:
            if with_pulumi:
                demo.declare_nodes(agents)
        except NoEngineError as error:
            click.echo(output.printable(f"Left out `pulumi up`, because {error}."))
        if keep:
            _step("It is yours to explore; Ctrl-C stops it")
            click.echo(
                f"Console   {demo.url}/\nAPI docs  {demo.url}/docs\nEmail     {_EMAIL}\nPassword  {demo.password}"
            )
            click.echo(f"CLI       shardlyn login --url {demo.url} --email {_EMAIL}")
            with suppress(KeyboardInterrupt):
                while True:
                    time.sleep(3600)
    click.echo("\nStopped everything, and removed the temporary folder.")
