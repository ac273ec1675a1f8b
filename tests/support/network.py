"""A loopback TCP relay that can fall silent, as a dead host or a forgetful NAT does: no answer, and no reset."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, port, *, silent=False, listener=None):
        self._upstream, self._silent = port, silent
        self._listener = listener or socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.accepted = 0
        self._sockets, self._forgotten = [], set()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.reset()
        self._listener.shutdown(socket.SHUT_RDWR)
        for each in (self._listener, *self._sockets):
            each.close()

    def forget(self):
        """The connections so far. New ones work."""
        self._forgotten.update(self._sockets)

    def reset(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                self.accepted += 1
                self._sockets.append(client)
                if not self._silent:
                    self._join(client)

    def _join(self, client):
        try:
            server = socket.create_connection(("127.0.0.1", self._upstream))
        except ConnectionRefusedError:
            client.close()
            return
        self._sockets.append(server)
        for pair in ((client, server), (server, client)):
            threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, destination):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._forgotten:
                    destination.sendall(data)
            if source not in self._forgotten:
                destination.shutdown(socket.SHUT_WR)
