import json
import socket
import uuid

import pytest

import shardlyn
from shardlyn import Client, types
from shardlyn.client import transport
from tests.support.ports import free_port
from tests.support.proxy import DROP_REPLY, Proxy, in_turn

GATEWAY_PAGE = (502, {"Content-Type": "text/html"}, b"<h1>Bad gateway</h1>")


def busy(status, seconds):
    problem = {"type": "about:blank", "title": "Busy", "status": status, "code": "overloaded", "detail": "busy"}
    return status, {"Retry-After": seconds}, json.dumps(problem).encode()


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(transport, "time", type("Clock", (), {"sleep": taken.append}))
    return taken


def test_errors_are_typed(plane, owner):
    owner.enrol(name="taken")
    calls = {
        shardlyn.InvalidRequestError: lambda: owner.mint("nope"),
        shardlyn.AuthenticationError: lambda: plane.client("junk").auth.me(),
        shardlyn.ForbiddenError: lambda: owner.fleet_token().nodes(),
        shardlyn.NotFoundError: lambda: owner.api.nodes.get(str(uuid.uuid4())),
        shardlyn.ConflictError: lambda: owner.enrol(name="taken"),
    }
    for kind, call in calls.items():
        with pytest.raises(kind) as caught:
            call()
        assert (caught.value.status, len(caught.value.request_id)) == (kind.default_status, 24)
    with pytest.raises(shardlyn.TransportError, match="check the URL"):
        Client(f"http://127.0.0.1:{free_port()}", "", retries=0).auth.me()


def test_only_our_own_404_means_gone(plane, owner):
    with Proxy(plane, in_turn((404, {}, b"Not Found"), (200, {}, b"<html>"), (200, {}, b"<html>"))) as proxy:
        client = Client(proxy.url, owner.token)
        for call in (client.nodes.get, client.nodes.get, client.nodes.delete):
            with pytest.raises(shardlyn.UnexpectedResponseError):
                call(str(uuid.uuid4()))
    with pytest.raises(shardlyn.ApiError) as caught:
        Client(f"{plane.url}/wrong", owner.token).nodes.get(str(uuid.uuid4()))
    assert (type(caught.value), caught.value.code) == (shardlyn.ApiError, "no_such_route")


def test_lists_page_as_they_are_iterated(plane, owner):
    for count in (1000, 1):
        owner.api.agents.register_batch(owner.fleet_token().token, [types.Machine(hostname="h")] * count)
    with Proxy(plane) as proxy:
        nodes = Client(proxy.url, owner.token).nodes.list()
        assert (next(nodes).name, len(proxy.seen)) == ("h", 1)
        assert (len(list(nodes)), len(proxy.seen)) == (1000, 2)


def test_retries_wait_with_jitter_and_honour_retry_after(plane, owner, pauses):
    with Proxy(plane, in_turn(GATEWAY_PAGE, GATEWAY_PAGE, busy(503, 7), busy(429, 900))) as proxy:
        with pytest.raises(shardlyn.RateLimitedError) as caught:
            Client(proxy.url, owner.token, retries=9).auth.me()
        assert caught.value.retry_after == 900
        proxy.fault = lambda method, path: GATEWAY_PAGE
        with pytest.raises(shardlyn.UnexpectedResponseError):
            Client(proxy.url, owner.token, retries=1).auth.me()
    bounds = [(0.125, 0.25), (0.25, 0.5), (7.5, 8), (0.125, 0.25)]
    assert all(low <= pause <= high for pause, (low, high) in zip(pauses, bounds, strict=True))
    assert pauses[0] != pauses[3]


def test_a_lost_reply_is_retried_only_where_that_is_safe(plane, owner, pauses):
    with Proxy(plane) as proxy:
        client = Client(proxy.url, owner.token)

        def after_a_lost_reply(call, *arguments, **options):
            proxy.fault = in_turn(DROP_REPLY)
            return call(*arguments, **options)

        token = after_a_lost_reply(
            client.api_tokens.create, "once", scopes=["nodes.create"], organization_id=owner.organization_id
        )
        rotated = after_a_lost_reply(client.api_tokens.rotate, token.id)
        node = after_a_lost_reply(client.agents.register, rotated.token, "host")
        assert [(each.id, each.uses) for each in owner.api.api_tokens.list()] == [(token.id, 1)]
        assert len(owner.events("token.rotate")) == 1
        after_a_lost_reply(client.nodes.delete, node.agent_id)
        with pytest.raises(shardlyn.TransportError):
            after_a_lost_reply(client.node_tokens.create)
        assert len(owner.events("node_token.create")) == 1


def test_a_silent_server_times_out(plane):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(shardlyn.TransportError, match="timed out"):
        Client(f"http://127.0.0.1:{silent.getsockname()[1]}", "", timeout=0.1, retries=0).auth.me()


def test_settings_come_from_the_environment_as_people_paste_them(plane, owner, monkeypatch):
    monkeypatch.setenv("SHARDLYN_URL", f' "{plane.url}/"\r\n')
    monkeypatch.setenv("SHARDLYN_TOKEN", f"\ufeff'{owner.token}'\n")
    monkeypatch.setenv("SHARDLYN_ORGANIZATION_ID", owner.organization_id.upper() + " ")
    with Client() as client:
        assert client.organizations.resolve().id == client.organization_id == owner.organization_id


@pytest.mark.parametrize(
    "settings",
    [
        {"url": ""},
        {"url": "host:80"},
        {"url": "http://u:hunter2@h"},
        {"token": "hunter2\nX: y"},
        {"organization_id": "x"},
    ],
)
def test_bad_settings_are_named_without_their_secrets(settings):
    with pytest.raises(shardlyn.ConfigurationError) as caught:
        Client(**{"url": "http://127.0.0.1", "token": ""} | settings)
    assert "hunter2" not in str(caught.value)


def test_mistakes_that_would_widen_a_request_are_refused_locally(owner):
    for call in (lambda: owner.api.api_tokens.create("x", scopes=[]), lambda: owner.api.nodes.delete("../users")):
        with pytest.raises(shardlyn.InvalidRequestError):
            call()
    issued = owner.api.api_tokens.create("x", scopes=["nodes.read"])
    assert issued.token not in repr(issued)
