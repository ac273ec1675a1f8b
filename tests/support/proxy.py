"""A loopback HTTP proxy that misbehaves on request."""

import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

_RELAYED = ("content-type", "retry-after", "x-shardlyn-server-id")
DROP_REPLY = object()
"""Forward the request, then close the connection without its answer."""


class Proxy(ThreadingHTTPServer):
    """`fault(method, path)` gives None to forward, `DROP_REPLY`, or the (status, headers, body) to answer."""

    request_queue_size = 256

    def __init__(self, server, fault=None, tls: ssl.SSLContext | None = None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.upstream = server
        self.fault = fault or (lambda method, path: None)
        self.seen = []
        self.user_agents = set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """Clients are killed mid-request on purpose."""


def in_turn(*faults):
    """These for the first requests, and none after."""
    remaining = iter(faults)
    return lambda method, path: next(remaining, None)


class _Handler(BaseHTTPRequestHandler):
    def _relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.path))
        self.server.user_agents.add(self.headers["User-Agent"])
        fault = self.server.fault(self.command, self.path)
        if fault is None or fault is DROP_REPLY:
            headers = {name: value for name, value in self.headers.items() if name.lower() != "connection"}
            with suppress(httpx.TransportError):
                reply = self.server.upstream.http.request(self.command, self.path, content=body, headers=headers)
                kept = {name: reply.headers[name] for name in _RELAYED if name in reply.headers}
                fault = fault or (reply.status_code, kept, reply.content)
        if isinstance(fault, tuple):
            status, headers, content = fault
            self.send_response(status)
            for name, value in {**headers, "Content-Length": len(content)}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = _relay

    def log_message(self, *arguments):
        pass
