import uuid
from datetime import UTC, datetime

from tests.support.server import ADMIN_EMAIL, PASSWORD, refusal, secrets_in
from tests.support.waiting import eventually, race


def test_the_log_says_who_did_what_with_which_token_from_where(server, tenant):
    manager = tenant.mint("nodes.create", "nodes.delete", "tokens.create", "tokens.update", "tokens.delete")
    start = datetime.now(UTC)
    token = manager.fleet_token(name="fleet")
    manager.enrol(token, name="web")
    assert server.register(token, name="web").status_code == 409
    manager.api.api_tokens.rotate(token.id)
    manager.api.api_tokens.revoke(token.id, revoke_nodes=True, dry_run=True)
    manager.api.api_tokens.revoke(token.id, revoke_nodes=True)
    server.register(token)

    events = list(tenant.api.audit_events.list(since=start))
    assert [(event.action, event.token_id, event.target_name) for event in reversed(events)] == [
        ("token.create", manager.id, "fleet"),
        ("node.enrol", token.id, "web"),
        ("node.enrol_refused", token.id, None),
        ("token.rotate", manager.id, "fleet"),
        ("token.revoke", manager.id, "fleet"),
        ("token.revoke_nodes", manager.id, "fleet"),
        ("node.enrol_refused", token.id, None),
    ]
    assert {(event.user_email, event.address) for event in events} == {(tenant.email, "127.0.0.1")}
    assert secrets_in(tenant("GET", "/v1/audit-events").text) == []
    assert not list(server.new_tenant().api.audit_events.list(token_id=token.id))

    page = tenant("GET", "/v1/audit-events?limit=3").json()
    following = tenant("GET", f"/v1/audit-events?limit=3&cursor={page['next_cursor']}").json()
    assert [event["id"] for event in page["items"] + following["items"]] == [event.id for event in events[:6]]


def test_a_change_that_fails_leaves_no_event(tenant):
    tenant.enrol(name="taken")
    assert tenant("PATCH", f"/v1/nodes/{tenant.enrol().agent_id}", {"name": "taken"}).status_code == 409
    assert tenant.events("node.update") == []


def test_a_flood_of_refusals_is_counted_in_a_few_rows(replica, tenant):
    token = tenant.fleet_token(allowed_cidrs=["192.0.2.0/24"])
    race(lambda n: replica.register(token, {"X-Forwarded-For": f"2001:db8::{n:x}"}), range(300))
    events = tenant.events("node.enrol_refused")
    assert sum(event.count for event in events) == 300
    assert len(events) <= 42  # 21 in a window, and the flood may straddle two.
    assert {event.details["code"] for event in events} == {"address_not_allowed"}


def test_a_stranger_cannot_write_to_an_organizations_log(server, tenant):
    assert (
        server.register(server.new_tenant().mint("nodes.create"), organization_id=tenant.organization_id).status_code
        == 403
    )
    assert tenant.events("node.enrol_refused") == []


def test_events_past_retention_are_deleted(own_server, database_url):
    server = own_server(database_url, heartbeat_interval=0.1, audit_retention_days=1).start()
    server.admin.api.credentials.create("old", "v")
    server.sql("UPDATE audit_events SET created_at = created_at - 2 * 86400000000")
    server.admin.api.credentials.create("new", "v")
    eventually(lambda: server.sql("SELECT target_name FROM audit_events") == [("new",)])


def test_a_user_sees_what_was_done_to_their_account_whatever_their_role(server, tenant):
    for user in (tenant.add_member("member"), server.new_user(), tenant):
        server.http.post("/v1/auth/login", json={"email": user.email, "password": "wrong"})
        server.admin.api.users.update(user.user_id, password=PASSWORD)
        server.log_in(user.email).api.auth.logout()
        again = server.log_in(user.email)
        assert [(event.action, event.user_email) for event in again.api.audit_events.list(account=True)][1:5] == [
            ("user.logout", user.email),
            ("user.login", user.email),
            ("user.set_password", ADMIN_EMAIL),
            ("user.login_failed", None),
        ]
    assert [event.target_id for event in again.events("user.set_password")] == [tenant.user_id]


def test_a_bound_token_sees_no_event_outside_its_organization(server, tenant):
    for user in (tenant, server.admin):
        bound = user.mint("audit.read", organization_id=tenant.organization_id)
        assert {event.organization_id for event in bound.api.audit_events.list()} == {tenant.organization_id}
        assert refusal(bound("GET", "/v1/audit-events/account")) == (403, "token_restricted")


def test_a_deleted_organizations_log_stays_open_to_global_admins_only(server, tenant):
    token, gone = tenant.fleet_token(), tenant.organization_id
    bound = server.admin.mint("audit.read", organization_id=server.new_tenant().organization_id)
    tenant.api.organizations.delete(gone)
    admin = server.admin.api.with_organization(gone)
    assert [event.action for event in admin.audit_events.list(target_id=token.id)] == ["token.revoke", "token.create"]
    assert [event.action for event in admin.audit_events.list(target_id=gone)] == [
        "organization.delete",
        "organization.create",
    ]
    closed = [actor("GET", "/v1/audit-events", organization=gone) for actor in (tenant, bound)]
    closed += [server.admin("GET", "/v1/nodes", organization=gone)]
    closed += [server.admin("GET", "/v1/audit-events", organization=str(uuid.uuid4()))]
    assert {refusal(reply) for reply in closed} == {(403, "organization_forbidden")}


def test_a_replay_that_hands_out_a_secret_is_recorded(replica, tenant):
    key = {"idempotency_key": "k" * 20}
    token, _ = (tenant.fleet_token(**key) for _ in range(2))
    node = tenant.enrol(token, name="web", **key)
    for _ in range(3):
        assert (
            replica.register(token, {"X-Forwarded-For": "203.0.113.9"}, **key).json()["auth_token"] == node.auth_token
        )
    for _ in range(2):
        tenant.api.api_tokens.rotate(token.id, **key)

    replays = tenant.events("node.enrol_replayed")
    assert {(each.target_id, each.target_name, each.token_id, each.address) for each in replays} == {
        (node.agent_id, "web", token.id, "203.0.113.9")
    }
    assert (sum(each.count for each in replays), len(replays) < 3) == (3, True)
    assert [len(tenant.events(f"token.{verb}_replayed")) for verb in ("create", "rotate")] == [1, 1]
