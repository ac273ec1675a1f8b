"""What the demo does, step by step."""

import os
import secrets
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from shardlyn import Client, ForbiddenError, NotFoundError, ShardlynError, TransportError, types
from shardlyn.human import format_relative
from shardlyn_cli import output
from shardlyn_cli.demo.processes import Processes
from shardlyn_cli.pulumi_engine import OFFLINE, NoEngineError, engine_environment, find_pulumi

_EMAIL = "admin@example.com"
_RUNNER = shlex.join([sys.executable, "-I", str(Path(__file__).with_name("runner.py"))])
_GOOD = {"command": ["sh", "-c", 'test -n "$API_KEY"']}
_BAD = {"command": ["sh", "-c", "exit 1"]}
_STACK_SCOPES = [
    f"{noun}.{verb}"
    for noun in ("nodes", "tokens", "credentials", "instance_sets")
    for verb in ("create", "read", "update", "delete")
]
_COLUMNS: output.Columns = {
    "NAME": lambda n: n.name,
    "STATUS": lambda n: n.status,
    "CPUS": lambda n: n.resources.cpu_cores,
    "MEMORY": lambda n: f"{n.resources.memory_mb} MB",
    "LAST SEEN": lambda n: format_relative(n.last_seen_at),
    "GROUPS": lambda n: n.groups,
    "LABELS": lambda n: n.labels | n.token_labels,
}


def _step(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


class _Demo:
    def __init__(self, processes: Processes) -> None:
        self.processes = processes
        self.password = secrets.token_urlsafe(12)
        self._agents = 0
        processes.start(
            "server",
            *("shardlyn_cli", "serve", "--port", "0"),
            data_dir=str(processes.folder / "data"),
            admin_email=_EMAIL,
            admin_password=self.password,
            heartbeat_interval="2",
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
        settings |= {"agent_server_url": self.url, "agent_auth_file": auth_file, "agent_runner": _RUNNER}
        self.processes.start(name, "shardlyn_agent", "--await-restore", **settings)

    def _show_fleet(self) -> None:
        nodes = self.client.nodes
        self.processes.wait_until("the agents", lambda: len(list(nodes.list(status="healthy"))) == self._agents)
        output.print_table(sorted(nodes.list(), key=lambda node: node.name), _COLUMNS)

    def enrol_agents(self, count: int) -> None:
        _step(f"2. One token that holds only nodes.create enrols {count} agent process(es)")
        tokens = self.client.api_tokens
        organization_id = self.organization_id
        maker = self.client.users.create("maker@example.com", password := secrets.token_urlsafe(12))
        self.client.members.create(organization_id, maker.id, role="admin")
        as_maker = self.client.with_token(self.client.auth.login(maker.email, password).access_token)
        fleet = as_maker.api_tokens.create(
            "workers",
            scopes=["nodes.create"],
            owner="organization",
            organization_id=organization_id,
            labels={"fleet": "workers"},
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
        reader = tokens.create("read-only", scopes=["nodes.read"], organization_id=organization_id)
        try:
            self.client.agents.register(reader.token, "intruder")
        except ForbiddenError as refusal:
            click.echo(f"{refusal.status} {refusal}")
        else:
            raise click.ClickException("a read-only token enrolled a machine")

    def undo_a_mistake(self) -> None:
        _step("4. A script deletes the fleet by mistake, and one command brings it back")
        scopes = ["nodes.read", "nodes.delete"]
        script = self.client.api_tokens.create("clean-up", scopes=scopes, organization_id=self.organization_id)
        nodes = self.client.with_token(script.token).nodes
        deleted = nodes.delete_batch([node.id for node in nodes.list()])
        click.echo(f"It deleted {deleted.count} node(s), and {len(list(nodes.list()))} are left.")
        undone = self.client.undo(token_id=script.id, since=script.created_at).undone
        click.echo(f"`shardlyn undo --token clean-up` reverses {sum(item.count for item in undone)} change(s).")
        self._show_fleet()

    def run_a_stack(self, count: int) -> None:
        _step(f"5. pulumi up declares {count} more in the group staging, with a credential and a workload for them")
        engine = find_pulumi()
        confined = self.client.api_tokens.create(
            "staging-ci", scopes=_STACK_SCOPES, groups=["staging"], organization_id=self.organization_id
        )
        outputs = self._pulumi_up(engine, confined.token, count)
        for name, auth_file in outputs["auth_files"].items():
            (self.processes.folder / f"{name}.json").write_text(auth_file)
            self._start_agent(name)
        _step("6. The fleet")
        self._show_fleet()
        _step("7. A machine that joins with the leaked token gets no work until it is approved")
        self._start_agent("latecomer", agent_token=outputs["join_token"], agent_name="latecomer")
        self._show_set(lambda nodes: (nodes.running, nodes.withheld) == (count, 1))
        click.echo("Someone approves it.")
        self.client.nodes.approve(next(self.client.nodes.list(name="latecomer")).id)
        self._show_set(lambda nodes: nodes.running == count + 1)
        self._take_a_change_back()
        self._stay_in_staging(self.client.with_token(confined.token))

    def _set(self) -> types.InstanceSet:
        return next(self.client.instance_sets.list(name="app"))

    def _show_set(self, is_ready: Callable[[types.SetCounts], bool]) -> None:
        self.processes.wait_until("the workload", lambda: is_ready(self._set().nodes))
        columns: output.Columns = {
            "NODE": lambda n: n.node_name,
            "WORKLOAD": lambda n: n.state,
            "REVISION": lambda n: n.revision,
            "MESSAGE": lambda n: n.message,
        }
        output.print_table(self.client.instance_sets.nodes(self._set().id), columns)

    def _take_a_change_back(self) -> None:
        _step("8. A bad change goes to a share of them, and is taken back")
        sets = self.client.instance_sets
        staged = sets.update(self._set().id, spec=_BAD, rollout_percent=10)
        while not staged.nodes.due and staged.rollout_percent < 90:  # A tenth of so few is often none.
            staged = sets.update(staged.id, rollout_percent=staged.rollout_percent + 10)
        click.echo(f"At {staged.rollout_percent}%:")
        self._show_set(lambda nodes: nodes.failed == nodes.due)
        sets.update(staged.id, rollout_percent=0)
        click.echo("At 0%:")
        self._show_set(lambda nodes: nodes.running == nodes.reached)

    def _stay_in_staging(self, confined: Client) -> None:
        _step("9. The token that ran Pulumi is confined to staging")
        click.echo(f"It sees {len(list(confined.nodes.list()))} of the {self._agents} nodes.")
        try:
            confined.nodes.delete(next(self.client.nodes.list(name="worker-0")).id)
        except NotFoundError as refusal:
            click.echo(f"Deleting worker-0: {refusal.status} {refusal}")
        else:
            raise click.ClickException("a confined token deleted a node outside its groups")

    def _pulumi_up(self, engine: Path, token: str, count: int) -> dict[str, Any]:
        import pulumi
        from pulumi import automation

        from pulumi_shardlyn import Credential, Fleet, InstanceSet

        def program() -> None:
            fleet = Fleet("web", count=count, groups=["staging"], approved=True)
            key = Credential("API_KEY", value=secrets.token_hex())
            InstanceSet("app", groups=["staging"], spec=_GOOD, credential_ids=[key.id])
            pulumi.export("join_token", fleet.token.token)
            pulumi.export("auth_files", {name: node.auth_file for name, node in fleet.nodes.items()})

        state = self.processes.folder / "pulumi"
        state.mkdir()
        os.environ.update(engine_environment(engine) | OFFLINE)
        environment = {
            "PULUMI_HOME": str(state / "home"),
            "PULUMI_BACKEND_URL": f"file://{state}",
            "PULUMI_CONFIG_PASSPHRASE": secrets.token_hex(),
            "SHARDLYN_URL": self.url,
            "SHARDLYN_TOKEN": token,
        }
        project = automation.ProjectSettings("demo", "python")
        options = automation.LocalWorkspaceOptions(work_dir=str(state), env_vars=environment, project_settings=project)
        try:
            stack = automation.create_stack("demo", "demo", program, opts=options)
            result = stack.up(on_output=lambda line: click.echo(f"  {line}".rstrip()), suppress_progress=True)
        except automation.CommandError as error:
            raise ShardlynError(f"pulumi up failed: {str(error).strip()[-500:]}") from None
        return {name: each.value for name, each in result.outputs.items()}


def run_demo(agents: int, *, with_pulumi: bool, keep: bool) -> None:
    # The user's own settings must not point the demo at a real control plane, database or stack.
    for name in [name for name in os.environ if name.startswith(("SHARDLYN_", "PULUMI_"))]:
        del os.environ[name]
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # A background job starts with SIGINT ignored.
        signal.signal(ending, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="shardlyn-demo-") as folder, Processes(Path(folder)) as processes:
        click.secho("1. A control plane starts", bold=True)
        demo = _Demo(processes)
        click.echo(f"{demo.url}, on SQLite in a temporary folder")
        demo.enrol_agents(agents)
        demo.undo_a_mistake()
        try:
            if with_pulumi:
                demo.run_a_stack(agents)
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
