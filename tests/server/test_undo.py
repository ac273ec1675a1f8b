"""What an undo takes, leaves and hands to a person. `test_undo_property.py` proves each reversal."""

from datetime import UTC, datetime

import pytest

from shardlyn import types
from shardlyn.scopes import SCOPES
from tests.support.housekeeping import DAY
from tests.support.server import Actor, environment, refusal
from tests.support.shell import Shell

LONG_AGO = "2020-01-01T00:00:00Z"


def now():
    return datetime.now(UTC)


def actions(items):
    return [item.action for item in items]


@pytest.fixture
def stolen(tenant):
    return tenant.organization_token(*SCOPES)


@pytest.fixture
def undo(tenant, stolen):
    since = now()
    return lambda **options: tenant.api.undo(**{"token_id": stolen.id, "since": since} | options)


def test_it_takes_an_unrestricted_admin_and_an_actor_of_theirs(server, tenant, stolen):
    body = {"token_id": stolen.id, "since": LONG_AGO}
    assert refusal(tenant.add_member("member")("POST", "/v1/undo", body)) == (403, "missing_role")
    assert refusal(stolen("POST", "/v1/undo", body)) == (403, "missing_scope")
    stranger = server.new_tenant()
    for other in (body, {"user_id": tenant.user_id, "since": LONG_AGO}):
        assert refusal(stranger("POST", "/v1/undo", other)) == (404, "not_found")
    mistakes = [{"user_id": tenant.user_id}, {"token_id": None}, {"except": ["node.enroll"]}, {"except": [stolen.id]}]
    for bad in (*mistakes, {"until": "2019-01-01T00:00:00Z"}, {"since": "2999-01-01T00:00:00Z"}):
        assert refusal(tenant("POST", "/v1/undo", body | bad)) == (400, "invalid_request"), bad
    assert tenant.mint(full_access=True)("POST", "/v1/undo", body).json() == {"undone": [], "skipped": [], "manual": []}
    assert [event.target_id for event in tenant.events("token.undo")] == [stolen.id]
    assert tenant.shown(stolen).status == "active"


def test_until_and_except_leave_changes_for_a_later_undo(tenant, stolen, undo):
    kept, other = (tenant.enrol(name=name).agent_id for name in ("kept", "other"))
    stolen.api.nodes.delete(kept)
    stolen.api.nodes.update(other, cordoned=True)
    stolen.api.credentials.create("early", "v")
    until = now()
    stolen.api.credentials.create("late", "v")

    result = undo(until=until, exceptions=["node.update", tenant.events("node.delete")[0].id])
    assert (actions(result.undone), actions(result.skipped)) == (["credential.create"], ["node.update", "node.delete"])
    assert [each.name for each in tenant.api.credentials.list()] == ["late"]
    assert [(node.name, node.cordoned) for node in tenant.nodes()] == [("other", True)]

    assert actions(undo().undone) == ["credential.create", "node.update", "node.delete"]
    assert [(node.name, node.cordoned) for node in tenant.nodes()] == [("kept", False), ("other", False)]


def test_what_someone_else_has_changed_since_stays_but_no_way_in_does(server, tenant, issuer):
    node, keyless = tenant.enrol(), tenant.keyless_token(issuer.trust())
    hook = tenant.api.webhooks.create("http://127.0.0.1:9/ours", ["node.online"])
    join = tenant.organization_token()
    stolen, since = tenant.organization_token(*SCOPES), now()
    stolen.api.nodes.update(node.agent_id, labels={"by": "thief"})
    reissued = stolen.api.nodes.reissue(node.agent_id)
    stolen.api.api_tokens.update(keyless.id, name="theirs", trust=issuer.trust(claims={"sub": "thief"}))
    stolen.api.webhooks.update(hook.id, url="http://127.0.0.1:9/theirs")
    rotated = stolen.api.api_tokens.rotate(join.id)

    tenant.api.nodes.update(node.agent_id, labels={"by": "owner"})
    tenant.api.api_tokens.update(keyless.id, max_uses=9)
    tenant.api.webhooks.update(hook.id, name="renamed")
    newest = tenant.api.api_tokens.rotate(join.id, grace_seconds=600)
    result = tenant.api.undo(token_id=stolen.id, since=since)

    assert actions(result.skipped) == ["token.update", "node.update"]
    assert all(f"{tenant.email} has changed it since" in item.detail for item in result.skipped)
    assert tenant.nodes()[0].labels == {"by": "owner"}
    assert [server.beat(each.auth_token).status_code for each in (reissued, node)] == [401, 200]
    assert [server.register(each).status_code for each in (rotated, join, newest)] == [401, 401, 200]
    assert (tenant.shown(keyless).trust.claims, tenant.shown(keyless).max_uses) == ({"sub": "web"}, 9)
    assert tenant.api.webhooks.get(hook.id).url == hook.url


def test_a_person_is_told_of_revoked_tokens_readable_credentials_and_changes_that_are_too_old(
    server, tenant, stolen, undo
):
    secret, unread = (tenant.api.credentials.create(name, "v") for name in ("db", "unread"))
    join = tenant.organization_token()
    stolen.api.credentials.update(unread.id, value="theirs")
    server.sql(
        "UPDATE earlier_values SET created_at = created_at - $2 WHERE id = $1",
        tenant.events("credential.update")[0].id,
        8 * DAY,
    )
    stolen.api.instances.create("theirs", node_id=stolen.enrol(stolen).agent_id, spec={}, credential_ids=[secret.id])
    stolen.api.api_tokens.revoke(join.id)

    for _ in range(2):
        told = {item.target_id: item.detail for item in undo().manual}
        assert told.keys() == {secret.id, unread.id, join.id}
        assert f"`shardlyn credential set {secret.id}`" in told[secret.id]
        assert "older than the restore window" in told[unread.id]
        assert "`shardlyn token create`" in told[join.id]


def test_a_rename_by_a_colleague_keeps_neither_the_thiefs_value_nor_their_node(server, tenant, stolen, undo):
    node, secret = tenant.enrol(), tenant.api.credentials.create("db", "ours")
    instance = tenant.api.instances.create("web", node_id=node.agent_id, spec={}, credential_ids=[secret.id])
    stolen.api.credentials.update(secret.id, value="theirs")
    stolen.api.instances.update(instance.id, node_id=stolen.enrol(stolen).agent_id)
    tenant.api.credentials.update(secret.id, name="renamed")
    tenant.api.instances.update(instance.id, name="renamed")
    undo()
    (delivered,) = server.beat(node.auth_token).json()["desired_state"]["instances"]
    assert (delivered["name"], delivered["credentials"]) == ("renamed", {"renamed": "ours"})


def test_an_undo_that_was_undone_can_be_made_again(server, tenant, stolen, undo):
    ours = tenant.enrol()
    secrets = [ours, stolen.api.nodes.reissue(ours.agent_id), stolen.enrol(stolen)]
    stolen.api.credentials.create("theirs", "v")

    def standing():
        return [server.beat(each.auth_token).status_code for each in secrets], len(list(tenant.api.credentials.list()))

    before_the_undo = now()
    undo()
    tenant.api.undo(user_id=tenant.user_id, since=before_the_undo)
    assert standing() == ([401, 200, 200], 1)
    assert len(undo().undone) == 3
    assert (standing(), undo().undone) == (([200, 401, 401], 0), [])


def test_a_name_that_the_thief_took_goes_back_to_its_node(server, tenant, stolen, undo):
    ours = tenant.enrol(name="db")
    stolen.api.nodes.delete(ours.agent_id)
    theirs = stolen.enrol(stolen, name="db")
    stolen.api.nodes.update(theirs.agent_id, protected=True)
    undo()
    assert not tenant.api.nodes.get(theirs.agent_id).protected
    assert [node.id for node in tenant.nodes(name="db")] == [ours.agent_id]
    assert [server.beat(node.auth_token).status_code for node in (ours, theirs)] == [200, 401]


def test_a_cut_off_is_lifted_but_not_an_earlier_ban_and_long_lists_are_counted(server, tenant, stolen, undo):
    join = tenant.organization_token()
    banned, *rest = tenant.api.agents.register_batch(join.token, [types.Machine(hostname="h")] * 261)
    tenant.api.nodes.revoke(banned.agent_id)
    stolen.api.api_tokens.revoke(join.id, revoke_nodes=True)
    undone = undo().undone
    assert (len(undone), sum(item.count for item in undone)) == (51, 260)
    assert [node.id for node in tenant.nodes(status="revoked")] == [banned.agent_id]
    assert server.beat(rest[-1].auth_token).status_code == 200


def test_a_users_undo_covers_their_own_tokens_and_names_their_other_organizations(server, tenant):
    second = tenant.api.organizations.create(f"second {tenant.user_id}").id
    owner = server.log_in(tenant.email)
    person = server.new_user()
    for place in (tenant.organization_id, second):
        owner.api.members.create(place, person.user_id, role="admin")
    laptop, since = person.mint(full_access=True), now()
    for place in (tenant.organization_id, second):
        laptop.api.with_organization(place).credentials.create("theirs", "v")

    result = owner.api.with_organization(tenant.organization_id).undo(user_id=person.user_id, since=since)
    assert (actions(result.undone), [item.target_id for item in result.manual]) == (["credential.create"], [second])
    assert len(list(owner.api.with_organization(second).credentials.list())) == 1


def test_an_admin_cannot_do_through_an_undo_what_only_an_owner_can(tenant):
    admin, former = tenant.add_member("admin"), tenant.add_member("owner")
    since = now()
    tenant.remove(former)
    result = admin.api.undo(user_id=tenant.user_id, since=since)
    assert (result.undone, actions(result.manual)) == ([], ["member.delete"])
    assert former.api.auth.me().organizations == []


def test_use_of_a_secret_that_the_thief_was_shown_is_pointed_out(tenant, stolen, undo):
    ci = tenant.organization_token("credentials.create")
    Actor(tenant.server, stolen.api.api_tokens.rotate(ci.id).token).api.credentials.create("planted", "v")
    (told,) = undo().manual
    assert f"shardlyn undo --token {ci.id} --since" in told.detail


@pytest.mark.slow
def test_earlier_values_are_sealed_and_outlast_a_new_secret_key(own_server, database_url):
    new_key = "another-secret-key-for-tests"
    server = own_server(database_url, next_secret_key=new_key).start()
    owner = server.new_tenant()
    node, secret = owner.enrol(), owner.api.credentials.create("db", "the old value")
    owner.api.instances.create("web", node_id=node.agent_id, spec={}, credential_ids=[secret.id])
    stolen, since = owner.organization_token(*SCOPES), now()
    stolen.api.credentials.update(secret.id, value="theirs")
    assert "the old value" not in str(server.sql("SELECT content FROM earlier_values"))

    Shell(environment(**server.settings))("rotate-key")
    server.stop()
    server.settings |= {"secret_key": new_key, "next_secret_key": None}
    server.start().log_in(owner.email).api.undo(token_id=stolen.id, since=since)
    (instance,) = server.beat(node.auth_token).json()["desired_state"]["instances"]
    assert instance["credentials"] == {"db": "the old value"}
