"""Stacks that share an organization, and what their previews say, on the real engines."""

import json

from tests.providers.common import alive, fleet_tokens, ids
from tests.providers.test_safe_apply import node, pool, token
from tests.support.pulumi import management_token
from tests.support.stacks import Ref, Terraform, only_on, resource

HOOK = {"url": "http://127.0.0.1:9/", "events": ["node.online"]}


def secrets_of(stack, name):
    return json.loads(stack.state(name)["auth_tokens_json"])


@only_on("native", "terraform")
def test_a_pull_requests_stack_neither_reissues_nor_deletes_productions_nodes(new_stack, plane, owner):
    left_in_the_code = {"fleet": token(), "pool": pool(["p"], adopt=True, protected=True)}
    production = new_stack(owner, "production").declare(a=node(adopt=True, rotation_key="1"), **left_in_the_code)
    production.apply()
    secrets = [production.state("a")["auth_token"], secrets_of(production, "pool")["p"]]

    review = new_stack(owner, "review").declare(**production.program)
    refused = review.words(fails=True)
    assert f"also managed by {production.state('a')['manager']}" in refused
    assert "shardlyn node disown" in refused
    assert len(fleet_tokens(owner)) == 1

    printed = review.declare(a=node(adopt=True), **left_in_the_code).apply()
    assert f"this adopts 1 node(s), such as 'p', which {production.state('pool')['manager']} will" in printed
    review.destroy()
    assert alive(plane, *secrets)
    production.destroy()
    assert owner.nodes() == []


@only_on("dynamic")
def test_a_new_stack_under_a_renamed_ones_name_takes_nothing(stack, plane, owner):
    stack.declare(fleet=token(), a=node(), key=resource("credential", value="v"), hook=resource("webhook", **HOOK))
    stack.apply()
    never_booted = stack.state("a")["auth_token"]
    before = [*owner.api.credentials.list(), *owner.api.webhooks.list()]
    stack.engine.run("stack", "rename", "prod")
    stack.engine.run("stack", "init", "dev")
    printed = " ".join(stack.engine.up("--continue-on-error", fails=True).split())
    assert "the credential name 'key' is taken" in printed
    assert [*owner.api.credentials.list(), next(owner.api.webhooks.list())] == before
    assert alive(plane, never_booted)


@only_on("native", "terraform")
def test_hosts_cross_between_two_pools_in_one_apply(stack, plane, owner):
    """Whichever pool goes first lets go of a host before the other has adopted it."""
    stack.declare(fleet=token(), x=pool(["a"]), y=pool(["b"])).apply()
    before = ids(owner)
    secrets = secrets_of(stack, "x") | secrets_of(stack, "y")
    stack.declare(fleet=token(), x=pool(["b"], adopt=True), y=pool(["a"], adopt=True))
    if isinstance(stack, Terraform):
        stack.engine.run("apply", "-auto-approve", "-parallelism=1")
    else:
        stack.engine.up("--parallel", "1")
    assert len(owner.events("node.restore")) == 1
    assert alive(plane, *secrets.values())
    assert json.loads(stack.state("x")["node_ids_json"]) == {"b": before["b"]}


def test_a_fleet_that_cuts_off_on_destroy_moves_into_a_pool(project, plane, owner):
    project.write("""
        fleet = Fleet("web", hosts=["a"], token_options=dict(revoke_nodes_on_destroy=True))
        pulumi.export("a", fleet.nodes["a"].auth_token)
        pulumi.export("token", fleet.token.token)
    """).up()
    secrets = project.secrets()
    self_enrolled = owner.api.agents.register(secrets["token"], "self-enrolled")
    project.write('NodePool("pool", token=ApiToken("t", scopes=["nodes.create"]), hostnames=["a"], adopt=True)')
    printed = " ".join(project.run("up", "--yes", "--refresh").split())
    assert (
        "if token 'web' is destroyed, that cuts off 1 node(s) that no resource manages, such as 'self-enrolled'"
        in printed
    )
    assert alive(plane, secrets["a"])
    assert plane.beat(self_enrolled.auth_token).status_code == 401


@only_on("dynamic")
def test_after_a_partial_change_a_preview_names_the_hosts_that_no_diff_shows(stack, owner):
    stack.declare(fleet=token(), pool=pool(["a", "b"])).apply()
    holder = owner.enrol(name="c")
    stack.declare(fleet=token(), pool=pool(["a", "c"])).apply(fails=True)
    owner.api.nodes.delete(holder.agent_id)
    assert "this deletes 1 node(s), such as 'b'" in stack.words()
    refused = stack.declare(fleet=token(), pool=pool(["a", "c"], protected=True)).words(fails=True)
    assert "the pool is protected, and this would delete 1 node(s)" in refused


@only_on("native")
def test_a_token_that_a_failed_run_replaced_cuts_off_no_node_later(stack, plane, owner):
    fleet = token(revoke_nodes_on_destroy=True, organization_id=owner.organization_id)
    stack.declare(fleet=fleet).apply()
    machine = owner.api.agents.register(stack.state("fleet")["token"], "taken")
    stack.declare(fleet=fleet, taken=node()).apply(replace="fleet", fails=True)
    assert [found.status for found in fleet_tokens(owner)] == ["active", "active"]
    stack.declare(fleet=fleet).apply()
    assert [found.status for found in fleet_tokens(owner)] == ["revoked", "active"]
    assert alive(plane, machine.auth_token)


@only_on("native", "terraform")
def test_a_removed_input_goes_back_to_its_default_and_an_operators_choice_stays(stack, owner):
    def declare(own, job, hook):
        idle = resource("instance", node_id=Ref("a", "id"))
        job = resource("instance", node_id=Ref("a", "id"), **job)
        return stack.declare(fleet=token(), a=node(**own), job=job, idle=idle, hook=resource("webhook", **HOOK, **hook))

    declare({"hostname": "other"}, {"desired_state": "stopped"}, {"name": "named"}).apply()
    owner.api.instances.update(stack.state("idle")["id"], desired_state="stopped")
    declare({}, {}, {"name": None}).apply(refresh=True)
    assert owner.nodes()[0].hostname == "a"
    assert {found.name: found.desired_state for found in owner.api.instances.list()} == {
        "job": "running",
        "idle": "stopped",
    }
    assert next(owner.api.webhooks.list()).name == ("127.0.0.1" if isinstance(stack, Terraform) else "hook")
    assert stack.plan() == {}


@only_on("native", "terraform")
def test_a_declared_machine_url_reaches_a_nodes_user_data(stack, owner):
    stack.declare(fleet=token(), a=node(user_data_version=2)).apply()
    if isinstance(stack, Terraform):
        (stack.engine.folder / "provider.tf").write_text('provider "shardlyn" { machine_url = "https://new.example" }')
    else:
        stack.engine.run("config", "set", "shardlyn:machineUrl", "https://new.example")
    stack.apply()
    assert "https://new.example" in stack.state("a")["user_data"]
    assert stack.plan() == {}


@only_on("native", "terraform")
def test_a_read_only_credential_plans_an_import_and_nothing_is_written(stack, owner):
    existing = owner.enrol(name="a", manager="another stack")
    owner.api.nodes.revoke(existing.agent_id)
    stack.declare(a=resource("node", adopt_id=existing.agent_id))
    stack.engine.variables["SHARDLYN_TOKEN"] = owner.mint("nodes.read").token
    words = stack.words()
    assert "this adopts node 'a', which another stack will manage too" in words
    assert "this node is revoked" in words
    stack.engine.variables["SHARDLYN_TOKEN"] = management_token(owner)
    stack.plan()
    assert owner.nodes()[0].managers == ["another stack"]
