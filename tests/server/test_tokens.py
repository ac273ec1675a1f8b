import time
import uuid

import pytest

from shardlyn_server.keys import hash_secret
from shardlyn_server.paging import CHUNK
from tests.support.server import refusal, secrets_in
from tests.support.waiting import race


def test_the_secret_is_shown_once_and_empty_fields_are_left_out(server, tenant):
    reply = tenant("POST", "/v1/api-tokens", {"name": "ci", "expires_in": 0})
    created = reply.json()
    assert (reply.status_code, created["status"], created["token"][:13]) == (201, "active", "shardlyn_api_")
    assert not created.keys() & {"scopes", "expires_at", "last_used_at"}

    shown = tenant("GET", f"/v1/api-tokens/{created['id']}")
    assert shown.json() == {name: value for name, value in created.items() if name != "token"}
    assert tenant("GET", "/v1/api-tokens").json() == {"items": [shown.json()], "next_cursor": None}
    stored = server.sql("SELECT hash FROM api_token_secrets WHERE token_id = $1", created["id"])
    assert stored == [(hash_secret(created["token"]),)]


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"scopes": ["nodes.craete"]}, "invalid scope: nodes.craete"),
        ({"scope": ["nodes.create"]}, "unknown field `scope`"),
        ({"scopes": "nodes.create"}, "`scopes`"),
        ({"expires_in": -1}, "`expires_in`"),
        ({"name": " "}, "name is blank"),
        ({"organization_id": "x"}, "a UUID"),
        ({"scopes": ["nodes.create"], "max_uses": 0}, "`max_uses`"),
        ({"allowed_cidrs": ["10.0.0.1/8"]}, "write 10.0.0.0/8"),
        ({"allowed_cidrs": ["office"]}, "not a network"),
        ({"max_uses": 5}, "can mint tokens cannot carry"),
        ({"scopes": ["nodes.create", "tokens.create"], "labels": {"a": "b"}}, "can mint tokens cannot carry"),
        ({"scopes": ["nodes.create", "tokens.update"], "require_approval": True}, "can mint tokens cannot carry"),
    ],
)
def test_a_bad_token_is_refused_with_its_cause(server, fields, detail):
    reply = server.admin("POST", "/v1/api-tokens", {"name": "bad"} | fields)
    assert (reply.status_code, detail in reply.json()["detail"]) == (400, True)
    assert list(server.admin.api.api_tokens.list(name="bad")) == []


def test_a_dead_token_stays_readable_and_stays_dead(tenant):
    revoked, expired, live = (
        tenant.mint("nodes.read"),
        tenant.mint("nodes.read", expires_in=1),
        tenant.mint("nodes.read"),
    )
    assert [tenant("DELETE", f"/v1/api-tokens/{revoked.id}").status_code for _ in range(2)] == [204, 204]
    time.sleep(1.05)

    assert [token.status for token in tenant.api.api_tokens.list()] == ["revoked", "expired", "active"]
    assert [token.id for token in tenant.api.api_tokens.list(status="active")] == [live.id]
    assert [refusal(t("GET", "/v1/nodes")) for t in (revoked, expired)] == [
        (401, "invalid_token"),
        (401, "token_expired"),
    ]
    for token in (revoked, expired):
        assert tenant("PATCH", f"/v1/api-tokens/{token.id}", {"expires_in": 0}).status_code == 409
        assert tenant("POST", f"/v1/api-tokens/{token.id}/rotate").status_code == 409


def test_patch_tells_omitted_from_null_and_never_touches_scopes_or_organization(tenant):
    token = tenant.fleet_token(max_uses=5, labels={"a": "b"}, allowed_cidrs=["10.0.0.1"], expires_in=60)
    path = f"/v1/api-tokens/{token.id}"

    def limits(**changes):
        stored = tenant("PATCH", path, changes).json()
        return [stored.get(name) for name in ("max_uses", "labels", "allowed_cidrs", "expires_in")]

    assert limits(name="renamed") == [5, {"a": "b"}, ["10.0.0.1/32"], 60]
    assert limits(max_uses=None, labels=None, allowed_cidrs=None, expires_in=None) == [None, {}, [], None]
    for change in ({"scopes": []}, {"organization_id": None}, {"name": None}):
        assert tenant("PATCH", path, change).status_code == 400
    minter = tenant.mint("tokens.create")
    assert refusal(tenant("PATCH", f"/v1/api-tokens/{minter.id}", {"max_uses": 1})) == (400, "limits_on_minting_token")
    assert tenant.api.api_tokens.get(minter.id).max_uses is None


def test_a_retried_create_makes_one_token_for_its_own_credential_only(server, replica, tenant):
    body = {"name": "once", "scopes": ["nodes.read"], "idempotency_key": "k" * 20}
    replies = race(lambda n: tenant("POST", "/v1/api-tokens", body, server=(server, replica)[n % 2]), range(10))
    assert {(reply.status_code, reply.json()["token"]) for reply in replies} == {(201, replies[0].json()["token"])}
    assert tenant.mint(full_access=True)("POST", "/v1/api-tokens", body).json()["id"] != replies[0].json()["id"]


@pytest.mark.parametrize(
    "restriction", [{"expires_in": 600}, {"allowed_cidrs": ["127.0.0.0/8"]}, {"organization_id": True}]
)
def test_any_restriction_narrows_what_a_token_mints_and_grants(server, tenant, restriction):
    if "organization_id" in restriction:
        restriction = {"organization_id": tenant.organization_id}
    minter, master = tenant.mint(full_access=True, **restriction), tenant.mint(full_access=True)

    for scopes in ([], ["tokens.read"], ["nodes.create", "tokens.create"]):
        assert refusal(minter("POST", "/v1/api-tokens", {"name": "x", "scopes": scopes})) == (403, "would_widen")
    child = minter.api.api_tokens.create("x", scopes=["nodes.create"])
    assert (child.minted_by, child.organization_id) == (minter.id, restriction.get("organization_id"))
    assert minter("POST", f"/v1/api-tokens/{child.id}/rotate").status_code == 200
    assert refusal(minter("PATCH", f"/v1/api-tokens/{minter.id}", {"expires_in": 0})) == (403, "would_widen")
    hidden = "organization_id" in restriction
    assert minter("POST", f"/v1/api-tokens/{master.id}/rotate").status_code == (404 if hidden else 403)
    accomplice = {"user_id": server.new_user().user_id, "role": "owner"}
    granting = minter("POST", f"/v1/organizations/{tenant.organization_id}/members", accomplice)
    assert refusal(granting) == (403, "token_restricted")


def test_a_scoped_token_reaches_only_tokens_within_its_scopes_and_organization(tenant):
    second = tenant.api.organizations.create(uuid.uuid4().hex).id
    scopes = ("nodes.create", "tokens.create", "tokens.update", "tokens.delete")
    minter = tenant.mint(*scopes, organization_id=tenant.organization_id)
    wider = tenant.mint("nodes.create", "nodes.delete", organization_id=tenant.organization_id)

    assert minter("POST", "/v1/api-tokens", {"name": "x", "scopes": ["nodes.delete"]}).status_code == 403
    elsewhere = {"name": "x", "scopes": ["nodes.create"], "organization_id": second}
    assert minter("POST", "/v1/api-tokens", elsewhere).status_code == 403
    path = f"/v1/api-tokens/{wider.id}"
    attempts = [minter("PATCH", path, {}), minter("DELETE", path), minter("POST", f"{path}/rotate")]
    assert {refusal(attempt) for attempt in attempts} == {(403, "would_widen")}
    assert refusal(wider("DELETE", f"/v1/nodes/{uuid.uuid4()}", organization=second)) == (403, "organization_forbidden")


def test_admins_see_and_revoke_but_never_rotate_the_tokens_used_in_their_organization(server, tenant):
    colleague, member = tenant.add_member("admin"), tenant.add_member("member")
    bound, used, private = colleague.fleet_token(), colleague.mint("nodes.create"), colleague.mint("nodes.create")
    tenant.api.nodes.delete(colleague.enrol(used, organization_id=tenant.organization_id).agent_id)

    assert [token.id for token in tenant.api.api_tokens.list()] == [bound.id, used.id]
    assert list(member.api.api_tokens.list()) == list(server.new_tenant().api.api_tokens.list()) == []
    assert [
        member("DELETE", f"/v1/api-tokens/{bound.id}").status_code,
        tenant("GET", f"/v1/api-tokens/{private.id}").status_code,
    ] == [404, 404]
    assert refusal(tenant("POST", f"/v1/api-tokens/{bound.id}/rotate")) == (403, "not_token_owner")
    assert refusal(tenant("PATCH", f"/v1/api-tokens/{bound.id}", {"name": "x"})) == (403, "not_token_owner")
    assert tenant("DELETE", f"/v1/api-tokens/{used.id}").status_code == 204


def test_me_shows_what_each_kind_of_credential_may_do(server, tenant):
    member = tenant.add_member("member")
    assert member.api.auth.me().organizations[0].scopes == [
        "federations.read",
        "instance_sets.read",
        "instances.read",
        "nodes.read",
    ]
    me = member.mint("nodes.read", "nodes.delete").api.auth.me()
    assert (me.kind, me.email, me.organizations[0].scopes) == ("api_token", None, ["nodes.read"])
    node = tenant.enrol()
    me = tenant.api.agents.me(node.auth_token)
    assert (me.kind, me.node_id, me.organization_id) == ("agent", node.agent_id, tenant.organization_id)
    assert refusal(server.http.get("/v1/nodes", headers={"Authorization": f"Bearer {node.auth_token}"}))[0] == 401
    assert refusal(server.beat(tenant.fleet_token().token)) == (401, "invalid_token")


def test_a_secret_pasted_in_the_wrong_place_reaches_no_error_and_no_log(server, tenant):
    secret = tenant.fleet_token().token
    replies = [
        tenant("POST", "/v1/api-tokens", {"name": "x", "scopes": [secret]}),
        tenant("POST", "/v1/api-tokens", {"name": "x", secret: 1}),
        tenant("POST", "/v1/api-tokens", {"name": "x", "allowed_cidrs": [secret]}),
        tenant("GET", f"/v1/api-tokens/{secret}"),
        tenant("GET", f"/v1/nodes?status={secret}"),
    ]
    assert [reply.status_code for reply in replies] == [400, 400, 400, 404, 400]
    assert secrets_in("".join(reply.text for reply in replies) + server.log()) == []


def test_a_status_filter_reads_on_past_many_tokens_that_do_not_match(tenant):
    *_, last = [tenant.fleet_token() for _ in range(CHUNK + 1)]
    tenant.api.api_tokens.revoke(last.id)
    assert [each["id"] for each in tenant("GET", "/v1/api-tokens?status=revoked").json()["items"]] == [last.id]
