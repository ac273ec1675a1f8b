"""Instance sets, with heartbeats sent by hand."""

import uuid
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shardlyn import limits, types
from shardlyn_server.db.rows import InstanceSetRow
from shardlyn_server.instance_sets import rollout
from tests.keyless.test_tokens import join
from tests.support.server import refusal


class Machine:
    """It keeps its desired state as an agent does."""

    def __init__(self, tenant, auth_token, node_id):
        self.server = tenant.server
        self.auth_token = auth_token
        self.id = node_id
        self.desired = {"version": 0, "instances": []}
        self.fetched = 0

    def beat(self, **body):
        reply = self.server.beat(self.auth_token, desired_version=self.desired["version"], **body)
        assert reply.status_code == 200, reply.text
        self.fetched += "desired_state" in reply.json()
        self.desired = reply.json().get("desired_state", self.desired)
        return self.desired["instances"]

    def names(self):
        return [instance["name"] for instance in self.beat()]

    def report(self, state, message=""):
        reports = [
            {"id": i["id"], "generation": i["generation"], "state": state, "message": message} for i in self.beat()
        ]
        self.beat(instances=reports)


def machines(tenant, count=1, groups=("web",), approved=True, **limits):
    token = tenant.organization_token(groups=groups, **limits)
    outcomes = tenant.api.agents.register_batch(token.token, [types.Machine(hostname="h")] * count)
    if approved:
        tenant.api.nodes.approve_batch([outcome.agent_id for outcome in outcomes])
    return [Machine(tenant, outcome.auth_token, outcome.agent_id) for outcome in outcomes]


def new_set(tenant, name="app", groups=("web",), **options):
    return tenant.api.instance_sets.create(name, groups=groups, **{"spec": {"v": 1}} | options)


def standing(tenant, machine):
    (found,) = tenant.api.nodes.instance_sets(machine.id)
    return found


def test_a_set_reaches_approved_and_keyless_nodes_and_says_why_not_the_rest(server, tenant, issuer):
    secret = tenant.api.credentials.create("KEY", "hunter2", groups=["web"])
    app = new_set(tenant, credential_ids=[secret.id])
    (stranger,) = machines(tenant, approved=False)
    (elsewhere,) = machines(tenant, groups=["db"])
    token = tenant.keyless_token(issuer.trust(), groups=["web"])
    joined = join(server, token, issuer.sign(token.audience)).json()
    keyless = Machine(tenant, joined["auth_token"], joined["agent_id"])

    assert [machine.names() for machine in (stranger, elsewhere, keyless)] == [[], [], ["app"]]
    assert keyless.beat()[0]["credentials"] == {"KEY": "hunter2"}
    assert standing(tenant, stranger).state == "withheld"
    assert "approve" in standing(tenant, stranger).message
    assert tenant.api.instance_sets.get(app.id).nodes == types.SetCounts(
        reached=1, withheld=1, due=1, updated=1, updating=1
    )
    tenant.api.nodes.approve(stranger.id)
    assert stranger.names() == ["app"]


def test_requires_enrolment_reaches_all_but_a_node_that_awaits_approval(tenant):
    new_set(tenant, requires="enrolment")
    (plain,) = machines(tenant, approved=False)
    (waiting,) = machines(tenant, approved=False, require_approval=True)
    assert [plain.names(), waiting.names()] == [["app"], []]
    assert standing(tenant, waiting).state == "withheld"


def test_a_change_writes_no_row_for_a_node_and_only_its_own_groups_fetch_again(server, tenant):
    app = new_set(tenant)
    (web,) = machines(tenant)
    (db,) = machines(tenant, groups=["db"])
    for machine in (web, db, web, db):
        machine.beat()

    def rows():
        return [server.sql(f"SELECT * FROM {table}{column} = $1", web.id) for table, column in TABLES.items()]

    before = rows()
    tenant.api.instance_sets.update(app.id, spec={"v": 2})
    assert rows() == before
    assert web.beat()[0]["spec"] == {"v": 2}
    db.beat()
    assert [web.fetched, db.fetched] == [2, 1]
    before = rows()
    web.beat()
    tenant.api.instance_sets.delete(app.id)
    assert rows() == before
    assert web.names() == []
    assert rows()[1] == []


TABLES = {"nodes": " WHERE id", "set_instances": " WHERE node_id"}


def test_a_staged_change_goes_to_a_stable_share_and_is_taken_back_or_promoted(tenant):
    app = new_set(tenant)
    fleet = machines(tenant, 60)
    sets = tenant.api.instance_sets

    def on(version):
        return {machine for machine in fleet if machine.beat()[0]["spec"] == {"v": version}}

    def generations():
        return {machine: machine.desired["instances"][0]["generation"] for machine in fleet}

    assert on(1) == set(fleet)
    first = generations()
    staged = sets.update(app.id, spec={"v": 2}, rollout_percent=30)
    canaries = on(2)
    assert 0 < len(canaries) == staged.nodes.due < 60
    assert {machine for machine in fleet if generations()[machine] != first[machine]} == canaries
    for machine in canaries:
        machine.report("failed")
    assert sets.get(app.id).nodes.updated_failed == len(canaries)

    second = generations()
    assert sets.update(app.id, rollout_percent=0).nodes.updated_failed == 0
    assert on(1) == set(fleet)
    assert all(generations()[machine] > second[machine] for machine in canaries)

    assert sets.update(app.id, spec={"v": 3}, rollout_percent=30).previous.spec == {"v": 1}
    assert on(3) == canaries
    third = generations()
    assert sets.update(app.id, rollout_percent=100).previous is None
    assert on(3) == set(fleet)
    assert {machine for machine in fleet if generations()[machine] == third[machine]} == canaries
    sets.update(app.id, rollout_percent=0)
    assert on(3) == set(fleet)


def test_going_back_to_the_settled_spec_ends_the_staging(owner):
    app = new_set(owner, spec={"a": 0, "b": 1}, rollout_percent=10)
    assert owner.api.instance_sets.update(app.id, spec={"a": False, "b": 1}).previous.number == 1
    back = owner.api.instance_sets.update(app.id, spec={"b": 1, "a": 0})
    assert (back.revision, back.previous) == (1, None)


@given(st.uuids(), st.integers(0, 99))
def test_a_share_is_its_percentage_and_only_grows(set_id, percent):
    ids = [f"{place:04x}{str(uuid.UUID(int=0))[4:]}" for place in range(0, 16**4, 64)]
    old, new = (types.Revision(number=number, spec={}, credential_ids=[]) for number in (1, 2))

    def share(percent):
        row = InstanceSetRow(str(set_id), "", "", [], "approval", "running", percent, new, old, 2, 0, 0)
        return {node_id for node_id in ids if rollout.revision_for(row, node_id) is new}

    assert len(share(percent)) == pytest.approx(len(ids) * percent / 100, abs=1.1)
    assert share(percent) <= share(percent + 1)


def test_a_credentials_new_value_is_not_staged_and_both_revisions_hold_theirs(tenant):
    old, new = (tenant.api.credentials.create(name, f"value of {name}") for name in ("OLD", "NEW"))
    app = new_set(tenant, credential_ids=[old.id])
    (machine,) = machines(tenant)
    tenant.api.instance_sets.update(app.id, credential_ids=[new.id], rollout_percent=0)
    (before,) = machine.beat()
    tenant.api.credentials.update(new.id, value="unused")
    assert machine.beat() == [before]
    tenant.api.credentials.update(old.id, value="hunter2")
    (after,) = machine.beat()
    assert after["credentials"] == {"OLD": "hunter2"}
    assert after["generation"] > before["generation"]
    machine.report("failed", "it said hunter2")
    assert standing(tenant, machine).message == "it said [redacted]"
    for credential in (old, new):
        assert refusal(tenant("DELETE", f"/v1/credentials/{credential.id}")) == (409, "credential_in_use")
    blind = tenant.organization_token("instance_sets.update", groups=["web"])
    assert refusal(blind("PATCH", f"/v1/instance-sets/{app.id}", {"spec": {}})) == (403, "missing_scope")


def test_a_cordoned_node_keeps_its_sets_takes_no_new_one_and_drains_them(tenant):
    app = new_set(tenant)
    (machine,) = machines(tenant)
    machine.report("running")
    tenant.api.nodes.update(machine.id, cordoned=True)
    later = new_set(tenant, "later")
    tenant.api.instance_sets.update(app.id, spec={"v": 2})
    assert [(instance["name"], instance["spec"]) for instance in machine.beat()] == [("app", {"v": 2})]
    assert "cordoned" in next(tenant.api.instance_sets.nodes(later.id)).message

    machine.report("running")
    assert not tenant.api.nodes.update(machine.id, drain_requested=True).drained
    assert machine.beat()[0]["desired_state"] == "stopped"
    assert not tenant.api.nodes.get(machine.id).drained
    machine.report("stopped")
    assert tenant.api.nodes.get(machine.id).drained
    tenant.api.nodes.update(machine.id, cordoned=False)
    assert machine.names() == ["app", "later"]


def test_a_node_is_never_sent_more_instances_than_its_limit(owner):
    (machine,) = machines(owner)
    owner.api.instances.create("set-0", node_id=machine.id, spec={})
    sets = [new_set(owner, f"set-{number}") for number in range(limits.MAX_NODE_INSTANCES + 1)]
    assert len(machine.names()) == limits.MAX_NODE_INSTANCES
    withheld = {
        found.instance_set_name: found.message
        for found in owner.api.nodes.instance_sets(machine.id)
        if found.state == "withheld"
    }
    assert withheld == {
        "set-0": "this node has an instance of its own with the set's name",
        "set-100": "this node has 100 instances, the most it can",
    }
    assert refusal(owner("POST", "/v1/instances", {"name": "more", "node_id": machine.id})) == (409, "node_full")
    owner.api.instance_sets.delete(sets[1].id)
    assert "set-100" in machine.names()


def test_a_node_speaks_only_for_the_generation_that_it_was_sent(tenant):
    app = new_set(tenant)
    machine, other = machines(tenant, 2)
    (sent,) = machine.beat()
    other.beat()
    machine.beat(instances=[{"id": app.id, "generation": sent["generation"] + 1, "state": "running"}])
    assert tenant.api.instance_sets.get(app.id).nodes.running == 0
    machine.report("running")
    assert [standing(tenant, each).state for each in (machine, other)] == ["running", "pending"]
    tenant.api.nodes.revoke(machine.id)
    assert tenant.api.instance_sets.get(app.id).nodes == types.SetCounts(reached=1, due=1, updated=1, updating=1)


def test_the_impact_counts_and_an_undo_brings_the_work_back_to_a_cordoned_node_too(tenant):
    secret = tenant.api.credentials.create("KEY", "v")
    app = new_set(tenant, groups=["db", "web"], requires="enrolment", credential_ids=[secret.id])
    fleet = [*machines(tenant, 2), *machines(tenant, groups=["db"]), *machines(tenant, approved=False)]
    assert [machine.names() for machine in fleet] == [["app"]] * 4
    tenant.api.nodes.update(fleet[0].id, cordoned=True)
    changes = [{}, {"groups": ["web"]}, {"groups": ["db", "web"], "requires": "approval"}, {"groups": ["db", "web"]}]
    assert [tenant.api.instance_sets.impact(app.id, **change).nodes_losing for change in changes] == [4, 1, 1, 0]

    since = datetime.now(UTC)
    thief = tenant.organization_token(
        "instance_sets.update", "instance_sets.delete", "credentials.read", "groups.assign"
    )
    thief.api.instance_sets.update(app.id, groups=["web"], spec={"v": "theirs"})
    assert [machine.names() for machine in fleet] == [["app"], ["app"], [], ["app"]]
    thief.api.instance_sets.delete(app.id)
    assert [machine.names() for machine in fleet] == [[]] * 4
    result = tenant.api.undo(token_id=thief.id, since=since)
    assert [item.target_name for item in result.manual] == ["KEY"]
    assert [machine.beat()[0]["spec"] for machine in fleet] == [{"v": 1}] * 4


def test_a_confined_token_counts_only_the_nodes_that_it_can_see(tenant):
    app = new_set(tenant, groups=["prod", "staging"])
    machines(tenant, 2, groups=["prod"])
    (own,) = machines(tenant, groups=["staging"])
    sets = tenant.organization_token("instance_sets.read", "nodes.read", groups=["staging"]).api.instance_sets
    assert sets.get(app.id).nodes.reached == sets.impact(app.id).nodes_losing == 1
    assert [found.node_id for found in sets.nodes(app.id)] == [own.id]


@pytest.mark.parametrize(
    "body",
    [{}, {"groups": []}, {"groups": ["web"], "rollout_percent": 101}, {"groups": ["web"], "requires": "nothing"}],
)
def test_a_set_that_makes_no_sense_is_refused(owner, body):
    assert refusal(owner("POST", "/v1/instance-sets", {"name": "s"} | body)) == (400, "invalid_request")
