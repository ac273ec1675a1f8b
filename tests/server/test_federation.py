"""Who gets a JWT, what it says, and the keys that sign it."""

import json
from datetime import UTC, datetime

import jwt
import pytest

from shardlyn import limits
from tests.server.test_instance_sets import machines
from tests.support.server import refusal
from tests.support.web import WebServer


def federate(tenant, name="aws", groups=("web",), **options):
    return tenant.api.federations.create(name, groups=groups, **{"audience": "sts.amazonaws.com"} | options)


def ask(machine, server=None):
    return (server or machine.server).http.post("/v1/agents/jwts", headers={"X-Agent-Token": machine.auth_token})


def tokens_of(machine, server=None):
    reply = ask(machine, server)
    assert reply.status_code == 200, reply.text
    return {item["name"]: item["token"] for item in reply.json()["items"]}


def key_set(server, federation):
    """By discovery alone."""
    discovery = server.http.get(f"{federation.issuer}/.well-known/openid-configuration").json()
    assert discovery["issuer"] == federation.issuer
    return jwt.PyJWKSet.from_dict(server.http.get(discovery["jwks_uri"]).json())


def verified(token, keys, federation):
    key = keys[jwt.get_unverified_header(token)["kid"]]
    return jwt.decode(token, key, ["RS256"], audience=federation.audience, issuer=federation.issuer)


def let_an_hour_pass(tenant):
    where = ("WHERE organization_id = $1", tenant.organization_id)
    keys = json.loads(tenant.server.sql(f"SELECT keys FROM federation_issuers {where[0]}", where[1])[0][0])
    keys["next"]["published_at"] -= 3600 * 10**6
    tenant.server.sql(f"UPDATE federation_issuers SET keys = $2 {where[0]}", where[1], json.dumps(keys))


def test_a_jwt_holds_ids_and_groups_and_nothing_that_the_machine_chose(server, replica, tenant):
    (machine,) = machines(tenant, groups=["db", "web"])
    each, shared = federate(tenant), federate(tenant, "azure", shared_subject=True, lifetime=600)
    tokens = tokens_of(machine, replica)
    claims = verified(tokens["aws"], key_set(server, each), each)
    assert claims == {
        "iss": f"{server.url}/issuers/{tenant.organization_id}",
        "sub": f"federation:{each.id}:node:{machine.id}",
        "aud": "sts.amazonaws.com",
        "iat": claims["iat"],
        "exp": claims["iat"] + 3600,
        "jti": claims["jti"],
        "organization_id": tenant.organization_id,
        "federation_id": each.id,
        "node_id": machine.id,
        "groups": ["db", "web"],
    }
    assert claims["sub"] == each.subject_prefix + machine.id
    discovery = server.http.get(f"{each.issuer}/.well-known/openid-configuration").json()
    assert set(discovery["claims_supported"]) == set(claims)
    other = verified(tokens["azure"], key_set(server, shared), shared)
    assert (other["sub"], other["exp"] - other["iat"]) == (f"federation:{shared.id}", 600)


def test_each_organization_has_keys_of_its_own(server, tenant):
    ours, theirs = (key_set(server, federate(each)) for each in (tenant, server.new_tenant()))
    assert (len(ours.keys), {key.key_id for key in ours.keys} & {key.key_id for key in theirs.keys}) == (2, set())


def test_only_a_present_and_entitled_node_gets_one(server, tenant):
    federation = federate(tenant)
    federate(tenant, "open", requires="enrolment")
    good, revoked, deleted, moved = machines(tenant, 4)
    (away,) = machines(tenant, ephemeral=True)
    (unapproved,) = machines(tenant, approved=False)
    (waiting,) = machines(tenant, approved=False, require_approval=True)
    tenant.api.nodes.revoke(revoked.id)
    tenant.api.nodes.delete(deleted.id)
    tenant.api.nodes.update(moved.id, groups=["db"])
    server.http.post("/v1/agents/leave", headers={"X-Agent-Token": away.auth_token})

    assert [list(tokens_of(each)) for each in (good, unapproved, waiting, moved)] == [["aws", "open"], ["open"], [], []]
    codes = {revoked.id: "node_revoked", deleted.id: "node_deleted", away.id: "node_swept"}
    assert [refusal(ask(each)) for each in (revoked, deleted, away)] == [(401, code) for code in codes.values()]
    refused = {event.target_id: event.details["code"] for event in tenant.events("node.jwt_refused")}
    assert refused == codes | {waiting.id: "not_entitled", moved.id: "not_entitled"}
    counts = tenant.api.federations.get(federation.id).nodes
    assert (counts.reached, counts.withheld) == (1, 2)
    assert tenant.api.federations.impact(federation.id, groups=["db"]).nodes_losing == 1
    assert tenant.api.federations.impact(federation.id, groups=["db", "web"]).nodes_losing == 0


def test_a_node_cannot_ask_without_limit_and_only_its_first_jwt_is_audited(tenant):
    federate(tenant)
    greedy, other = machines(tenant, 2)
    replies = [ask(greedy) for _ in range(21)]  # The first ten may fall in an earlier window.
    refused = [reply for reply in replies if reply.status_code != 200]
    assert {refusal(reply) for reply in refused} == {(429, "rate_limited")}
    assert int(refused[0].headers["Retry-After"]) <= 60
    assert list(tokens_of(other)) == ["aws"]
    assert [event.target_id for event in tenant.events("node.first_jwt")] == [other.id, greedy.id]


def test_a_heartbeat_says_when_to_renew(tenant):
    (machine,) = machines(tenant)

    def marks():
        machine.beat()
        return machine.desired.get("federations")

    assert marks() is None
    federation = federate(tenant)
    seen = [marks()]
    tenant.api.issuer.rotate()
    tenant.api.instance_sets.create("unrelated", groups=["web"], spec={})
    assert marks() == seen[0]
    for change in (
        lambda: tenant.api.federations.update(federation.id, audience="other"),
        lambda: tenant.api.nodes.update(machine.id, add_groups=["db"]),
        lambda: tenant.api.issuer.rotate(emergency=True),
    ):
        change()
        seen.append(marks())
    assert len({each["aws"] for each in seen}) == 4
    tenant.api.federations.delete(federation.id)
    assert marks() is None


def test_a_rotation_makes_no_verifier_refuse_a_good_jwt(server, replica, tenant):
    federation, (machine,) = federate(tenant), machines(tenant)
    tokens = [tokens_of(machine)["aws"]]
    for _ in range(2):
        cached = key_set(server, federation)
        tenant.api.issuer.rotate()
        tokens.append(tokens_of(machine, replica)["aws"])
        assert verified(tokens[-1], cached, federation)
        assert refusal(tenant("POST", "/v1/issuer/rotate")) == (409, "key_too_new")
        let_an_hour_pass(tenant)
    assert len({jwt.get_unverified_header(token)["kid"] for token in tokens}) == 3
    assert all(verified(token, key_set(server, federation), federation) for token in tokens)


def test_an_emergency_withdraws_every_key(server, tenant):
    federation, (machine,) = federate(tenant), machines(tenant)
    before = {key.id for key in tenant.api.issuer.rotate().keys}
    after = tenant.api.issuer.rotate(emergency=True).keys
    assert ([key.state for key in after], before & {key.id for key in after}) == (["current", "next"], set())
    assert verified(tokens_of(machine)["aws"], key_set(server, federation), federation)


def test_a_key_that_the_static_host_lacks_is_not_promoted(tenant):
    published = {}

    def publish():
        published.update({f"/{path}": json.dumps(each) for path, each in tenant.api.issuer.get().documents.items()})

    with WebServer(lambda asked: (200, published[asked.path]) if published else (404, "")) as host:
        tenant.api.issuer.set_url(host.url + "/")
        assert federate(tenant).issuer == host.url
        assert refusal(tenant("POST", "/v1/issuer/rotate")) == (409, "key_not_published")
        publish()
        current = tenant.api.issuer.rotate().keys[0].id
        assert refusal(tenant("POST", "/v1/issuer/rotate")) == (409, "key_not_published")
        publish()
        assert refusal(tenant("POST", "/v1/issuer/rotate")) == (409, "key_too_new")
        assert tenant.api.issuer.get().keys[0].id == current
        let_an_hour_pass(tenant)
        assert tenant.api.issuer.rotate().keys[0].id != current


def test_the_issuers_address_is_an_admins_choice_and_stays_while_it_is_named(tenant):
    confined = tenant.organization_token("federations.create", groups=["staging"])
    body = {"name": "aws", "audience": "a"}
    assert refusal(confined("POST", "/v1/federations", body, headers={"Host": "theirs.example"})) == (409, "no_issuer")
    tenant.api.issuer.set_url("https://keys.example/ours")
    assert confined("POST", "/v1/federations", body).json()["issuer"] == "https://keys.example/ours"
    assert refusal(tenant("PUT", "/v1/issuer", {"url": None})) == (409, "issuer_in_use")
    asked = {"name": "t", "scopes": ["issuer.update"], "groups": ["a"], "organization_id": tenant.organization_id}
    assert refusal(tenant("POST", "/v1/api-tokens", asked)) == (400, "invalid_scope")


def test_an_undo_puts_the_issuer_back_and_names_the_logins_that_outlive_it(server, tenant):
    federation = federate(tenant)
    thief, since = tenant.mint(full_access=True), datetime.now(UTC)
    thief.organization_id = tenant.organization_id
    assert list(tokens_of(machines(thief)[0])) == ["aws"]
    thief.api.federations.delete(federation.id)
    thief.api.issuer.set_url("https://theirs.example")
    federate(thief)
    result = tenant.api.undo(token_id=thief.id, since=since)
    assert [(found.id, found.issuer) for found in tenant.api.federations.list()] == [(federation.id, federation.issuer)]
    assert [item.target_id for item in result.manual if "end the sessions" in item.detail] == [federation.id]


@pytest.mark.parametrize(
    "change",
    [
        {"name": "../passwd"},
        {"name": "AWS"},
        {"audience": ' "sts" '},
        {"audience": ""},
        {"groups": []},
        {"lifetime": 1},
        {"lifetime": limits.MAX_JWT_LIFETIME + 1},
    ],
    ids=str,
)
def test_what_could_not_work_is_refused(owner, change):
    body = {"name": "aws", "audience": "a", "groups": ["web"]} | change
    assert refusal(owner("POST", "/v1/federations", body)) == (400, "invalid_request")


@pytest.mark.parametrize("url", ["http://keys.example", "https://a.example/?b", "https://a.example/.well-known", "a"])
def test_an_issuer_that_could_not_work_is_refused(owner, url):
    assert refusal(owner("PUT", "/v1/issuer", {"url": url})) == (400, "invalid_request")


def test_a_group_holds_only_so_many(owner):
    for number in range(limits.MAX_FEDERATIONS_IN_A_GROUP):
        federate(owner, f"f{number}")
    body = {"name": "more", "audience": "a", "groups": ["web"]}
    assert refusal(owner("POST", "/v1/federations", body)) == (409, "group_full")


def test_an_undo_names_what_a_thief_could_read_before_things_were_tightened(tenant):
    first, second, safe = (tenant.api.credentials.create(name, "v").id for name in ("first", "second", "safe"))
    sets = tenant.api.instance_sets
    app = sets.create("app", groups=["web"], spec={}, credential_ids=[first], requires="enrolment")
    gone = sets.create("gone", groups=["web"], spec={}, credential_ids=[second], requires="enrolment")
    sets.create("guarded", groups=["web"], spec={}, credential_ids=[safe])
    federation, leaked = federate(tenant, requires="enrolment"), tenant.organization_token(groups=["web"])
    since = datetime.now(UTC)
    node = tenant.enrol(leaked)
    assert len(tenant.api.agents.jwts(node.auth_token)) == 1

    sets.update(app.id, credential_ids=[], requires="approval")
    sets.delete(gone.id)
    tenant.api.credentials.delete(second)
    tenant.api.federations.delete(federation.id)
    manual = tenant.api.undo(token_id=leaked.id, since=since).manual
    assert sorted(item.target_name for item in manual) == ["aws", "first", "second"]
