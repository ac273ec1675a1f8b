import time
import uuid

import jwt
import pytest

from shardlyn_server.keys import Keys, hash_secret
from tests.support.server import PASSWORD, SECRET_KEY, Actor, Browser, refusal
from tests.support.waiting import race


def log_in(server, email, password=PASSWORD, source=None):
    headers = {"X-Forwarded-For": source} if source else {}
    return server.http.post("/v1/auth/login", json={"email": email, "password": password}, headers=headers)


def test_login_refresh_and_logout(server, replica):
    session = log_in(server, f" {server.new_user().email.upper()} ").json()
    assert (session["expires_in"], session["token_type"]) == (900, "Bearer")

    def refresh(token):
        return replica.http.post("/v1/auth/refresh", json={"refresh_token": token})

    replies = race(refresh, [session["refresh_token"]] * 5)
    assert sorted(reply.status_code for reply in replies) == [200, 401, 401, 401, 401]
    renewed = next(reply.json() for reply in replies if reply.status_code == 200)
    user = Actor(server, renewed["access_token"])
    assert user("POST", "/v1/auth/logout").status_code == 204
    assert refusal(user("GET", "/v1/auth/me", server=replica)) == (401, "session_ended")
    assert refresh(renewed["refresh_token"]).status_code == 401


def test_forged_expired_and_misplaced_tokens_are_refused(server):
    session = log_in(server, server.new_user().email).json()
    claims = jwt.decode(session["access_token"], options={"verify_signature": False})
    tokens = [jwt.encode(claims, "k" * 32), jwt.encode(claims, None, "none"), session["refresh_token"], "a.b.c"]
    assert {refusal(Actor(server, token)("GET", "/v1/auth/me")) for token in tokens} == {(401, "invalid_token")}
    stale = jwt.encode(claims | {"exp": int(time.time()) - 1}, Keys(SECRET_KEY).sessions)
    assert refusal(Actor(server, stale)("GET", "/v1/auth/me")) == (401, "token_expired")


def test_a_wrong_password_and_an_unknown_email_look_alike(server):
    replies = [log_in(server, email, "wrong") for email in (server.new_user().email, "nobody@example.com")]
    assert {(reply.status_code, reply.json()["detail"]) for reply in replies} == {(401, "wrong email or password")}


def test_failed_logins_are_throttled_across_replicas_without_locking_out_others(server, replica):
    target, neighbour = server.new_user(), server.new_user()
    statuses = [log_in((server, replica)[n % 2], target.email, "wrong").status_code for n in range(11)]
    assert statuses == [401] * 10 + [429]
    held = log_in(server, target.email)
    assert (held.status_code, 0 < int(held.headers["retry-after"]) <= 901) == (429, True)
    assert log_in(server, neighbour.email).status_code == 200
    assert log_in(replica, target.email, source="192.0.2.7").status_code == 200

    server.admin.api.users.update(target.user_id, password="a new password")
    assert log_in(server, target.email, "a new password").status_code == 200


def test_bad_tokens_never_lock_out_good_ones_from_the_same_address(server, tenant):
    assert {reply.status_code for reply in race(lambda n: server.register(f"shardlyn_api_{n}"), range(200))} == {401}
    assert server.register(tenant.fleet_token()).status_code == 200


def test_changing_a_password_ends_the_other_sessions(server):
    user = server.new_user()
    other, token = server.log_in(user.email), user.mint(full_access=True)
    change = {"current_password": "wrong", "new_password": "a new password"}
    assert user("POST", "/v1/auth/password", change).status_code == 403
    assert user("POST", "/v1/auth/password", change | {"current_password": PASSWORD}).status_code == 204
    assert [each("GET", "/v1/auth/me").status_code for each in (user, other, token)] == [200, 401, 200]
    assert log_in(server, user.email).status_code == 401


def test_users_are_checked_and_a_deleted_ones_tokens_die_while_their_nodes_live(server, tenant):
    for body, status in (({"email": tenant.email}, 409), ({"email": "no-at"}, 400), ({"password": "short"}, 400)):
        assert (
            server.admin("POST", "/v1/users", {"email": "a@example.com", "password": PASSWORD} | body).status_code
            == status
        )
    colleague = tenant.add_member("admin")
    token = colleague.fleet_token()
    node = colleague.enrol(token)

    assert refusal(server.admin("DELETE", f"/v1/users/{tenant.user_id}")) == (409, "last_owner")
    server.admin.api.users.delete(colleague.user_id)
    assert [colleague("GET", "/v1/auth/me").status_code, server.register(token).status_code] == [401, 401]
    assert tenant.api.api_tokens.get(token.id).status == "revoked"
    assert server.beat(node.auth_token).status_code == 200


def test_the_last_global_admin_stays(own_server, database_url):
    admin = own_server(database_url).start().admin
    assert [(o.name, o.role) for o in admin.api.auth.me().organizations] == [("default", "owner")]
    path = f"/v1/users/{admin.user_id}"
    assert refusal(admin("PATCH", path, {"role": "user"})) == refusal(admin("DELETE", path)) == (409, "last_admin")


def test_only_an_owner_touches_owners_and_one_always_stays(server, replica, tenant):
    admin, members = tenant.add_member("admin"), f"/v1/organizations/{tenant.organization_id}/members"
    assert admin("PATCH", f"{members}/{admin.user_id}", {"role": "owner"}).status_code == 403
    assert admin("DELETE", f"{members}/{tenant.user_id}").status_code == 403
    assert refusal(tenant("POST", members, {"user_id": admin.user_id, "role": "member"})) == (409, "already_member")
    assert tenant("PATCH", f"{members}/{admin.user_id}", {"role": "owner"}).json()["role"] == "owner"

    leaving = [(tenant, tenant.user_id, server), (admin, admin.user_id, replica)]
    replies = race(lambda each: each[0]("DELETE", f"{members}/{each[1]}", server=each[2]), leaving)
    assert sorted(reply.status_code for reply in replies) == [204, 409]


def test_the_organization_comes_from_the_header_the_binding_or_the_only_membership(tenant):
    bound = tenant.mint("nodes.read", organization_id=tenant.organization_id)
    tenant.enrol()
    assert len(tenant.nodes()) == 1
    second = tenant.api.organizations.create(uuid.uuid4().hex).id

    assert refusal(tenant("GET", "/v1/nodes")) == (400, "organization_required")
    assert refusal(tenant("GET", "/v1/nodes", organization="x")) == (400, "invalid_organization_id")
    assert tenant("GET", "/v1/nodes", organization=second).json()["items"] == []
    assert len(bound.nodes()) == 1


def test_only_an_empty_organization_is_deleted_and_its_tokens_die_with_it(tenant):
    token = tenant.fleet_token()
    node, path = tenant.enrol(token), f"/v1/organizations/{tenant.organization_id}"
    assert refusal(tenant("PATCH", path, {"name": "default"})) == (409, "name_taken")
    assert refusal(tenant("DELETE", path)) == (409, "not_empty")
    assert tenant.api.api_tokens.get(token.id).status == "active"
    tenant.api.nodes.delete(node.agent_id)
    assert tenant("DELETE", path).status_code == 204
    assert tenant.api.api_tokens.get(token.id).status == "revoked"


def test_a_console_cookie_and_a_refresh_token_do_not_stand_in_for_each_other(server):
    user = server.new_user()
    with Browser(user) as browser:
        cookie = {"refresh_token": browser.cookies["shardlyn_session"]}
        assert refusal(server.http.post("/v1/auth/refresh", json=cookie)) == (401, "session_ended")
        server.http.post("/v1/auth/logout", json=cookie)
        assert browser.get("/console/tokens").status_code == 200
    as_cookie = {"Cookie": f"shardlyn_session={log_in(server, user.email).json()['refresh_token']}"}
    assert server.http.get("/console/tokens", headers=as_cookie).status_code == 303


def test_sessions_last_as_long_as_stated_and_no_longer(server):
    user = server.new_user()
    session = log_in(server, user.email).json()

    def age(days):
        sql = "UPDATE sessions SET expires_at = expires_at - $2 WHERE user_id = $1"
        server.sql(sql, user.user_id, int(days * 86400 * 10**6))

    def refresh():
        reply = server.http.post("/v1/auth/refresh", json={"refresh_token": session["refresh_token"]})
        session.update(reply.json())
        return reply.status_code

    with Browser(user) as browser:
        for days, status in ((0.49, 200), (0.02, 303)):
            age(days)
            assert browser.get("/console/tokens").status_code == status
    age(29.4)
    assert (user("GET", "/v1/auth/me").status_code, refresh()) == (200, 200)
    age(29.9)
    assert refusal(user("GET", "/v1/auth/me")) == (401, "session_ended")
    assert refresh() == 200
    age(30.1)
    assert refresh() == 401
    claims = jwt.decode(session["access_token"], options={"verify_signature": False})
    assert 0 < claims["exp"] - time.time() <= 900


@pytest.mark.slow
def test_a_hundred_failures_from_anywhere_hold_up_an_email_until_the_window_ends(replica):
    target = replica.new_user()
    guesses = [log_in(replica, target.email, "wrong", f"2001:db8:{n // 10}::{n}").status_code for n in range(99)]
    assert guesses == [401] * 99
    assert log_in(replica, target.email, source="2001:db8:0::ffff").status_code == 429  # The same /64.
    assert log_in(replica, target.email, source="192.0.2.1").status_code == 200
    assert log_in(replica, target.email, "wrong", "192.0.2.1").status_code == 401
    assert refusal(log_in(replica, target.email, source="192.0.2.2")) == (429, "rate_limited")
    replica.sql("UPDATE login_failures SET expires_at = 1 WHERE substr(key, 1, 64) = $1", hash_secret(target.email))
    assert [log_in(replica, target.email, password, "192.0.2.2").status_code for password in ("x", PASSWORD)] == [
        401,
        200,
    ]


def test_an_admin_cannot_add_an_owner(server, tenant):
    admin, members = tenant.add_member("admin"), f"/v1/organizations/{tenant.organization_id}/members"
    newcomer = {"user_id": server.new_user().user_id}
    assert refusal(admin("POST", members, newcomer | {"role": "owner"})) == (403, "missing_role")
    assert admin("POST", members, newcomer | {"role": "admin"}).status_code == 201


@pytest.mark.parametrize("restriction", [{"expires_in": 600}, {"allowed_cidrs": ["127.0.0.0/8"]}])
def test_a_global_admins_restricted_token_makes_no_login_and_no_role(server, tenant, restriction):
    token = server.admin.mint(full_access=True, **restriction)
    attempts = [
        token("POST", "/v1/users", {"email": f"{uuid.uuid4()}@example.com", "password": PASSWORD}),
        *(
            token("PATCH", f"/v1/users/{tenant.user_id}", change)
            for change in ({"role": "admin"}, {"password": PASSWORD})
        ),
    ]
    assert {refusal(attempt) for attempt in attempts} == {(403, "token_restricted")}


def test_cookies_are_secure_exactly_when_the_public_address_is_https(own_server, plane):
    secure = own_server(public_url="https://shardlyn.invalid").start()
    cookies = [each.http.get("/console/login").headers["set-cookie"] for each in (secure, plane)]
    assert ["; Secure" in cookie for cookie in cookies] == [True, False]
