"""The real engine against the real server. A test named for a defect of `tf` fails without that mend."""

import json
import os
import signal
import threading
import time
import uuid

from tests.support.proxy import Proxy
from tests.support.server import secrets_in
from tests.support.terraform import USER_DATA, Configuration, node, token
from tests.support.waiting import eventually


def test_a_fleets_whole_life(terraform, plane, owner, agents):
    limits = (
        'organization_id = ORGANIZATION\n max_uses = 2\n allowed_cidrs = ["127.0.0.1"]\n labels = { fleet = "web" }'
    )
    terraform.write(token(limits) + node("a", 'annotations = { note = "x" }\n cordoned = true') + node("b") + USER_DATA)
    assert "4 to add" in terraform.run("plan")
    assert owner.nodes() == []
    terraform.apply()
    first, a = terraform.state("api_token", "fleet"), terraform.state("node", "a")
    assert (owner.api.nodes.get(a["id"]).cordoned, secrets_in(a["user_data"])) == (True, [a["auth_token"]])

    agent = agents(plane.url)
    agent.auth_file.write_text(a["auth_file"])
    agent.start()
    eventually(lambda: owner.nodes(status="healthy"))
    assert owner.api.api_tokens.get(first["id"]).status == "exhausted"
    assert "No changes." in terraform.run("plan")

    terraform.write(
        token(limits.replace("2\n", "9\n"), "renamed") + node("a", 'labels = { l = "1" }') + node("b") + USER_DATA
    )
    assert terraform.apply() == {"api_token.fleet": "update", "node.a": "update"}
    assert terraform.state("api_token", "fleet")["token"] == first["token"]

    owner.api.nodes.update(a["id"], labels={"drift": "yes"})
    owner.api.nodes.delete(terraform.state("node", "b")["id"])
    assert terraform.apply() == {"node.a": "update", "node.b": "create"}
    assert (owner.api.nodes.get(a["id"]).labels, terraform.state("node", "a")["auth_token"]) == (
        {"l": "1"},
        a["auth_token"],
    )

    terraform.write(
        token(limits.replace("2\n", "9\n") + '\n rotation_key = "2"')
        + node("a", 'labels = { l = "1" }')
        + node("b", 'hostname = "h"')
    )
    assert terraform.apply() == {"api_token.fleet": "update", "node.b": "update", "terraform_data.machine": "delete"}
    assert [plane.register(each["token"]).status_code for each in (first, terraform.state("api_token", "fleet"))] == [
        401,
        200,
    ]

    terraform.run("destroy", "-auto-approve")
    assert ([each.name for each in owner.nodes()], owner.api.api_tokens.get(first["id"]).status) == (
        ["host"],
        "revoked",
    )
    assert "provider" in terraform.log.read_text()
    assert secrets_in(terraform.printed + terraform.log.read_text()) == []


def test_an_import_is_adopted_by_the_next_apply_and_data_sources_find_what_exists(terraform, owner):
    existing = owner.fleet_token(name="fleet", expires_in=3600, allowed_cidrs=["127.0.0.1"])
    enrolled = owner.enrol(existing, name="a", labels={"l": "1"})
    owner.enrol(name="other")
    name = owner.api.organizations.resolve().name
    settings = 'expires_in = 3600\n allowed_cidrs = ["127.0.0.1"]'
    sources = f"""
        data "shardlyn_organization" "this" {{ name = "{name}" }}
        data "shardlyn_node" "one" {{ name = "a" }}
        data "shardlyn_nodes" "some" {{
          labels   = {{ l = "1" }}
          status   = "pending"
          token_id = "{existing.id}"
        }}"""
    terraform.write(token(settings) + node("a", 'labels = { l = "1" }') + sources)
    terraform.run("import", "shardlyn_api_token.fleet", existing.id)
    terraform.run("import", "shardlyn_node.a", f"{owner.organization_id}/{enrolled.agent_id}")

    assert owner.api.nodes.get(enrolled.agent_id).managers == []
    assert terraform.apply() == {"api_token.fleet": "update", "node.a": "update"}
    assert owner.api.nodes.get(enrolled.agent_id).managers == [terraform.state("node", "a")["manager"]]
    assert terraform.plan() == {}
    assert terraform.state("api_token", "fleet")["token"] == terraform.state("node", "a")["auth_token"] == ""
    assert terraform.state("node", "one")["id"] == enrolled.agent_id
    assert terraform.state("nodes", "some")["ids"] == {"a": enrolled.agent_id}
    assert terraform.state("organization", "this")["id"] == owner.organization_id


def test_an_error_keeps_the_state_and_a_mistake_is_named(terraform, plane, owner):
    terraform.write(token()).apply()
    kept = terraform.state("api_token", "fleet")
    with Proxy(plane, lambda method, path: (404, {}, b"no such site")) as proxy:
        terraform.write(token() + f'provider "shardlyn" {{ url = "{proxy.url}" }}')
        assert "not as a Shardlyn control plane" in terraform.run("apply", "-auto-approve", fails=True)
    assert terraform.state("api_token", "fleet") == kept
    assert "invalid scope: nodes.craete" in terraform.write(token(scopes='["nodes.craete"]')).run(
        "validate", fails=True
    )


def test_defect_1_ctrl_c_during_a_create_orphans_nothing(tmp_path, plane, owner):
    creating = threading.Event()

    def slow_create(method, path):
        if method == "POST":
            creating.set()
            time.sleep(1.5)

    with Proxy(plane, slow_create) as proxy:
        terraform = Configuration(tmp_path, owner, proxy.url).write(token())
        process = terraform.start("apply", "-auto-approve")
        assert creating.wait(60)
        os.killpg(process.pid, signal.SIGINT)
        assert "Interrupt received" in process.communicate(timeout=60)[0]
    assert [each.id for each in owner.api.api_tokens.list(name="fleet")] == [
        terraform.state("api_token", "fleet")["id"]
    ]


def test_defect_2_state_from_before_an_attribute_existed_still_opens(terraform):
    terraform.write(token()).apply()
    state = json.loads(terraform.state_file.read_text())
    for newer in ("rotation_key", "revoke_nodes_on_destroy", "ephemeral"):
        del state["resources"][0]["instances"][0]["attributes"][newer]
    terraform.state_file.write_text(json.dumps(state))
    assert terraform.plan() == {}


def test_defect_3_importing_a_missing_id_fails(terraform):
    printed = terraform.write(token()).run("import", "shardlyn_api_token.fleet", str(uuid.uuid4()), fails=True)
    assert "no shardlyn_api_token has that id" in printed


def test_defect_4_a_wholly_unknown_set_plans(terraform, owner):
    terraform.write(token()).apply()
    later = 'resource "terraform_data" "later" { input = ["10.0.0.0/8"] }\n'
    assert (
        terraform.write(later + token("allowed_cidrs = terraform_data.later.output")).apply()["api_token.fleet"]
        == "update"
    )
    assert next(owner.api.api_tokens.list(name="fleet")).allowed_cidrs == ["10.0.0.0/8"]


def test_defect_5_an_interpolated_unknown_plans(terraform):
    terraform.write('resource "terraform_data" "later" {}\n' + token(name="web-${terraform_data.later.id}")).apply()
    assert len(terraform.state("api_token", "fleet")["name"]) == 40


def test_defect_6_removing_a_setting_restores_its_default(terraform, owner):
    terraform.write(token('ephemeral = true\n labels = { a = "b" }\n max_uses = 3')).apply()
    terraform.write(token()).apply()
    (stored,) = owner.api.api_tokens.list(name="fleet")
    assert (stored.ephemeral, stored.labels, stored.max_uses) == (False, {}, None)


def test_defect_7_a_revoked_or_expired_token_is_replaced_and_no_node_is(terraform, plane, owner):
    terraform.write(token("expires_in = 3600") + node("a")).apply()
    owner.api.api_tokens.revoke(terraform.state("api_token", "fleet")["id"])
    assert terraform.apply() == {"api_token.fleet": "replace"}
    plane.sql("UPDATE api_tokens SET expires_at = 1 WHERE id = $1", terraform.state("api_token", "fleet")["id"])
    assert terraform.apply() == {"api_token.fleet": "replace"}
    assert [each.status for each in owner.api.api_tokens.list(name="fleet")] == ["revoked", "revoked", "active"]
    assert len(owner.events("node.enrol")) == 1


def test_user_data_moves_to_version_2_only_when_asked_and_the_node_stays(terraform):
    terraform.write(token() + node("a") + USER_DATA).apply()
    before = terraform.state("node", "a")
    assert before["user_data"][:13] == terraform.state("cloud_init", "shared")["user_data"][:13] == "#cloud-config"
    newer = USER_DATA.replace("{ token = local.join_token }", "{\n token = local.join_token\n user_data_version = 2\n}")
    terraform.write(token() + node("a", "user_data_version = 2") + newer)
    assert terraform.apply() == {"node.a": "update", "terraform_data.machine": "replace"}
    after = terraform.state("node", "a")
    assert (after["id"], secrets_in(after["user_data"])) == (before["id"], [before["auth_token"]])
    assert after["user_data"][:9] == terraform.state("cloud_init", "shared")["user_data"][:9] == "#!/bin/sh"
    assert terraform.plan() == {}
