"""What can go wrong between the browser, the provider and the control plane."""

import json
import time
from types import SimpleNamespace

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm

from shardlyn.errors import ConfigurationError
from shardlyn_server.settings import load_settings
from tests.sso.common import Visitor, account_of, last_refusal, roles_of, sign_in
from tests.support.ports import free_port
from tests.support.server import Server, refusal
from tests.support.web import WebServer

SETTINGS = {"sso_client_id": "shardlyn", "sso_client_secret": "hunter2", "sso_roles": "example.com=default:admin"}


def test_a_sign_in_is_tied_to_the_browser_that_began_it_and_two_tabs_both_work(site, person):
    with Visitor(site) as visitor, Visitor(site) as victim:
        forms = [visitor.get("/console/sso") for _ in range(2)]
        callbacks = [visitor.at_the_provider(form, person) for form in forms]
        assert (victim.get(callbacks[0]).status_code, last_refusal(site)["code"]) == (403, "unknown_attempt")
        assert [visitor.get(callback).status_code for callback in reversed(callbacks)] == [200, 200]
        assert visitor.get(callbacks[0]).status_code == 403


def test_abandoned_sign_ins_do_not_pile_up_in_the_browser(site):
    with Visitor(site) as visitor:
        for _ in range(10):
            visitor.get("/console/sso", follow_redirects=False)
        assert len(visitor.cookies) == 6


def test_the_providers_words_are_shown_as_text(site):
    page = sign_in(site, {"error": "access_denied", "error_description": "<script>alert(1)</script>"})
    assert page.status_code == 403
    assert "&lt;script&gt;alert(1)" in page.text


@pytest.mark.parametrize("query", ["callback", "callback?state=%00&code=a", "link?ticket=a"])
def test_a_made_up_address_is_refused(site, query):
    assert site.server.http.get(f"/console/sso/{query}").status_code == 403


def test_the_providers_network_is_not_opened_to_webhooks(site):
    body = {"url": site.settings["sso_issuer"], "events": ["node.online"]}
    reply = site.server.admin("POST", "/v1/webhooks", body, organization=site.default.id)
    assert refusal(reply) == (400, "url_not_allowed")


@pytest.fixture(scope="module")
def careless(tmp_path_factory):
    """A provider that says whatever `told` holds, as no real one would."""
    key, state = rsa.generate_private_key(65537, 2048), SimpleNamespace(told={}, key=None, nonce="")

    def answer(asked):
        if asked.path == "/authorize":
            state.nonce = asked.query["nonce"]
            return 303, "", {"Location": f"{asked.query['redirect_uri']}?code=c&state={asked.query['state']}"}
        claims = {"iss": web.url, "aud": "shardlyn", "exp": int(time.time()) + 600, "nonce": state.nonce} | state.told
        return 200, json.dumps(
            {
                "issuer": web.url,
                "jwks_uri": web.url,
                "authorization_endpoint": f"{web.url}/authorize",
                "token_endpoint": web.url,
                "keys": [RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": "k"}],
                "id_token": jwt.encode(claims, state.key or key, "RS256", {"kid": "k"}),
            }
        )

    folder, port = tmp_path_factory.mktemp("careless"), free_port()
    state.url = f"http://127.0.0.1:{port}"
    with WebServer(answer) as web:
        settings = SETTINGS | {"sso_issuer": web.url, "public_url": state.url, "sso_groups_claim": "hd"}
        with Server(folder, f"sqlite:///{folder}/test.db", port=port, **settings) as state.server:
            state.default = state.server.admin.api.organizations.resolve()
            yield state


def come_back(careless, claims, key=None):
    careless.told, careless.key = {"hd": "example.com"} | claims, key
    with Visitor(careless) as visitor:
        return visitor.get("/console/sso").status_code


@pytest.mark.parametrize(
    "change",
    [
        {"nonce": "another"},
        {"aud": "another"},
        {"azp": "another"},
        {"iss": "https://a.example"},
        {"exp": 1},
        {"sub": ""},
    ],
    ids=str,
)
def test_an_id_token_that_is_for_something_else_is_refused(careless, person, change):
    assert come_back(careless, person | change) == 403
    assert last_refusal(careless)["cause"] == f"these claims are wrong: {min(change)}"


def test_an_id_token_with_another_signature_is_refused(careless, person):
    assert come_back(careless, person, rsa.generate_private_key(65537, 2048)) == 403
    assert account_of(careless, person) is None


def test_groups_that_were_too_many_to_send_change_nothing(careless, person):
    assert come_back(careless, person) == 200
    assert come_back(careless, person | {"hd": None, "_claim_names": {"hd": "src1"}}) == 403
    assert (last_refusal(careless)["code"], roles_of(careless, person)) == ("too_many_groups", {"default": "admin"})


def test_with_the_provider_down_the_server_starts_says_so_and_enrols(own_server):
    down = {"sso_issuer": "http://127.0.0.1:9", "public_url": "http://127.0.0.1:9", "sso_emergency_admin": "a@b.c"}
    server = own_server(**SETTINGS | down | {"sso_roles": "a=defualt:admin"}).start()
    assert [name for name in ("ISSUER", "ROLES", "EMERGENCY_ADMIN") if f"SHARDLYN_SSO_{name}" not in server.log()] == []
    assert "hunter2" not in server.log()
    page = server.http.get("/console/sso")
    assert (page.status_code, "did not answer" in page.text) == (403, True)
    server.stop()
    del server.settings["sso_emergency_admin"]
    tenant = server.start().new_tenant()
    assert server.beat(tenant.enrol(tenant.organization_token()).auth_token).status_code == 200


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"sso_client_secret": ""}, "SSO_CLIENT_SECRET"),
        ({"public_url": ""}, "PUBLIC_URL"),
        ({"sso_issuer": "http://login.example"}, "SSO_ISSUER"),
        ({"sso_issuer": "https://login.example/.well-known/openid-configuration"}, "SSO_ISSUER"),
        ({"sso_roles": "ops=default"}, "SSO_ROLES"),
        ({"sso_roles": "ops=default:admin dev=default:member"}, "SSO_ROLES"),
        ({"sso_roles": "ops=default:root"}, "SSO_ROLES"),
    ],
    ids=str,
)
def test_a_wrong_setting_is_named_at_start(change, named):
    given = SETTINGS | {"sso_issuer": "https://login.example", "public_url": "https://fleet.example"} | change
    with pytest.raises(ConfigurationError, match=f"SHARDLYN_{named}"):
        load_settings({f"SHARDLYN_{name.upper()}": value for name, value in given.items()})


def test_a_server_without_it_says_so(plane):
    assert refusal(plane.http.get("/v1/auth/sso")) == (404, "not_found")
    assert "single sign-on" not in plane.http.get("/console/login").text
