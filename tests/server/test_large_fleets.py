"""What keeps a large fleet quick must not change an answer. The benchmarks show the speed."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from shardlyn import types
from shardlyn_server import clock
from shardlyn_server.nodes import cutoffs
from shardlyn_server.recent import RecentCounts
from tests.support.housekeeping import in_a_transaction
from tests.support.locks import holding_the_write_lock
from tests.support.server import refusal
from tests.support.waiting import eventually, race


def enrol_many(tenant, token, count, labels=lambda number: None):
    machines = [types.Machine(hostname="h", labels=labels(n), idempotency_key=f"key-{n:020}") for n in range(count)]
    batches = (machines[start : start + 1000] for start in range(0, count, 1000))
    return [node for batch in batches for node in tenant.api.agents.register_batch(token.token, batch)]


def test_a_cut_off_holds_before_its_nodes_are_marked_and_marking_survives_a_restart(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    token = tenant.fleet_token()
    nodes, bystander = enrol_many(tenant, token, 1600), tenant.enrol()
    last, since = nodes[-1], tenant.api.nodes.get(nodes[9].agent_id).created_at
    revoke = {"revoke_nodes": True, "enrolled_after": since}
    assert tenant.api.api_tokens.revoke(token.id, **revoke).nodes_revoked == 1590

    def marked():
        return server.sql("SELECT COUNT(*) FROM nodes WHERE state = 'revoked'")[0][0]

    # As if housekeeping had not come round, whether or not it has.
    server.sql("DELETE FROM cutoffs")
    server.sql("UPDATE nodes SET state = 'pending'")
    after = clock.from_datetime(since)
    in_a_transaction(server, lambda tx, _: cutoffs.add_rule(tx, token.id, tenant.organization_id, after))
    assert refusal(server.beat(last.auth_token)) == (401, "node_revoked")
    assert refusal(tenant("POST", f"/v1/nodes/{last.agent_id}/reissue", {})) == (409, "node_revoked")
    assert [server.beat(each.auth_token).status_code for each in (nodes[9], bystander)] == [200, 200]
    assert [len(tenant.nodes(status=status)) for status in ("revoked", "pending")] == [1590, 9]
    assert tenant.api.api_tokens.revoke(token.id, **revoke).nodes_revoked == 0
    assert [event.details["nodes_revoked"] for event in tenant.events("token.revoke_nodes")] == [1590]

    server.kill()
    server.start()
    eventually(lambda: marked() == 1590 and not server.sql("SELECT 1 FROM cutoffs"))


def test_common_labels_are_matched_however_rarely_they_meet(tenant):
    def labels(number):
        return {"zone": "ab"[number % 2], "rack": "0" if number in (2, 7000, 7998) or number % 2 else "1"}

    nodes = enrol_many(tenant, tenant.fleet_token(), 8000, labels)
    found = tenant.nodes(labels={"zone": "a", "rack": "0"}, status="pending")
    assert [node.id for node in found] == [nodes[number].agent_id for number in (2, 7000, 7998)]


def test_a_nodes_events_are_found_by_target_also_once_it_is_deleted(tenant):
    token = tenant.fleet_token()
    kept, deleted, _ = (each.agent_id for each in enrol_many(tenant, token, 3))
    tenant.api.nodes.update(kept, cordoned=True)
    tenant.api.nodes.delete(deleted)

    def actions(**filters):
        return [event.action for event in tenant.api.audit_events.list(**filters)]

    assert actions(target_id=kept) == ["node.update", "node.enrol"]
    assert actions(target_id=deleted) == ["node.delete", "node.enrol"]
    assert actions(target_id=deleted, token_id=token.id, action="node.enrol") == ["node.enrol"]
    first = tenant("GET", f"/v1/audit-events?target_id={kept}&limit=1").json()
    second = tenant("GET", f"/v1/audit-events?target_id={kept}&limit=1&cursor={first['next_cursor']}").json()
    assert ([each["action"] for each in second["items"]], second["next_cursor"]) == (["node.enrol"], None)


def test_only_a_large_fleets_counts_are_shared():
    async def asked_twice(nodes):
        counts, answers = RecentCounts(), iter([nodes, nodes + 1])

        async def count():
            return next(answers)

        return await asyncio.gather(*(counts.get("key", count, int) for _ in range(2)))

    assert [asyncio.run(asked_twice(nodes)) for nodes in (49_000, 50_000)] == [[49_000, 49_001], [50_000, 50_000]]


@pytest.mark.slow
def test_a_backlog_stretches_the_interval_but_not_past_unhealthy(own_server):
    server = own_server().start()
    tenant = server.new_tenant()
    nodes = enrol_many(tenant, tenant.fleet_token(), 300)
    assert server.beat(nodes[0].auth_token).json()["interval_seconds"] == 30
    with ThreadPoolExecutor(1) as thread:
        with holding_the_write_lock(server.database_url):
            storm = thread.submit(race, lambda node: server.beat(node.auth_token), nodes, 300)
            time.sleep(3)
        storm.result()
    assert server.beat(nodes[0].auth_token).json()["interval_seconds"] == 60
