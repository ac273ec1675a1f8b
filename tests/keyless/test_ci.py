"""The client, the command line and the providers, with no SHARDLYN_TOKEN."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from shardlyn import Client, ConfigurationError, ForbiddenError
from shardlyn.client import keyless
from tests.keyless.test_tokens import PRESETS, join
from tests.providers.common import expire_in
from tests.support import terraform, tools
from tests.support.boot import boot
from tests.support.platforms import ROLE, claims_of
from tests.support.pulumi import MANAGEMENT_SCOPES, Project
from tests.support.server import environment, secrets_in
from tests.support.shell import Shell, shell_of
from tests.support.terraform import Configuration


def as_a_github_job(variables, owner, issuer, platforms):
    token = owner.keyless_token(PRESETS["github"] | {"issuer": issuer.url}, *MANAGEMENT_SCOPES)
    del variables["SHARDLYN_TOKEN"]
    variables |= platforms.github | {"SHARDLYN_TOKEN_ID": token.id, "SHARDLYN_IDENTITY": "github"}
    return token


def test_the_client_renews_its_login_by_itself(plane, owner, issuer, tmp_path, monkeypatch):
    token, file = owner.keyless_token(issuer.trust(), "nodes.read"), tmp_path / "jwt"
    file.write_text(issuer.sign(token.audience) + "\n", "utf-8-sig")
    monkeypatch.setenv("SHARDLYN_TOKEN", "a leftover")
    client = Client(plane.url, token_id=token.id, identity=f"file:{file}")

    def exchanges_after_use():
        with ThreadPoolExecutor(4) as pool:
            copies = [client, client.with_organization(owner.organization_id)] * 2
            assert list(pool.map(lambda each: list(each.nodes.list()), copies)) == [[]] * 4
        return sum(event.count for event in owner.events("token.exchange"))

    assert [exchanges_after_use(), exchanges_after_use()] == [1, 1]
    real = time.monotonic
    monkeypatch.setattr(keyless.time, "monotonic", lambda: real() + 800)
    assert exchanges_after_use() == 2

    owner.api.api_tokens.update(token.id, trust=issuer.trust(claims={"sub": "db"}))
    with pytest.raises(ForbiddenError, match=r'The JWT\'s claims are .*"sub": "web"'):
        list(client.nodes.list())
    file.write_text(issuer.sign(token.audience, sub="db"))
    assert exchanges_after_use() == 3
    assert client.with_token(owner.token).auth.me().kind == "user"

    file.write_text(owner.fleet_token().token)
    for identity, said in {
        "": "set SHARDLYN_IDENTITY",
        "github": "id-token: write",
        f"file:{file}": "holds no JWT",
    }.items():
        monkeypatch.delenv("ACTIONS_ID_TOKEN_REQUEST_URL", raising=False)
        with pytest.raises(ConfigurationError, match=said):
            Client(plane.url, token_id=token.id, identity=identity).auth.me()


def test_the_command_line_makes_checks_and_uses_a_keyless_token(plane, owner, issuer, tmp_path):
    cli, create = shell_of(owner), ("token", "create", "ci", "--scope", "nodes.read")
    assert "needs --repository-id" in cli(*create, "--trust", "github", status=2).stderr
    assert "give --trust too" in cli(*create, "--ref", "main", status=2).stderr
    assert "does not go with" in cli(*create, "--trust=gce", "--project-number=1", "--ref=x", status=2).stderr
    (tmp_path / "keys.json").write_text(json.dumps(issuer.jwks()), "utf-16")
    made = cli.at_a_terminal(*create, "--trust", "GitHub", "--jwks-file", tmp_path / "keys.json", typed="77\n")
    assert "anyone who can push a branch" in made.stderr
    token_id = made.stdout.strip()
    cli("token", "update", "ci", "--claim", "environment=staging", "--claim", "environment=test")

    jwt = issuer.sign(f"shardlyn:{token_id}", claims_of("github"), iss=PRESETS["github"]["issuer"])
    checked = cli("token", "check", "ci", stdin=jwt, status=1).stdout.splitlines()
    assert [line for line in checked if not line.startswith("ok")] == [
        "FAILED  environment: prod, but must be staging or test"
    ]
    job = Shell(environment(url=plane.url, token_id=token_id, identity="env:JWT") | {"JWT": jwt})
    refused = job("node", "list", status=1).stderr
    assert ('"environment": "prod"' in refused, "staging" in refused, jwt in refused) == (True, False, False)
    cli("token", "update", "ci", "--claim", "environment=prod")
    assert job("node", "list", "--json").stdout == "[]\n"


@pytest.mark.parametrize("dialect", ["sqlite"])  # Terraform's test, below, has both.
def test_pulumi_runs_with_no_secret_and_makes_a_fleet_with_none(server, tenant, issuer, platforms, tmp_path):
    project = Project(tmp_path, tenant)
    as_a_github_job(project.variables, tenant, issuer, platforms)
    program = f"""
        rule = trust.aws(issuer={issuer.url!r}, role_arn=ROLES)
        options = dict(expires_in=9000, renew_before=3000)
        fleet = Fleet("workers", trust=rule, identity="aws", token_options=options, user_data_version=2)
        Machine("machine", fleet.user_data)
        Fleet("web", count=1)
    """
    project.write(program.replace("ROLES", repr(ROLE))).up()
    user_data = json.loads(project.run("stack", "output", "--json"))["machine"]
    boot(user_data, tmp_path / "machine", platforms.variables)
    assert (secrets_in(user_data), [bool(node.identity) for node in tenant.nodes()]) == ([], [False, True])

    (token,) = tenant.api.api_tokens.list(name="workers")
    expire_in(server, token.id, 100)
    project.write(program.replace("ROLES", repr([ROLE, ROLE + "2"])))
    assert project.steps("--refresh") == {"ApiToken workers": "update"}
    project.up("--refresh")
    renewed = tenant.shown(token)
    assert (renewed.trust.claims, renewed.expires_at > token.expires_at) == ({"sub": [ROLE, ROLE + "2"]}, True)
    assert project.outputs()["machine"] == user_data


def test_terraform_runs_with_no_secret_and_takes_trust(server, tenant, issuer, platforms, tmp_path):
    configuration = Configuration(tmp_path, tenant)
    as_a_github_job(configuration.variables, tenant, issuer, platforms)
    settings = f"""
        trust_issuer = "{issuer.url}"
        trust_claims = {{ sub = jsonencode(["web", "db"]) }}
        trust_jwks = {json.dumps(json.dumps(issuer.jwks(), indent=1))}
    """
    user_data = """
        data "shardlyn_cloud_init" "shared" {
          token_id = shardlyn_api_token.fleet.id
          identity = "aws"
        }
        output "user_data" { value = nonsensitive(data.shardlyn_cloud_init.shared.user_data) }
    """
    configuration.write(terraform.token(settings) + user_data).apply()
    (token,) = tenant.api.api_tokens.list(name="fleet")
    assert join(server, token, issuer.sign(token.trust.audience, sub="db")).status_code == 200
    assert token.id in configuration.run("output", "-raw", "user_data")
    assert configuration.plan() == {}

    tenant.api.api_tokens.update(token.id, trust=issuer.trust(claims={"sub": "intruder"}))
    assert configuration.apply()["api_token.fleet"] == "update"
    assert tenant.shown(token).trust == token.trust
    assert configuration.write(terraform.token()).plan() == {"api_token.fleet": "replace"}
    assert "eyJ" not in configuration.printed + configuration.log.read_text()


def test_the_example_workflow_passes_actionlint_and_names_no_shardlyn_secret():
    workflow = tools.ROOT / "examples/github-actions/deploy.yml"
    done = subprocess.run([tools.actionlint(), workflow], env=environment(), capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
    assert "secrets.SHARDLYN" not in workflow.read_text()
