"""What only Terraform's way of planning, and of installing a provider, could get wrong."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading

import pytest

from tests.providers.common import alive, ids
from tests.support import tools
from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.releases import only_release
from tests.support.terraform import RELEASED_SOURCE, Configuration, node, token
from tests.support.waiting import eventually


def pool(hostnames, settings=""):
    settings += "\n token = shardlyn_api_token.fleet.token"
    return f'resource "shardlyn_node_pool" "pool" {{\n hostnames = {hostnames}\n {settings}\n}}\n'


def words(printed):
    return " ".join(printed.split())


def test_an_organization_that_is_not_known_yet_replaces_no_node(terraform, owner):
    borrowed = "organization_id = shardlyn_api_token.fleet.organization_id"
    terraform.write(token("organization_id = ORGANIZATION") + node("a", borrowed) + pool('["p"]', borrowed)).apply()
    before = ids(owner)
    owner.api.api_tokens.revoke(terraform.state("api_token", "fleet")["id"])
    # Left out, the organization is the provider's to choose, so it is unknown until the token has been replaced.
    terraform.write(token('owner = "organization"') + node("a", borrowed) + pool('["p"]', borrowed))
    assert terraform.apply() == {"api_token.fleet": "replace"}
    assert ids(owner) == before


def test_an_organization_from_a_module_that_waits_replaces_no_node(terraform, owner):
    (terraform.folder / "fleet").mkdir()
    look_up = 'data "shardlyn_organization" "this" {}\n'
    inside = token() + node("a", "organization_id = data.shardlyn_organization.this.id")
    (terraform.folder / "fleet/main.tf").write_text(terraform.header + look_up + inside)
    module = 'module "fleet" {\n source = "./fleet"\n depends_on = [terraform_data.first]\n}\n'
    terraform.write(module + 'resource "terraform_data" "first" { input = 1 }').run("get")
    terraform.apply()
    before = ids(owner)
    terraform.write(module + 'resource "terraform_data" "first" { input = 2 }')
    assert "replace" not in terraform.apply().values()
    assert ids(owner) == before


def test_user_data_that_waits_for_the_apply_is_what_the_next_plan_expects(terraform, owner, issuer):
    def declare(label):
        trust = f'trust_issuer = "{issuer.url}"\n trust_claims = {{ sub = "a" }}\n trust_audience = "our-own"'
        keyless = token(trust).replace('"fleet" {', '"keyless" {')
        later = f'resource "terraform_data" "later" {{ input = "{label}" }}\n'
        proofs = {
            "unbound": "token = shardlyn_api_token.fleet.token",
            "keyless": 'token_id = shardlyn_api_token.keyless.id\n identity = "env:JWT"',
        }
        sources = "".join(
            f'data "shardlyn_cloud_init" "{name}" {{\n {proof}\n user_data_version = 2\n'
            " labels = { l = terraform_data.later.output }\n}\n"
            f'resource "terraform_data" "{name}" {{ triggers_replace = data.shardlyn_cloud_init.{name}.user_data }}\n'
            for name, proof in proofs.items()
        )
        return terraform.write(token() + keyless + later + sources)

    declare("1").apply()
    declare("2").apply()
    assert owner.organization_id in terraform.state("cloud_init", "unbound")["user_data"]
    assert "our-own" in terraform.state("cloud_init", "keyless")["user_data"]
    assert terraform.plan() == {}


def test_the_apply_after_a_killed_one_needs_no_advice(tmp_path, plane, owner):
    def declare(hosts):
        siblings = node("${each.key}", f"for_each = toset({json.dumps(hosts)})", "siblings")
        return terraform.write(token() + siblings + pool(json.dumps([f"pooled-{host}" for host in hosts])))

    with Proxy(plane) as proxy:
        terraform = Configuration(tmp_path, owner, proxy.url)
        declare(["a"]).apply()
        first = terraform.state("node", "siblings")["auth_token"]
        proxy.fault = lambda method, path: DROP_REPLY if "/register" in path else None
        applying = declare(["a", "b"]).start("apply", "-auto-approve")
        eventually(lambda: len(owner.nodes()) == 4)
        os.killpg(applying.pid, signal.SIGKILL)
        applying.communicate()
        proxy.fault = lambda method, path: None
        terraform.run("apply", "-auto-approve")
    pooled = json.loads(terraform.state("node_pool", "pool")["auth_tokens_json"])
    assert alive(plane, first, *pooled.values())
    assert [found.provisional for found in owner.nodes()] == [False] * 4


@only_release("0.1.0")
def test_an_older_provider_is_not_given_todays_state(released, tmp_path, owner):
    terraform = Configuration(tmp_path, owner, source=RELEASED_SOURCE)
    terraform.write(token()).apply()
    terraform.variables["PYTHONPATH"] = released.path
    assert "newer provider version" in terraform.write(token(name="renamed")).run("plan", fails=True)


def test_a_plan_that_replaces_a_node_says_that_its_machine_is_lost(tmp_path, owner):
    other = owner.api.organizations.create(f"other-{owner.user_id}")
    terraform = Configuration(tmp_path, owner, token=owner.mint(full_access=True).token)
    terraform.write(token() + node("a", "organization_id = ORGANIZATION")).apply()
    planned = terraform.write(token() + node("a", f'organization_id = "{other.id}"')).run("plan")
    assert "this deletes node 'a', so its machine loses its credential" in words(planned)


def test_a_token_is_not_imported_and_destroyed_in_one_plan(terraform):
    terraform.write(token()).apply()
    token_id = terraform.state("api_token", "fleet")["id"]
    importing = f'import {{\n to = shardlyn_api_token.new\n id = "{token_id}"\n}}\n'
    terraform.write(token().replace('"fleet" {', '"new" {') + importing)
    assert "use a moved block in place of the import" in words(terraform.run("plan", fails=True))


def test_defect_11_a_plan_to_destroy_says_what_is_lost_and_a_saved_one_does_that(terraform, plane, owner):
    terraform.write(token("revoke_nodes_on_destroy = true\n organization_id = ORGANIZATION") + pool('["p"]')).apply()
    machine = owner.api.agents.register(terraform.state("api_token", "fleet")["token"], "own")
    planned = words(terraform.run("plan", "-destroy", "-out=saved"))
    assert "destroying token 'fleet' cuts off 1 node(s) that no resource manages, such as 'own'" in planned
    assert "this deletes 1 node(s), such as 'p'" in planned
    terraform.run("apply", "saved")
    assert plane.beat(machine.auth_token).status_code == 401


def test_defect_12_a_pool_over_4_mib_is_planned_by_its_changes_alone(terraform, owner):
    del terraform.variables["TF_LOG"], terraform.variables["TF_LOG_PATH"]
    terraform.write(token() + pool(json.dumps([f"host-{n}-{'x' * 240}" for n in range(1400)]))).apply()
    planned = terraform.write(token() + pool(json.dumps([f"host-{n}-{'x' * 240}" for n in range(1, 1401)]))).run("plan")
    assert set(re.findall(r"host-(\d+)-", planned)) == {"0", "1400"}
    terraform.run("destroy", "-auto-approve")
    assert owner.nodes() == []


def test_a_large_pool_keeps_its_hosts_when_they_are_ignored_and_shows_them_when_they_are_read(terraform, owner):
    hosts = [f"h{number}" for number in range(1001)]
    del terraform.variables["TF_LOG"], terraform.variables["TF_LOG_PATH"]
    terraform.write(token() + pool(json.dumps(hosts[:2]))).apply()
    terraform.write(token() + pool(json.dumps(hosts))).apply()
    assert terraform.state("node_pool", "pool")["hostnames"] is None
    ignored = pool("[]", 'labels = { l = "1" }\n lifecycle { ignore_changes = [hostnames] }')
    assert terraform.write(token() + ignored).apply() == {"node_pool.pool": "update"}
    assert len(owner.nodes(labels={"l": "1"})) == 1001
    terraform.write(token() + ignored + 'output "count" { value = length(shardlyn_node_pool.pool.hostnames) }').apply()
    assert terraform.run("output", "-raw", "count") == "1001"


def test_a_configuration_that_uses_node_ids_json_can_still_show_it(terraform, owner):
    terraform.write(token() + pool('["p"]')).apply()
    terraform.write(token() + pool('["p"]') + 'output "ids" { value = shardlyn_node_pool.pool.node_ids_json }').apply()
    assert json.loads(terraform.run("output", "-raw", "ids")) == ids(owner)


def test_productions_token_is_not_sent_to_staging(terraform, staging):
    with Proxy(staging.server) as proxy:
        terraform.write(f'provider "shardlyn" {{ url = "{proxy.url}" }}\n' + token())
        refused = words(terraform.run("apply", "-auto-approve", fails=True))
    assert "the one in the environment belongs with another address, so it was not sent" in refused


def test_ctrl_c_stops_a_wait_for_healthy_nodes(tmp_path, plane, owner):
    waiting = threading.Event()
    silent = owner.enrol().agent_id
    with Proxy(plane, lambda method, path: waiting.set() if silent in path else None) as proxy:
        terraform = Configuration(tmp_path, owner, proxy.url)
        terraform.write(f'resource "shardlyn_healthy_nodes" "up" {{ node_ids = ["{silent}"] }}')
        applying = terraform.start("apply", "-auto-approve")
        assert waiting.wait(60)
        os.killpg(applying.pid, signal.SIGINT)
        assert "the wait was interrupted" in applying.communicate(timeout=60)[0]


def test_a_jwt_from_a_variable_is_exchanged_before_any_resource_needs_it(terraform, owner, issuer):
    keyless = owner.keyless_token(issuer.trust(), "nodes.read")
    del terraform.variables["SHARDLYN_TOKEN"]
    terraform.variables |= {"SHARDLYN_TOKEN_ID": keyless.id, "SHARDLYN_IDENTITY": "env:JWT"}
    terraform.variables["JWT"] = issuer.sign(keyless.audience)
    terraform.write('resource "shardlyn_healthy_nodes" "later" { node_ids = [] }').plan()
    assert owner.shown(keyless).last_used_at is not None


def test_it_works_with_no_environment_active_or_says_why_not(terraform, tmp_path):
    terraform.variables["PATH"] = os.defpath
    assert shutil.which("terraform-provider-shardlyn", path=os.defpath) is None
    assert terraform.write(token()).plan() == {"api_token.fleet": "create"}
    (tmp_path / "mirror/shardlyn-command").unlink()
    assert "run: shardlyn terraform install" in words(terraform.run("plan", fails=True))


@pytest.mark.parametrize("platform", ["aarch64-apple-darwin", "x86_64-pc-windows-msvc"])
def test_the_dependencies_have_wheels_for(platform):
    command = ["uv", "pip", "compile", "pyproject.toml", "--extra=terraform", "--constraint=requirements.txt"]
    command += [f"--python-platform={platform}", "--python-version=3.11", "--only-binary=:all:"]
    done = subprocess.run(command, cwd=tools.ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_command_line_and_the_providers_import_nothing_that_windows_lacks():
    blocked = "import sys; sys.modules.update(dict.fromkeys(['fcntl', 'resource', 'termios', 'pwd', 'uvloop']))"
    ours = "shardlyn_cli.main, shardlyn_cli.saved_login, terraform_shardlyn.provider, pulumi_shardlyn"
    done = subprocess.run([sys.executable, "-c", f"{blocked}; import {ours}"], capture_output=True, text=True)
    assert done.stderr == ""
