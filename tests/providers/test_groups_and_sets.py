"""Groups and instance sets, on the real engines and with real agents."""

import shlex
import sys
from dataclasses import replace

import pytest

from shardlyn import ShardlynError
from shardlyn_iac.errors import WrongPlaceError
from shardlyn_iac.instance_set import InstanceSetLifecycle
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle
from tests.providers.test_lifecycle import context_of
from tests.server.test_instance_sets import machines
from tests.server.test_permission_matrix import CONFINABLE
from tests.support.agents import FROM_SOURCE
from tests.support.releases import only_release
from tests.support.stacks import Ref, resource
from tests.support.tools import ROOT
from tests.support.waiting import eventually

GOOD = {"command": ["sh", "-c", 'test "$KEY" = hunter2 && exec sleep 120']}
BAD = {"command": ["false"]}


def program(spec, groups=("staging",), **options):
    return {
        "join": resource("api_token", scopes=["nodes.create"]),
        "declared": resource("node", token=Ref("join", "token"), approved=True),
        "key": resource("credential", name="KEY", value="hunter2"),
        "app": resource("instance_set", groups=[*groups], spec=spec, credential_ids=[Ref("key", "id")], **options),
        "wait": resource("healthy_nodes", rollout_id=Ref("app", "rollout_id"), timeout=60),
    }


@pytest.fixture
def boot(plane, agents, tmp_path):
    """Starts a machine that has the example runner, and stops its workloads at the end."""
    started = []

    def start(name, token, command=FROM_SOURCE):
        runner = shlex.join([sys.executable, str(ROOT / "examples/workloads/runner.py"), str(tmp_path / name)])
        started.append(agents(plane.url, name, command=command, token=token, runner=runner).start())
        eventually(started[-1].auth_file.exists)
        return started[-1]

    yield start
    for agent in started:
        agent.stop()
        agent.run("stop-workloads")


@only_release("0.2.0")
def test_stagings_confined_token_runs_its_whole_stack_and_takes_a_bad_change_back(new_stack, owner, released, boot):
    (production,) = machines(owner, groups=["prod"])
    theirs = owner.api.instance_sets.create("theirs", groups=["prod"], spec={})
    confined = owner.organization_token(*CONFINABLE, groups=["staging"])
    stack = new_stack(owner, token=confined.token)
    stack.declare(**program(GOOD)).apply()
    app = stack.state("app")["id"]

    def counts():
        return owner.api.instance_sets.get(app).nodes

    token = stack.state("join")["token"]
    fleet = [boot("new", token), boot("released", token, released.agent)]
    eventually(lambda: len(owner.nodes(group="staging", status="healthy")) == 2)
    assert (counts().withheld, counts().running) == (2, 0)
    confined.api.nodes.approve_batch([agent.id for agent in fleet])
    eventually(lambda: counts().running == 2)

    # The least share that has a machine in it.
    offsets = [(int(agent.id[:4], 16) - int(app[:4], 16)) % 16**4 for agent in fleet]
    percent = min(99, min(offsets) * 100 // 16**4 + 2)
    assert "has failed on" in stack.declare(**program(BAD, rollout_percent=percent)).apply(fails=True)
    stack.declare(**program(BAD, rollout_percent=0)).apply()
    eventually(lambda: counts().running == 2)
    assert stack.plan() == {}

    assert "stops instance set 'app' on 3 node(s)" in stack.declare(**program(GOOD, desired_state="stopped")).words()
    stack.declare(**program(GOOD)).destroy()
    assert production.names() == ["theirs"]
    assert [found.id for found in owner.api.instance_sets.list()] == [theirs.id]


def test_a_fleet_moves_into_a_group_with_its_token_and_keeps_its_nodes(project, owner):
    project.write('Fleet("web", count=2, approved=True)').up()
    before = [node.id for node in owner.nodes()]
    project.write('Fleet("web", count=2, approved=True, groups=["web"])').up()
    assert [node.id for node in owner.nodes(group="web") if node.approved_at] == before
    assert [token.groups for token in owner.api.api_tokens.list(name="web", status="active")] == [["web"]]
    assert project.steps("--refresh") == {}


def test_a_preview_counts_the_nodes_that_narrower_groups_or_a_deletion_would_stop(owner):
    machines(owner, 2, groups=["a"])
    machines(owner, 1, groups=["b"])
    lifecycle = InstanceSetLifecycle()
    inputs = {"name": "app", "groups": ["a", "b"]}
    state = lifecycle.create(context_of(owner), inputs)
    words = []
    context = replace(context_of(owner), warn=words.append)
    lifecycle.foresee(context, state, inputs | {"groups": ["b"]})
    lifecycle.foresee(context, state, None)
    assert words == [f"this stops instance set 'app' on {count} node(s)" for count in (2, 3)]


def test_a_pool_regroups_and_approves_its_nodes_and_notices_drift(owner):
    lifecycle = NodePoolLifecycle()
    inputs = {"token": owner.fleet_token().token, "hostnames": ["a", "b"], "groups": ["web"], "approved": True}
    state = lifecycle.create(context_of(owner), inputs)
    assert [(node.groups, bool(node.approved_at)) for node in owner.nodes()] == [(["web"], True)] * 2
    owner.api.nodes.update(owner.nodes()[1].id, groups=[])
    state = lifecycle.read(context_of(owner), state)
    assert lifecycle.plan(state, inputs).changed == ["groups"]
    lifecycle.update(context_of(owner), state, inputs)
    assert len(owner.nodes(group="web")) == 2


@pytest.mark.parametrize("kind", [NodeLifecycle, NodePoolLifecycle, InstanceSetLifecycle])
def test_another_groups_token_does_not_take_a_stack_for_gone(owner, kind):
    token = owner.organization_token(groups=["prod"]).token
    state = kind().create(context_of(owner), {"name": "n", "hostnames": ["n"], "token": token, "groups": ["prod"]})
    wrong = context_of(owner.organization_token(*CONFINABLE, groups=["staging"]))
    for step in (kind().read, kind().delete):
        with pytest.raises(WrongPlaceError, match="confined to staging"):
            step(wrong, state)


def test_a_node_that_was_moved_out_of_the_stacks_groups_stays_in_its_state(owner):
    confined = owner.organization_token(*CONFINABLE, groups=["staging"])
    state = NodeLifecycle().create(context_of(confined), {"name": "n", "token": confined.organization_token().token})
    owner.api.nodes.update(state["id"], groups=["prod"])
    with pytest.raises(ShardlynError, match="outside this credential's groups"):
        NodeLifecycle().read(context_of(confined), state)
