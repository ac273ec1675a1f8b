"""The rules of a safe apply. Unless it is marked, a test runs on the dynamic, the native and the Terraform provider."""

import json
import sys

from shardlyn.secret_format import fingerprint
from tests.providers.common import alive, expire_in, fleet_tokens, ids
from tests.support.pulumi import management_token
from tests.support.stacks import AuthFile, Dynamic, Native, Ref, Terraform, UserData, machine, only_on, resource
from tests.support.tools import ROOT
from tests.support.waiting import eventually


def token(**inputs):
    return resource("api_token", scopes=["nodes.create"], **inputs)


def node(**inputs):
    return resource("node", token=Ref("fleet", "token"), **inputs)


def pool(hostnames, **inputs):
    return resource("node_pool", token=Ref("fleet", "token"), hostnames=hostnames, **inputs)


# 1. Nothing is deleted, revoked or widened unless the preview said so.


def test_renamed_resources_are_sent_to_aliases_and_survive_their_adoption(stack, plane, owner):
    stack.declare(fleet=token(), a=node(), key=resource("credential", value="v")).apply()
    before, key = stack.state("a"), stack.state("key")["id"]
    refused = stack.declare(**stack.program, b=node(name="a")).apply(fails=True)
    rename = "a moved block" if isinstance(stack, Terraform) else "aliases"
    assert refused.index(rename) < refused.index(f"adopt it by id ({before['id']})")

    adopted = resource("credential", name="key", value="v", adopt_id=key)
    stack.declare(fleet=token(), b=node(name="a", adopt_id=before["id"]), renamed=adopted)
    stack.apply()
    assert alive(plane, before["auth_token"])
    assert [each.id for each in owner.api.credentials.list()] == [key]
    stack.destroy()
    assert (owner.nodes(), list(owner.api.credentials.list())) == ([], [])


def test_replacing_a_token_cuts_off_no_node_and_destroying_it_does(stack, plane, owner):
    def enrol():
        secret = stack.state("fleet")["token"]
        return owner.api.agents.register(secret, "host", organization_id=owner.organization_id).auth_token

    stack.declare(fleet=token(expires_in=3600, revoke_nodes_on_destroy=True)).apply()
    first = enrol()
    expire_in(plane, fleet_tokens(owner)[0].id, -1)
    assert "its nodes were not cut off" in stack.apply(refresh=True)
    second = enrol()
    stack.apply(replace="fleet")
    third = enrol()
    assert [each.status for each in fleet_tokens(owner)] == ["revoked", "revoked", "active"]
    assert alive(plane, first, second)
    stack.destroy()
    assert plane.beat(third).status_code == 401


def test_edits_keep_a_drain_and_a_protected_pool_and_preview_no_other_machine(stack, plane, owner):
    def declare(label, hosts, **more):
        return stack.declare(
            fleet=token(name=label),
            a=node(labels={"l": label}, ignore=["cordoned"]),
            pool=pool(hosts, protected=True, **more),
            shared=machine(UserData("fleet")),
            own=machine(Ref("a", "user_data")),
            pooled=machine(UserData(AuthFile("pool", "p"))),
        )

    declare("1", ["p", "q"]).apply()
    owner.api.nodes.update(ids(owner)["a"], cordoned=True)
    grown = declare("2", ["p", "q", "r"])
    # The YAML host takes a map with one unknown value for wholly unknown.
    expected, machines = (
        ["fleet", "a", "pool", *["pooled"] * isinstance(stack, Native)],
        list(owner.api.credentials.list()),
    )
    assert grown.plan() == dict.fromkeys(expected, "update")
    grown.apply()
    assert list(owner.api.credentials.list()) == machines
    assert "the pool is protected, and this would delete 3 node(s)" in declare("2", []).apply(fails=True)
    declare("3", ["p", "q", "r"], rotation_keys={"q": "2"}).apply(refresh=True)
    (kept,) = owner.nodes(name="a")
    assert (kept.labels, kept.cordoned, sorted(ids(owner))) == ({"l": "3"}, True, ["a", "p", "q", "r"])
    assert alive(plane, *json.loads(stack.state("pool")["auth_tokens_json"]).values())


# 2. The wrong place is an error, never "gone" or "moved".


@only_on("native", "terraform")
def test_the_wrong_place_is_an_error_and_what_was_first_chosen_stays(new_stack, plane, owner, staging):
    other, home = owner.api.organizations.create(f"other-{owner.user_id}"), owner.organization_id
    stack = new_stack(owner, token=owner.mint(full_access=True).token)
    machines = {"shared": machine(UserData("fleet")), "own": machine(Ref("a", "user_data"))}
    stack.declare(fleet=token(), a=node(), pool=pool(["p"]), **machines)
    own = stack.engine.variables | {"SHARDLYN_ORGANIZATION_ID": home}
    stack.engine.variables = own
    stack.apply()
    before = stack.state("a")

    stack.engine.variables = own | {"SHARDLYN_URL": staging.server.url, "SHARDLYN_TOKEN": management_token(staging)}
    for printed in (stack.apply(refresh=True, fails=True), stack.destroy(fails=True)):
        assert ("is another: check SHARDLYN_URL" in printed, "Traceback" in printed) == (True, False)
    assert (staging.nodes(), fleet_tokens(staging), alive(plane, before["auth_token"])) == ([], [], True)

    elsewhere = {"SHARDLYN_URL": plane.url.replace("127.0.0.1", "localhost"), "SHARDLYN_ORGANIZATION_ID": other.id}
    stack.engine.variables = own | elsewhere
    assert stack.plan() == {}
    stack.apply(replace="a")
    after = stack.state("a")
    assert (after["id"] != before["id"], after["organization_id"], after["machine_url"]) == (True, home, plane.url)


@only_on("terraform")
def test_a_colleague_who_cannot_see_a_token_neither_destroys_it_nor_makes_a_twin(stack, owner):
    stack.declare(fleet=token()).apply()
    colleague = owner.add_member("admin")
    stack.engine.variables["SHARDLYN_TOKEN"] = management_token(colleague)
    for printed in (stack.apply(refresh=True, fails=True), stack.destroy(fails=True)):
        assert "exists, but this credential (SHARDLYN_TOKEN) may not see it" in printed
    assert ([each.status for each in fleet_tokens(owner)], fleet_tokens(colleague)) == (["active"], [])


# 3. Nothing is deleted before its successor is known to be possible.


def test_a_node_is_not_replaced_unless_it_can_enrol_and_changes_in_place(stack, plane, owner):
    stack.declare(fleet=token(max_uses=1), a=node()).apply()
    before = stack.state("a")
    assert "Nothing was changed" in stack.apply(replace="a", fails=True)
    assert alive(plane, before["auth_token"])
    stack.declare(fleet=token(max_uses=1), b=node(name="a", was="a", hostname="moved", rotation_key="2")).apply()
    after = stack.state("b")
    assert (after["id"], owner.nodes()[0].hostname, alive(plane, after["auth_token"])) == (before["id"], "moved", True)
    assert plane.beat(before["auth_token"]).status_code == 401
    assert isinstance(stack, Dynamic) or after["auth_token"] in after["user_data"]  # There it is no output.


# 4. What state holds works.


@only_on("dynamic", "terraform")
def test_a_renewal_keeps_the_old_secret_and_a_dead_secret_is_never_no_change(stack, plane, owner):
    fleet = token(owner="organization", expires_in=3600, renew_before=600)
    hook = {"url": "http://127.0.0.1:9/", "events": ["node.online"]}
    stack.declare(
        fleet=fleet, pool=pool(["p"]), key=resource("credential", value="ours"), hook=resource("webhook", **hook)
    ).apply()
    first = stack.state("fleet")
    expire_in(plane, first["id"], 300)
    stack.apply(refresh=True)
    second = stack.state("fleet")
    assert (second["id"], second["token"] != first["token"]) == (first["id"], True)
    assert [plane.register(each["token"]).status_code for each in (first, second)] == [200, 200]

    owner.api.api_tokens.rotate(first["id"])
    changed = owner.api.credentials.update(stack.state("key")["id"], value="theirs")
    stack.declare(
        **stack.program | {"pool": pool(["p", "q"]), "hook": resource("webhook", rotation_key="2", **hook)}
    ).apply(refresh=True)
    assert [each.secret_fingerprint for each in owner.api.webhooks.list()] == [
        fingerprint(stack.state("hook")["secret"])
    ]
    assert len(owner.events("webhook.rotate")) == 1
    assert (plane.register(stack.state("fleet")["token"]).status_code, "q" in ids(owner)) == (200, True)
    assert owner.api.credentials.get(changed.id).updated_at > changed.updated_at


@only_on("dynamic", "terraform")
def test_a_refresh_remakes_what_was_deleted_and_warns_of_secrets_changed_elsewhere(stack, plane, owner):
    def declare(**more):
        hook = resource("webhook", url="http://127.0.0.1:9/", events=["node.online"])
        # In Terraform, a resource takes an organization only by id.
        place = {} if isinstance(stack, Terraform) else {"organization_id": owner.api.organizations.resolve().name}
        return stack.declare(
            fleet=token(require_approval=True), a=node(**place), b=node(**more), pool=pool(["p"]), hook=hook
        )

    declare().apply()
    before = ids(owner)
    owner.api.nodes.delete(before["a"])
    reissued = [owner.api.nodes.reissue(before[name]).auth_token for name in ("b", "p")]
    owner.api.webhooks.rotate(stack.state("hook")["id"])
    printed = declare(approved=True).apply(refresh=True)
    for warning in ("this node was reissued elsewhere", "1 node(s), such as 'p'", "webhook was rotated elsewhere"):
        assert warning in printed
    assert owner.nodes(name="b")[0].status == "pending"
    assert (ids(owner)["a"] != before["a"], alive(plane, stack.state("a")["auth_token"], *reissued)) == (True, True)
    stack.destroy()
    assert (owner.nodes(), list(owner.api.webhooks.list())) == ([], [])


# 5. A stack is never stuck.


@only_on("native", "terraform")
def test_a_pool_carries_on_from_a_partial_failure_and_can_be_replaced(stack, plane, owner):
    stack.declare(fleet=token(), pool=pool(["a"])).apply()
    holder = owner.enrol(name="c")
    assert "1 host(s) were refused" in stack.declare(fleet=token(), pool=pool(["a", "b", "c"])).apply(fails=True)
    before = ids(owner)
    owner.api.nodes.delete(holder.agent_id)
    stack.apply()
    secrets = json.loads(stack.state("pool")["auth_tokens_json"])
    assert (ids(owner)["b"], len(secrets), alive(plane, *secrets.values())) == (before["b"], 3, True)
    stack.apply(replace="pool")
    assert (sorted(ids(owner)), set(ids(owner).values()) & set(before.values())) == (["a", "b", "c"], set())


@only_on("terraform")
def test_a_declared_credential_and_instance_end_as_a_running_process(stack, plane, owner, agents, tmp_path):
    def declare(value):
        spec = {"command": ["sh", "-c", f'echo "$key" >{tmp_path}/seen; exec sleep 60'], "retries": 0}
        job = resource("instance", node_id=Ref("a", "id"), spec=spec, credential_ids=[Ref("key", "id")])
        return stack.declare(fleet=token(), a=node(), key=resource("credential", value=value), job=job)

    def running_with(value):
        seen = (tmp_path / "seen").exists() and (tmp_path / "seen").read_text() == f"{value}\n"
        return seen and [each.observed_state for each in owner.api.instances.list()] == ["running"]

    declare("first-value").apply()
    agent = agents(plane.url, runner=f"{sys.executable} {ROOT / 'examples/workloads/runner.py'} {tmp_path}")
    agent.auth_file.write_text(stack.state("a")["auth_file"])
    agent.start()
    eventually(lambda: running_with("first-value"))
    assert declare("second-value").plan() == {"key": "update"}
    stack.apply(refresh=True)
    eventually(lambda: running_with("second-value"))
    stack.destroy()
    assert (agent.process.wait(60), "-value" in stack.engine.printed) == (77, False)
