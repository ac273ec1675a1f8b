"""The providers' shared rules for managers, against the real server and with no engine."""

import json

import pytest

from shardlyn import ServerTooOldError, ShardlynError
from shardlyn.types.managers import short_name
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.catalog import RESOURCES
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError
from shardlyn_iac.managed import ManagedLifecycle
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle
from shardlyn_iac.settings import SETTINGS, Settings, resolve
from shardlyn_iac.wording import DYNAMIC, NATIVE, TERRAFORM
from tests.providers.common import alive, expire_in, ids
from tests.support.model_engine import Killed, killed_at
from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.releases import only_release

NODE = NodeLifecycle()
POOL = NodePoolLifecycle()
TOKEN = ApiTokenLifecycle()
MANAGED = [name for name, lifecycle in RESOURCES.items() if isinstance(lifecycle, ManagedLifecycle)]
NEW_SECRETS = [
    ("node", {"rotation_key": "2"}),
    ("api_token", {"rotation_key": "2"}),
    ("webhook", {"rotation_key": "2"}),
    ("webhook", {"url": "http://127.0.0.1:9/elsewhere"}),
    ("credential", {"value": "theirs"}),
]


def run(actor, words=None, url=None):
    """Each is a new run, at the same address, as in two backends. A URN can be longer than a manager may be."""
    settings = Settings(url or actor.server.url, actor.token)
    return Context(settings, "urn:pulumi:dev::x::" + "é" * 300, warn=([] if words is None else words).append)


def inputs_for(name, owner):
    match name:
        case "api_token":
            return {"name": "it", "scopes": ["nodes.create"], "organization_id": owner.organization_id}
        case "node":
            return {"name": "it", "token": owner.fleet_token(max_uses=1).token}
        case "credential":
            return {"name": "it", "value": "ours"}
        case "instance":
            return {"name": "it", "node_id": owner.enrol().agent_id}
        case "instance_set":
            return {"name": "it", "groups": ["web"]}
        case "federation":
            return {"name": "it", "groups": ["web"], "audience": "ours"}
        case "webhook":
            return {"name": "it", "url": "http://127.0.0.1:9/", "events": ["node.online"]}


def living(name, owner):
    found = getattr(owner.api, RESOURCES[name].collection).list(name="it")
    return [item for item in found if getattr(item, "status", "") != "revoked"]


def secrets_of(pool):
    return json.loads(pool["auth_tokens_json"])


@pytest.mark.parametrize("name", MANAGED)
def test_what_a_killed_run_made_is_reclaimed_by_the_next(owner, name):
    inputs = inputs_for(name, owner)
    with pytest.raises(Killed), killed_at(0, answered=True):
        RESOURCES[name].create(run(owner), inputs)
    assert [item.provisional for item in living(name, owner)] == [True]
    state = RESOURCES[name].create(run(owner), inputs)
    assert [(item.id, item.provisional) for item in living(name, owner)] == [(state["id"], False)]


@pytest.mark.parametrize("name", ["node", "credential", "instance"])
def test_another_stack_with_the_same_address_takes_nothing(owner, name):
    made = RESOURCES[name].create(run(owner), inputs_for(name, owner))
    before = living(name, owner)
    with pytest.raises(ShardlynError, match=f"name 'it' is taken.*aliases.*{made['id']}"):
        RESOURCES[name].create(run(owner), inputs_for(name, owner))
    assert living(name, owner) == before


@pytest.mark.parametrize("name", ["api_token", "webhook"])
def test_another_stack_with_the_same_address_gets_its_own(owner, name):
    RESOURCES[name].create(run(owner), inputs_for(name, owner))
    before = living(name, owner)
    RESOURCES[name].create(run(owner), inputs_for(name, owner))
    assert living(name, owner)[:-1] == before


@pytest.mark.parametrize("name", MANAGED)
@pytest.mark.parametrize("maker_goes_first", [True, False])
def test_an_object_goes_with_its_last_manager(owner, name, maker_goes_first):
    lifecycle = RESOURCES[name]
    inputs = inputs_for(name, owner)
    made = lifecycle.create(run(owner), inputs)
    adopted = lifecycle.create(run(owner), inputs | {"adopt_id": made["id"]})
    first, last = (made, adopted) if maker_goes_first else (adopted, made)
    words = []
    lifecycle.delete(run(owner, words), first)
    assert [item.managers for item in living(name, owner)] == [[last["manager"]]]
    assert last["manager"] in words[0]
    lifecycle.delete(run(owner), last)
    assert living(name, owner) == []


@pytest.mark.parametrize(("name", "change"), NEW_SECRETS)
def test_an_adoption_that_would_change_a_shared_secret_changes_nothing(owner, name, change):
    inputs = inputs_for(name, owner)
    made = RESOURCES[name].create(run(owner), inputs)
    before = living(name, owner)
    with pytest.raises(ShardlynError, match=f"disown {made['id']} --manager {short_name(made['manager'])}"):
        RESOURCES[name].create(run(owner), inputs | change | {"adopt_id": made["id"]})
    assert living(name, owner) == before


@pytest.mark.parametrize(("name", "change"), NEW_SECRETS)
def test_a_preview_refuses_a_new_secret_until_the_other_manager_is_disowned(owner, name, change):
    lifecycle = RESOURCES[name]
    inputs = inputs_for(name, owner)
    made = lifecycle.create(run(owner), inputs)
    owner.api.managers.add(lifecycle.kind, [made["id"]], "gone for good")
    with pytest.raises(RefusedError, match="also managed by gone for good"):
        lifecycle.foresee(run(owner), made, inputs | change)
    owner.api.managers.remove(lifecycle.kind, [made["id"]], "gone for good")
    words = []
    lifecycle.foresee(run(owner, words), made, inputs | change)
    assert "'it'" in words[0]


def test_a_shared_token_is_renewed_with_the_secret_that_it_has(owner):
    inputs = inputs_for("api_token", owner) | {"expires_in": 3600, "renew_before": 600}
    made = TOKEN.create(run(owner), inputs)
    owner.api.managers.add("token", [made["id"]], "another")
    expire_in(owner.server, made["id"], 300)
    due = TOKEN.read(run(owner), made)
    assert TOKEN.plan(due, inputs).is_due
    renewed = TOKEN.update(run(owner), due, inputs)
    assert renewed["token"] == made["token"]
    assert not TOKEN.plan(renewed, inputs).is_due


@pytest.mark.parametrize("adopter", [NODE, POOL])
def test_a_host_that_its_run_has_just_deleted_is_adopted_with_no_right_to_restore(owner, adopter):
    weak = owner.mint("nodes.create", "nodes.read", "nodes.update", "nodes.delete")
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a"]}
    pool = POOL.create(run(weak), inputs)
    context = run(weak)
    POOL.update(context, pool, inputs | {"hostnames": []})
    adopter.create(context, inputs | {"name": "a", "adopt": True})
    assert alive(owner.server, secrets_of(pool)["a"])


def test_a_host_that_an_earlier_run_deleted_is_made_anew_and_the_preview_says_so(owner):
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a"], "adopt": True}
    old = POOL.create(run(owner), inputs)
    assert alive(owner.server, secrets_of(old)["a"])
    POOL.delete(run(owner), old)
    words = []
    POOL.foresee(run(owner, words), None, inputs)
    assert words == ["1 node(s), such as 'a', were deleted, so this makes new ones unless you restore them"]
    assert alive(owner.server, secrets_of(POOL.create(run(owner), inputs))["a"])


def test_older_state_deletes_no_host_that_it_does_not_know(owner):
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a"]}
    older = POOL.create(run(owner), inputs)
    newer = POOL.update(run(owner), older, inputs | {"hostnames": ["a", "b"]})
    POOL.delete(run(owner), POOL.update(run(owner), older, inputs | {"labels": {"l": "1"}}))
    assert list(ids(owner)) == ["b"]
    assert alive(owner.server, secrets_of(newer)["b"])


def test_a_pool_whose_names_are_taken_is_not_begun(owner):
    owner.enrol(name="b")
    with pytest.raises(ShardlynError, match=r"the first being 'b'.*empty auth files, give adopt=True"):
        POOL.create(run(owner), {"token": owner.fleet_token().token, "hostnames": ["a", "b"]})
    assert list(ids(owner)) == ["b"]


def test_a_killed_pool_is_reclaimed_within_its_tokens_uses(owner):
    inputs = {"token": owner.fleet_token(max_uses=30).token, "hostnames": [f"h{n}" for n in range(30)]}
    with pytest.raises(Killed), killed_at(0, answered=True):
        POOL.create(run(owner), inputs)
    context = run(owner)
    POOL.check_possible(context, inputs)
    assert alive(owner.server, *secrets_of(POOL.create(context, inputs)).values())


@pytest.mark.parametrize("lost", [DROP_REPLY, (502, {}, b"")], ids=["reply", "request"])
def test_a_pool_hands_out_no_credential_until_it_knows_that_it_is_confirmed(owner, monkeypatch, lost):
    monkeypatch.setattr("shardlyn.client.transport.time.sleep", lambda seconds: None)
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a", "b"]}
    with (
        Proxy(owner.server, lambda method, path: lost if "confirm" in path else None) as proxy,
        pytest.raises(ShardlynError) as failure,
    ):
        POOL.create(run(owner, url=proxy.url), inputs)
    assert secrets_of(failure.value.state) == {}
    first = owner.nodes(name="a")[0].id

    state = POOL.update(run(owner), failure.value.state, inputs | {"hostnames": ["a"]})
    assert [(node.name, node.id == first) for node in owner.nodes()] == [("a", lost is DROP_REPLY)]
    assert alive(owner.server, secrets_of(state)["a"])


def test_a_replaced_pool_keeps_the_machines_that_it_had_adopted(owner):
    machine = owner.enrol(name="a")
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a"], "adopt": True}
    pool = POOL.create(run(owner), inputs)
    POOL.delete(Context(run(owner).settings, replacing=True), pool)
    assert alive(owner.server, machine.auth_token)


@pytest.mark.parametrize(("lifecycle", "key"), [(NODE, {"rotation_key": "2"}), (POOL, {"rotation_keys": {"a": "2"}})])
def test_protection_stops_everything_but_the_resource_that_set_it(owner, lifecycle, key):
    inputs = {"token": owner.fleet_token().token, "name": "a", "hostnames": ["a"], "protected": True}
    inputs = {name: value for name, value in inputs.items() if name in lifecycle.fields}
    state = lifecycle.create(run(owner), inputs)
    assert owner("DELETE", f"/v1/nodes/{ids(owner)['a']}").status_code == 409

    owner.api.nodes.update(ids(owner)["a"], protected=False)
    drifted = lifecycle.read(run(owner), state)
    plan = lifecycle.plan(drifted, inputs)
    assert plan.changed or plan.is_due
    state = lifecycle.update(run(owner), drifted, inputs | key)
    assert [node.protected for node in owner.nodes()] == [True]
    assert len(owner.events("node.reissue")) == 1
    lifecycle.delete(run(owner), state)
    assert owner.nodes() == []


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_an_operators_protection_is_no_drift_and_stops_a_destroy(owner, lifecycle):
    inputs = {"token": owner.fleet_token().token, "name": "a", "hostnames": ["a"]}
    inputs = {name: value for name, value in inputs.items() if name in lifecycle.fields}
    state = lifecycle.create(run(owner), inputs)
    owner.api.nodes.update(ids(owner)["a"], protected=True)
    state = lifecycle.read(run(owner), state)
    assert lifecycle.plan(state, inputs).changed == []
    with pytest.raises(ShardlynError, match="shardlyn node unprotect"):
        lifecycle.delete(run(owner), state)
    with pytest.raises(RefusedError, match="'a', were protected"):
        lifecycle.foresee(run(owner), state, None)
    assert owner.nodes()[0].managers == [state["manager"]]


def declared(lifecycle, owner, **more):
    inputs = {"token": owner.fleet_token().token, "name": "a", "hostnames": ["a"]} | more
    return {name: value for name, value in inputs.items() if name in lifecycle.fields}


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_a_protected_resource_is_not_replaced(owner, lifecycle):
    inputs = declared(lifecycle, owner, protected=True)
    state = lifecycle.create(run(owner), inputs)
    with pytest.raises(RefusedError, match="protected, so it is not replaced"):
        lifecycle.check_possible(Context(run(owner).settings, predecessor=state), inputs)


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_a_resource_that_was_disowned_by_mistake_becomes_the_manager_again(owner, lifecycle):
    inputs = declared(lifecycle, owner)
    state = lifecycle.create(run(owner), inputs)
    owner.api.managers.remove("node", [ids(owner)["a"]], state["manager"])
    state = lifecycle.read(run(owner), state)
    assert lifecycle.plan(state, inputs).is_due
    state = lifecycle.update(run(owner), state, inputs)
    assert owner.nodes()[0].managers == [state["manager"]]
    assert not lifecycle.plan(state, inputs).is_due


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_a_preview_warns_of_a_taken_name(owner, lifecycle):
    owner.enrol(name="a")
    words = []
    lifecycle.foresee(run(owner, words), None, declared(lifecycle, owner))
    assert "such as 'a', exist already" in words[0]


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_a_preview_refuses_to_reissue_a_revoked_node(owner, lifecycle):
    state = lifecycle.create(run(owner), declared(lifecycle, owner))
    owner.api.nodes.revoke(ids(owner)["a"])
    with pytest.raises(RefusedError, match="'a', are revoked"):
        lifecycle.foresee(run(owner), state, declared(lifecycle, owner, rotation_key="2", rotation_keys={"a": "2"}))


def test_a_preview_warns_that_a_growing_pool_has_used_up_its_token(owner):
    inputs = {"token": owner.fleet_token(max_uses=1).token, "hostnames": ["a"]}
    words = []
    POOL.foresee(run(owner, words), POOL.create(run(owner), inputs), inputs | {"hostnames": ["a", "b"]})
    assert "0 use(s) left" in words[0]


def test_only_hosts_that_the_state_lacks_are_offered_for_deletion(owner):
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a"]}
    older = POOL.create(run(owner), inputs)
    POOL.update(run(owner), older, inputs | {"hostnames": ["a", "b c"]})
    owner.enrol(name="d", manager="another stack")
    with pytest.raises(ShardlynError, match="`shardlyn node delete 'b c'`"):
        POOL.update(run(owner), older, inputs | {"hostnames": ["a", "b c", "d"]})


@pytest.mark.parametrize("lifecycle", [NODE, POOL])
def test_a_node_that_is_away_is_relabelled_and_a_revoked_one_is_a_warning(owner, lifecycle):
    inputs = {"token": owner.fleet_token(ephemeral=True).token, "name": "a", "hostnames": ["a"]}
    inputs = {name: value for name, value in inputs.items() if name in lifecycle.fields}
    state = lifecycle.create(run(owner), inputs)
    owner.api.agents.leave(state.get("auth_token") or secrets_of(state)["a"])
    state = lifecycle.update(run(owner), lifecycle.read(run(owner), state), inputs | {"labels": {"l": "1"}})
    (away,) = owner.nodes(presence="away")
    assert away.labels == {"l": "1"}
    owner.api.nodes.revoke(away.id)
    (warning,) = lifecycle.warnings(lifecycle.read(run(owner), state))
    assert "revoked" in warning


@pytest.mark.parametrize("name", ["api_token", "node", "node_pool"])
def test_state_that_has_lost_its_manager_still_destroys_its_own(owner, name):
    inputs = inputs_for(name, owner) or {"token": owner.fleet_token().token, "hostnames": ["it"]}
    RESOURCES[name].delete(run(owner), RESOURCES[name].create(run(owner), inputs) | {"manager": None})
    assert living(name.removesuffix("_pool"), owner) == []


def test_a_plan_needs_only_the_right_to_read(owner):
    token = TOKEN.create(run(owner), inputs_for("api_token", owner) | {"revoke_nodes_on_destroy": True})
    pool = POOL.create(run(owner), {"token": token["token"], "hostnames": ["a", "b"]})
    owner.api.agents.register(token["token"], "self-enrolled")
    words = []
    reader = run(owner.mint("nodes.read", "tokens.read"), words)
    TOKEN.foresee(reader, token, None)
    POOL.foresee(reader, pool, {"hostnames": ["b", "self-enrolled"], "adopt": True, "rotation_keys": {"b": "2"}})
    assert words == [
        "destroying token 'it' cuts off 1 node(s) that no resource manages, such as 'self-enrolled', "
        "and any that enrol before then",
        "this deletes 1 node(s), such as 'a', so their machines lose their credentials, unless they are adopted",
        "this reissues 1 node(s), such as 'b', so their machines lose their credentials",
        "this adopts 1 node(s), such as 'self-enrolled', which no other resource manages",
        "1 adopted node(s) get empty auth files, since their credentials are not known here",
    ]


@only_release("0.2.0")
def test_a_released_server_adopts_what_no_one_manages_and_is_too_old_to_share(released, own_server):
    owner = own_server(command=released.shardlyn).start().new_tenant()
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a", "b"], "adopt": True, "protected": True}
    owner.enrol(name="a")
    pool = POOL.create(run(owner), inputs)
    assert not POOL.plan(POOL.read(run(owner), pool), inputs).is_due
    with pytest.raises(ServerTooOldError, match="too old to share"):
        NODE.create(run(owner), {"name": "a", "adopt": True})
    POOL.delete(run(owner), pool)
    assert owner.nodes() == []


STAGING = "https://staging.example"
PRODUCTION = {"url": "https://production.example", "token": "production's"}


@pytest.mark.parametrize(
    ("source", "configured", "ambient", "expected"),
    [
        ("provider block", {"url": STAGING}, PRODUCTION, (STAGING, "")),
        ("explicit provider", {"url": STAGING}, PRODUCTION, (STAGING, "")),
        ("stack config", PRODUCTION, {"url": STAGING}, (STAGING, "")),
        ("stack config", {"url": STAGING}, PRODUCTION, tuple(PRODUCTION.values())),
        ("provider block", {"url": STAGING}, {"token": "only"}, (STAGING, "only")),
        ("explicit provider", {"url": STAGING}, {"token": "only"}, (STAGING, "")),
        ("provider block", {"url": STAGING + "/"}, {"url": STAGING, "token": "same"}, (STAGING + "/", "same")),
        ("provider block", {"url": STAGING}, PRODUCTION | {"token": "", "token_id": "keyless"}, (STAGING, "")),
        ("stack config", {"url": STAGING, "token": "old"}, {"token": "rotated"}, (STAGING, "rotated")),
    ],
)
def test_a_credential_goes_only_to_the_address_beside_it(monkeypatch, source, configured, ambient, expected):
    for name in SETTINGS:
        monkeypatch.setenv(f"SHARDLYN_{name.upper()}", ambient.get(name, ""))
    settings = resolve(configured.get, source)
    assert (settings.url, settings.token or settings.token_id) == expected


@pytest.mark.parametrize(
    ("dialect", "expected"),
    [
        (DYNAMIC, "the pool's 'a_b=True' needs adopt=True, owner=\"user\" or max_uses: `shardlyn a_b` x:a_b#1"),
        (NATIVE, "the pool's 'a_b=True' needs adopt: true, owner: \"user\" or maxUses: `shardlyn a_b` x:a_b#1"),
        (TERRAFORM, "the pool's 'a_b=True' needs adopt = true, owner = \"user\" or max_uses: `shardlyn a_b` x:a_b#1"),
    ],
)
def test_a_message_is_put_in_the_engines_syntax_and_names_stay(dialect, expected):
    message = "the pool's 'a_b=True' needs adopt=True, owner=\"user\" or max_uses: `shardlyn a_b` x:a_b#1"
    assert dialect.say(message) == expected
