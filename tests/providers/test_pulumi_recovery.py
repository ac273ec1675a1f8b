"""On the real engine: what the state holds works, and a stack is never stuck."""

import subprocess
import threading
from datetime import UTC, datetime

from shardlyn_cli.pulumi_engine import find_pulumi
from tests.providers.common import alive, ids
from tests.support.boot import boot
from tests.support.markdown import blocks
from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.pulumi import Project, management_token
from tests.support.shell import shell_of
from tests.support.tools import ROOT
from tests.support.waiting import eventually

TOKEN = 'token = ApiToken("fleet", scopes=["nodes.create"])\n'


def test_a_demoted_owners_token_is_not_no_change_and_a_transfer_keeps_its_secret(tmp_path, plane, owner):
    def declare(more=""):
        token = f'ApiToken("t", scopes=["nodes.create"], organization_id=ORGANIZATION, {more})'
        return project.write(f'pulumi.export("token", {token}.token)')

    maker = owner.add_member("admin")
    project = Project(tmp_path, maker)
    declare().up()
    secret = project.secrets()["token"]
    owner.set_role(maker, "member")
    project.variables["SHARDLYN_TOKEN"] = management_token(owner)
    assert project.steps("--refresh") == {"ApiToken t": "replace"}
    declare('owner="organization"').up("--refresh")
    assert (project.secrets()["token"], plane.register(secret).status_code) == (secret, 200)


def test_shared_user_data_enrols_with_an_unbound_token_and_with_the_readmes(project, owner, tmp_path):
    readme = blocks(ROOT / "README.md", "python")[0]
    unbound = 'unbound = ApiToken("unbound", scopes=["nodes.create"])'
    exports = 'pulumi.export("shared", [cloud_init(each, version=2) for each in (token, unbound)])'
    project.write(f"{readme}\n{unbound}\n{exports}").up()
    for number, user_data in enumerate(project.outputs()["shared"]):
        boot(user_data, tmp_path / f"machine-{number}")
    assert len(owner.nodes(status="healthy")) == 2


def test_declared_nodes_are_approved_and_can_be_waited_for(project, plane, owner):
    def declare(timeout):
        return project.write(f"""
            fleet = Fleet("web", count=1, approved=True, token_options=dict(require_approval=True))
            NodePool("pool", token=fleet.token, hostnames=["p"], approved=True)
            pulumi.export("own", fleet.nodes["web-0"].auth_token)
            if {timeout}:
                HealthyNodes("up", node_ids=[fleet.nodes["web-0"].id], timeout={timeout})
        """)

    declare(0).up()
    assert [node.status for node in owner.nodes()] == ["pending", "pending"]
    assert "after 1 seconds, node 'web-0' is pending" in declare(1).up(fails=True)
    secret, waiting = project.secrets()["own"], threading.Thread(target=declare(120).up)
    waiting.start()
    eventually(lambda: alive(plane, secret) and not waiting.is_alive(), timeout=120)
    assert "shardlyn:HealthyNodes::up" in project.run("stack", "export")


def test_the_up_after_a_killed_one_reclaims_what_was_never_saved(tmp_path, plane, owner):
    def declare(hosts, more=""):
        return project.write(f"""
            {TOKEN}
            pool = NodePool("pool", token=token, hostnames={hosts!r})
            for host in {hosts!r}:
                pulumi.export(host, pool.auth_file(host))
            {more}
        """)

    with Proxy(plane) as proxy:
        project = Project(tmp_path, owner, proxy.url)
        declare(["a"]).up()
        first, node = project.secrets()["a"], 'pulumi.export("n", Node("n", token=token).auth_file)'
        proxy.fault = lambda method, path: DROP_REPLY if "/register" in path else None
        declare(["a", "b", "c"], node)
        command = [find_pulumi(), "up", "--yes", "--skip-preview", "--non-interactive"]
        up = subprocess.Popen(command, cwd=project.folder, env=project.variables, start_new_session=True)
        eventually(lambda: len(owner.nodes()) == 4, timeout=120)
        # The engine gives each of its children a process group, so the session finds them.
        subprocess.run(["pkill", "-KILL", "--session", str(up.pid)], check=True)
        up.wait()
        proxy.fault = lambda method, path: None

        project.run("cancel", "--yes")
        declare(["a", "b"], node).up()
    assert (sorted(ids(owner)), project.secrets()["a"]) == (["a", "b", "n"], first)
    assert alive(plane, *project.secrets().values())


def test_nodes_move_into_a_fleet_and_a_pool_with_no_machine_lost(project, plane, owner):
    project.write(TOKEN + 'for host in "abc":\n    Machine(host, Node(host, token=token).user_data)').up()
    before, secrets = ids(owner), project.secrets()
    project.write(f"""
        {TOKEN}
        fleet = Fleet("web", hosts=["a"], adopt=True)
        Machine("a", fleet.nodes["a"].user_data)
        NodePool("pool", token=token, hostnames=["b", "c"], adopt=True)
    """).up()
    assert (ids(owner), project.secrets()["a"], alive(plane, *secrets.values())) == (before, secrets["a"], True)
    project.destroy()
    assert owner.nodes() == []


def test_renaming_a_fleet_and_growing_a_pool_preview_no_new_user_data(project, plane, owner):
    def declare(fleet, hosts):
        return project.write(f"""
            fleet = {fleet}
            Machine("own", next(iter(fleet.nodes.values())).user_data)
            pool = NodePool("pool", token=fleet.token, hostnames={hosts!r})
            for host in {hosts!r}:
                Machine(host, cloud_init(node=pool.auth_file(host)))
        """)

    declare('Fleet("web", count=1)', ["p"]).up()
    before = project.secrets()
    steps = declare('Fleet("front", Options(aliases=[pulumi.Alias("web")]), count=1)', ["p", "q"]).steps()
    assert ({name: step for name, step in steps.items() if step != "update"}) == {"Machine q": "create"}
    assert [name for name in steps if name.startswith("Machine")] == ["Machine q"]
    project.up()
    assert (project.secrets().items() > before.items(), sorted(ids(owner))) == (True, ["front-0", "p", "q"])
    assert alive(plane, *project.secrets().values())


def test_a_refresh_keeps_the_declared_inputs(project, owner):
    project.write("""
        options = Options(replace_on_changes=["*"])
        token = ApiToken("fleet", options, scopes=["nodes.read", "nodes.create"], allowed_cidrs=["127.0.0.1"])
        Node("a", options, token=token)
        Node("b", Options(replace_on_changes=["labels", "token"]), token=token, annotations=dict(note="x"))
    """).up()
    owner.api.nodes.update(ids(owner)["b"], annotations={})
    project.run("refresh", "--yes", "--skip-preview")
    assert project.steps() == {"Node b": "update"}


def test_real_agents_survive_a_destroy_that_is_undone(own_server, agents, tmp_path):
    server = own_server(heartbeat_interval=0.2).start()
    owner = server.new_tenant()
    project = Project(tmp_path, owner).write("""
        token = ApiToken("fleet", scopes=["nodes.create"], organization_id=ORGANIZATION, revoke_nodes_on_destroy=True)
        node = Node("db", token=token.token)
        pool = NodePool("pool", token=token.token, hostnames=["web"])
        pulumi.export("token", token.token)
        pulumi.export("auth_files", dict(db=node.auth_file, web=pool.auth_file("web")))
    """)
    project.up()
    outputs = project.outputs()
    machines = [agents(server.url, name) for name in ("db", "web")]
    for agent in machines:
        agent.auth_file.write_text(outputs["auth_files"][agent.settings["name"]])
    machines.append(agents(server.url, "autoscaled", token=outputs["token"]))
    for agent in machines:
        agent.start("--await-restore")
    eventually(lambda: len(owner.nodes(status="healthy")) == 3)
    before, ci = {node.id: node.managers for node in owner.nodes()}, owner.events("token.create")[0].token_id
    since = datetime.now(UTC)

    project.destroy()
    eventually(lambda: all("asks again" in agent.log() for agent in machines))
    printed = shell_of(owner)("undo", "--token", ci, "--since", since.isoformat(), "--yes").stdout
    undone_at = datetime.now(UTC)
    assert "a revocation is final" in printed
    eventually(lambda: [node.last_seen_at > undone_at for node in owner.nodes()] == [True] * 3)
    assert {node.id: node.managers for node in owner.nodes()} == before
