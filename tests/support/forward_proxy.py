"""Forward proxies, as `https_proxy` names them. Every host that they are asked for is 127.0.0.1."""

import os
import select
import socket
import subprocess
import threading
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from tests.support import tools
from tests.support.ports import free_port
from tests.support.waiting import eventually

HOST = "control.shardlyn.invalid"
"""A name that only these proxies can reach."""


class ForwardProxy(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port = self.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.heads = []
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        head = b""
        while (line := self.rfile.readline()) and (head := head + line) and line != b"\r\n":
            pass
        with suppress(OSError, ValueError):
            method, target, _ = head.decode().split(" ", 2)
            self.server.heads.append(head.decode())
            port = urlsplit(f"//{target}" if method == "CONNECT" else target).port
            with socket.create_connection(("127.0.0.1", port)) as upstream:
                if method == "CONNECT":
                    self.connection.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                else:
                    upstream.sendall(head)
                other = {self.connection: upstream, upstream: self.connection}
                while (ready := select.select(other, [], [], 60)[0]) and (data := ready[0].recv(65536)):
                    other[ready[0]].sendall(data)


class Tinyproxy:
    """A real proxy that wants a password. It cannot be told what a name means, so ours is behind it for that."""

    def __init__(self, folder, upstream):
        self.port, self.process, self._settings = free_port(), None, folder / "tinyproxy.conf"
        self.url = f"http://fleet:proxy-password@127.0.0.1:{self.port}"
        self._settings.write_text(
            f"Port {self.port}\nListen 127.0.0.1\nTimeout 60\nLogLevel Critical\nBasicAuth fleet proxy-password\n"
            f"Upstream http 127.0.0.1:{upstream.port}\n"
        )

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        program, variables = tools.tinyproxy()
        self.process = subprocess.Popen([program, "-d", "-c", self._settings], env=os.environ | variables)
        eventually(self._is_listening)
        return self

    def _is_listening(self):
        assert self.process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def stop(self):
        self.process.kill()
        self.process.wait()
