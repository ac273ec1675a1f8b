"""A TLS handshake costs the control plane several heartbeats, so the agent makes as few as it can."""

from shardlyn_agent.config import Config
from shardlyn_agent.connection import Connection
from tests.support.network import Relay


def test_the_connection_is_kept_and_a_dropped_one_is_resumed_unnoticed(own_server, tls):
    server = own_server(**tls.settings).start()
    with Relay(server.port) as relay:
        connection = Connection(Config({"server_url": f"https://127.0.0.1:{relay.port}", "ca_file": str(tls.ca_file)}))

        def call(**headers):
            return connection.request("GET", "/healthz", None, headers, 2).status

        assert ([call(), call(), call()], relay.accepted) == ([200] * 3, 1)
        for number, drop in enumerate((relay.reset, relay.forget, lambda: call(Connection="close")), 2):
            drop()
            assert (call(), relay.accepted, connection._kept.sock.session_reused) == (200, number, True)
