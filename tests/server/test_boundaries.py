"""Nothing reaches across an organization or a caller, by any side door."""

import time
import uuid

from tests.support.server import Browser, refusal
from tests.support.shell import shell_of


def test_revoke_minted_takes_a_child_that_has_not_been_used_yet(tenant):
    parent = tenant.add_member("admin").mint(full_access=True)
    parent.nodes()
    child = parent.mint(full_access=True)
    tenant.api.api_tokens.revoke(parent.id, revoke_minted=True)
    body = {"name": "t", "scopes": ["nodes.create"], "owner": "organization", "organization_id": tenant.organization_id}
    assert refusal(child("POST", "/v1/api-tokens", body)) == (401, "invalid_token")


def test_a_token_whose_organization_was_deleted_writes_into_no_strangers(server, tenant):
    token, stranger = tenant.mint(full_access=True), server.new_tenant()
    stranger.invite(tenant, "admin")
    tenant.api.organizations.delete(tenant.organization_id)
    assert token("POST", "/v1/credentials", {"name": "db", "value": "v"}).status_code == 403
    assert list(stranger.api.credentials.list()) == []
    tenant.api.organizations.create(uuid.uuid4().hex)
    assert token("POST", "/v1/credentials", {"name": "db", "value": "v"}).status_code == 201
    assert list(stranger.api.credentials.list()) == []


def test_a_global_admins_token_that_is_barred_from_an_organization_loses_its_tokens_too(server, tenant):
    barred, join = server.new_user("admin").mint(full_access=True), tenant.organization_token()
    barred("GET", "/v1/nodes", organization=tenant.organization_id)
    assert barred("GET", f"/v1/api-tokens/{join.id}").status_code == 200
    tenant.api.api_tokens.revoke(barred.id)
    for method in ("GET", "DELETE"):
        assert refusal(barred(method, f"/v1/api-tokens/{join.id}")) == (404, "not_found")
    assert server.register(join).status_code == 200


def test_a_form_acts_in_the_organization_that_it_was_shown_in(server, tenant):
    other = server.new_tenant()
    other.invite(tenant, "admin")
    fields = {"shown_in": tenant.organization_id, "name": "web", "scope": "nodes.create", "owner": "organization"}
    with Browser(tenant) as browser:
        assert f'name="shown_in" value="{tenant.organization_id}"' in browser.get("/console/tokens").text
        browser.submit("/console/organization", organization=other.organization_id)
        assert browser.submit("/console/tokens/new", **fields).is_success
        assert browser.submit("/console/tokens/new", **fields | {"shown_in": str(uuid.uuid4())}).status_code == 403
    assert [token.organization_id for token in tenant.api.api_tokens.list()] == [tenant.organization_id]


def test_a_reissues_idempotency_key_is_its_callers_own(server, tenant):
    path, body = f"/v1/nodes/{tenant.enrol().agent_id}/reissue", {"idempotency_key": uuid.uuid4().hex}
    callers = (tenant, tenant, tenant.add_member("admin"))
    first, repeated, others = (caller("POST", path, body).json()["auth_token"] for caller in callers)
    assert first == repeated != others


def test_a_cut_off_that_is_not_yet_marked_holds_only_in_its_organization(server, tenant):
    other = server.new_tenant()
    other.invite(tenant, "admin")
    token = tenant.mint("nodes.create")
    places = (tenant.organization_id, other.organization_id)
    nodes = [tenant.enrol(token, organization_id=place) for place in places]
    server.sql("INSERT INTO cutoffs VALUES ($1, 1, $2, 0, $3, '')", token.id, places[0], time.time_ns() // 1000)
    assert [server.beat(node.auth_token).status_code for node in nodes] == [401, 200]


def test_a_node_named_as_anothers_id_misleads_no_command(tenant):
    ours = tenant.enrol(name="db").agent_id
    theirs = tenant.enrol(name=ours).agent_id
    cli = shell_of(tenant)
    assert f"give id:{theirs}" in cli("node", "revoke", ours, "--yes", status=1).stderr
    cli("node", "revoke", f"id:{theirs}", "--yes")
    assert [node.id for node in tenant.nodes(status="revoked")] == [theirs]


def test_a_change_of_manager_alone_is_audited(tenant):
    node = tenant.enrol()
    objects = {
        "node": (tenant.api.nodes, node.agent_id),
        "token": (tenant.api.api_tokens, tenant.fleet_token().id),
        "credential": (tenant.api.credentials, tenant.api.credentials.create("c", "v").id),
        "instance": (tenant.api.instances, tenant.api.instances.create("i", node_id=node.agent_id, spec={}).id),
        "webhook": (tenant.api.webhooks, tenant.api.webhooks.create("http://127.0.0.1:9/", ["node.online"]).id),
    }
    for kind, (routes, object_id) in objects.items():
        routes.update(object_id, manager="theirs")
        assert [event.target_id for event in tenant.events(f"{kind}.update")] == [object_id]
