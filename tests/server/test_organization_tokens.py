import uuid

import pytest

from tests.support.server import Actor, refusal
from tests.support.waiting import eventually, race

FLEET = {"name": "fleet", "owner": "organization", "scopes": ["nodes.create"]}


def transfer(actor, token, **options):
    return actor("POST", f"/v1/api-tokens/{token.id}/transfer", **options)


def test_a_fleet_keeps_enrolling_while_its_maker_is_deleted_and_a_colleague_rotates(server, replica, tenant):
    maker, colleague = tenant.add_member("admin"), tenant.add_member("admin")
    token = maker.organization_token()
    secrets, statuses, done = [token.token], [], []

    def after_more_enrolments(step):
        so_far = len(statuses)
        eventually(lambda: len(statuses) > so_far + 20)
        step()

    def work(number):
        if number == 0:
            try:
                after_more_enrolments(lambda: server.admin.api.users.delete(maker.user_id))
                after_more_enrolments(
                    lambda: secrets.append(colleague.api.api_tokens.rotate(token.id, grace_seconds=3600).token)
                )
                after_more_enrolments(lambda: None)
            finally:
                done.append(True)
        while not done:
            statuses.append((server, replica)[number % 2].register(secrets[number // 2 % len(secrets)]).status_code)

    race(work, range(7))
    assert set(statuses) == {200}
    shown = tenant("GET", f"/v1/api-tokens/{token.id}").json()
    assert (
        shown.items() >= {"owner": "organization", "user_id": None, "status": "active", "uses": len(statuses)}.items()
    )
    assert (shown["created_by"], shown["rotated_by"]) == (maker.email, colleague.email)
    assert not shown.keys() & {"problem", "owner_email"}


def test_making_one_takes_the_admin_role_scopes_and_an_organization(server, tenant):
    def create(actor, headers=None, **fields):
        return actor("POST", "/v1/api-tokens", FLEET | fields, headers=headers)

    here = tenant.organization_id
    assert refusal(create(tenant.add_member("member"))) == (403, "missing_role")
    assert refusal(create(server.new_tenant(), organization_id=here)) == (403, "organization_forbidden")
    assert refusal(create(server.admin, organization_id=str(uuid.uuid4()))) == (403, "organization_forbidden")
    assert refusal(create(tenant, scopes=[])) == (400, "invalid_request")
    assert refusal(create(tenant.mint("tokens.create"))) == (403, "would_widen")
    assert refusal(create(server.new_user("admin"))) == (400, "organization_required")
    made = [
        create(tenant),
        create(server.admin, {"X-Organization-ID": here}),
        create(server.admin, organization_id=here),
    ]
    assert {(reply.status_code, reply.json()["organization_id"]) for reply in made} == {(201, here)}
    assert tenant("POST", "/v1/api-tokens", {"name": "own"}).json()["owner"] == "user"


def test_it_holds_exactly_its_scopes_there_whoever_made_it(server, tenant):
    token = server.admin.mint("nodes.read", "audit.read", owner="organization", organization_id=tenant.organization_id)
    me = token.api.auth.me()
    assert (me.user_id, me.email, me.role, me.token_owner) == (None, None, None, "organization")
    assert [(each.id, each.scopes) for each in me.organizations] == [
        (tenant.organization_id, ["audit.read", "nodes.read"])
    ]
    assert token("GET", "/v1/nodes").status_code == 200
    assert refusal(token("GET", "/v1/nodes", organization=server.new_tenant().organization_id))[0] == 403
    assert [token("GET", path).status_code for path in ("/v1/instances", "/v1/users", "/metrics")] == [403] * 3
    assert {event.organization_id for event in token.api.audit_events.list()} == {tenant.organization_id}


def test_what_it_mints_is_the_organizations_too(server, tenant):
    maker = tenant.add_member("admin")
    ci = maker.organization_token("nodes.create", "tokens.create", "tokens.update", "tokens.read")
    child, once = ci.mint("nodes.create"), ci.node_token()
    personal = tenant.fleet_token()
    assert refusal(ci("POST", "/v1/api-tokens", FLEET | {"owner": "user"})) == (403, "would_widen")
    assert refusal(ci("POST", f"/v1/api-tokens/{personal.id}/rotate")) == (403, "not_token_owner")
    server.admin.api.users.delete(maker.user_id)

    shown = ci.shown(child)
    assert (shown.owner, shown.user_id, shown.created_by, shown.minted_by) == ("organization", None, None, ci.id)
    assert [server.register(each).status_code for each in (child, once)] == [200, 200]
    assert server.register(ci.api.api_tokens.rotate(child.id)).status_code == 200
    assert {(event.user_id, event.token_id) for event in tenant.events("token.rotate")} == {(None, ci.id)}


def test_any_admin_there_manages_it_and_no_one_else(server, tenant):
    maker, admin = tenant.add_member("admin"), tenant.add_member("admin")
    token = maker.organization_token()
    tenant.set_role(maker, "member")
    path = f"/v1/api-tokens/{token.id}"
    calls = [("PATCH", path, {"max_uses": 9}), ("POST", f"{path}/rotate"), ("GET", path)]
    for actor, status in ((maker, 404), (server.new_tenant(), 404), (admin, 200), (server.admin, 200)):
        assert [actor(*call).status_code for call in calls] == [status] * 3
    assert [actor("DELETE", path).status_code for actor in (maker, admin)] == [404, 204]


def test_two_admins_with_one_idempotency_key_do_not_share_a_secret(tenant):
    token, key = tenant.organization_token(), "k" * 20
    admins = (tenant, tenant.add_member("admin"))
    assert len({admin.api.api_tokens.rotate(token.id, idempotency_key=key).token for admin in admins}) == 2


@pytest.mark.parametrize("bound", [True, False])
@pytest.mark.parametrize(("event", "cause"), [("remove", "removed"), ("demote", "demoted"), ("disable", "disabled")])
def test_a_token_shows_its_problem_and_works_again_after_a_transfer(server, tenant, bound, event, cause):
    maker, here = tenant.add_member("admin"), tenant.organization_id
    token = maker.fleet_token() if bound else maker.mint("nodes.create")
    node = maker.enrol(token, organization_id=here)
    assert (tenant.shown(token).problem, tenant.shown(token).owner_email) == (None, maker.email)
    {
        "remove": lambda: tenant.remove(maker),
        "demote": lambda: tenant.set_role(maker, "member"),
        "disable": lambda: server.admin.api.users.update(maker.user_id, disabled=True),
    }[event]()

    expected = (401, "user_disabled") if event == "disable" else (403, "organization_forbidden")
    assert refusal(server.register(token, organization_id=here)) == expected
    (listed,) = tenant.api.api_tokens.list()
    assert (listed.status, cause in listed.problem, maker.email in listed.problem) == ("active", True, True)

    moved = transfer(tenant, token)
    assert moved.status_code == 200
    assert (
        moved.json().items()
        >= {"id": token.id, "owner": "organization", "user_id": None, "organization_id": here}.items()
    )
    assert ("problem" in moved.json(), moved.json()["created_by"]) == (False, maker.email)
    server.admin.api.users.delete(maker.user_id)
    assert server.register(token).status_code == 200
    assert tenant.nodes(token_id=token.id)[0].id == node.agent_id
    assert transfer(tenant, token).status_code == 200  # A retry.
    assert [each.details for each in tenant.events("token.transfer")] == [{"from": maker.email}]


def test_a_member_is_told_at_once_that_a_token_cannot_work(server, tenant):
    member = tenant.add_member("member")

    def problem(actor, *scopes, **options):
        return actor.api.api_tokens.create("t", scopes=scopes, full_access=not scopes, **options).problem

    for options in ({}, {"organization_id": tenant.organization_id}):
        assert "cannot use audit.read, nodes.create" in problem(
            member, "nodes.create", "nodes.read", "audit.read", **options
        )
        assert problem(member, "nodes.read", "tokens.read", **options) is None
        assert problem(member, **options) is None
    assert problem(server.new_user(), "nodes.read") is not None
    assert problem(server.new_user(), "tokens.read") is problem(server.new_user("admin"), "nodes.create") is None
    server.new_tenant().invite(member, "admin")
    assert problem(member, "nodes.create") is None


def test_a_dead_token_has_no_problem_to_show(tenant):
    member = tenant.add_member("member")
    token = member.fleet_token()
    member.api.api_tokens.revoke(token.id)
    assert (tenant.shown(token).status, tenant.shown(token).problem) == ("revoked", None)


def test_what_cannot_be_transferred(server, tenant):
    member, other = tenant.add_member("member"), server.new_tenant()
    assert refusal(transfer(member, member.fleet_token())) == (403, "missing_role")
    assert refusal(transfer(other, tenant.fleet_token())) == (404, "not_found")
    assert refusal(transfer(tenant, tenant.mint(full_access=True))) == (409, "token_unscoped")
    assert refusal(transfer(tenant.mint("tokens.update", "nodes.read"), tenant.fleet_token())) == (403, "would_widen")
    tenant.api.api_tokens.revoke((revoked := tenant.fleet_token()).id)
    assert refusal(transfer(tenant, revoked)) == (409, "token_revoked")
    nowhere = {"organization": str(uuid.uuid4())}
    assert refusal(transfer(server.admin, tenant.mint("nodes.read"), **nowhere)) == (403, "organization_forbidden")

    other.invite(tenant, "admin")
    travelled, unused = tenant.mint("nodes.read"), tenant.mint("nodes.read")
    travelled("GET", "/v1/nodes", organization=other.organization_id)
    assert refusal(transfer(tenant, travelled, organization=tenant.organization_id)) == (409, "token_used_elsewhere")
    travelled("GET", "/v1/nodes", organization=tenant.organization_id)
    assert refusal(transfer(other, travelled)) == (409, "token_used_elsewhere")
    assert tenant.shown(travelled).owner == "user"
    chosen = tenant.api.api_tokens.transfer(unused.id, organization_id=other.organization_id.upper())
    assert chosen.organization_id == other.organization_id


def test_a_transfer_takes_the_unused_one_time_tokens_along(server, tenant):
    maker = tenant.add_member("admin")
    minter = maker.mint("nodes.create", "tokens.create", organization_id=tenant.organization_id)
    minted, by_login = minter.node_token(), maker.node_token()
    tenant.api.api_tokens.transfer(minter.id)
    server.admin.api.users.delete(maker.user_id)
    assert [each.status for each in tenant.api.node_tokens.list()] == ["active", "revoked"]
    assert [server.register(each).status_code for each in (minted, by_login)] == [200, 401]


def test_replace_offline_takes_the_right_to_delete_nodes(tenant):
    scopes = ("nodes.create", "tokens.create", "tokens.update", "tokens.delete")
    weak, strong = tenant.mint(*scopes), tenant.mint(*scopes, "nodes.delete")
    plain, replacing = tenant.fleet_token(), tenant.fleet_token(replace_offline=True)
    calls = [
        ("PATCH", f"/v1/api-tokens/{plain.id}", {"replace_offline": True}),
        ("POST", "/v1/api-tokens", FLEET | {"replace_offline": True}),
        ("POST", f"/v1/api-tokens/{replacing.id}/rotate"),
        ("POST", f"/v1/api-tokens/{replacing.id}/transfer"),
    ]
    assert {refusal(weak(*call)) for call in calls} == {(403, "would_widen")}
    assert not tenant.shown(plain).replace_offline
    assert [strong(*call).status_code for call in calls] == [200, 201, 200, 200]
    assert weak("PATCH", f"/v1/api-tokens/{plain.id}", {"replace_offline": False}).status_code == 200
    assert weak("DELETE", f"/v1/api-tokens/{replacing.id}").status_code == 204


def test_a_secret_leads_to_its_token_even_when_dead(server, tenant):
    token = tenant.organization_token(allowed_cidrs=["192.0.2.0/24"])
    newer = tenant.api.api_tokens.rotate(token.id)
    tenant.api.api_tokens.revoke(token.id)
    assert {tenant.api.api_tokens.look_up(f' "{each.token}"\r\n').id for each in (token, newer)} == {token.id}
    attempts = [
        (tenant, "shardlyn_api_0"),
        (server.new_tenant(), token.token),
        (server.new_tenant(), tenant.fleet_token().token),
    ]
    assert [refusal(actor("POST", "/v1/api-tokens/lookup", {"token": secret})) for actor, secret in attempts] == [
        (404, "not_found"),
        (409, "token_revoked"),
        (403, "token_not_visible"),
    ]
    assert refusal(Actor(server, token.token)("GET", "/v1/auth/me"))[0] == 401
