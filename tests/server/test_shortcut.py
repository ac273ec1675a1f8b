"""On PostgreSQL a boot storm is decided with no lock, and written by one statement that checks that this was right."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from shardlyn_server.keys import hash_secret
from tests.support.locks import holding_the_write_lock
from tests.support.server import refusal
from tests.support.waiting import eventually

WAITING = "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"


@pytest.fixture
def alone(own_server, cluster):
    """A server of its own: after any refusal, the shortcut is not tried for a while."""
    return own_server(cluster.new_database()).start()


def enrol_while(server, token, change):
    """The change is committed after the enrolment has read the token, and before it writes."""
    lock = f"SELECT FROM api_tokens WHERE id = '{token.id}' FOR UPDATE"
    with ThreadPoolExecutor(1) as pool:
        with holding_the_write_lock(server.database_url, only=lock) as run:
            reply = pool.submit(server.register, token)
            ((statement,),) = eventually(lambda: server.sql(WAITING))
            assert "INSERT INTO nodes" in statement
            run(change, token.id)
        return reply.result()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("SET revoked_at = 1", (401, "invalid_token")),
        ("SET uses = 5", (403, "token_exhausted")),
    ],
)
def test_a_token_that_stops_meanwhile_enrols_nothing(alone, change, expected):
    tenant = alone.new_tenant()
    token = tenant.fleet_token(max_uses=5)
    assert refusal(enrol_while(alone, token, f"UPDATE api_tokens {change} WHERE id = $1")) == expected
    assert tenant.nodes() == []


def test_another_replicas_uses_are_added_to(alone):
    tenant = alone.new_tenant()
    token = tenant.fleet_token()
    assert enrol_while(alone, token, "UPDATE api_tokens SET uses = 7 WHERE id = $1").status_code == 200
    assert tenant.shown(token).uses == 8


def test_a_name_that_is_held_gets_a_suffix(alone):
    tenant = alone.new_tenant()
    token = tenant.fleet_token()
    tenant.enrol(token)
    second = tenant.enrol(token)
    assert tenant.api.nodes.get(second.agent_id).name.startswith("host-")


def test_a_replay_does_not_revive_a_node_that_has_expired(alone):
    tenant = alone.new_tenant()
    token = tenant.fleet_token()
    key = "a-key-that-is-long-enough"
    node = tenant.enrol(token, idempotency_key=key)
    alone.sql("DELETE FROM nodes WHERE auth_hash = $1", hash_secret(node.auth_token))
    alone.sql("INSERT INTO removed_nodes (id, reason) VALUES ($1, 'deleted')", node.agent_id)
    assert refusal(alone.register(token, idempotency_key=key)) == (409, "node_deleted")


def test_a_newer_schema_stops_it(alone):
    token = alone.new_tenant().fleet_token()
    alone.sql("INSERT INTO schema_migrations VALUES (999, 'newer', 1)")
    assert refusal(alone.register(token)) == (503, "schema_too_new")
    assert alone.sql("SELECT COUNT(*) FROM nodes")[0][0] == 0
