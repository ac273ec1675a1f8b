"""Webhooks, with a real receiver on loopback and the standardwebhooks library."""

import json
import time
from email.utils import formatdate

import pytest
import standardwebhooks

from shardlyn import types
from shardlyn.types.webhooks import EVENT_SCOPES
from tests.providers.common import expire_in
from tests.support.issuers import LOOPBACK
from tests.support.server import refusal
from tests.support.shell import shell_of
from tests.support.waiting import eventually
from tests.support.web import WebServer


class Receiver(WebServer):
    def __init__(self):
        self.status = 204
        self.headers = {}
        self.accepted = []
        super().__init__(self._answer)

    def _answer(self, asked):
        self.accepted += [asked] * (self.status == 204)
        return self.status, "", self.headers

    def told(self, kind):
        bodies = [json.loads(each.body) for each in self.accepted]
        return [each for body in bodies if body["type"] == kind for each in body["data"]]

    def names(self, kind):
        return [each["name"] for each in self.told(kind)]


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture
def brisk(own_server, database_url):
    """Its nodes are offline after two seconds."""
    return own_server(database_url, heartbeat_interval=0.2, **LOOPBACK).start()


def verify(secret, asked):
    return standardwebhooks.Webhook(secret).verify(asked.body, asked.headers)


def test_a_webhook_hears_nothing_of_another_organization(brisk, receiver):
    tenants = {name: brisk.new_tenant() for name in ("a", "b")}
    for name, tenant in tenants.items():
        tenant.api.webhooks.create(f"{receiver.url}/{name}", ["node.enrolled"])
    for name, tenant in tenants.items():
        tenant.enrol(name=name)
    eventually(lambda: {"a", "b"} <= set(receiver.names("node.enrolled")))
    assert brisk.sql("SELECT COUNT(*) FROM webhook_deliveries") == [(2,)]
    assert {(each.path, json.loads(each.body)["data"][0]["name"]) for each in receiver.accepted} == {
        ("/a", "a"),
        ("/b", "b"),
    }


def test_adding_an_event_takes_its_scope(tenant):
    hook = tenant.api.webhooks.create("http://127.0.0.1:9/", ["node.online"])
    editor, path = tenant.mint("webhooks.update", "nodes.read"), f"/v1/webhooks/{hook.id}"
    assert refusal(editor("PATCH", path, {"events": ["node.online", "token.exhausted"]})) == (403, "missing_scope")
    assert editor("PATCH", path, {"events": ["node.offline"]}).status_code == 200


def test_every_event_is_delivered_to_its_own_organization_and_a_storm_is_a_few(brisk, receiver):
    tenant, other = brisk.new_tenant(), brisk.new_tenant()
    hook = tenant.api.webhooks.create(f"{receiver.url}/secret-path", list(EVENT_SCOPES))
    other.enrol(name="theirs")
    token = tenant.fleet_token(name="web", max_uses=2, require_approval=True, expires_in=30 * 86400)
    quiet, cloned = (tenant.enrol(token, name=name) for name in ("quiet", "cloned"))
    assert [brisk.register(token).status_code for _ in range(3)] == [403] * 3
    for number in range(6):
        brisk.beat(cloned.auth_token, beat=str(number), previous="another")
    tenant.api.nodes.approve(quiet.agent_id)
    brisk.beat(quiet.auth_token)
    expire_in(brisk, token.id, 86400)
    eventually(lambda: receiver.told("node.offline"))
    brisk.beat(quiet.auth_token)
    eventually(lambda: receiver.told("node.online"))

    assert (
        sorted(receiver.names("node.enrolled"))
        == sorted(receiver.names("node.awaiting_approval"))
        == ["cloned", "quiet"]
    )
    assert (receiver.names("node.online"), receiver.names("node.clone_suspected")) == (["quiet"], ["cloned"])
    assert receiver.names("token.exhausted") == receiver.names("token.expiring") == ["web"]
    refused = receiver.told("enrolment.refused")
    assert ({each["code"] for each in refused}, sum(each["count"] for each in refused)) == ({"token_exhausted"}, 3)
    assert all(verify(hook.secret, each).keys() == {"type", "timestamp", "data"} for each in receiver.accepted)

    before, storm = len(receiver.accepted), tenant.fleet_token()
    for _ in range(3):
        tenant.api.agents.register_batch(storm.token, [types.Machine(hostname="h")] * 1000)
    eventually(lambda: len(receiver.told("node.enrolled")) == 3002)
    assert len(receiver.accepted) - before <= 20
    assert max(len(asked.body) for asked in receiver.accepted) < 20_000
    assert "secret-path" not in brisk.log() + tenant("GET", "/v1/audit-events?action=webhook.create").text


@pytest.mark.slow
def test_a_delivery_survives_a_failing_receiver_and_a_kill_and_our_outage_is_no_ones_offline(brisk, receiver):
    tenant, receiver.status = brisk.new_tenant(), 500
    hook = tenant.api.webhooks.create(receiver.url, ["node.enrolled", "node.offline"])
    node = tenant.enrol(name="steady")
    eventually(lambda: tenant.api.webhooks.get(hook.id).problem == "the receiver answered HTTP 500")
    tenant.enrol(name="last")
    brisk.beat(node.auth_token)
    brisk.kill()
    time.sleep(2)
    receiver.status = 204
    brisk.start()
    time.sleep(0.5)
    eventually(lambda: brisk.beat(node.auth_token) and len(receiver.told("node.enrolled")) == 2)
    retried = next(
        each for each in receiver.accepted if each.headers["webhook-id"] == receiver.asked[0].headers["webhook-id"]
    )
    assert verify(hook.secret, retried)["data"][0]["id"] == node.agent_id
    assert "node.offline" not in [each.type for each in tenant.api.webhooks.deliveries(hook.id)]


def test_a_test_that_gets_through_sends_what_is_waiting(brisk, receiver):
    tenant, receiver.status = brisk.new_tenant(), 500
    hook = tenant.api.webhooks.create(receiver.url, ["node.enrolled"])
    tenant.enrol(name="waiting")
    eventually(lambda: tenant.api.webhooks.get(hook.id).problem)
    for table in ("webhooks", "webhook_deliveries"):
        brisk.sql(f"UPDATE {table} SET next_attempt_at = $1", int(time.time() + 3600) * 10**6)
    receiver.status = 204
    assert tenant.api.webhooks.test(hook.id).status == "delivered"
    eventually(lambda: receiver.names("node.enrolled") == ["waiting"])


def test_a_dead_receiver_fills_nothing(brisk):
    tenant = brisk.new_tenant()
    hook, token = tenant.api.webhooks.create("http://127.0.0.1:9/", ["node.enrolled"]), tenant.fleet_token()
    sql = """WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n < 2100)
             INSERT INTO webhook_deliveries
             SELECT CAST(n AS TEXT), $1, 'node.enrolled', '[]', 1,
                    CAST($2 AS BIGINT) + n - CASE WHEN n < 55 THEN 90000000000 ELSE 0 END, $2, 'pending', 1, NULL, NULL
             FROM numbers"""
    brisk.sql(sql, hook.id, int(time.time() - 1) * 10**6)
    for _ in range(20):
        tenant.enrol(token)
    eventually(lambda: brisk.sql("SELECT COUNT(*) FROM webhook_events") == [(0,)])
    deliveries = tenant.api.webhooks.deliveries(hook.id)
    waiting = [each for each in deliveries if each.status == "pending"]
    assert len(waiting) == 2000
    assert len(deliveries) == 2050
    assert sum(each.objects for each in waiting if len(each.id) > 4) == 20


def test_who_may_be_told_and_where(server, tenant):
    def create(actor, url="https://receiver.example/", events=("node.online",)):
        return actor("POST", "/v1/webhooks", {"url": url, "events": events})

    narrow = tenant.mint("webhooks.create", "webhooks.update", "nodes.read")
    assert create(narrow, "http://127.0.0.1:9/").status_code == 201
    assert refusal(create(narrow, events=["token.expiring"])) == (403, "missing_scope")
    wide = create(tenant, "http://127.0.0.1:9/", ["enrolment.refused"]).json()["id"]
    assert refusal(narrow("PATCH", f"/v1/webhooks/{wide}", {"url": "http://127.0.0.1:8/"})) == (403, "missing_scope")
    assert tenant.api.webhooks.update(wide, events=["node.online"]).events == tenant.api.webhooks.get(wide).events
    for url in ("https://10.0.0.1/", "https://[::1]/", "ftp://host/", "https://a:b@host/", "https://", "https://h:0x/"):
        assert refusal(create(tenant, url)) == (400, "url_not_allowed"), url
    assert [refusal(create(tenant, events=each)) for each in ([], ["node.gone"])] == [(400, "invalid_request")] * 2
    assert [create(tenant, "http://127.0.0.1:9/").status_code for _ in range(19)] == [201] * 18 + [409]


def test_the_command_line_tests_and_rotates(owner, receiver):
    cli = shell_of(owner)
    old = cli("webhook", "create", "chat", "--to", "-", "--event", "all", stdin=f"{receiver.url}\n").stdout.strip()
    new = cli("webhook", "rotate", "chat").stdout.strip()
    cli("webhook", "test", "chat")
    assert verify(old, receiver.asked[0]) == verify(new, receiver.asked[0])
    cli("webhook", "rotate", "chat", "--grace", "0")
    receiver.status = 302
    assert "HTTP 302" in cli("webhook", "test", "chat", status=1).stderr
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verify(new, receiver.asked[1])
    assert [line.split()[2] for line in cli("webhook", "deliveries", "chat").stdout.splitlines()[1:]] == [
        "failed",
        "delivered",
    ]
    cli("webhook", "delete", "chat", "--yes")
    assert list(owner.api.webhooks.list()) == []


def seconds_until_the_next_attempt(server):
    return server.sql("SELECT next_attempt_at FROM webhooks")[0][0] / 10**6 - time.time()


@pytest.mark.parametrize(
    ("retry_after", "seconds"),
    [(lambda: "900", 900), (lambda: formatdate(time.time() + 900, usegmt=True), 900), (lambda: "9" * 30, 3600)],
)
def test_retry_after_is_heeded_for_up_to_an_hour(own_server, receiver, retry_after, seconds):
    server = own_server(heartbeat_interval=0.2, **LOOPBACK).start()
    tenant = server.new_tenant()
    receiver.status = 429
    receiver.headers = {"Retry-After": retry_after()}
    hook = tenant.api.webhooks.create(receiver.url, ["node.enrolled"])
    tenant.enrol()
    eventually(lambda: tenant.api.webhooks.get(hook.id).problem)
    assert seconds_until_the_next_attempt(server) == pytest.approx(seconds, abs=120)


def test_a_receiver_that_is_gone_is_left_alone_until_the_address_changes(brisk, receiver):
    tenant = brisk.new_tenant()
    receiver.status = 410
    hook = tenant.api.webhooks.create(receiver.url, ["node.enrolled"])
    tenant.enrol(name="first")
    assert "until you change the address" in eventually(lambda: tenant.api.webhooks.get(hook.id).problem)
    assert seconds_until_the_next_attempt(brisk) > 365 * 86400
    receiver.status = 204
    tenant.api.webhooks.update(hook.id, url=f"{receiver.url}/new")
    tenant.enrol(name="second")
    eventually(lambda: "second" in receiver.names("node.enrolled"))


def test_an_authorization_header_is_sealed_and_never_follows_a_new_address(server, tenant, receiver):
    header = "Bearer hunter2"
    create = ("webhook", "create", "chat", "--to", receiver.url, "--event", "node.online", "--authorization-file", "-")
    shell_of(tenant)(*create, stdin=f'\ufeff"{header}"\r\n')
    (hook,) = tenant.api.webhooks.list()

    def sent():
        assert tenant.api.webhooks.test(hook.id).error is None
        return receiver.asked[-1].path, receiver.asked[-1].headers.get("authorization")

    assert sent() == ("/", header)
    thief = tenant.mint("webhooks.update", "webhooks.delete", "nodes.read")
    path = f"/v1/webhooks/{hook.id}"
    assert refusal(thief("PATCH", path, {"url": f"{receiver.url}/theirs"})) == (400, "invalid_request")
    assert refusal(thief("PATCH", path, {"authorization": "a\r\nX: y"})) == (400, "invalid_request")
    assert thief("PATCH", path, {"url": f"{receiver.url}/theirs", "authorization": ""}).status_code == 200
    assert sent() == ("/theirs", None)
    assert thief("DELETE", path).status_code == 204
    assert tenant("POST", "/v1/undo", {"token_id": thief.id, "since": "2020-01-01T00:00:00Z"}).status_code == 200
    assert sent() == ("/", header)
    stored = [server.sql(f"SELECT * FROM {table}") for table in ("webhooks", "audit_events", "earlier_values")]
    assert "hunter2" not in f"{stored} {tenant('GET', path).text} {server.log()}"
