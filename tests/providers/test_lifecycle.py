import subprocess
import sys
import uuid
from datetime import UTC, datetime, timedelta

import pytest

from scripts import generate
from shardlyn import ShardlynError
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError
from shardlyn_iac.fields import UNKNOWN
from shardlyn_iac.fleet import Layout
from shardlyn_iac.healthy_nodes import HealthyNodesLifecycle
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle
from shardlyn_iac.settings import Settings
from shardlyn_iac.webhook import WebhookLifecycle
from shardlyn_iac.workloads import InstanceLifecycle

TOKEN = {"name": "t", "scopes": ["nodes.create"]}


@pytest.mark.parametrize(
    ("lifecycle", "inputs", "complaint"),
    [
        (ApiTokenLifecycle, TOKEN | {"scopes": ["nodes.craete"]}, "invalid scope: nodes.craete"),
        (ApiTokenLifecycle, TOKEN | {"scopes": "nodes.create"}, "scopes must be of type set of strings"),
        (ApiTokenLifecycle, TOKEN | {"full_access": True}, "give either scopes"),
        (ApiTokenLifecycle, TOKEN | {"max_uses": 0}, "`max_uses`"),
        (ApiTokenLifecycle, TOKEN | {"expires_in": 1.5}, "expires_in must be of type integer"),
        (ApiTokenLifecycle, TOKEN | {"allowed_cidrs": ["10.0.0.1/8"]}, "host bits"),
        (ApiTokenLifecycle, TOKEN | {"expires_in": 60, "renew_before": 60}, "less than expires_in"),
        (ApiTokenLifecycle, TOKEN | {"rotation_grace": -1}, "rotation_grace must be from 0"),
        (ApiTokenLifecycle, {"name": "t", "full_access": True, "owner": "organization"}, "needs scopes"),
        (HealthyNodesLifecycle, {}, "either node_ids or token_id"),
        (HealthyNodesLifecycle, {"token_id": "t", "at_least": 0}, "at_least must be 1 or more"),
        (NodeLifecycle, {"name": "n", "user_data_version": 4}, "1, 2 or 3"),
        (NodePoolLifecycle, {"token": "t", "hostnames": [" "]}, "every hostname"),
        (NodePoolLifecycle, {"token": "t", "hostnames": ["a"], "rotation_keys": {"b": "2"}}, "holds 'b'"),
        (NodeLifecycle, {"name": "n", "labels": {"port": 80}}, "map of strings"),
        (NodeLifecycle, {"name": "n", "organization_id": "default"}, "organization_id"),
        (NodePoolLifecycle, {"token": "t", "hostnames": ["a", "b", "a"]}, "'a' more than once"),
        (NodePoolLifecycle, {"token": "t"}, "hostnames is required"),
    ],
)
def test_validation_names_the_mistake_and_lets_unknowns_pass(lifecycle, inputs, complaint):
    (problem,) = lifecycle().validate(inputs)
    assert complaint in problem
    assert lifecycle().validate(dict.fromkeys(lifecycle.fields, UNKNOWN)) == []


@pytest.mark.parametrize(
    ("inputs", "complaint"),
    [
        ({"count": 1, "hosts": ["a"]}, "not both"),
        ({"count": -1}, "0 or more"),
        ({"hosts": "abc"}, "list of plain strings"),
        ({"hosts": ["a", "a"]}, "'a' more than once"),
        ({"token_options": ["a"]}, "plain map"),
        ({"token_options": {"scopes": []}}, "sets its token's scopes"),
        ({"count": 1, "trust": {}}, "give no count or hosts"),
    ],
)
def test_a_fleet_names_the_mistake(inputs, complaint):
    with pytest.raises(ShardlynError, match=complaint):
        Layout("web", inputs, (), ())


def test_expiry_is_noticed_without_a_refresh_and_unknowns_count_as_changed():
    def replaces(seconds_left, **inputs):
        state = TOKEN | {
            "status": "active",
            "expires_at": (datetime.now(UTC) + timedelta(seconds=seconds_left)).isoformat(),
        }
        return ApiTokenLifecycle().plan(state, TOKEN | inputs).replaces

    assert [replaces(600), replaces(-1), replaces(600, renew_before=601)] == [[], ["status"], []]
    assert replaces(600, scopes=UNKNOWN) == ["scopes"]


@pytest.mark.parametrize("path", generate.FILES)
def test_generated_files_are_current(path):
    assert (generate.ROOT / path).read_text() == generate.FILES[path](), "run scripts/generate.py"


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("terraform_shardlyn.provider", "litestar pulumi"), ("shardlyn_cli.main", "httpx rich msgspec")],
)
def test_what_must_start_quickly_imports_nothing_heavy(module, heavy):
    program = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not set(heavy.split()) & set(loaded)


def context_of(actor):
    return Context(Settings(actor.server.url, actor.token))


def test_a_tokens_problem_stands_in_place_of_active(owner):
    maker, lifecycle = owner.add_member("admin"), ApiTokenLifecycle()
    state = lifecycle.create(context_of(maker), TOKEN | {"organization_id": owner.organization_id})
    owner.set_role(maker, "member")
    assert (state["status"], "is not an admin" in lifecycle.read(context_of(owner), state)["status"]) == (
        "active",
        True,
    )


def test_a_pool_sends_smaller_batches_when_its_labels_are_heavy(owner):
    labels = {f"key-{n}": "v" * 255 for n in range(64)}
    inputs = {"token": owner.fleet_token(labels=labels).token, "hostnames": [f"h{n}" for n in range(220)]}
    state = NodePoolLifecycle().create(context_of(owner), inputs)
    NodePoolLifecycle().update(context_of(owner), state, inputs | {"labels": labels})
    assert [node.labels for node in owner.nodes()] == [labels] * 220


def test_an_instance_moved_to_no_node_is_an_error_and_is_not_taken_for_gone(owner):
    inputs = {"name": "job", "node_id": owner.enrol().agent_id}
    state = InstanceLifecycle().create(context_of(owner), inputs)
    with pytest.raises(ShardlynError, match="check that it is in the instance's organization"):
        InstanceLifecycle().update(context_of(owner), state, inputs | {"node_id": str(uuid.uuid4())})


def test_a_token_is_transferred_in_place_and_only_replaced_the_other_way(owner):
    lifecycle, shared = ApiTokenLifecycle(), TOKEN | {"owner": "organization"}
    unbound = lifecycle.create(context_of(owner), TOKEN)
    assert lifecycle.plan(unbound, shared).replaces == []
    state = lifecycle.update(context_of(owner), unbound, shared)
    assert (state["token"], state["organization_id"]) == (unbound["token"], owner.organization_id)
    assert (lifecycle.plan(state, shared).changed, lifecycle.plan(state, TOKEN | {"owner": "user"}).replaces) == (
        [],
        ["owner"],
    )


def test_no_token_is_made_that_cannot_work_nor_replaced_without_the_right_to_mint(owner):
    lifecycle, member = ApiTokenLifecycle(), owner.add_member("member")
    bound = TOKEN | {"organization_id": owner.organization_id}
    with pytest.raises(ShardlynError, match="would not work"):
        lifecycle.create(context_of(member), bound)
    assert [each.status for each in member.api.api_tokens.list()] == ["revoked"]

    state, weak = lifecycle.create(context_of(owner), bound), owner.mint("tokens.read", "tokens.delete")
    with pytest.raises(RefusedError, match="could not mint"):
        lifecycle.check_possible(Context(Settings(owner.server.url, weak.token), predecessor=state), bound)


def test_a_token_that_a_restored_database_has_forgotten_is_gone(owner):
    state = ApiTokenLifecycle().create(context_of(owner), TOKEN)
    for statement in ("api_token_secrets WHERE token_id", "api_tokens WHERE id"):
        owner.server.sql(f"DELETE FROM {statement} = $1", state["id"])
    assert ApiTokenLifecycle().read(context_of(owner), state) is None


def test_waiting_for_healthy_nodes_counts_a_tokens_and_names_what_is_missing(owner):
    def wait(**inputs):
        return HealthyNodesLifecycle().create(context_of(owner), {"timeout": 1} | inputs)

    token = owner.fleet_token()
    nodes = [owner.enrol(token, name=f"n{number}") for number in range(22)]
    for node in nodes[1:]:
        owner.server.beat(node.auth_token)
    assert wait(token_id=token.id, at_least=21)["at_least"] == 21
    with pytest.raises(ShardlynError, match="node 'n0' is pending"):
        wait(node_ids=[node.agent_id for node in nodes])
    owner.api.nodes.revoke(nodes[0].agent_id)
    for inputs, complaint in (
        ({"token_id": token.id, "at_least": 22}, "of 22 nodes are healthy"),
        ({"node_ids": [nodes[0].agent_id]}, "never be healthy"),
        ({"node_ids": [str(uuid.uuid4())]}, "there is no node"),
    ):
        with pytest.raises(ShardlynError, match=complaint):
            wait(**inputs)


def test_a_trusts_contains_is_cleared_when_the_program_drops_it(owner):
    rule = {"issuer": "https://issuer.example", "claims": {"sub": "a"}}
    inputs = TOKEN | {"trust": rule | {"contains": {"groups": "ops"}}}
    lifecycle = ApiTokenLifecycle()
    state = lifecycle.read(context_of(owner), lifecycle.create(context_of(owner), inputs))
    assert lifecycle.plan(state, inputs).changed == []
    state = lifecycle.update(context_of(owner), state, TOKEN | {"trust": rule})
    assert owner.api.api_tokens.get(state["id"]).trust.contains == {}


def test_a_webhooks_header_goes_with_a_new_address_and_is_set_again_if_removed(owner):
    inputs = {"url": "http://127.0.0.1:9/a", "events": ["node.online"], "authorization": "Bearer x"}
    lifecycle = WebhookLifecycle()
    state = lifecycle.create(context_of(owner), inputs)
    inputs["url"] = "http://127.0.0.1:9/b"
    state = lifecycle.update(context_of(owner), state, inputs)
    assert owner.api.webhooks.get(state["id"]).has_authorization
    assert lifecycle.plan(lifecycle.read(context_of(owner), state), inputs).changed == []
    owner.api.webhooks.update(state["id"], authorization="")
    assert lifecycle.plan(lifecycle.read(context_of(owner), state), inputs).changed == ["authorization"]
