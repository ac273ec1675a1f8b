"""A real agent's file, presented to what will verify it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import parse_qsl

import jwt

from tests.server.test_federation import federate, key_set, tokens_of, verified
from tests.server.test_instance_sets import machines
from tests.support.issuers import OpenBao
from tests.support.markdown import blocks, run_script
from tests.support.server import environment, refusal
from tests.support.tools import ROOT
from tests.support.web import WebServer

GUIDE = ROOT / "docs/federation.md"
ASSUMED = """<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>{}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken>
<Expiration>2100-01-01T00:00:00Z</Expiration>
</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"""


def approved_agent(agents, tenant, folder):
    agent = agents(tenant.server.url, token=tenant.organization_token(groups=["web"]).token, jwt_dir=folder)
    agent.run("--once")
    tenant.api.nodes.approve(agent.id)
    return agent


def test_openbao_set_up_as_the_guide_says_gives_a_secret_to_its_nodes_alone(plane, owner, agents, tmp_path):
    agent = approved_agent(agents, owner, tmp_path)
    set_up, log_in = (block for block in blocks(GUIDE) if "bao " in block)
    with OpenBao() as bao:
        variables = environment(url=plane.url, token=owner.token) | {"BAO_ADDR": str(bao.http.base_url)}
        variables["HOME"] = str(tmp_path)
        run_script(set_up + "bao kv put secret/web/db password=hunter2", tmp_path, variables | {"BAO_TOKEN": "root"})

        def read_the_secret():
            assert agent.run("--once").returncode == 0
            return run_script(log_in.replace("/run/shardlyn-jwt", str(tmp_path)), tmp_path, variables)

        def status_for(token):
            return bao.http.post("/v1/auth/jwt/login", json={"role": "web", "jwt": token}).status_code

        assert "hunter2" in read_the_secret()
        before = (tmp_path / "bao.jwt").read_text()
        owner.api.issuer.rotate()
        assert "hunter2" in read_the_secret()
        after = (tmp_path / "bao.jwt").read_text()
        assert jwt.get_unverified_header(before)["kid"] != jwt.get_unverified_header(after)["kid"]
        assert status_for(before) == 200

        for tenant in (owner, plane.new_tenant()):
            federate(tenant, "other", groups=["db"], audience="openbao")
            assert status_for(tokens_of(machines(tenant, groups=["db"])[0])["other"]) == 400


def test_botocore_assumes_a_role_from_the_file(plane, owner, agents, tmp_path):
    federation = federate(owner)
    agent = approved_agent(agents, owner, tmp_path)
    agent.run("--once")
    policy = blocks(GUIDE, "json")[0].replace("ISSUER", federation.issuer.partition("://")[2])
    (statement,) = json.loads(policy.replace("SUBJECT_PREFIX", federation.subject_prefix))["Statement"]

    def token_service(asked):
        claims = verified(
            dict(parse_qsl(asked.body.decode()))["WebIdentityToken"], key_set(plane, federation), federation
        )
        for conditions in statement["Condition"].values():
            for name, pattern in conditions.items():
                assert re.fullmatch(re.escape(pattern).replace(r"\*", ".*"), claims[name.rpartition(":")[2]])
        return 200, ASSUMED.format(claims["node_id"])

    with WebServer(token_service) as stand_in:
        variables = {name: value for name, value in environment().items() if not name.startswith("AWS_")}
        variables |= {
            "HOME": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL_STS": stand_in.url,
            "AWS_DEFAULT_REGION": "eu-west-1",
            "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/web",
            "AWS_WEB_IDENTITY_TOKEN_FILE": str(Path(tmp_path, "aws.jwt")),
        }
        program = "import botocore.session as s; print(s.get_session().get_credentials().access_key)"
        done = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True, text=True)
    assert done.stdout.strip() == agent.id, done.stderr


def test_a_second_control_plane_takes_it_as_a_keyless_identity(shared, owner, agents, tmp_path):
    federation = federate(owner, "other", audience="second-shardlyn")
    first = approved_agent(agents, owner, tmp_path)
    first.run("--once")
    second = shared("sqlite").new_tenant()
    trust = {"issuer": federation.issuer, "audience": federation.audience, "machine_claim": "node_id"}
    token = second.keyless_token(trust | {"claims": {"federation_id": federation.id}})
    proof = {"token_id": token.id, "identity": f"file:{tmp_path}/other.jwt", "audience": federation.audience}
    assert agents(second.server.url, "twin", **proof).run("--once").returncode == 0
    assert second.nodes()[0].identity.subject == federation.subject_prefix + first.id

    federate(owner, "stranger", groups=["db"], audience=federation.audience)
    theirs = tokens_of(machines(owner, groups=["db"])[0])["stranger"]
    assert refusal(second.server.register(theirs, token_id=token.id)) == (403, "identity_not_trusted")
