"""Trust that fits what each platform really sends."""

import json

import pytest

from shardlyn import InvalidRequestError, trust, types
from shardlyn_agent import config
from shardlyn_agent.platforms import regional_sts
from tests.keyless.test_tokens import GITHUB, PRESETS, join
from tests.server.test_migrations import run as migrate
from tests.support.platforms import PRINCIPAL, TENANT, claims_of
from tests.support.server import refusal
from tests.support.shell import shell_of

APP = "8d41e7a0-5b2c-4f96-a3d8-1c0e9b7f6425"


def status_for(plane, owner, issuer, rule, claims):
    token = owner.keyless_token(rule | {"jwks": issuer.jwks()})
    return join(plane, token, issuer.sign(token.audience, claims, iss=rule["issuer"])).status_code


@pytest.mark.parametrize(
    ("ref", "admitted"),
    [
        ("main", ["branch"]),
        ("refs/heads/main", ["branch"]),
        ("refs/tags/main", ["tag"]),
        (["release", "refs/tags/main"], ["tag"]),
    ],
)
def test_a_gitlab_branch_is_not_the_tag_of_that_name(plane, owner, issuer, ref, admitted):
    rule = trust.gitlab(project_id=88, ref=ref)
    jobs = {
        "branch": claims_of("gitlab") | {"ref_type": "branch", "ref_path": "refs/heads/main"},
        "tag": claims_of("gitlab") | {"ref_type": "tag", "ref_path": "refs/tags/main"},
    }
    assert [kind for kind, claims in jobs.items() if status_for(plane, owner, issuer, rule, claims) == 200] == admitted


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        ({"issuer": GITHUB, "claims": {"repository_id": 1, "sub": "repo:o/r:*"}}, "no patterns"),
        ({"issuer": "https://a.example", "contains": {"groups": ["ops", "dev-*"]}}, "no patterns"),
        ({"issuer": GITHUB, "claims": {"repository_id": 1, "ref": "main"}}, "refs/heads/main"),
        ({"issuer": "https://gitlab.com", "claims": {"project_id": 1, "ref": "refs/heads/main"}}, "ref_path"),
        ({"issuer": GITHUB, "contains": {"groups": "ops"}}, "signs for strangers"),
        ({"issuer": "https://a.example", "contains": {"amr": "pwd"}}, "would admit anyone"),
    ],
)
def test_a_rule_that_can_never_match_or_admits_all_is_refused(owner, rule, complaint):
    reply = owner("POST", "/v1/api-tokens", {"name": "k", "scopes": ["nodes.create"], "trust": rule})
    assert refusal(reply) == (400, "invalid_trust")
    assert complaint in reply.json()["detail"]


@pytest.mark.parametrize(
    "audience",
    [
        "https://management.usgovcloudapi.net/",
        "https://management.chinacloudapi.cn",
        "https://vault.azure.net",
        "https://graph.microsoft.com/.default",
        "797F4846-ba00-4fd7-ba43-dac1f8f63013",
    ],
)
def test_no_audience_of_azures_own_is_trusted(audience):
    with pytest.raises(InvalidRequestError, match="on Azure itself"):
        types.TrustRule.of(PRESETS["azure"] | {"audience": audience})


def test_the_agent_refuses_the_same_audiences():
    assert config.AZURE_SERVICES == types.trust.AZURE_SERVICES


def test_azures_version_2_has_another_issuer_and_a_bare_audience():
    rule = trust.azure(tenant_id=TENANT, object_id=PRINCIPAL, audience=f"api://{APP}", token_version=2)
    assert rule["issuer"] == f"https://login.microsoftonline.com/{TENANT}/v2.0"
    assert rule["audience"] == APP


def test_an_agent_names_its_azure_identity(plane, owner, issuer, platforms, agents):
    token = owner.keyless_token(PRESETS["azure"] | {"issuer": issuer.url})
    agent = agents(plane.url, token_id=token.id, identity=f"azure:{APP}", audience=token.audience)
    agent.variables = platforms.variables
    assert agent.run("--once").returncode == 0
    assert platforms.asked[0].query["client_id"] == APP


@pytest.mark.parametrize(
    ("region", "domain"), [("eu-west-1", "com"), ("cn-north-1", "com.cn"), ("eusc-de-east-1", "eu")]
)
def test_sts_is_under_its_partitions_domain(region, domain):
    assert regional_sts(region) == f"https://sts.{region}.amazonaws.{domain}"


@pytest.mark.parametrize(
    ("groups", "status"),
    [(["dev", "ops"], 200), ("ops", 200), (["dev", ["ops"]], 403), ("devops", 403), ({"ops": 1}, 403), (None, 403)],
)
def test_contains_asks_for_one_member_of_a_list(plane, owner, issuer, groups, status):
    rule = {"issuer": "https://a.example", "contains": {"groups": ["ops", "sre"]}}
    assert status_for(plane, owner, issuer, rule, {"groups": groups}) == status


def test_only_an_update_that_names_contains_lifts_it(owner):
    cli = shell_of(owner)
    rule = ("--trust", "oidc", "--issuer", "https://a.example", "--claim", "sub=a")
    token_id = cli("token", "create", "k", "--scope", "nodes.create", *rule, "--contains", "groups=ops").stdout.strip()
    as_released = {"issuer": "https://a.example", "claims": {"sub": "b"}}
    assert owner.api.api_tokens.update(token_id, trust=as_released).trust.contains == {"groups": "ops"}
    cli("token", "update", token_id, "--claim", "sub=c")
    assert owner.api.api_tokens.get(token_id).trust.contains == {"groups": "ops"}
    cli("token", "update", token_id, *rule)
    assert owner.api.api_tokens.get(token_id).trust.contains == {}


def test_going_back_revokes_a_token_whose_contains_would_be_ignored(own_server, database_url):
    server = own_server(database_url).start()
    tenant = server.new_tenant()
    rule = {"issuer": "https://a.example", "claims": {"contains": "a"}}
    plain = tenant.keyless_token(rule)
    tenant.keyless_token(rule | {"contains": {"groups": "ops"}})
    server.stop()
    migrate(database_url, "down", 17)
    assert server.sql("SELECT id FROM api_tokens WHERE trust IS NOT NULL AND revoked_at IS NULL") == [(plain.id,)]


def test_the_command_line_takes_an_empty_issuer_with_pasted_keys(owner, issuer, tmp_path):
    (keys := tmp_path / "keys.json").write_text(json.dumps(issuer.jwks()))
    rule = ("--trust", "oidc", "--issuer", "", "--claim", "sub=spiffe://a/b", "--jwks-file", keys)
    token_id = shell_of(owner)("token", "create", "k", "--scope", "nodes.create", *rule).stdout.strip()
    assert owner.api.api_tokens.get(token_id).trust.issuer == ""
