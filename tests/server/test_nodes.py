import itertools
import random
import time
import uuid

from shardlyn import types
from tests.support.server import refusal
from tests.support.waiting import eventually


def silence(server, node_ids, seconds):
    marks = ", ".join(f"'{node_id}'" for node_id in node_ids)
    moment = time.time_ns() // 1000 - seconds * 10**6
    server.sql(
        f"UPDATE nodes SET has_pulse = FALSE, state = 'healthy', last_seen_at = $1 WHERE id IN ({marks})", moment
    )


def all_pages(tenant, **query):
    found, cursor = [], {}
    while True:
        page = tenant("GET", "/v1/nodes", params=query | cursor).json()
        found += [node["id"] for node in page["items"]]
        if page["next_cursor"] is None:
            return found
        assert len(page["items"]) == query["limit"]
        cursor = {"cursor": page["next_cursor"]}


def test_status_follows_silence_and_a_heartbeat_keeps_what_it_leaves_out(server, tenant):
    node = tenant.enrol()
    server.beat(node.auth_token, version="2", resources={"cpu_cores": 8}, usage={"cpu_percent": 12.5})
    for seconds, status in ((60, "healthy"), (120, "unhealthy"), (400, "offline")):
        silence(server, [node.agent_id], seconds)
        assert [each.status for each in tenant.nodes(status=status)] == [status]

    server.beat(node.auth_token)
    read = tenant.api.nodes.get(node.agent_id)
    assert (read.status, read.agent_version, read.resources.cpu_cores, read.usage.cpu_percent) == (
        "healthy",
        "2",
        8,
        12.5,
    )


def test_every_mix_of_filters_pages_to_the_right_nodes(server, tenant):
    dice = random.Random(7)
    tokens = [tenant.fleet_token(labels={"pool": name}) for name in "ab"]
    for token in tokens * 2:
        machines = [
            types.Machine(hostname="h", labels={"half": dice.choice("xy"), "rare": str(dice.random() < 0.02)})
            for _ in range(600)
        ]
        tenant.api.agents.register_batch(token.token, machines)
    ids = [node.id for node in tenant.nodes()]
    dice.shuffle(ids)
    silence(server, ids[:2100], 400)
    silence(server, ids[2100:2200], 0)
    # Half are filed rightly, and half as they would be just before housekeeping.
    server.sql(
        "UPDATE nodes SET state = 'offline' WHERE state = 'healthy' AND id < '8' AND organization_id = $1",
        tenant.organization_id,
    )
    nodes = tenant.nodes()
    assert len(nodes) == 2400

    labels = ([], ["rare=True"], ["half=x", "pool=b"], ["half=x", "half=y"])
    for status, wanted, token_id in itertools.product(
        (None, "offline", "healthy", "pending"), labels, (None, tokens[0].id)
    ):
        expected = [
            node.id
            for node in nodes
            if status in (None, node.status)
            and token_id in (None, node.token_id)
            and set(wanted) <= {f"{key}={value}" for key, value in (node.labels | node.token_labels).items()}
        ]
        query = {
            name: value for name, value in {"status": status, "label": wanted, "token_id": token_id}.items() if value
        }
        assert all_pages(tenant, limit=len(expected) // 3 + 1, **query) == expected, query
    assert all_pages(tenant, limit=1, name=nodes[5].name) == [nodes[5].id]
    assert len(tenant("GET", "/v1/nodes").json()["items"]) == 100


def test_bad_queries_are_refused(tenant):
    queries = (
        "limit=0",
        "limit=1001",
        "limit=x",
        "cursor=x",
        "status=up",
        "label=x",
        "lable=a=b",
        "name=%00",
        "token_id=1",
    )
    assert [tenant("GET", f"/v1/nodes?{query}").status_code for query in queries] == [400] * len(queries)


def test_patch_tells_omitted_from_null(tenant):
    tenant.enrol(name="taken")
    path = f"/v1/nodes/{tenant.enrol(labels={'a': '1'}).agent_id}"

    def patch(**changes):
        node = tenant("PATCH", path, changes).json()
        return [node[name] for name in ("labels", "annotations", "cordoned", "drain_requested")]

    assert patch(annotations={"note": "x"}, drain_requested=True) == [{"a": "1"}, {"note": "x"}, True, True]
    assert patch() == [{"a": "1"}, {"note": "x"}, True, True]
    assert patch(labels=None, cordoned=False) == [{}, {"note": "x"}, False, False]
    assert tenant.nodes(labels={"a": "1"}) == []
    assert refusal(tenant("PATCH", path, {"name": "taken", "labels": {"b": "2"}})) == (409, "name_taken")
    assert tenant.nodes(labels={"b": "2"}) == []


def test_batches_change_what_exists_and_name_the_rest(server, tenant):
    nodes, missing = [tenant.enrol(labels={"old": "1"}) for _ in range(3)], str(uuid.uuid4())
    ids = [node.agent_id for node in nodes]
    assert tenant.api.nodes.update_batch([*ids[:2], missing], labels={"new": "1"}) == types.NodeBatchResult(
        count=2, missing=[missing]
    )
    assert [node.id for node in tenant.nodes(labels={"new": "1"})] == ids[:2]

    assert tenant.api.nodes.delete_batch(ids[1:]).count == 2
    assert [server.beat(node.auth_token).status_code for node in nodes] == [200, 401, 401]
    assert [node.id for node in tenant.nodes(labels={"new": "1"})] == ids[:1]
    assert [tenant("DELETE", f"/v1/nodes/{ids[0]}").status_code for _ in range(2)] == [204, 404]


def test_text_stays_text(tenant):
    text = "'; DROP TABLE nodes; -- $1 ?2 {} %s \\u0000 \"\n<b>é🙂"
    tenant.enrol(hostname=text, labels={text: text, "eq": "a=b"})
    (node,) = tenant.nodes(name=text, labels={text: text, "eq": "a=b"})
    assert (node.name, node.labels[text]) == (text, text)


def test_housekeeping_files_silent_nodes_and_a_heartbeat_files_them_back(own_server, database_url):
    server = own_server(database_url, heartbeat_interval=0.2).start()
    node = server.new_tenant().enrol()
    server.beat(node.auth_token)
    eventually(lambda: server.sql("SELECT state FROM nodes") == [("offline",)])
    eventually(lambda: server.beat(node.auth_token) and server.sql("SELECT state FROM nodes") == [("healthy",)])
