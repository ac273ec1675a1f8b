"""The native provider, under the real engine and the real YAML host."""

import json
import shutil
import signal
import subprocess
from contextlib import suppress

import psutil

from pulumi_resource_shardlyn.install import install_launcher
from pulumi_resource_shardlyn.schema import package_schema
from shardlyn_cli.pulumi_engine import find_pulumi
from tests.providers.common import alive, fleet_tokens, ids
from tests.support import tools
from tests.support.boot import boot
from tests.support.platforms import ROLE
from tests.support.pulumi import management_token
from tests.support.server import secrets_in
from tests.support.waiting import eventually


def declared(kind, options=None, **properties):
    return {"type": f"shardlyn:{kind}", "properties": properties, "options": options or {}}


def invoke(function, result, **arguments):
    return {"fn::invoke": {"function": f"shardlyn:{function}", "arguments": arguments, "return": result}}


def test_up_an_empty_refresh_a_rename_an_import_and_destroy(project, plane, owner):
    def write(name, **more):
        resources = {
            "web": declared("Fleet", count=2, labels={"env": "prod"}, tokenOptions={"maxUses": 5}, userDataVersion=2),
            "solo": declared("Node", name=name, token="${web.token}"),
        }
        outputs = {"own": '${web.nodeUserData["web-0"]}', "shared": "${web.userData}"}
        outputs |= {"found": invoke("getNode", "id", name="by-hand"), "home": invoke("getOrganization", "id")}
        return project.write_yaml(
            resources | more, outputs=outputs | {"all": invoke("getNodes", "ids", status="healthy")}
        )

    by_hand = owner.enrol(name="by-hand", labels={"made": "by hand"})
    plane.beat(by_hand.auth_token)
    write("solo").up()
    outputs, (_, token) = project.outputs(), fleet_tokens(owner)
    assert (token.owner, token.max_uses, token.labels) == ("organization", 5, {"fleet": "web"})
    assert (outputs["found"], outputs["home"]) == (by_hand.agent_id, owner.organization_id)
    assert (outputs["all"], alive(plane, *secrets_in(outputs["own"]))) == ({"by-hand": by_hand.agent_id}, True)
    project.up("--refresh", "--expect-no-changes")

    assert write("renamed").steps() == {"Node solo": "update"}
    assert 'name: "solo" => "renamed"' in " ".join(project.up().split())
    code = project.run("import", "--yes", "--protect=false", "shardlyn:index:Node", "old", by_hand.agent_id)
    assert "made: by hand" in code
    assert write("renamed", old=declared("Node", name="by-hand", labels={"made": "by hand"})).steps() == {
        "Node old": "update"
    }
    assert owner.api.nodes.get(by_hand.agent_id).managers == []
    assert "this adopts node 'by-hand'" in project.run("preview")
    project.up()
    assert len(owner.api.nodes.get(by_hand.agent_id).managers) == 1
    assert "no node has that id" in project.run("import", "--yes", "shardlyn:index:Node", "x", token.id, fails=True)

    assert secrets_in(project.printed + project.stored()) == []
    project.destroy()
    assert (owner.nodes(), owner.shown(token).status) == ([], "revoked")


def test_two_explicit_providers_manage_two_servers_and_share_no_credential(project, plane, owner, staging):
    def write(**there):
        resources = {
            "here": {"type": "pulumi:providers:shardlyn", "properties": {"url": plane.url}},
            "there": {"type": "pulumi:providers:shardlyn", "properties": {"url": staging.server.url, **there}},
        }
        fleets = {f"{name}-web": declared("Fleet", {"providers": [f"${{{name}}}"]}, count=1) for name in resources}
        return project.write_yaml(resources | fleets)

    project.variables["SHARDLYN_ORGANIZATION_ID"] = owner.organization_id
    assert "no management credential" in write().up(fails=True)
    write(token=management_token(staging)).up()
    assert (list(ids(owner)), list(before := ids(staging))) == (["here-web-0"], ["there-web-0"])
    write(token=management_token(staging)).up("--refresh")
    assert (ids(staging), secrets_in(project.stored())) == (before, [])


def test_a_stack_moves_from_the_dynamic_provider_with_no_replacement(project, plane, owner):
    project.write("""
        fleet = Fleet("web", count=1, labels=dict(a="b"), user_data_version=2)
        pool = NodePool("pool", token=fleet.token, hostnames=["p"])
        pulumi.export("shared", fleet.user_data)
        pulumi.export("own", fleet.nodes["web-0"].user_data)
        pulumi.export("pooled", pool.auth_file("p"))
    """).up()
    before, nodes = project.outputs(), ids(owner)
    resources = {"web": declared("Fleet", count=1, labels={"a": "b"}, userDataVersion=2)}
    resources["pool"] = declared("NodePool", token="${web.token}", hostnames=["p"])
    outputs = {"shared": "${web.userData}", "own": '${web.nodeUserData["web-0"]}', "pooled": '${pool.authFiles["p"]}'}
    steps = project.write_yaml(resources, outputs=outputs).steps()
    assert {step for name, step in steps.items() if not name.startswith("SteadySecret")} == {"update"}
    project.up()
    assert (project.outputs(), ids(owner), len(fleet_tokens(owner))) == (before, nodes, 1)
    project.up("--refresh", "--expect-no-changes")
    assert ('"type": "pulumi-python' in project.run("stack", "export"), secrets_in(project.stored())) == (False, [])


def test_a_keyless_fleet_and_mistakes(project, owner, issuer, platforms, tmp_path):
    trust = {"issuer": issuer.url, "claims": {"sub": [ROLE]}, "machineClaim": "sub", "audience": "fleet"}
    project.write_yaml(
        {"web": declared("Fleet", trust=trust, identity="aws")}, outputs={"data": "${web.userData}"}
    ).up()
    boot(project.outputs()["data"], tmp_path / "machine", platforms.variables)
    assert owner.nodes()[0].identity.machine == ROLE
    mistakes = {"a": declared("Fleet", count=1, hosts=["a"]), "b": declared("ApiToken", scopes=["nodes.creat"])}
    for name, said in {"a": "give count or hosts, not both", "b": "invalid scope: nodes.creat"}.items():
        printed = project.write_yaml({name: mistakes[name]}).run("preview", fails=True)
        assert (said in printed, "Traceback" in printed) == (True, False)


def test_a_forced_replacement_names_the_option_it_needs_and_the_plugin_ends_with_the_engine(project, plane, owner):
    resources = {"t": declared("ApiToken", scopes=["nodes.create"]), "a": declared("Node", token="${t.token}")}
    project.write_yaml(resources, outputs={"own": "${a.authToken}"}).up()
    assert alive(plane, secret := project.secrets()["own"])
    refused = project.up("--replace", "urn:pulumi:dev::test::shardlyn:index:Node::a", fails=True)
    assert ("deleteBeforeReplace" in refused, alive(plane, secret)) == (True, True)

    project.write_yaml(
        resources | {"b": declared("Node", token="${t.token}"), "up": declared("HealthyNodes", nodeIds=["${b.id}"])}
    )
    command = [find_pulumi(), "up", "--yes", "--skip-preview"]
    engine = subprocess.Popen(command, cwd=project.folder, env=project.variables, stdout=subprocess.DEVNULL)
    eventually(lambda: "b" in ids(owner))
    children = psutil.Process(engine.pid).children(recursive=True)
    plugins = [
        each for each in children if "shardlyn" in " ".join(each.cmdline()[1:]) and "python" in each.cmdline()[0]
    ]
    engine.send_signal(signal.SIGKILL)
    engine.wait()
    eventually(lambda: plugins and all(not each.is_running() or each.status() == "zombie" for each in plugins))
    for each in children:
        with suppress(psutil.NoSuchProcess):
            each.kill()


RUN_INLINE = """
const { LocalWorkspace } = require("@pulumi/pulumi/automation");
const program = async () => ({ ...require("./out/index.js") });
LocalWorkspace.selectStack({ stackName: "dev", projectName: "test", program }).then((stack) => stack.up());
"""


def test_the_typescript_example_compiles_strictly_and_its_agents_start(project, plane, owner, agents, tmp_path):
    folder, modules = shutil.copytree(tools.ROOT / "examples/typescript", tmp_path / "typescript"), tools.node_modules()
    subprocess.run(
        [tools.sdk_generator(), "nodejs", folder / "sdk"], input=json.dumps(package_schema()).encode(), check=True
    )
    (folder / "node_modules/@shardlyn").mkdir(parents=True)
    for name in ("@pulumi", "@types"):
        (folder / "node_modules" / name).symlink_to(modules / name)
    (folder / "node_modules/@shardlyn/pulumi").symlink_to(folder / "out/sdk")
    (folder / "wrong.ts").write_text('import * as s from "@shardlyn/pulumi";\nnew s.NodePool("p", { token: "t" });\n')
    options = json.loads((folder / "tsconfig.json").read_text())["compilerOptions"]
    options |= {"outDir": "out", "paths": {"@shardlyn/pulumi": ["./sdk/index.ts"]}}
    (folder / "tsconfig.json").write_text(json.dumps({"compilerOptions": options, "files": ["index.ts", "wrong.ts"]}))
    compiled = subprocess.run(
        ["node", modules / "typescript/bin/tsc", "--strict"], cwd=folder, capture_output=True, text=True
    )
    assert [line.partition("(")[0] for line in compiled.stdout.splitlines() if "error" in line] == ["wrong.ts"]
    shutil.copy(folder / "sdk/package.json", folder / "out/sdk")

    install_launcher(tmp_path / "home")
    done = subprocess.run(["node", "-e", RUN_INLINE], cwd=folder, env=project.variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, auth_file in project.outputs()["authFiles"].items():
        (agent := agents(plane.url, name)).auth_file.write_text(auth_file)
        assert agent.run("--once").returncode == 0
    assert sorted(node.name for node in owner.nodes(status="healthy")) == ["web-0", "web-1", "web-2"]


def test_a_fleet_adopts_the_stacks_own_node_with_its_credential(project, plane, owner):
    token = declared("ApiToken", scopes=["nodes.create"])
    project.write_yaml({"t": token, "a": declared("Node", token="${t.token}")}, outputs={"file": "${a.authFile}"}).up()
    before = project.outputs()["file"]
    fleet = declared("Fleet", hosts=["a", "b"], adopt=True)
    project.write_yaml({"web": fleet}, outputs={"file": '${web.authFiles["a"]}'}).up()
    assert (project.outputs()["file"], alive(plane, *secrets_in(before)), len(owner.nodes())) == (before, True, 2)
