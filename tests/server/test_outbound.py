"""Calling out through a proxy, and past addresses that do not answer."""

import asyncio
import base64
import socket
from contextlib import ExitStack

import pytest

from shardlyn_server import outbound
from shardlyn_server.settings import Settings
from tests.support.forward_proxy import HOST
from tests.support.web import WebServer


def fall_silent(stack, address):
    """A listener whose queue is full drops each new connection's first packet."""
    stack.enter_context(socket.create_server(address, backlog=0))
    stack.enter_context(socket.create_connection(address))


def call(monkeypatch, url, addresses, **settings):
    async def look_up(url):
        if not addresses:
            raise socket.gaierror("unknown")
        return addresses

    monkeypatch.setattr(outbound, "_look_up", look_up)
    return asyncio.run(outbound.call("GET", url, Settings(**settings), most_bytes=100))


def test_silent_and_refusing_addresses_do_not_hide_a_good_one(monkeypatch):
    silent = ["127.0.0.2", "127.0.0.3", "127.0.0.4"]
    with WebServer(lambda asked: (200, "here")) as good, ExitStack() as stack:
        for address in silent:
            fall_silent(stack, (address, good.port))
        addresses = [*silent, "127.0.0.5", "127.0.0.1"]
        reply = call(monkeypatch, f"http://{HOST}:{good.port}/", addresses, outbound_networks="127.0.0.0/8")
    assert reply.body == b"here"
    assert good.asked[0].headers["host"] == f"{HOST}:{good.port}"


def test_a_webhook_goes_through_the_proxy(own_server, forward_proxy, tls, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tls.ca_file))
    server = own_server(outbound_proxy=f"user:p%40ss@127.0.0.1:{forward_proxy.port}").start()
    tenant = server.new_tenant()
    with WebServer(lambda asked: (204, ""), tls.context) as receiver:
        hook = tenant.api.webhooks.create(f"https://{HOST}:{receiver.port}/secret-path", ["node.online"])
        assert tenant.api.webhooks.test(hook.id).error is None
    (head,) = forward_proxy.heads
    assert head.startswith(f"CONNECT {HOST}:{receiver.port} ")
    assert base64.b64encode(b"user:p@ss").decode() in head
    assert "proxy-authorization" not in receiver.asked[0].headers


@pytest.mark.parametrize(
    ("scheme", "addresses"), [("https", ["10.0.0.1"]), ("https", ["93.184.216.34", "10.0.0.1"]), ("http", [])]
)
def test_a_proxy_opens_no_inner_address_and_no_plain_http(forward_proxy, monkeypatch, scheme, addresses):
    with pytest.raises(outbound.OutboundError, match="may not be called"):
        call(monkeypatch, f"{scheme}://{HOST}:9/", addresses, outbound_proxy=forward_proxy.url)
    assert forward_proxy.heads == []


def test_the_operators_own_networks_are_called_directly(forward_proxy, monkeypatch):
    settings = {"outbound_proxy": forward_proxy.url, "outbound_networks": "127.0.0.0/8"}
    with WebServer(lambda asked: (200, "here")) as inner:
        assert call(monkeypatch, f"http://{HOST}:{inner.port}/", ["127.0.0.1"], **settings).body == b"here"
    assert forward_proxy.heads == []
