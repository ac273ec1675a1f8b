"""One-time tokens, and revocation that follows what a token minted."""

from datetime import UTC, datetime

from tests.support.server import refusal, secrets_in
from tests.support.waiting import eventually, race


def test_one_time_tokens_are_listed_and_revoked(server, tenant):
    person = tenant.add_member("admin")
    active, used, expired, revoked = (person.node_token(name=f"n{n}", expires_in=3600) for n in range(4))
    server.register(used)
    server.sql("UPDATE node_tokens SET expires_at = 1 WHERE id = $1", expired.id)
    assert [tenant("DELETE", f"/v1/node-tokens/{revoked.id}").status_code for _ in range(2)] == [204, 204]
    assert refusal(tenant("DELETE", f"/v1/node-tokens/{used.id}")) == (409, "token_used")
    assert refusal(server.register(revoked)) == (401, "invalid_token")

    listed = tenant("GET", "/v1/node-tokens")
    assert [(each["status"], each["created_by"], each["problem"]) for each in listed.json()["items"]] == [
        (status, person.email, None) for status in ("active", "used", "expired", "revoked")
    ]
    assert (secrets_in(listed.text), len(tenant.events("node_token.revoke"))) == ([], 1)
    tenant.set_role(person, "member")
    assert [each.id for each in tenant.api.node_tokens.list() if each.problem] == [active.id]


def test_cutting_off_a_minters_nodes_reaches_those_of_its_one_time_tokens(server, tenant):
    person = tenant.add_member("admin")
    minter = person.mint("nodes.create", "tokens.create", organization_id=tenant.organization_id)
    early = tenant.enrol(minter.node_token())
    leak = datetime.now(UTC)
    late, of_child, bystander = (
        tenant.enrol(token) for token in (minter.node_token(), minter.fleet_token(), person.node_token())
    )
    server.admin.api.users.delete(person.user_id)

    preview = tenant.api.api_tokens.revoke(minter.id, revoke_nodes=True, dry_run=True).preview
    assert [node.id for node in preview.nodes] == [early.agent_id, late.agent_id]
    assert tenant.api.api_tokens.revoke(minter.id, revoke_nodes=True, enrolled_after=leak).nodes_revoked == 1
    assert [server.beat(node.auth_token).status_code for node in (early, late, of_child, bystander)] == [
        200,
        401,
        200,
        200,
    ]


def test_revoke_minted_reaches_every_depth(server, tenant):
    root = tenant.mint(full_access=True, name="root")
    child = root.mint(full_access=True, name="child")
    ci = child.organization_token("nodes.create", "tokens.create", name="ci")
    fleet, bystander = ci.fleet_token(name="fleet"), tenant.fleet_token()
    unused, nodes = ci.node_token(), [tenant.enrol(token) for token in (fleet, ci.node_token(), bystander)]
    tenant.api.api_tokens.revoke(child.id)  # A dead link in the chain.

    def revoke(**options):
        return tenant.api.api_tokens.revoke(root.id, revoke_minted=True, revoke_nodes=True, **options)

    plan = revoke(dry_run=True)
    assert (plan.nodes_revoked, plan.minted_revoked, {each.name for each in plan.preview.minted}) == (
        2,
        2,
        {"ci", "fleet"},
    )
    assert [token.name for token in tenant.api.api_tokens.list(status="revoked")] == ["child"]
    done = revoke()
    assert (done.nodes_revoked, done.minted_revoked, done.preview) == (2, 2, None)
    assert [server.register(token).status_code for token in (ci, fleet, unused, bystander)] == [401, 401, 401, 200]
    assert [server.beat(node.auth_token).status_code for node in nodes] == [401, 401, 200]
    assert tenant.events("token.revoke", target_id=fleet.id)[0].details == {"with": root.id}
    assert (revoke().nodes_revoked, revoke().minted_revoked) == (0, 0)


def test_a_token_can_revoke_itself_with_all_that_came_of_it(server, tenant):
    root = tenant.mint(full_access=True)
    node = tenant.enrol(root.fleet_token())
    assert root.api.api_tokens.revoke(root.id, revoke_minted=True, revoke_nodes=True).nodes_revoked == 1
    assert server.beat(node.auth_token).status_code == 401


def test_someone_who_left_cannot_revoke_the_organizations_tokens_through_their_minter(server, tenant):
    person = tenant.add_member("admin")
    minter = person.mint(full_access=True)
    fleet = minter.organization_token()
    node = tenant.enrol(fleet)
    tenant.remove(person)
    done = person.api.api_tokens.revoke(minter.id, revoke_minted=True, revoke_nodes=True)
    assert (done.minted_revoked, done.minted_out_of_reach, done.nodes_revoked, done.nodes_out_of_reach) == (0, 1, 0, 1)
    assert [server.register(fleet).status_code, server.beat(node.auth_token).status_code] == [200, 200]


def test_a_preview_names_nodes_only_to_those_who_may_read_them(tenant):
    token = tenant.fleet_token()
    tenant.enrol(token)
    blind = tenant.mint("nodes.create", "nodes.delete", "tokens.delete")
    plan = blind.api.api_tokens.revoke(token.id, revoke_nodes=True, dry_run=True)
    assert (plan.nodes_revoked, plan.preview.nodes) == (1, [])


def test_nothing_escapes_a_revocation_that_races_minting(server, replica, tenant):
    minter, granted = tenant.organization_token("nodes.create", "tokens.create"), []

    def work(number):
        if number == 0:
            eventually(lambda: len(granted) > 20)
            return tenant.api.api_tokens.revoke(minter.id, revoke_minted=True, revoke_nodes=True)
        where = (server, replica)[number % 2]
        call = (
            ("/v1/nodes/register-token",)
            if number > 4
            else ("/v1/api-tokens", {"name": "t", "scopes": ["nodes.create"]})
        )
        while (minted := minter("POST", *call, server=where)).status_code == 201:
            granted.append(where.register(minted.json()["token"]).status_code)
        assert minted.status_code == 401
        return None

    result = race(work, range(9))[0]
    assert set(granted) <= {200, 401}
    assert (
        [node.status for node in tenant.nodes()]
        == ["revoked"] * granted.count(200)
        == ["revoked"] * result.nodes_revoked
    )
    assert list(tenant.api.api_tokens.list(status="active")) == list(tenant.api.node_tokens.list(status="active")) == []
