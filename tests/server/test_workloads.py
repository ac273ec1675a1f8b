import pytest
from cryptography.exceptions import InvalidTag

from shardlyn_server.db.rows import CredentialRow
from shardlyn_server.keys import Keys
from shardlyn_server.sealing import unseal
from tests.support.server import SECRET_KEY, refusal
from tests.support.waiting import race

VALUE = "s3cret-välue\nline two"


def desired(server, node, **body):
    return server.beat(node.auth_token, **body).json().get("desired_state")


def test_desired_state_comes_only_when_it_has_changed(server, tenant):
    node = tenant.enrol()
    secret = tenant.api.credentials.create("db", VALUE)
    version = desired(server, node)["version"]
    instance = tenant.api.instances.create("web", node_id=node.agent_id, spec={"port": 80}, credential_ids=[secret.id])
    changes = [
        (lambda: None, (1, "running", {"db": VALUE})),
        (lambda: tenant.api.credentials.update(secret.id, value="new"), (2, "running", {"db": "new"})),
        (lambda: tenant.api.nodes.update(node.agent_id, drain_requested=True), (3, "stopped", {})),
        (lambda: tenant.api.nodes.update(node.agent_id, cordoned=False), (4, "running", {"db": "new"})),
        (lambda: tenant.api.instances.update(instance.id, desired_state="stopped"), (5, "stopped", {})),
    ]
    for change, expected in changes:
        change()
        state = desired(server, node, desired_version=version)
        assert [(i["generation"], i["desired_state"], i["credentials"]) for i in state["instances"]] == [expected]
        version = state["version"]
        tenant.api.instances.update(instance.id, spec={"port": 80})
        assert desired(server, node, desired_version=version) is None
    tenant.api.instances.delete(instance.id)
    assert desired(server, node, desired_version=version)["instances"] == []


def test_a_value_goes_only_to_an_approved_node_whose_instance_names_it(server, tenant):
    token = tenant.fleet_token(require_approval=True)
    chosen, neighbour = tenant.enrol(token, name="db"), tenant.enrol(token)
    tenant.api.nodes.approve(neighbour.agent_id)
    secret = tenant.api.credentials.create("db", VALUE)
    instance = tenant.api.instances.create("web", node_id=chosen.agent_id, spec={}, credential_ids=[secret.id])

    assert desired(server, chosen) is None
    assert desired(server, neighbour)["instances"] == []
    assert server.register(token, name="db").status_code == 409
    tenant.api.nodes.approve(chosen.agent_id)
    assert desired(server, chosen)["instances"][0]["credentials"] == {"db": VALUE}

    tenant.api.instances.update(instance.id, node_id=neighbour.agent_id)
    assert [len(desired(server, node)["instances"]) for node in (chosen, neighbour)] == [0, 1]
    for path in ("credentials", f"credentials/{secret.id}", "instances", "audit-events"):
        assert "s3cret" not in tenant("GET", f"/v1/{path}").text


def test_a_value_is_sealed_to_its_row(server, tenant):
    created = tenant.api.credentials.create("db", VALUE)
    row = CredentialRow(*server.sql("SELECT * FROM credentials WHERE id = $1", created.id)[0])
    assert "s3cret" not in str(row) + server.log()
    assert unseal(Keys(SECRET_KEY), row) == VALUE
    row.organization_id = "another"
    with pytest.raises(InvalidTag):
        unseal(Keys(SECRET_KEY), row)


def test_directing_a_credential_takes_credentials_read(tenant):
    node, other, secret = tenant.enrol().agent_id, tenant.enrol().agent_id, tenant.api.credentials.create("db", "v").id
    plain, trusted = (tenant.mint("instances.create", "instances.update", *more) for more in ([], ["credentials.read"]))
    body = {"name": "web", "node_id": node, "credential_ids": [secret]}
    assert refusal(plain("POST", "/v1/instances", body)) == (403, "missing_scope")
    guarded = trusted("POST", "/v1/instances", body).json()["id"]
    bare = plain.api.instances.create("bare", node_id=node, spec={}).id

    for target, change in (
        (guarded, {"node_id": other}),
        (guarded, {"spec": {"x": 1}}),
        (bare, {"credential_ids": [secret]}),
    ):
        assert plain("PATCH", f"/v1/instances/{target}", change).status_code == 403
        assert trusted("PATCH", f"/v1/instances/{target}", change).status_code == 200
    assert refusal(tenant("DELETE", f"/v1/credentials/{secret}")) == (409, "credential_in_use")


def test_a_node_is_drained_once_its_agent_confirms_that_all_has_stopped(server, tenant):
    node, stranger = tenant.enrol(), tenant.enrol()
    instance = tenant.api.instances.create("web", node_id=node.agent_id, spec={})
    elsewhere = tenant.api.instances.create("other", node_id=stranger.agent_id, spec={})
    assert tenant.api.nodes.update(node.agent_id, drain_requested=True).cordoned
    assert refusal(tenant("POST", "/v1/instances", {"name": "x", "node_id": node.agent_id})) == (409, "node_cordoned")
    assert refusal(tenant("PATCH", f"/v1/instances/{elsewhere.id}", {"node_id": node.agent_id})) == (
        409,
        "node_cordoned",
    )

    def drained_after(reporter, generation, state):
        reports = [{"id": instance.id, "generation": generation, "state": state, "message": "m" * 900}]
        assert server.beat(reporter.auth_token, instances=reports).status_code == 200
        return tenant.api.nodes.get(node.agent_id).drained

    attempts = [
        (stranger, 2, "stopped"),
        (node, 1, "stopped"),
        (node, 9, "stopped"),
        (node, 2, "failed"),
        (node, 2, "stopped"),
    ]
    assert [drained_after(*attempt) for attempt in attempts] == [False, False, False, False, True]
    assert len(tenant.api.instances.get(instance.id).message) == 500


def test_a_deleted_nodes_instances_stay_unassigned_until_moved(tenant):
    node = tenant.enrol().agent_id
    instance = tenant.api.instances.create("web", node_id=node, spec={"a": [1]})
    tenant.api.nodes.delete(node)

    (left,) = tenant.api.instances.list()
    assert (left.node_id, left.observed_state, left.spec) == (None, "unassigned", {"a": [1]})
    assert tenant.events("node.delete")[0].details == {"instances_unassigned": 1}
    assert tenant.api.instances.update(instance.id, node_id=tenant.enrol().agent_id).observed_state == "pending"


def test_names_are_unique_and_specs_are_bounded(tenant):
    node = tenant.enrol().agent_id
    deep = {}
    for _ in range(16):
        deep = {"a": deep}
    specs = [{}, {}, deep, {"a": "x" * 17000}]
    statuses = [
        tenant("POST", "/v1/instances", {"name": "a", "node_id": node, "spec": spec}).status_code for spec in specs
    ]
    assert statuses == [201, 409, 400, 400]
    assert [tenant("POST", "/v1/credentials", {"name": "a", "value": "v"}).status_code for _ in range(2)] == [201, 409]


def test_a_spec_changes_whenever_its_json_does(tenant):
    instance = tenant.api.instances.create("i", node_id=tenant.enrol().agent_id, spec={"debug": 0, "a": [1]})
    specs = [
        '{"a":[1],"debug":false}',
        '{"debug":false,"a":[1]}',
        '{"a":[true],"debug":false}',
        '{"a":[1.0],"debug":false}',
    ]
    replies = [tenant("PATCH", f"/v1/instances/{instance.id}", content=f'{{"spec":{spec}}}') for spec in specs]
    assert [reply.json()["generation"] for reply in replies] == [2, 2, 3, 4]
    assert specs[-1] in tenant("GET", f"/v1/instances/{instance.id}").text


def test_a_node_takes_a_hundred_instances_and_no_more(tenant):
    node, other = tenant.enrol().agent_id, tenant.enrol().agent_id
    replies = race(lambda n: tenant("POST", "/v1/instances", {"name": f"i{n}", "node_id": node}), range(102), threads=4)
    assert sorted(reply.json().get("code", "") for reply in replies) == [""] * 100 + ["node_full"] * 2
    moving = tenant.api.instances.create("moving", node_id=other, spec={})
    assert refusal(tenant("PATCH", f"/v1/instances/{moving.id}", {"node_id": node})) == (409, "node_full")
