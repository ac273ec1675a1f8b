"""Where groups meet the other features. The matrices have each route by itself."""

import json
from datetime import UTC, datetime

import pytest

from shardlyn_cli.inventory import inventory_of
from tests.keyless.test_tokens import join
from tests.server.test_migrations import run as migrate
from tests.server.test_permission_matrix import CONFINABLE
from tests.support import housekeeping
from tests.support.releases import only_release
from tests.support.server import SHARDLYN, refusal
from tests.support.shell import shell_of
from tests.support.waiting import race


@pytest.fixture
def staging_token(tenant):
    return tenant.organization_token(*CONFINABLE, groups=["staging", "staging-db"])


def test_what_a_token_in_groups_makes_is_in_them(tenant, staging_token):
    both = ["staging", "staging-db"]
    api = staging_token.api
    assert api.auth.me().groups == both
    join_token = api.api_tokens.create("join", scopes=["nodes.create"], groups=["staging"])
    assert join_token.owner == "organization"
    node_id = tenant.enrol(join_token, labels={"group": "prod"}).agent_id
    assert api.nodes.get(node_id).groups == ["staging"]
    assert api.nodes.get(tenant.enrol(api.node_tokens.create()).agent_id).groups == both
    made = [
        api.api_tokens.create("reader", scopes=["nodes.read"]),
        api.credentials.create("c", "v", groups=[]),
        api.instances.create("i", node_id=node_id, spec={}),
        api.instance_sets.create("s", spec={}),
    ]
    assert [item.groups for item in made] == [both] * 4
    for groups in ([], None, ["staging", "prod"]):
        assert refusal(staging_token("PATCH", f"/v1/nodes/{node_id}", {"groups": groups})) == (403, "outside_groups")


def test_a_machine_cannot_choose_its_groups(server, tenant):
    node_id = server.register(tenant.fleet_token(), groups=["prod"]).json()["agent_id"]
    assert tenant.api.nodes.get(node_id).groups == []


@pytest.mark.parametrize(
    "body",
    [
        {"scopes": ["audit.read"]},
        {"scopes": ["nodes.read", "webhooks.read"]},
        {"scopes": []},
        {"owner": "user"},
        *({"groups": [name]} for name in ("Web", "", "a_b", "-a", "a\n", "a" * 64)),
        {"groups": [f"g{number}" for number in range(17)]},
    ],
)
def test_a_token_that_cannot_be_confined_is_refused(owner, body):
    asked = {"name": "t", "scopes": ["nodes.create"], "groups": ["web"]} | body
    assert owner("POST", "/v1/api-tokens", asked).status_code == 400


def test_a_tokens_groups_never_change(owner):
    token = owner.organization_token(groups=["web"])
    assert refusal(owner("PATCH", f"/v1/api-tokens/{token.id}", {"groups": []})) == (400, "invalid_request")


def test_a_cut_off_by_a_confined_token_spares_the_nodes_that_have_left_its_groups(server, tenant, staging_token):
    join_token = staging_token.organization_token()
    nodes = [tenant.enrol(join_token) for _ in range(4)]
    for node, groups in zip(nodes[1:], (["prod"], ["prod", "staging"], []), strict=True):
        tenant.api.nodes.update(node.agent_id, groups=groups)
    preview = staging_token.api.api_tokens.revoke(join_token.id, revoke_nodes=True, dry_run=True).preview
    assert [node.id for node in preview.nodes] == [nodes[0].agent_id]
    assert staging_token.api.api_tokens.revoke(join_token.id, revoke_nodes=True).nodes_revoked == 1
    assert [server.beat(node.auth_token).status_code for node in nodes] == [401, 200, 200, 200]


def test_a_join_token_replaces_no_node_that_has_left_its_groups(own_server):
    server = own_server().start()
    housekeeping.pretend_long_uptime(server)
    tenant = server.new_tenant()
    token = tenant.organization_token(groups=["staging"], replace_offline=True)
    for name, groups, status in (("moved", ["prod"], 409), ("stayed", ["staging"], 200)):
        node = tenant.enrol(token, name=name)
        server.beat(node.auth_token)
        tenant.api.nodes.update(node.agent_id, groups=groups)
        housekeeping.fall_silent(server, node.agent_id, 10 * housekeeping.MINUTE)
        assert server.register(token, name=name).status_code == status


def test_pasted_keys_displace_no_other_groups_machine(server, tenant, staging_token, issuer):
    rule = issuer.trust(machine_claim="sub")
    real = tenant.keyless_token(rule, groups=["prod"])
    node_id = join(server, real, issuer.sign(real.audience)).json()["agent_id"]
    tenant.api.nodes.delete(node_id)
    forged = staging_token.keyless_token(rule | {"jwks": issuer.jwks()})
    assert join(server, forged, issuer.sign(forged.audience)).status_code == 200
    assert tenant.api.nodes.restore(node_id).presence == "present"


def test_no_one_reaches_a_groups_node_or_secret_through_what_is_outside_it(tenant, staging_token):
    outsider = tenant.organization_token(*CONFINABLE)
    node_id = tenant.enrol().agent_id
    secret = tenant.api.credentials.create("prod", "v", groups=["prod"]).id
    named = {"name": "i", "node_id": node_id, "credential_ids": [secret]}
    assert refusal(outsider("POST", "/v1/instances", named)) == (403, "missing_scope")
    assert refusal(staging_token("POST", "/v1/instance-sets", {"name": "s", "credential_ids": [secret]}))[0] == 404

    instance = outsider.api.instances.create("i", node_id=node_id, spec={})
    tenant.api.nodes.update(node_id, add_groups=["prod"])
    assert refusal(outsider("PATCH", f"/v1/instances/{instance.id}", {"spec": {"a": 1}})) == (403, "missing_scope")
    assert refusal(outsider("PATCH", f"/v1/nodes/{node_id}", {"groups": []})) == (403, "missing_scope")

    lent = tenant.api.instance_sets.create("lent", groups=["staging"], spec={}, credential_ids=[secret])
    assert refusal(staging_token("PATCH", f"/v1/instance-sets/{lent.id}", {"spec": {"a": 1}})) == (
        403,
        "outside_groups",
    )


def test_groups_and_labels_added_at_once_are_all_kept(tenant):
    node_id = tenant.enrol().agent_id
    names = [f"g{number}" for number in range(10)]
    race(lambda name: tenant.api.nodes.update(node_id, add_groups=[name], set_labels={name: ""}), names)
    node = tenant.api.nodes.get(node_id)
    assert node.groups == sorted(node.labels) == names
    too_many = {"add_groups": [f"h{number}" for number in range(7)]}
    assert refusal(tenant("PATCH", f"/v1/nodes/{node_id}", too_many)) == (400, "invalid_request")


def test_the_command_line_brings_a_fleet_in_and_tools_see_only_true_groups(owner):
    cli = shell_of(owner)
    owner.enrol(owner.fleet_token(labels={"fleet": "web"}), name="real")
    owner.enrol(owner.fleet_token(labels={"shardlyn": "group_web_1"}), name="stamped", labels={"fleet": "web"})
    cli("node", "group", "add", "web-1", "--token-label", "fleet=web", "--yes")
    assert [node["name"] for node in json.loads(cli("node", "list", "--group", "web-1", "--json").stdout)] == ["real"]
    assert inventory_of(owner.nodes())["shardlyn_group_web_1"] == {"hosts": ["real"]}
    targets = owner("GET", "/v1/discovery/prometheus").json()
    assert [target["labels"].get("__meta_shardlyn_groups") for target in targets] == [",web-1,", None]
    assert owner.organization_token("nodes.read", groups=["db"])("GET", "/v1/discovery/prometheus").json() == []
    cli("node", "group", "remove", "web-1", "real")
    assert owner.nodes(group="web-1") == []


def test_an_undone_approval_makes_no_node_wait_that_was_not_waiting(tenant):
    since = datetime.now(UTC)
    ids = [tenant.enrol(tenant.fleet_token(require_approval=waits)).agent_id for waits in (False, True)]
    thief = tenant.organization_token("nodes.update")
    assert thief.api.nodes.approve_batch(ids).count == 2
    assert all(node.approved_at for node in tenant.nodes())
    tenant.api.undo(token_id=thief.id, since=since)
    assert [(node.status, node.approved_at) for node in tenant.nodes()] == [
        ("pending", None),
        ("awaiting_approval", None),
    ]


@only_release("0.2.0")
def test_an_upgrade_keeps_approvals_and_going_back_revokes_confined_tokens(released, own_server, database_url):
    server = own_server(database_url, command=released.shardlyn).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token(require_approval=True)
    tenant.api.nodes.approve(tenant.enrol(token).agent_id)
    tenant.enrol(token)
    server.stop()
    server.command = SHARDLYN
    server.start()
    assert [(node.groups, bool(node.approved_at)) for node in tenant.nodes()] == [([], True), ([], False)]
    confined = tenant.organization_token(groups=["web"])
    tenant.enrol(confined)
    server.stop()
    migrate(database_url, "down", 13)
    server.command = released.shardlyn
    server.start()
    assert [server.register(each).status_code for each in (token, confined)] == [200, 401]


def test_a_confined_token_cannot_feed_production_through_a_credential_of_its_own(tenant, staging_token):
    secret = staging_token.api.credentials.create("DB", "ours").id
    borrower = tenant.api.instance_sets.create("app", groups=["prod"], spec={}, credential_ids=[secret])
    change = ("PATCH", f"/v1/credentials/{secret}", {"value": "other"})
    assert refusal(staging_token(*change)) == (403, "outside_groups")
    tenant.api.instance_sets.delete(borrower.id)
    assert staging_token(*change).status_code == 200
    tenant.api.instances.create("app", node_id=tenant.enrol().agent_id, spec={}, credential_ids=[secret])
    assert refusal(staging_token(*change)) == (403, "outside_groups")
