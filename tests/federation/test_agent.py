"""The JWT files of a real agent."""

import stat

import jwt
import pytest

from tests.server.test_federation import federate
from tests.support.releases import only_release
from tests.support.waiting import eventually


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "jwts"


def start(agents, tenant, folder, **limits):
    federation = federate(tenant, requires="enrolment", **limits.pop("federation", {}))
    token = tenant.organization_token(groups=["web"], **limits)
    agent = agents(tenant.server.url, token=token.token, jwt_dir=folder).start("--await-restore")
    eventually((folder / "aws.jwt").exists)
    return agent, federation


def claims_in(path):
    return jwt.decode(path.read_text(), options={"verify_signature": False})


def test_it_renews_after_a_third_of_the_life_and_keeps_the_file_through_an_outage(own_server, agents, folder):
    server = own_server(heartbeat_interval=0.6).start()
    agent, _ = start(agents, server.new_tenant(), folder, federation={"lifetime": 9})
    path = folder / "aws.jwt"
    first = claims_in(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    eventually(lambda: claims_in(path)["jti"] != first["jti"])
    assert claims_in(path)["iat"] - first["iat"] >= 2

    server.stop()
    eventually(lambda: "trying again" in agent.log())
    kept = path.read_text()
    path.unlink()  # As OpenBao's agent does.
    eventually(path.exists)
    agent.stop()
    agent.start()
    eventually(lambda: agent.log().count("trying again") > 2)
    assert path.read_text() == kept
    server.start()
    eventually(lambda: path.read_text() != kept)
    assert kept not in agent.log() + server.log()


def test_the_file_follows_the_nodes_rights(owner, agents, folder):
    agent, federation = start(agents, owner, folder, ephemeral=True)
    path, foreign = folder / "aws.jwt", folder / "identity.jwt"
    foreign.write_text(jwt.encode({"sub": "this machine"}, "k" * 32))
    nodes = owner.api.nodes
    owner.api.federations.update(federation.id, audience="other")
    eventually(lambda: claims_in(path)["aud"] == "other")
    nodes.update(agent.id, groups=["db"])
    eventually(lambda: not path.exists())
    nodes.update(agent.id, groups=["web"])
    eventually(path.exists)
    agent.stop()  # It leaves the fleet.
    assert list(folder.iterdir()) == [foreign]

    assert (agent.run("--once").returncode, path.exists()) == (0, True)
    nodes.revoke(agent.id)
    assert (agent.run("--once").returncode, path.exists()) == (77, False)
    nodes.restore(agent.id)
    agent.start()
    eventually(path.exists)
    nodes.delete(agent.id)
    assert (agent.process.wait(60), list(folder.iterdir())) == (77, [foreign])


def test_a_folder_that_is_unusable_or_not_set_is_named_and_stops_no_heartbeat(owner, agents, folder):
    federate(owner, requires="enrolment")
    folder.write_text("a file")
    token = owner.organization_token(groups=["web"]).token
    assert "set SHARDLYN_AGENT_JWT_DIR" in agents(owner.server.url, "unset", token=token).run("--once").stderr
    agent = agents(owner.server.url, token=token, jwt_dir=folder)
    assert agent.run("--once").returncode == 78
    agent.start()
    eventually(lambda: f"cannot write {folder}" in agent.log())
    folder.unlink()
    eventually((folder / "aws.jwt").exists)


@only_release("0.2.0")
def test_a_released_agent_in_the_group_goes_on_as_before(owner, agents, released):
    federate(owner, requires="enrolment")
    agent = agents(owner.server.url, command=released.agent, token=owner.organization_token(groups=["web"]).token)
    assert (agent.run("--once").returncode, owner.nodes()[0].status) == (0, "healthy")
