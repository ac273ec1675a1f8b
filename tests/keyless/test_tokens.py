"""A keyless token is a token like any other, with a JWT for its proof."""

import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import jwt as pyjwt
import pytest

from shardlyn import InvalidRequestError, trust
from shardlyn_server.keys import Keys
from tests.support.locks import holding_the_write_lock
from tests.support.platforms import PRINCIPAL, ROLE, TENANT, claims_of
from tests.support.server import SECRET_KEY, Actor, Browser, refusal

GITHUB = "https://token.actions.githubusercontent.com"
PRESETS = {
    "github": trust.github(repository_id=77, environment=["staging", "prod"]),
    "gitlab": trust.gitlab(project_id="88", ref="main"),
    "aws": trust.aws(issuer="https://account.tokens.sts.global.api.aws", role_arn=ROLE),
    "gce": trust.gce(project_number=4200),
    "azure": trust.azure(tenant_id=TENANT.upper(), object_id=PRINCIPAL, audience="api://app"),
    "kubernetes": trust.kubernetes(issuer="https://cluster.local", namespace="fleet", service_account="agent"),
}


def join(server, token, jwt, **fields):
    return server.register(jwt, token_id=token.id, **fields)


def exchange(server, token, jwt, **options):
    return server.http.post("/v1/auth/exchange", json={"token_id": token.id, "token": jwt}, **options)


def test_it_has_no_secret_and_the_usual_limits(server, replica, tenant, issuer):
    made = tenant("POST", "/v1/api-tokens", {"name": "k", "scopes": ["nodes.create"], "trust": issuer.trust()})
    shown = made.json()
    assert (made.status_code, shown["owner"], shown["token"]) == (201, "organization", "")
    assert shown["trust"] == issuer.trust(audience=f"shardlyn:{shown['id']}")
    assert server.sql("SELECT hash FROM api_token_secrets WHERE token_id = $1", shown["id"]) == []
    assert refusal(tenant("POST", f"/v1/api-tokens/{shown['id']}/rotate")) == (409, "token_keyless")

    limits = {"max_uses": 2, "labels": {"a": "b"}, "require_approval": True, "allowed_cidrs": ["127.0.0.0/8"]}
    token = tenant.keyless_token(issuer.trust(), **limits)
    jwt = issuer.sign([token.audience])
    assert refusal(join(replica, token, jwt, headers={"X-Forwarded-For": "203.0.113.9"})) == (
        403,
        "address_not_allowed",
    )
    first = join(server, token, f' "{jwt}"\r\n').json()
    assert [join(each, token, jwt).status_code for each in (replica, server)] == [200, 403]
    node = tenant.api.nodes.get(first["agent_id"])
    assert (node.status, node.token_labels, node.token_id) == ("awaiting_approval", {"a": "b"}, token.id)
    assert (node.identity.issuer, node.identity.subject) == (issuer.url, "web")

    assert tenant.api.api_tokens.revoke(token.id, revoke_nodes=True).nodes_revoked == 2
    assert refusal(server.beat(first["auth_token"])) == (401, "node_revoked")
    assert refusal(join(replica, token, jwt)) == (401, "invalid_token")
    assert jwt not in server.log() + replica.log()


@pytest.mark.parametrize("platform", PRESETS)
def test_each_preset_admits_its_own_and_no_other_tenant(plane, owner, issuer, platform):
    # With pasted keys, so that the platform's real issuer is never called.
    rule = PRESETS[platform] | {"jwks": issuer.jwks()}
    token, claims = owner.keyless_token(rule), claims_of(platform) | {"iss": rule["issuer"]}
    assert join(plane, token, issuer.sign(token.audience, claims)).status_code == 200
    stranger = json.dumps(claims_of(platform, "2"))
    for own in ('"77"', '"88"', "123456789012", "4200", TENANT, ":fleet:"):
        stranger = stranger.replace(own, own.replace("7", "6").replace("8", "9").replace("4", "3").replace("f", "g"))
    jwt = issuer.sign(token.audience, json.loads(stranger), iss=rule["issuer"])
    assert refusal(join(plane, token, jwt)) == (403, "identity_not_trusted")


@pytest.mark.parametrize(
    "make",
    [
        lambda: trust.github(repository_id="acme/infra"),
        lambda: trust.github(repository_id=7, ref="main"),
        lambda: trust.gitlab(project_id=[]),
        lambda: trust.gce(project_number="acme-prod"),
        lambda: trust.aws(issuer="https://i", role_arn=ROLE.replace("role/", "instance-profile/")),
        lambda: trust.azure(tenant_id=TENANT, object_id=PRINCIPAL, audience=""),
    ],
)
def test_a_preset_refuses_a_name_where_an_id_belongs(make):
    with pytest.raises(InvalidRequestError, match="must be"):
        make()


def test_trust_that_would_admit_strangers_is_refused(owner, issuer):
    own, key = "https://issuer.example", issuer.jwks()["keys"][0]
    rules = [
        {"issuer": own},
        {"issuer": own, "claims": {"aud": "x", "/iss": own}},
        {"issuer": own, "claims": {"ver": "2.0", "typ": "JWT"}},
        {"issuer": own, "claims": {"sub": ""}},
        {"issuer": own, "claims": {"sub": []}},
        {"issuer": own, "claims": {"/https:~1~1sts.amazonaws.com~1/request_tags/team": "web"}},
        {"issuer": own, "claims": {"sub": "a"}, "machine_claim": "aud"},
        {"issuer": own, "claims": {"sub": "a"}, "audience": "https://management.azure.com/"},
        {"issuer": "issuer.example", "claims": {"sub": "a"}},
        {"issuer": GITHUB, "claims": {"ref": "refs/heads/main", "repository": "acme/infra"}},
        {"issuer": GITHUB.upper().replace("HTTPS", "https") + "/", "claims": {"environment": "prod"}},
        {"issuer": "https://gitlab.com", "claims": {"ref_protected": True}},
        {"issuer": "https://accounts.google.com", "claims": {"email_verified": True}},
        {"issuer": "https://app.terraform.io", "claims": {"terraform_run_phase": "apply"}},
        {"issuer": "https://api.pulumi.com/oidc", "claims": {"stack": "prod"}},
        *(
            {"issuer": own, "claims": {"sub": "a"}, "jwks": jwks}
            for jwks in (
                {},
                {"keys": [1]},
                {"keys": [key | {"d": "AQAB"}]},
                {"keys": [{"kty": "oct", "k": "c2VjcmV0"}]},
                {"keys": [key | {"use": "enc"}, key | {"n": key["n"][:171]}, key | {"n": 5}, {"kty": []}]},
                {"keys": [key] * 65},
                {"keys": [key], "padding": "x" * 65536},
            )
        ),
    ]

    def create(rule, **more):
        return owner("POST", "/v1/api-tokens", {"name": "k", "scopes": ["nodes.create"], "trust": rule} | more)

    path = f"/v1/api-tokens/{owner.keyless_token(issuer.trust()).id}"
    for rule in rules:
        assert refusal(create(rule)) == refusal(owner("PATCH", path, {"trust": rule})) == (400, "invalid_trust"), rule
    assert create({"issuer": GITHUB, "claims": {"/repository_owner_id": 5}}).status_code == 201
    assert refusal(create(issuer.trust(machine="x"))) == (400, "invalid_request")
    assert refusal(create(issuer.trust(), owner="user")) == (400, "invalid_request")
    assert refusal(owner("PATCH", path, {"trust": None})) == (400, "invalid_request")
    assert refusal(create(issuer.trust(issuer="https://10.0.0.1"))) == (400, "url_not_allowed")
    minting = create(issuer.trust(machine_claim="m"), scopes=["nodes.create", "tokens.create"])
    assert refusal(minting) == (400, "limits_on_minting_token")
    with_a_secret = f"/v1/api-tokens/{owner.organization_token().id}"
    assert refusal(owner("PATCH", with_a_secret, {"trust": issuer.trust()})) == (409, "token_not_keyless")
    body = {"name": "k", "scopes": ["nodes.read"], "trust": issuer.trust()}
    assert refusal(owner.add_member("member")("POST", "/v1/api-tokens", body)) == (403, "missing_role")


def test_the_comparison_goes_to_admins_and_never_to_the_caller(server, tenant, issuer):
    token = tenant.keyless_token(issuer.trust(claims={"sub": "web", "/a/0/b~1c": [7, True], "team": "confidential"}))
    good = {"a": [{"b/c": 7}], "team": "confidential"}
    assert [
        join(server, token, issuer.sign(token.audience, good, a=[{"b/c": v}])).status_code for v in (7, "7", True)
    ] == [200] * 3
    for wrong in (
        {"team": ["confidential"]},
        {"team": None},
        {"aud": "other"},
        {"iss": issuer.url + "/"},
        {"team": "x"},
    ):
        reply = join(server, token, jwt := issuer.sign(token.audience, good | wrong))
        assert (refusal(reply), "confidential" in reply.text) == ((403, "identity_not_trusted"), False)
    assert tenant.events("node.enrol_refused")[0].details == {
        "code": "identity_not_trusted",
        "subject": "web",
        "expected": {"team": ["confidential"]},
        "actual": {"team": "x"},
    }
    report = tenant.api.api_tokens.check(token.id, jwt)
    assert (report.accepted, [(c.name, c.actual) for c in report.checks if not c.passed]) == (False, [("team", "x")])

    forged = jwt[:-8] + "A" * 8
    assert refusal(join(server, token, forged)) == (401, "invalid_jwt")
    assert tenant.events("node.enrol_refused")[0].details == {"code": "invalid_jwt"}
    assert [c.name for c in tenant.api.api_tokens.check(token.id, forged).checks if not c.passed] == [
        "signature",
        "team",
    ]

    for number in range(30):
        join(server, token, issuer.sign(token.audience, team=str(number)))
    events = tenant.events("node.enrol_refused")
    assert (len(events), sum(event.count for event in events)) == (21, 36)


def test_racing_joins_of_one_machine_make_one_node(server, replica, tenant, issuer):
    tokens = [tenant.keyless_token(issuer.trust(machine_claim=claim)) for claim in ("m", "/m")]
    jwts = [issuer.sign(token.audience, m="i-1") for token in tokens]
    keys = [uuid.uuid4().hex for _ in range(50)]

    def race(number):
        which = number // 2 % 2
        return join((server, replica)[number % 2], tokens[which], jwts[which], idempotency_key=keys[number])

    with ThreadPoolExecutor(50) as pool:
        replies = list(pool.map(race, range(50)))
    (winner,) = [number for number, reply in enumerate(replies) if reply.status_code == 200]
    assert {refusal(reply) for reply in replies if reply.status_code != 200} == {(409, "machine_enrolled")}
    assert race(winner).json() == replies[winner].json()
    (node,) = tenant.nodes()
    assert (node.identity.machine, sum(tenant.shown(token).uses for token in tokens)) == ("i-1", 1)

    # Another machine that has learnt the key gets a node of its own, not this one's credential.
    token = tokens[winner // 2 % 2]
    other = join(server, token, issuer.sign(token.audience, m="i-2"), idempotency_key=keys[winner])
    assert other.json()["agent_id"] != node.id
    assert refusal(join(server, token, issuer.sign(token.audience))) == (403, "identity_not_trusted")

    tenant.api.nodes.revoke(node.id)
    assert [refusal(join(server, *each)) for each in zip(tokens, jwts, strict=True)] == [(409, "machine_revoked")] * 2
    tenant.api.nodes.delete(node.id)
    batch = {"token": jwts[0], "token_id": tokens[0].id, "nodes": [{"hostname": "a"}, {"hostname": "b"}]}
    first, second = server.http.post("/v1/agents/register-batch", json=batch).json()["results"]
    assert ("auth_token" in first, second["error"]["code"]) == (True, "machine_enrolled")


def test_a_machine_that_is_rebuilt_or_away_still_has_one_node(server, tenant, issuer):
    token = tenant.keyless_token(issuer.trust(machine_claim="m"), ephemeral=True, replace_offline=True)
    jwt = issuer.sign(token.audience, m="i-1")
    old = join(server, token, jwt, name="old").json()
    server.beat(old["auth_token"])
    waiting = join(server, token, jwt)
    assert (refusal(waiting), "retry-after" in waiting.headers) == ((409, "machine_enrolled"), True)

    server.sql(
        "UPDATE nodes SET has_pulse = FALSE, last_seen_at = 1000, ephemeral = FALSE WHERE id = $1", old["agent_id"]
    )
    server.sql(
        "UPDATE server_state SET value = $1 WHERE key = 'listening'",
        f"{int(time.time() - 400) * 10**6} {int(time.time()) * 10**6}",
    )
    tenant.enrol(name="taken")
    assert refusal(join(server, token, jwt, name="taken")) == (409, "name_taken")
    assert tenant.api.nodes.get(old["agent_id"]).status == "offline"
    rebuilt = join(server, token, jwt, name="old").json()
    assert refusal(server.beat(old["auth_token"])) == (401, "node_deleted")

    tenant.api.agents.leave(rebuilt["auth_token"])
    newest = join(server, token, jwt).json()
    assert refusal(server.beat(rebuilt["auth_token"])) == (401, "node_deleted")
    tenant.api.agents.leave(newest["auth_token"])
    assert server.beat(newest["auth_token"]).status_code == 200
    assert tenant.api.nodes.get(newest["agent_id"]).identity.machine == "i-1"
    tenant.api.agents.leave(newest["auth_token"])
    tenant.api.nodes.revoke(newest["agent_id"])
    assert refusal(join(server, token, jwt)) == (409, "machine_revoked")
    assert refusal(server.beat(newest["auth_token"])) == (401, "node_revoked")


def test_an_exchanged_credential_manages_and_dies_with_its_token(server, replica, tenant, issuer):
    token = tenant.keyless_token(
        issuer.trust(), "nodes.read", "nodes.create", "tokens.create", allowed_cidrs=["127.0.0.0/8"]
    )

    def log_in():
        reply = exchange(server, token, issuer.sign(token.audience))
        assert (reply.status_code, reply.json()["expires_in"], reply.json()["token_type"]) == (200, 900, "Bearer")
        return Actor(replica, reply.json()["access_token"])

    job = log_in()
    assert (job.nodes(), job.api.auth.me().token_id) == ([], token.id)
    assert refusal(job("GET", "/v1/audit-events")) == (403, "missing_scope")
    assert refusal(job("GET", "/v1/nodes", headers={"X-Forwarded-For": "203.0.113.9"})) == (403, "address_not_allowed")
    assert refusal(server.register(job.token)) == (401, "invalid_token")
    assert refusal(join(server, token, job.token)) == (401, "invalid_jwt")
    minted = tenant.shown(job.mint("nodes.create"))
    assert (minted.owner, minted.minted_by) == ("organization", token.id)

    tenant.api.api_tokens.update(token.id, name="renamed")
    assert job("GET", "/v1/nodes").status_code == 200
    tenant.api.api_tokens.update(token.id, trust=issuer.trust(claims={"sub": ["web", "db"]}))
    assert refusal(job("GET", "/v1/nodes")) == (401, "invalid_token")
    assert refusal(exchange(server, token, issuer.sign(token.audience, sub="x"))) == (403, "identity_not_trusted")
    tenant.api.api_tokens.update(token.id, trust=issuer.trust())
    assert refusal(job("GET", "/v1/nodes")) == (401, "invalid_token")
    job = log_in()
    tenant.api.api_tokens.revoke(token.id)
    assert refusal(job("GET", "/v1/nodes")) == (401, "invalid_token")
    assert refusal(exchange(server, token, issuer.sign(token.audience))) == (401, "invalid_token")
    assert [(event.details, event.count) for event in tenant.events("token.exchange")] == [({"subject": "web"}, 2)]
    assert tenant.events("token.exchange_refused")[1].details["actual"] == {"sub": "x"}


def test_a_keyless_login_ends_after_15_minutes(server, tenant, issuer):
    token = tenant.keyless_token(issuer.trust(), "nodes.read")
    began = int(time.time())
    login = exchange(server, token, issuer.sign(token.audience)).json()["access_token"]
    key = Keys(SECRET_KEY).sessions
    claims = pyjwt.decode(login, key, ["HS256"])
    assert began + 900 <= claims["exp"] <= time.time() + 900
    assert Actor(server, pyjwt.encode(claims | {"exp": began - 1}, key))("GET", "/v1/nodes").status_code == 401


def test_trust_is_compared_again_in_the_transaction_that_enrols(server, tenant, issuer):
    token = tenant.keyless_token(issuer.trust())
    proof = issuer.sign(token.audience)
    assert join(server, token, proof).status_code == 200
    narrowed = json.dumps(issuer.trust(claims={"sub": "db"}, audience=token.audience))
    with ThreadPoolExecutor() as pool, holding_the_write_lock(server.database_url) as run:
        run("UPDATE api_tokens SET trust = $2 WHERE id = $1", token.id, narrowed)
        waiting = pool.submit(join, server, token, proof)
        time.sleep(0.5)
    assert waiting.result().status_code in (503, 403)  # The second, if a busy machine began it late.
    assert len(tenant.nodes()) == 1


def test_a_token_with_a_secret_takes_no_jwt(server, tenant, issuer):
    token = tenant.organization_token()
    for proof in (issuer.sign(f"shardlyn:{token.id}"), token.token):
        assert refusal(join(server, token, proof)) == refusal(exchange(server, token, proof)) == (401, "invalid_token")


def test_the_console_shows_trust_and_identity_as_text(plane, owner, issuer):
    token = owner.keyless_token(issuer.trust(claims={"sub": ["<b>web", "db"]}, machine_claim="m"))
    node = join(plane, token, issuer.sign(token.audience, sub="<b>web", m="<i>1")).json()
    with Browser(owner) as browser:
        page = browser.get(f"/console/tokens/{token.id}").text
        assert ("&lt;b&gt;web or db" in page, token.audience in page, "Rotate" in page) == (True, True, False)
        page = browser.get(f"/console/nodes/{node['agent_id']}").text
        assert ("&lt;b&gt;web" in page, "&lt;i&gt;1" in page, issuer.url in page) == (True, True, True)
