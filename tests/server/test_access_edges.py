"""Guards that no other test would miss if they were removed."""

import time
import uuid

import jwt
import pytest

from shardlyn_server.keys import Keys
from tests.support.server import PASSWORD, SECRET_KEY, Browser, refusal


def test_an_old_secret_ends_with_its_grace_on_management_routes_too(server, tenant):
    token = tenant.mint("nodes.read")
    tenant.api.api_tokens.rotate(token.id, grace_seconds=60)
    assert token("GET", "/v1/nodes").status_code == 200
    tenant.api.api_tokens.rotate(token.id)
    assert refusal(token("GET", "/v1/nodes")) == (401, "invalid_token")
    assert (tenant.shown(token).rotated_by, bool(tenant.shown(token).rotated_at)) == (tenant.email, True)


@pytest.mark.parametrize("limit", ["require_approval", "ephemeral", "replace_offline"])
def test_no_limit_goes_on_a_token_that_can_mint(tenant, limit):
    body = {"name": "t", "scopes": ["nodes.create", "tokens.create"], limit: True}
    assert refusal(tenant("POST", "/v1/api-tokens", body)) == (400, "limits_on_minting_token")


def test_an_access_token_cannot_name_a_console_session(server, tenant):
    with Browser(tenant):
        ((session_id,),) = server.sql("SELECT id FROM sessions WHERE user_id = $1 AND kind = 'console'", tenant.user_id)
    forged = jwt.encode({"sid": session_id, "exp": int(time.time()) + 60}, Keys(SECRET_KEY).sessions)
    assert refusal(server.http.get("/v1/nodes", headers={"Authorization": f"Bearer {forged}"})) == (
        401,
        "session_ended",
    )


def test_failures_count_anew_once_their_window_has_ended(server):
    user = server.new_user()

    def log_in(password):
        return server.http.post("/v1/auth/login", json={"email": user.email, "password": password}).status_code

    log_in("wrong")
    server.sql("UPDATE login_failures SET expires_at = 1")
    assert [log_in("wrong") for _ in range(10)] + [log_in(PASSWORD)] == [401] * 10 + [429]


def test_a_restricted_token_revokes_only_what_is_within_its_reach(tenant):
    parent = tenant.mint(full_access=True)
    wide, narrow = parent.mint("nodes.delete"), parent.mint("nodes.read")
    revoker = tenant.mint("tokens.delete", "tokens.update", "nodes.read")
    for path, method in ((f"{wide.id}/revoke", "POST"), (f"{wide.id}/rotate", "POST"), (wide.id, "PATCH")):
        assert refusal(revoker(method, f"/v1/api-tokens/{path}", {})) == (403, "would_widen")
    assert revoker("POST", f"/v1/api-tokens/{narrow.id}/revoke", {}).status_code == 200
    assert [tenant.shown(each).status for each in (wide, narrow)] == ["active", "revoked"]


def test_a_revocation_goes_on_past_minted_tokens_that_are_out_of_reach(server, tenant):
    maker, other = tenant.add_member("admin"), server.new_tenant()
    other.invite(maker, "admin")
    parent = maker.mint(full_access=True)
    parent("GET", "/v1/nodes", organization=tenant.organization_id)
    for place in (other, tenant) * 4:
        parent.mint("nodes.create", organization_id=place.organization_id)
    done = tenant.api.api_tokens.revoke(parent.id, revoke_minted=True)
    assert (done.minted_revoked, done.minted_out_of_reach) == (4, 4)


def test_barring_a_token_spares_others_one_time_tokens_and_binds_what_it_mints(server, tenant):
    maker, other = tenant.add_member("admin"), server.new_tenant()
    other.invite(maker, "admin")
    parent, spared = maker.mint(full_access=True), tenant.node_token()
    for place in (tenant, other):
        parent("GET", "/v1/nodes", organization=place.organization_id)
    assert tenant.shown(parent).used_in == [tenant.organization_id]
    tenant.api.api_tokens.revoke(parent.id)
    child = parent.mint("nodes.create")
    assert [server.register(child, organization_id=place.organization_id).status_code for place in (tenant, other)] == [
        403,
        200,
    ]
    assert server.register(spared).status_code == 200


@pytest.mark.parametrize("action", ["revoke", "rotate"])
def test_a_retried_creation_never_returns_a_dead_secret_or_another_requests_token(tenant, action):
    body = {"name": "t", "scopes": ["nodes.read"], "idempotency_key": uuid.uuid4().hex}
    made = tenant("POST", "/v1/api-tokens", body).json()
    assert tenant("POST", "/v1/api-tokens", body | {"scopes": ["nodes.delete"]}).json()["id"] != made["id"]
    tenant("POST", f"/v1/api-tokens/{made['id']}/{action}", {})
    assert refusal(tenant("POST", "/v1/api-tokens", body)) == (409, "idempotency_conflict")


def test_a_token_describes_itself_and_its_lifetime_can_be_changed(tenant):
    token = tenant.fleet_token(name="fleet")
    changed, me = tenant.api.api_tokens.update(token.id, expires_in=60), token.api.auth.me()
    assert (changed.expires_in, 0 < changed.expires_at.timestamp() - time.time() <= 60) == (60, True)
    assert (me.token_id, me.token_name, me.scopes) == (token.id, "fleet", ["nodes.create"])
    assert (me.organization_id, me.expires_at) == (tenant.organization_id, changed.expires_at)


def test_removing_a_member_touches_no_other_organization(server, tenant):
    colleague = server.new_tenant()
    tenant.invite(colleague, "admin")
    tenant.remove(colleague)
    assert [each.id for each in colleague.api.organizations.list()] == [colleague.organization_id]


def test_a_global_admin_creates_organizations_when_only_admins_may(own_server):
    server = own_server(organization_creators="admins").start()
    creators = (server.log_in(), server.new_user())
    assert [each("POST", "/v1/organizations", {"name": "new"}).status_code for each in creators] == [201, 403]
