from datetime import UTC, datetime

from tests.support.server import secrets_in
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
