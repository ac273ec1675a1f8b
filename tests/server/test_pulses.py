"""An ordinary heartbeat writes only its pulse, and no answer shows that."""

import asyncio
import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from shardlyn_server.batching import Batcher
from shardlyn_server.heartbeats.interval import Interval
from shardlyn_server.nodes import pulses
from tests.support import housekeeping
from tests.support.server import environment, refusal
from tests.support.shell import Shell

SECOND = 10**6


class Machine:
    """Sends what the agent does: a chain of beats, and the version of the desired state that it holds."""

    def __init__(self, owner, token=None, **fields):
        self.owner = owner
        self.node = owner.enrol(token, **fields)
        self.id = self.node.agent_id
        self.body = {"version": "0.3.0", "resources": {"cpu_cores": 2}, "previous": ""}
        self.beat()

    def beat(self, **changes):
        self.body |= {"beat": str(time.time_ns())} | changes
        reply = self.owner.server.beat(self.node.auth_token, **self.body)
        self.body["previous"] = self.body["beat"]
        if desired := reply.json().get("desired_state"):
            self.body["desired_version"] = desired["version"]
        return reply

    def row(self):
        return self.owner.server.sql("SELECT * FROM nodes WHERE id = $1", self.id)

    def shown(self):
        return self.owner.api.nodes.get(self.id)

    def was_last_heard(self, seconds):
        moment = time.time_ns() // 1000 - seconds * SECOND
        self.owner.server.sql("UPDATE pulses SET last_seen_at = $2 WHERE id = $1", self.id, moment)
        self.owner.server.sql("UPDATE nodes SET last_seen_at = $2 WHERE id = $1", self.id, moment - 9999 * SECOND)


def test_an_ordinary_heartbeat_leaves_the_nodes_row_alone_and_any_news_is_stored(tenant):
    machine = Machine(tenant)
    row, before = machine.row(), machine.shown()
    assert machine.beat(usage={"memory_mb": 7}).json()["status"] == "healthy"
    assert machine.row() == row
    assert (machine.shown().usage.memory_mb, machine.shown().last_seen_at > before.last_seen_at) == (7, True)

    machine.beat(version="0.4.0", usage=None)
    assert (machine.shown().agent_version, machine.shown().usage.memory_mb) == ("0.4.0", 7)
    machine.beat(resources={"cpu_cores": 4})
    assert machine.shown().resources.cpu_cores == 4
    machine.beat(facts={"os": "Linux"})
    assert machine.shown().facts.os == "Linux"
    instance = tenant.api.instances.create("web", node_id=machine.id, spec={})
    assert machine.beat(facts=None).json()["desired_state"]["instances"][0]["id"] == instance.id
    machine.beat(instances=[{"id": instance.id, "generation": instance.generation, "state": "running"}])
    assert tenant.api.instances.get(instance.id).observed_state == "running"
    tenant.api.nodes.revoke(machine.id)
    assert refusal(machine.beat(instances=None)) == (401, "node_revoked")


def test_a_clone_is_found_among_ordinary_heartbeats(tenant):
    machine = Machine(tenant)
    for broken in (False, False, True, True, True, False, True, True, True):
        machine.beat(**{"previous": "another's"} if broken else {})
    assert not machine.shown().clone_suspected
    machine.beat(previous="another's")
    assert machine.shown().clone_suspected


@pytest.mark.slow
def test_silence_is_found_before_and_after_housekeeping_files_it(own_server, database_url):
    server = own_server(database_url).start()
    housekeeping.pretend_long_uptime(server)
    owner = server.new_tenant()
    silences = {"on time": 40, "overdue": 75, "unhealthy": 100, "offline": 400}
    machines = {name: Machine(owner, name=name) for name in silences}
    for name, seconds in silences.items():
        machines[name].beat(usage={"memory_mb": seconds})
        machines[name].was_last_heard(seconds)
    server.sql("DELETE FROM server_state WHERE key = 'no pulse before'")

    for _ in range(2):
        found = {each: [node.name for node in owner.nodes(status=each)] for each in ("healthy", "unhealthy", "offline")}
        assert found == {"healthy": ["on time", "overdue"], "unhealthy": ["unhealthy"], "offline": ["offline"]}
        counted = dict(re.findall(r'shardlyn_nodes{status="(\w+)"} (\d+)', server.admin("GET", "/metrics").text))
        assert [counted[status] for status in found] == ["2", "1", "1"]
        silent = owner.nodes(seen_before=datetime.now(UTC) - timedelta(seconds=70))
        assert [node.usage.memory_mb for node in silent] == [75, 100, 400]
        housekeeping.on_the_database(server, pulses.file_overdue)
        assert server.sql("SELECT id FROM pulses") == [(machines["on time"].id,)]

    machines["offline"].beat()
    assert (machines["offline"].shown().status, owner.nodes(status="offline")) == ("healthy", [])
    assert server.sql("SELECT MAX(breaks) FROM nodes") == [(0,)]


@pytest.mark.slow
def test_going_back_a_version_keeps_the_last_heartbeat(own_server, database_url):
    server = own_server(database_url).start()
    machine = Machine(server.new_tenant())
    machine.beat(usage={"memory_mb": 7})
    before = machine.shown()
    server.stop()
    Shell(environment(database_url=database_url))("migrate", "down", "--to", "16")
    server.start()
    assert machine.shown() == before


def test_a_batch_waits_for_company_only_while_requests_overlap(monkeypatch):
    pauses, batches = [], []
    yield_once = asyncio.sleep

    async def commit(items):
        batches.append(len(items))
        return items

    async def pause(seconds):
        pauses.append(seconds)
        await yield_once(0)

    async def submit_all():
        batcher = Batcher("test", commit, 2000, pace=60)
        for count in (1, 1, 3):
            await asyncio.gather(*(batcher.submit(item) for item in range(count)))
        await batcher.finish()

    monkeypatch.setattr(asyncio, "sleep", pause)
    asyncio.run(submit_all())
    assert (batches, [round(seconds / 60) for seconds in pauses]) == ([1, 1, 3], [1])


def test_the_interval_is_stretched_by_lasting_lateness_and_not_by_a_hiccup():
    interval = Interval(30)
    batches = [(100, 100.05), (101, 101.6), (101.6, 101.65), (102, 102.5), (102.5, 103.1), (120, 120.05), (134, 134.05)]
    assert [interval.for_batch(*times) for times in batches] == [30, 30, 30, 30, 60, 60, 30]
