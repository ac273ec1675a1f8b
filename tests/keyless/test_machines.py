"""Real agents with no secret. The clouds' metadata services are a stand-in on loopback."""

import json
import time
from pathlib import Path

import botocore.auth
import botocore.awsrequest
import botocore.credentials
import pytest

from shardlyn_agent.platforms import sign_for_sts
from tests.keyless.test_tokens import PRESETS, join
from tests.support.agents import installed_agent
from tests.support.boot import boot
from tests.support.issuers import LOOPBACK, OpenBao
from tests.support.platforms import AWS_CREDENTIALS, claims_of
from tests.support.releases import only_release
from tests.support.server import refusal, secrets_in
from tests.support.shell import shell_of
from tests.support.waiting import eventually


@pytest.mark.parametrize("identity", ["aws", "gcp", "azure", "file", "env"])
def test_an_agent_proves_itself(plane, owner, issuer, platforms, agents, tmp_path, identity):
    platform = {"gcp": "gce", "file": "kubernetes", "env": "kubernetes"}.get(identity, identity)
    token = owner.keyless_token(PRESETS[platform] | {"issuer": issuer.url})
    jwt = issuer.sign([token.audience], claims_of(platform))
    (tmp_path / "jwt").write_text(f"{jwt}\r\n", "utf-16")
    source = {"file": f"file:{tmp_path}/jwt", "env": "env:JWT"}.get(identity, identity)
    agent = agents(plane.url, token_id=token.id, identity=source, audience=PRESETS[platform].get("audience"))
    agent.variables = platforms.variables | {"JWT": jwt}
    done = agent.run("--once")
    assert (done.returncode, "eyJ" in done.stderr) == (0, False), done.stderr
    (node,) = owner.nodes()
    assert (node.status, node.identity.subject) == ("healthy", claims_of(platform)["sub"])


def test_the_signature_for_sts_is_botocores():
    url, body = "https://sts.eu-west-1.amazonaws.com", b"Action=GetWebIdentityToken&Audience.member.1=a%3Ab"
    form = {"Content-Type": "application/x-www-form-urlencoded; charset=utf-8"}
    request = botocore.awsrequest.AWSRequest("POST", f"{url}/", form, body)
    botocore.auth.SigV4Auth(botocore.credentials.Credentials(*AWS_CREDENTIALS.values()), "sts", "eu-west-1").add_auth(
        request
    )
    ours = sign_for_sts(url, body, "eu-west-1", AWS_CREDENTIALS, request.headers["X-Amz-Date"])
    assert ours["Authorization"] == request.headers["Authorization"]


def test_a_refused_agent_prints_its_claims_and_joins_once_the_trust_is_mended(plane, owner, issuer, platforms, agents):
    rule = PRESETS["gce"] | {"issuer": issuer.url}
    token = owner.keyless_token(rule | {"claims": {"sub": "confidential"}})
    agent = agents(plane.url, token_id=token.id, identity="gcp")
    agent.variables = platforms.variables
    agent.start()
    eventually(lambda: '"project_number": 4200' in agent.log())
    owner.api.api_tokens.update(token.id, trust=rule)
    eventually(lambda: owner.nodes(status="healthy"))
    assert ("confidential" in agent.log(), "eyJ" in agent.log()) == (False, False)


@pytest.mark.parametrize(
    ("settings", "status", "said"),
    [
        ({}, 78, "set SHARDLYN_AGENT_IDENTITY to aws, gcp, azure"),
        ({"identity": "github"}, 78, "set SHARDLYN_AGENT_IDENTITY"),
        ({"identity": "azure"}, 78, "an app that the tenant registered"),
        ({"identity": "azure", "audience": "https://management.azure.com/"}, 78, "an app that the tenant registered"),
        ({"identity": "gcp", "token_id": "web"}, 78, "not a UUID"),
        ({"identity": "gcp", "token": "x"}, 78, "not both"),
        ({"identity": "env:NOTHING"}, 78, "found no JWT"),
        ({"identity": "file:/not/yet"}, 75, "found no JWT"),
        ({"identity": "aws"}, 75, "no answer from http://127.0.0.1:9"),
    ],
)
def test_a_mistake_in_the_settings_is_named(plane, agents, settings, status, said):
    done = agents(plane.url, **{"token_id": "0" * 8 + "-0000" * 3 + "-" + "0" * 12} | settings).run(
        "--once", "--wait=0"
    )
    assert (done.returncode, said in done.stderr) == (status, True), done.stderr


def test_enrolment_goes_on_across_a_rotation_and_an_outage_that_spans_a_restart(
    own_server, database_url, agents, tmp_path
):
    server = own_server(database_url, **LOOPBACK).start()
    tenant = server.new_tenant()

    def enrol(name, jwt):
        (tmp_path / "jwt").write_text(jwt)
        agent = agents(server.url, name, token_id=token.id, identity=f"file:{tmp_path}/jwt")
        assert (done := agent.run("--once")).returncode == 0, done.stderr

    def restart_with_keys_aged(hours):
        server.stop()
        server.sql("UPDATE issuer_keys SET fetched_at = $1, next_fetch_at = 0", int(time.time() - hours * 3600) * 10**6)
        server.start()

    with OpenBao() as bao:
        token = tenant.keyless_token(bao.trust())
        enrol("first", bao.sign())
        for _ in range(2):  # It publishes each key one rotation ahead.
            bao.rotate()
        enrol("rotated", jwt := bao.sign())
        restart_with_keys_aged(2)
        eventually(lambda: server.sql("SELECT fetched_at FROM issuer_keys")[0][0] > (time.time() - 600) * 10**6)
    restart_with_keys_aged(23)
    enrol("outage", jwt)
    assert [node.name for node in tenant.nodes(status="healthy")] == ["first", "rotated", "outage"]
    restart_with_keys_aged(25)
    assert refusal(join(server, token, jwt)) == (503, "keys_unavailable")


def test_keyless_user_data_holds_no_secret_and_replaces_a_saved_one(plane, owner, issuer, platforms, agents, tmp_path):
    cli, token = shell_of(owner), owner.keyless_token(PRESETS["aws"] | {"issuer": issuer.url})
    user_data = cli("cloud-init", "--token-id", token.id, "--identity", "aws").stdout
    assert secrets_in(user_data) == []
    assert "give identity as aws" in cli("cloud-init", "--token-id", token.id, status=1).stderr
    boot(cli("cloud-init", stdin=owner.fleet_token().token).stdout, tmp_path / "machine")
    agent = installed_agent(agents, tmp_path / "machine")
    assert agent.run("reset", "--keep-token").returncode == 0
    boot(user_data, tmp_path / "machine", platforms.variables)
    assert owner.api.nodes.get(agent.id).identity.machine.endswith("/i-1")
    saved = json.loads(Path(tmp_path / "machine/etc/shardlyn-agent/config.json").read_text())
    assert (saved["token_id"], "token" in saved) == (token.id, False)


@only_release("0.1.0")
def test_a_released_server_is_called_too_old(released, own_server, issuer, agents):
    server = own_server(command=released.shardlyn).start()
    agent = agents(server.url, token_id=server.admin.id, identity="env:JWT")
    agent.variables = {"JWT": issuer.sign("a")}
    assert "too old for keyless tokens" in agent.run("--once", "--wait=0").stderr
