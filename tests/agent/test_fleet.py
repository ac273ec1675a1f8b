"""Fifty real agents, from the served file, over TLS."""

import random
import sys
import time

from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.waiting import eventually

SIZE = 50


def fleet_of(agents, server, url, tls, tmp_path, token):
    (tmp_path / "agent.pyz").write_bytes(server.http.get("/agent.pyz").content)
    command = [sys.executable, "-S", "-I", tmp_path / "agent.pyz"]
    fleet = [agents(url, f"agent-{n}", command=command, token=token.token, ca_file=tls.ca_file) for n in range(SIZE)]
    for agent in fleet:
        agent.settings["name"] = None  # With a name, a twin would be refused rather than counted.
    return fleet


def wait_for_all(owner, fleet, token, since=None):
    def all_heard():
        assert [agent.log() for agent in fleet if agent.process.poll() is not None] == []
        return (
            sum(node.status == "healthy" and (not since or node.last_seen_at > since) for node in owner.nodes()) >= SIZE
        )

    eventually(all_heard, timeout=150, interval=0.3)
    assert sorted(node.id for node in owner.nodes()) == sorted(agent.id for agent in fleet)
    assert owner.api.api_tokens.get(token.id).uses == SIZE


def test_agents_that_boot_before_the_server_become_50_nodes_and_return_without_the_token(
    own_server, tls, agents, tmp_path
):
    server = own_server(**tls.settings).start()
    owner = server.new_tenant()
    token = owner.fleet_token()
    fleet = fleet_of(agents, server, server.url, tls, tmp_path, token)
    server.stop()
    for agent in fleet:
        agent.start()
    eventually(lambda: all("trying again" in agent.log() for agent in fleet), interval=0.2)
    server.start()
    wait_for_all(owner, fleet, token)

    owner.api.api_tokens.revoke(token.id)
    assert {agent.stop() for agent in fleet} == {0}
    stopped_at = max(node.last_seen_at for node in owner.nodes())
    for agent in fleet:
        agent.start()
    wait_for_all(owner, fleet, token, stopped_at)


def test_with_agents_killed_and_replies_dropped_there_are_still_exactly_50(own_server, tls, agents, tmp_path):
    server, dice = own_server().start(), random.Random(5)
    owner = server.new_tenant()
    token = owner.fleet_token()
    with Proxy(server, lambda method, path: DROP_REPLY if dice.random() < 0.5 else None, tls.context) as proxy:
        fleet = fleet_of(agents, server, proxy.url, tls, tmp_path, token)
        for start in range(0, SIZE, 5):
            group = [agent.start() for agent in fleet[start : start + 5]]
            for agent in group:
                # From when it has saved its key: before, during or after its registration.
                eventually(lambda agent=agent: list(tmp_path.glob(f"{agent.auth_file.name}*")), interval=0.002)
                time.sleep(dice.uniform(0, 0.04))
                agent.kill()
        enrolled_unawares = len(owner.nodes()) - sum(agent.auth_file.exists() for agent in fleet)
        assert enrolled_unawares > 0

        proxy.fault = lambda method, path: DROP_REPLY if dice.random() < 0.2 else None
        for agent in fleet:
            agent.start()
        wait_for_all(owner, fleet, token)
