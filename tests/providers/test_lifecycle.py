import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from scripts import generate
from shardlyn.secret_format import fingerprint
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context, Settings
from shardlyn_iac.fields import UNKNOWN
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle
from shardlyn_iac.webhook import WebhookLifecycle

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


@pytest.mark.parametrize(
    ("lifecycle", "names"), [(NodeLifecycle, {"name": "a"}), (NodePoolLifecycle, {"hostnames": ["a"]})]
)
def test_a_node_whose_adoption_was_never_saved_is_not_taken_for_an_orphan(owner, lifecycle, names):
    token = owner.fleet_token()
    waiting_to_boot = owner.enrol(token, name="a")
    context = Context(Settings(owner.server.url, owner.token), "the same resource")
    for _ in range(2):
        state = lifecycle().create(context, names | {"token": token.token, "adopt": True})
    assert owner.server.beat(waiting_to_boot.auth_token).status_code == 200
    lifecycle().delete(context, state)
    assert owner.nodes() == []


def test_a_webhook_that_was_never_saved_is_taken_up_and_not_doubled(owner):
    inputs = {"url": "http://127.0.0.1:9/", "events": ["node.online"]}
    others = owner.api.webhooks.create(**inputs)
    context = Context(Settings(owner.server.url, owner.token), "the same resource")
    *_, state = [WebhookLifecycle().create(context, inputs) for _ in range(2)]
    assert {each.secret_fingerprint for each in owner.api.webhooks.list()} == {
        fingerprint(secret) for secret in (others.secret, state["secret"])
    }
