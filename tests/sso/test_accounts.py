"""Who gets an account, which one, and with what roles."""

import time
from datetime import UTC, datetime

import pytest

from shardlyn import pkce
from tests.sso.common import Visitor, account_of, code_for, last_refusal, log_in, onwards, roles_of, sign_in
from tests.support.server import ADMIN_EMAIL, PASSWORD, Server, refusal
from tests.support.shell import shell_of

DAY = 86400 * 10**6


def password_login(site, email):
    return site.server.http.post("/v1/auth/login", json={"email": email, "password": PASSWORD})


def test_a_changed_email_keeps_its_account_and_a_stranger_with_that_email_gets_nothing(sites, dialect, person):
    site = sites(dialect)
    assert sign_in(site, person).status_code == 200
    first = account_of(site, person)
    renamed = person | {"email": "New." + person["email"]}
    assert log_in(site, renamed).user_id == first.id
    assert account_of(site, person).email == renamed["email"].lower()

    for email in (renamed["email"], ADMIN_EMAIL):
        stranger = {"sub": "stranger", "email": email, "groups": ["ops"]}
        page = sign_in(site, stranger)
        assert (page.status_code, account_of(site, stranger)) == (403, None)
        assert "ask #platform" in page.text
        assert last_refusal(site) == {"code": "email_taken", "subject": "stranger", "email": email.lower()}
    assert log_in(site, person | {"email": ADMIN_EMAIL}).user_id == first.id


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"groups": ["nobody"]}, "no_role"),
        ({"groups": None}, "no_role"),
        ({"groups": ["ghosts"]}, "no_role"),
        ({"email": None}, "no_email"),
        ({"email_verified": False}, "no_email"),
    ],
    ids=str,
)
def test_someone_who_is_refused_gets_no_account(site, person, change, code):
    assert sign_in(site, person | change).status_code == 403
    assert (account_of(site, person), last_refusal(site)["code"]) == (None, code)


def test_groups_may_be_text_and_the_email_a_user_name(site, person):
    sign_in(site, person | {"groups": "readers", "email": None, "preferred_username": person["email"]})
    assert (roles_of(site, person), account_of(site, person).email) == ({"default": "member"}, person["email"])


def test_roles_follow_groups_and_leave_an_admins_choices_alone(sites, dialect, person):
    site = sites(dialect)
    admin = site.server.admin.api
    user = log_in(site, person | {"groups": ["readers", "ops"]})
    token = user.fleet_token(name="theirs")
    own = admin.organizations.create(person["sub"])
    admin.members.create(own.id, user.user_id, role="admin")
    assert roles_of(site, person) == {"default": "admin", "other": "admin", own.name: "admin"}

    sign_in(site, person | {"groups": ["readers"]})
    assert roles_of(site, person) == {"default": "member", own.name: "admin"}
    events = admin.with_organization(site.default.id).audit_events
    (demotion,) = events.list(action="member.update", target_id=user.user_id)
    assert demotion.details["tokens_stopped"] == [f"theirs ({token.id})"]
    assert site.server.register(token).status_code == 403

    assert sign_in(site, person | {"groups": None}).status_code == 403
    assert roles_of(site, person) == {own.name: "admin"}
    assert refusal(user("GET", "/v1/auth/me")) == (401, "session_ended")


def test_the_last_owner_stays_and_a_mapped_name_is_guarded(site, person):
    admin = site.server.admin
    boss = log_in(site, person | {"groups": ["bosses", "readers"]})
    admin.api.members.delete(site.other.id, admin.user_id)
    sign_in(site, person | {"groups": ["readers"]})
    assert roles_of(site, person) == {"default": "member", "other": "owner"}
    assert list(admin.api.with_organization(site.other.id).audit_events.list(action="member.keep_owner"))
    admin.api.members.create(site.other.id, admin.user_id, role="owner")

    assert refusal(boss("PATCH", f"/v1/organizations/{site.other.id}", {"name": "new"})) == (409, "organization_mapped")
    assert refusal(boss("POST", "/v1/organizations", {"name": "gone"})) == (409, "name_taken")
    site.server.sql("UPDATE organizations SET name = 'renamed' WHERE name = 'other'")  # As a typo in the setting would.
    sign_in(site, person | {"groups": ["bosses", "readers"]})
    admin.api.organizations.update(site.other.id, name="other")
    assert (roles_of(site, person)["other"], boss("GET", "/v1/auth/me").status_code) == ("owner", 200)


def test_a_user_links_their_own_account_and_its_password_stops(site, person):
    user = site.server.new_user()
    user_id = user.user_id
    with Visitor(site) as visitor:
        page = visitor.submit(visitor.get("/console/login"), "/console/login", email=user.email, password=PASSWORD)
        page = visitor.get("/console/account")
        assert visitor.submit(page, "/console/account/link", password="a guess").status_code == 403
        begun = visitor.submit(page, "/console/account/link", password=PASSWORD)
        assert visitor.sign_in(person | {"email": user.email}, onwards(begun)).status_code == 200
    assert account_of(site, person).id == user_id
    assert refusal(password_login(site, user.email)) == (401, "invalid_login")
    assert refusal(user("GET", "/v1/auth/me")) == (401, "session_ended")
    assert refusal(site.server.admin("PATCH", f"/v1/users/{user_id}", {"password": PASSWORD})) == (409, "user_linked")

    signed_in = log_in(site, person | {"email": user.email})
    site.server.admin.api.users.unlink(user_id)
    assert signed_in("GET", "/v1/auth/me").status_code == 401
    assert sign_in(site, person | {"email": user.email}).status_code == 403
    site.server.admin.api.users.update(user_id, password=PASSWORD)
    assert password_login(site, user.email).status_code == 200


def use_link(site, url, claims):
    with Visitor(site) as visitor:
        page = visitor.get(url)
        if page.status_code != 200:
            return page
        return visitor.sign_in(claims, onwards(visitor.submit(page, "/console/sso/link", ticket=url.partition("=")[2])))


def test_an_admins_link_works_once_and_only_while_they_are_an_admin(sites, dialect, person):
    site = sites(dialect)
    user, leaver = site.server.new_user(), site.server.new_user("admin")
    stale = leaver.api.users.link(user.user_id).url
    site.server.admin.api.users.update(leaver.user_id, role="user")
    assert use_link(site, stale, person).status_code == 403

    url = site.server.admin.api.users.link(user.user_id).url
    assert use_link(site, url, person | {"groups": []}).status_code == 403
    assert password_login(site, user.email).status_code == 200
    assert use_link(site, url, person).status_code == 200
    assert account_of(site, person).id == user.user_id
    assert (use_link(site, url, person | {"sub": "later"}).status_code, last_refusal(site)["code"]) == (
        403,
        "link_spent",
    )

    second = site.server.admin.api.users.link(site.server.new_user().user_id).url
    assert (use_link(site, second, person).status_code, last_refusal(site)["code"]) == (403, "linked_elsewhere")


def test_an_undo_unlinks_a_thief_who_had_the_password(site, person):
    victim, since = site.server.new_user(), datetime.now(UTC)
    victim_id = victim.user_id
    use_link(site, site.server.admin.api.users.link(victim_id).url, person)
    assert f"became {person['email']}" in shell_of(site.server.admin)("user", "disable", victim.email, status=1).stderr
    site.server.admin.api.with_organization(site.default.id).undo(user_id=victim_id, since=since)
    restored = site.server.admin.api.users.get(victim_id)
    assert (restored.sso_subject, restored.email) == (None, victim.email)


def test_a_session_ends_after_twelve_hours_whatever_its_refreshes(site, person):
    user = log_in(site, person)

    def ends():
        return {row[0] for row in site.server.sql("SELECT expires_at FROM sessions WHERE user_id = $1", user.user_id)}

    (end,) = ends()
    assert end / 10**6 - time.time() == pytest.approx(12 * 3600, abs=120)
    renewed = user.api.auth.refresh(user.refresh_token)
    assert ends() == {end}
    site.server.sql("UPDATE sessions SET expires_at = expires_at - $2 WHERE user_id = $1", user.user_id, DAY // 2)
    ended = site.server.http.post("/v1/auth/refresh", json={"refresh_token": renewed.refresh_token})
    assert refusal(ended) == refusal(user("GET", "/v1/auth/me")) == (401, "session_ended")


def test_personal_tokens_pause_thirty_days_after_the_last_sign_in(sites, dialect, person):
    site = sites(dialect)
    user = log_in(site, person)
    personal, shared, one_time = user.fleet_token(), user.organization_token(), user.node_token()

    def age(days):
        sql = "UPDATE users SET tokens_pause_at = tokens_pause_at - $2 WHERE id = $1"
        site.server.sql(sql, user.user_id, days * DAY)

    age(29)
    assert site.server.register(personal).status_code == 200
    age(2)
    assert refusal(site.server.register(personal)) == refusal(personal("GET", "/v1/auth/me")) == (401, "token_paused")
    assert "has not signed in for 30 days" in site.server.admin.shown(personal).problem
    assert [site.server.register(each).status_code for each in (one_time, shared)] == [403, 200]
    sign_in(site, person)
    assert site.server.register(personal).status_code == 200


def test_a_disabled_user_is_refused(site, person):
    user = log_in(site, person)
    site.server.admin.api.users.update(user.user_id, disabled=True)
    assert (sign_in(site, person).status_code, last_refusal(site)["code"]) == (403, "user_disabled")


def test_a_code_works_once_and_only_for_the_command_line_that_began_it(site, person):
    verifier = pkce.new_verifier()
    code = code_for(site, person, verifier)
    attempts = [pkce.new_verifier(), verifier, verifier]
    replies = [site.server.http.post("/v1/auth/sso", json={"code": code, "verifier": each}) for each in attempts]
    assert [reply.status_code for reply in replies] == [401, 200, 401]
    assert code not in site.server.log()


def test_another_replica_finishes_a_sign_in_and_passwords_can_be_turned_off(site, person, tmp_path):
    user = site.server.new_user()
    before = password_login(site, user.email).json()
    settings = site.settings | {"sso_emergency_admin": ADMIN_EMAIL.upper()}
    with Server(tmp_path, site.server.database_url, **settings) as replica, Visitor(site) as visitor:
        callback = visitor.at_the_provider(visitor.get("/console/sso"), person)
        assert visitor.get(callback.replace(site.server.url, replica.url)).status_code == 200
        assert account_of(site, person)

        refused = replica.http.post("/v1/auth/login", json={"email": user.email, "password": PASSWORD})
        assert refusal(refused) == (401, "passwords_off")
        assert replica.http.post("/v1/auth/refresh", json={"refresh_token": before["refresh_token"]}).status_code == 401
        admin = replica.log_in()
        assert refusal(admin("POST", f"/v1/users/{admin.user_id}/sso-link")) == (409, "emergency_admin")
