"""The cases of a safe apply that only Terraform has. The rest are in test_safe_apply.py."""

import time

from tests.providers.common import alive, expire_in, fleet_tokens, ids
from tests.support.boot import boot
from tests.support.pulumi import management_token
from tests.support.terraform import USER_DATA, Configuration, node, token


def test_replacing_a_token_under_create_before_destroy_cuts_off_no_node(terraform, plane, owner):
    def enrol():
        return owner.api.agents.register(
            terraform.state("api_token", "fleet")["token"], "host", organization_id=owner.organization_id
        ).auth_token

    settings = "expires_in = 3600\n revoke_nodes_on_destroy = true\n lifecycle { create_before_destroy = true }"
    terraform.write(token(settings)).apply()
    first = enrol()
    expire_in(plane, fleet_tokens(owner)[0].id, -1)
    assert terraform.apply() == {"api_token.fleet": "replace"}
    second = enrol()
    terraform.write(token(settings, "renamed")).run("apply", "-auto-approve", "-replace=shardlyn_api_token.fleet")
    third = enrol()
    assert (len(fleet_tokens(owner)), alive(plane, first, second)) == (3, True)
    terraform.run("destroy", "-auto-approve")
    assert plane.beat(third).status_code == 401


def test_user_data_keeps_its_organization_and_no_replacement_crosses_servers(tmp_path, owner, staging):
    other, home = owner.api.organizations.create(f"other-{owner.user_id}"), owner.organization_id
    terraform = Configuration(tmp_path, owner, token=owner.mint(full_access=True).token)
    own = terraform.variables = terraform.variables | {"SHARDLYN_ORGANIZATION_ID": home}
    terraform.write(token() + node("a") + USER_DATA).run("apply", "-auto-approve")

    terraform.variables = own | {"SHARDLYN_URL": staging.server.url, "SHARDLYN_TOKEN": management_token(staging)}
    refused = terraform.run("apply", "-auto-approve", "-refresh=false", "-replace=shardlyn_api_token.fleet", fails=True)
    assert ("is another" in " ".join(refused.split()), fleet_tokens(staging)) == (True, [])

    terraform.variables = own | {"SHARDLYN_ORGANIZATION_ID": other.id}
    terraform.run("apply", "-auto-approve")
    boot(terraform.state("cloud_init", "shared")["user_data"], tmp_path / "machine")
    assert len(list(owner.api.with_organization(home).nodes.list())) == 2


def test_an_imported_node_with_no_token_is_not_replaced(terraform, plane, owner):
    imported = owner.enrol(name="b")
    terraform.write('resource "shardlyn_node" "b" { name = "b" }').run("import", "shardlyn_node.b", imported.agent_id)
    refused = terraform.run("apply", "-auto-approve", "-replace=shardlyn_node.b", fails=True)
    assert ("Nothing was changed" in " ".join(refused.split()), alive(plane, imported.auth_token)) == (True, True)


def test_a_saved_plan_outlives_the_opening_of_the_renewal_window(terraform, plane, owner):
    settings = 'expires_in = 3600\n renew_before = 600\n owner = "organization"'
    terraform.write(token(settings)).apply()
    first = terraform.state("api_token", "fleet")
    expire_in(plane, first["id"], 608)
    opens = time.monotonic() + 8
    terraform.write(token(settings, "renamed")).run("plan", "-out=saved")
    was_early = time.monotonic() < opens
    time.sleep(max(0, opens - time.monotonic()))
    terraform.run("apply", "saved")
    assert terraform.apply() == ({"api_token.fleet": "update"} if was_early else {})
    second = terraform.state("api_token", "fleet")
    assert (second["id"], second["token"] != first["token"]) == (first["id"], True)
    assert [plane.register(each["token"]).status_code for each in (first, second)] == [200, 200]


def test_a_dead_secret_is_never_no_change(tmp_path, plane, owner):
    maker = owner.add_member("admin")
    terraform = Configuration(tmp_path, maker)
    terraform.write(token("organization_id = ORGANIZATION")).apply()
    maker.api.api_tokens.rotate(terraform.state("api_token", "fleet")["id"])
    assert terraform.apply() == {"api_token.fleet": "update"}
    assert plane.register(terraform.state("api_token", "fleet")["token"]).status_code == 200

    owner.set_role(maker, "member")
    terraform.variables["SHARDLYN_TOKEN"] = management_token(owner)
    assert terraform.apply() == {"api_token.fleet": "replace"}
    assert plane.register(terraform.state("api_token", "fleet")["token"]).status_code == 200


def test_nodes_are_approved_and_waited_for(terraform, plane, owner):
    wait = 'resource "shardlyn_healthy_nodes" "up" {\n node_ids = [shardlyn_node.a.id]\n timeout = 1\n}\n'
    terraform.write(token("require_approval = true") + node("a", "approved = true") + wait)
    assert "node 'a' is pending" in terraform.run("apply", "-auto-approve", fails=True)
    secret = terraform.state("node", "a")["auth_token"]
    terraform.write(token("require_approval = true") + node("a", "approved = true") + wait.replace("= 1", "= 60"))
    applying = terraform.start("apply", "-auto-approve")
    while applying.poll() is None:
        assert alive(plane, secret)
        time.sleep(0.2)
    assert "1 added" in applying.communicate()[0]


def test_an_aliased_provider_ignores_the_other_servers_variables_and_needs_no_home(terraform, owner, staging):
    terraform.variables |= {"SHARDLYN_ORGANIZATION_ID": owner.organization_id, "HOME": "/dev/null/none"}
    block = f'alias = "staging"\n url = "{staging.server.url}"\n token = "{management_token(staging)}"'
    there = "provider = shardlyn.staging"
    terraform.write(f'provider "shardlyn" {{\n {block}\n}}\n' + token(there) + node("a", there))
    terraform.run("apply", "-auto-approve")
    assert (list(ids(staging)), owner.nodes()) == (["a"], [])
