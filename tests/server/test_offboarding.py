"""People are removed, demoted, disabled and deleted, and leave."""

import uuid

from tests.server.test_accounts import log_in
from tests.support.server import Browser, refusal
from tests.support.waiting import race


def names(impact):
    return [token.name for token in impact.stopping], [token.name for token in impact.seen]


def test_the_impact_names_the_tokens_that_stop_and_the_secrets_that_were_seen(server, tenant):
    here, other, person = tenant.organization_id, server.new_tenant(), tenant.add_member("admin")
    other.invite(person, "admin")
    person.fleet_token(name="fleet")
    person.mint("nodes.read", name="reader", organization_id=here)
    person.mint(full_access=True, name="ci")("GET", "/v1/nodes", organization=here)
    person.mint("nodes.create", name="elsewhere", organization_id=other.organization_id)
    person.api.api_tokens.revoke(person.fleet_token(name="dead").id)
    person.organization_token(name="made")
    person.mint("nodes.create", name="made elsewhere", owner="organization", organization_id=other.organization_id)
    person.api.api_tokens.rotate(tenant.organization_token(name="rotated").id)
    tenant.api.api_tokens.rotate(person.organization_token(name="in grace").id, grace_seconds=3600)
    tenant.api.api_tokens.rotate(person.organization_token(name="rotated since").id)
    tenant.api.api_tokens.transfer(person.fleet_token(name="transferred").id)
    tenant.organization_token(name="never seen")
    person.node_token()
    server.register(person.node_token())
    person.api.with_organization(other.organization_id).node_tokens.create()
    seen = ["made", "rotated", "in grace", "transferred"]

    def impact(role):
        return tenant.api.members.token_impact(here, person.user_id, role=role)

    assert names(impact(None)) == (["fleet", "reader", "ci"], seen)
    assert names(impact("member")) == (["fleet", "ci"], seen)
    assert [(each.node_tokens_stopping, each.truncated) for each in map(impact, (None, "owner"))] == [
        (1, False),
        (0, False),
    ]
    assert impact("owner").stopping == []
    everywhere = server.admin.api.users.token_impact(person.user_id)
    assert names(everywhere) == (["fleet", "reader", "ci", "elsewhere"], ["made", "made elsewhere", *seen[1:]])
    assert everywhere.node_tokens_stopping == 2
    assert refusal(tenant("GET", f"/v1/organizations/{here}/members/{other.user_id}/token-impact")) == (
        404,
        "not_found",
    )
    assert refusal(server.admin("GET", f"/v1/users/{uuid.uuid4()}/token-impact")) == (404, "not_found")


def test_demoting_a_global_admin_stops_the_tokens_that_leaned_on_that(server, tenant):
    admin, other = server.new_user("admin"), server.new_tenant()
    other.invite(admin, "admin")
    leaning = admin.mint("nodes.create", name="leaning", organization_id=tenant.organization_id)
    admin.mint("nodes.create", name="by membership", organization_id=other.organization_id)
    admin.mint(full_access=True, name="master")
    assert names(server.admin.api.users.token_impact(admin.user_id, role="user")) == (["leaning", "master"], [])
    server.admin.api.users.update(admin.user_id, role="user")
    assert admin.email in tenant.shown(leaning).problem
    assert [event.details for event in other.events("member.update")] == [{"global_role": "user"}]


def test_a_user_is_disabled_at_once_whatever_they_own(server, replica, tenant):
    token, own, once = tenant.organization_token(), tenant.mint(full_access=True), tenant.node_token()
    path, here = f"/v1/users/{tenant.user_id}", tenant.organization_id
    blocked = server.admin("DELETE", path)
    assert (refusal(blocked), "disable" in blocked.json()["detail"]) == ((409, "last_owner"), True)

    with Browser(tenant) as browser:
        assert server.admin("PATCH", path, {"disabled": True}).json()["disabled"] is True
        assert browser.get("/").headers["location"] == "/console/login"
    assert refusal(tenant("GET", "/v1/auth/me", server=replica)) == (401, "session_ended")
    assert (
        refusal(own("GET", "/v1/auth/me", server=replica))
        == refusal(log_in(server, tenant.email))
        == (401, "user_disabled")
    )
    assert refusal(log_in(server, tenant.email, "wrong")) == (401, "invalid_login")
    assert [server.register(each).status_code for each in (token, once)] == [200, 403]
    assert [member.disabled for member in server.admin.api.members.list(here)] == [True]
    assert "disabled" in next(server.admin.api.with_organization(here).node_tokens.list()).problem

    for _ in range(2):
        server.admin.api.users.update(tenant.user_id, disabled=False)
    assert [own("GET", "/v1/nodes").status_code, tenant("GET", "/v1/nodes").status_code] == [200, 401]
    assert server.register(once).status_code == 200
    assert [len(own.events(f"{noun}.{verb}")) for noun in ("user", "member") for verb in ("disable", "enable")] == [
        1
    ] * 4


def test_a_disabled_admin_or_owner_does_not_count_as_another(own_server, database_url):
    server = own_server(database_url).start()
    admin, spare = server.admin, server.new_user("admin")
    admin.api.users.update(spare.user_id, disabled=True)
    for change in ({"disabled": True}, {"role": "user"}):
        assert refusal(admin("PATCH", f"/v1/users/{admin.user_id}", change)) == (409, "last_admin")
    tenant = server.new_tenant()
    tenant.invite(spare, "owner")
    leaving = f"/v1/organizations/{tenant.organization_id}/members/{tenant.user_id}"
    assert refusal(tenant("DELETE", leaving)) == (409, "last_owner")


def test_a_member_can_leave_but_remove_no_one_else(server, tenant):
    member, other = tenant.add_member("member"), tenant.add_member("member")
    members = f"/v1/organizations/{tenant.organization_id}/members"
    assert refusal(member("DELETE", f"{members}/{other.user_id}")) == (403, "missing_role")
    assert refusal(member("PATCH", f"{members}/{member.user_id}", {"role": "admin"})) == (403, "missing_role")
    assert refusal(member.mint("nodes.read")("DELETE", f"{members}/{member.user_id}")) == (403, "missing_scope")
    assert member("GET", f"{members}/{member.user_id}/token-impact").status_code == 200
    assert [member("DELETE", f"{members}/{member.user_id}").status_code for _ in range(2)] == [204, 404]
    assert [(event.user_email, event.target_name) for event in tenant.events("member.delete")] == [(member.email,) * 2]


def test_a_removed_member_can_touch_no_token_there_and_write_nothing_to_its_log(server, tenant):
    person, here = tenant.add_member("admin"), tenant.organization_id
    bound, unbound = person.fleet_token(), person.mint("nodes.create")
    manager = person.mint("tokens.read", "tokens.create", organization_id=here)
    person.enrol(unbound, organization_id=here)
    tenant.remove(person)
    before = tenant.events(None)

    path = f"/v1/api-tokens/{bound.id}"
    attempts = [person("PATCH", path, {"name": "x"}), person("POST", f"{path}/rotate"), person("DELETE", path)]
    attempts += [
        manager("GET", "/v1/api-tokens"),
        person("POST", "/v1/api-tokens", {"name": "x", "organization_id": here}),
    ]
    assert {refusal(attempt) for attempt in attempts} == {(403, "organization_forbidden")}
    assert refusal(person("POST", f"{path}/transfer")) == (403, "missing_role")
    assert person("PATCH", f"/v1/api-tokens/{unbound.id}", {"name": "still mine"}).status_code == 200
    assert manager("GET", "/v1/auth/me").json()["organizations"] == []
    assert "removed" in person.shown(unbound).problem
    assert tenant.events(None) == before


def test_deleting_a_user_shows_in_their_organizations(server, tenant):
    person = tenant.add_member("admin")
    token, user_id = person.fleet_token(), person.user_id
    server.admin.api.users.delete(user_id)
    assert [(each.action, each.target_id, each.details) for each in tenant.events(None)[:2]] == [
        ("member.delete", user_id, {"reason": "user deleted"}),
        ("token.revoke", token.id, {"reason": "user deleted"}),
    ]
    assert (tenant.shown(token).created_by, tenant.shown(token).owner_email) == (person.email, None)


def test_deleting_a_user_while_they_create_an_organization_leaves_none_ownerless(server, replica):
    for _ in range(25):
        user, name = server.new_user(), uuid.uuid4().hex
        calls = [
            (user, "POST", "/v1/organizations", {"name": name}),
            (server.admin, "DELETE", f"/v1/users/{user.user_id}", None),
        ]
        replies = race(lambda call: call[0](*call[1:], server=replica if call[3] else server), calls)
        assert [reply.status_code for reply in replies] in ([201, 409], [401, 204])
        for made in server.admin.api.organizations.list(name=name):
            assert [member.role for member in server.admin.api.members.list(made.id)] == ["owner"]
