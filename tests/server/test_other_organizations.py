"""Anyone can make an organization and add you to it. That must not reach into yours."""

import uuid

import pytest

from tests.support.server import Browser, refusal


@pytest.fixture
def stranger(server):
    return server.new_tenant()


def test_a_second_membership_changes_no_working_credential(server, stranger, tenant):
    ci, node = tenant.mint(full_access=True), tenant.enrol(name="ours").agent_id
    stranger.invite(tenant, "admin")
    for credential in (tenant, ci, ci.mint("nodes.read")):
        assert [each.id for each in credential.nodes()] == [node]
        assert credential.api.organizations.resolve().id == tenant.organization_id
    ci.api.organizations.create(uuid.uuid4().hex)
    server.new_tenant().invite(tenant, "member")
    assert len(ci.nodes()) == len(tenant.nodes()) == 1

    later = server.log_in(tenant.email)
    assert refusal(later("GET", "/v1/nodes")) == (400, "organization_required")
    assert later.api.auth.me().organizations[0].id == tenant.organization_id
    with Browser(tenant) as browser:
        assert "ours" in browser.get("/").text


def test_a_credential_never_falls_through_to_the_membership_that_is_left(stranger, tenant):
    first, second = tenant.add_member("admin"), tenant.add_member("admin")
    tokens = [person.mint(full_access=True) for person in (first, second)]
    stranger.invite(first, "admin")
    tenant.remove(first)
    tenant.remove(second)
    stranger.invite(second, "admin")
    for credential in (*tokens, first, second):
        stored = credential("POST", "/v1/credentials", {"name": "db", "value": "secret"})
        assert refusal(stored) == (403, "organization_forbidden")


def test_once_its_organization_is_deleted_a_credential_means_the_one_that_is_left(tenant):
    ci = tenant.mint(full_access=True)
    second = ci.api.organizations.create(uuid.uuid4().hex).id
    ci.api.organizations.delete(tenant.organization_id)
    assert [each.api.auth.me().default_organization_id for each in (ci, tenant)] == [second, second]


@pytest.mark.parametrize("path", ["/v1/nodes", "/v1/organizations/{}/members"])
def test_admins_see_a_token_as_soon_as_it_acts_in_their_organization(stranger, tenant, path):
    token = tenant.add_member("member").mint(full_access=True)
    assert token("GET", "/v1/nodes", organization=stranger.organization_id).status_code == 403
    assert token("GET", "/v1/credentials").status_code == 403
    assert list(tenant.api.api_tokens.list()) == []
    assert token("GET", path.format(tenant.organization_id)).status_code == 200
    assert [(each.id, each.used_in) for each in tenant.api.api_tokens.list()] == [(token.id, [tenant.organization_id])]
    assert list(stranger.api.api_tokens.list()) == []
    assert tenant.shown(token).last_used_at is not None


def test_minting_for_an_organization_is_acting_in_it(tenant):
    minter = tenant.add_member("admin").mint("tokens.create", "nodes.create")
    minter.mint("nodes.create")
    assert list(tenant.api.api_tokens.list()) == []
    child = minter.fleet_token()
    assert [token.id for token in tenant.api.api_tokens.list()] == [minter.id, child.id]


def test_an_admin_revokes_a_token_that_is_in_use_elsewhere_only_in_their_own_organization(server, stranger, tenant):
    ours, theirs = tenant.organization_id, stranger.organization_id
    leaked = tenant.mint("nodes.create", "nodes.read", "tokens.create")
    leaked.nodes()
    stranger.invite(tenant, "admin")
    stranger.enrol(leaked, organization_id=theirs)
    once = [leaked.api.with_organization(place).node_tokens.create() for place in (ours, theirs)]
    assert stranger.api.api_tokens.revoke(leaked.id, dry_run=True).preview.works_elsewhere
    assert not tenant.api.api_tokens.revoke(leaked.id, dry_run=True).preview.works_elsewhere

    assert [stranger("DELETE", f"/v1/api-tokens/{leaked.id}").status_code for _ in range(2)] == [204, 204]
    child = leaked.mint("nodes.create")
    for token in (leaked, child):
        assert [server.register(token, organization_id=place).status_code for place in (ours, theirs)] == [200, 403]
    assert [leaked("GET", "/v1/nodes", organization=place).status_code for place in (ours, theirs)] == [200, 403]
    assert [server.register(each).status_code for each in once] == [200, 401]
    assert (
        leaked("POST", "/v1/api-tokens", {"name": "x", "scopes": ["nodes.read"], "organization_id": theirs}).status_code
        == 403
    )

    shown, colleague = stranger.shown(leaked), tenant.add_member("admin")
    assert (shown.status, "revoked it" in shown.problem, shown.used_in) == ("active", True, [theirs])
    assert (colleague.shown(leaked).problem, colleague.events("token.revoke")) == (None, [])
    assert [event.details for event in stranger.events("token.revoke")] == [{"only_here": True}]
    back = stranger("POST", f"/v1/api-tokens/{leaked.id}/transfer", organization=theirs)
    assert refusal(back) == (409, "token_revoked")

    colleague.api.api_tokens.revoke(leaked.id)  # It is in use nowhere else now.
    assert tenant.shown(leaked).status == "revoked"


def test_a_barred_token_cannot_get_back_in_through_another_of_its_owners(server, stranger, tenant):
    stranger.invite(tenant, "admin")
    barred, sibling, at_home = tenant.mint(full_access=True), tenant.mint("nodes.read"), tenant.fleet_token()
    for place in (tenant, stranger):
        barred("GET", "/v1/nodes", organization=place.organization_id)
    stranger.api.api_tokens.revoke(barred.id)
    assert refusal(barred("POST", f"/v1/api-tokens/{sibling.id}/rotate")) == (403, "would_widen")
    assert barred("POST", f"/v1/api-tokens/{at_home.id}/rotate").status_code == 200
    assert barred.mint(full_access=True)("GET", "/v1/nodes", organization=stranger.organization_id).status_code == 403


def test_an_organizations_admin_cannot_revoke_a_global_admins_master_token_for_everyone(server, stranger):
    admin = server.new_user("admin")
    master, scoped = admin.mint(full_access=True), admin.mint("nodes.read")
    for token in (master, scoped):
        token("GET", "/v1/nodes", organization=stranger.organization_id)
        stranger.api.api_tokens.revoke(token.id)
    assert master("GET", "/v1/nodes", organization=stranger.organization_id).status_code == 403
    assert [token("GET", "/v1/auth/me").status_code for token in (master, scoped)] == [200, 401]
    server.admin.api.api_tokens.revoke(master.id)
    assert master("GET", "/v1/auth/me").status_code == 401


def test_creating_organizations_can_be_reserved_to_global_admins(own_server):
    server = own_server(organization_creators="admins").start()
    assert refusal(server.new_user()("POST", "/v1/organizations", {"name": "mine"})) == (403, "missing_role")
    assert server.admin("POST", "/v1/organizations", {"name": "ours"}).status_code == 201
