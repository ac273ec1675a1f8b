"""As many agent-like connections as this machine allows, each kept open and heard from every 30 seconds."""

import heapq
import json
import random
import resource
import select
import socket
import ssl
import tempfile
import time
from pathlib import Path
from statistics import quantiles

from benchmarks import targets
from benchmarks.heartbeats import beats_of
from benchmarks.measure import memory_mb, print_table, processor_seconds
from benchmarks.steady import PATH
from tests.support.server import Server

MOST = 100_000
_PORTS_FOR_EACH_ADDRESS = 10_000


class Fleet:
    """Sends on time whether or not earlier heartbeats have been answered, and obeys the interval that it is given."""

    def __init__(self, server: Server, beats: list[tuple[str, str]]) -> None:
        self._port, self._waiting = server.port, beats
        self._context = ssl.create_default_context(cafile=server.ca_file)
        self._poll, self._due, self._agents, self._sent = select.epoll(), [], {}, {}
        self._next_boot, self._pause = time.monotonic(), 30 / len(beats)
        self.delays: list[float] = []
        self.stretched = 0

    def _connect(self) -> None:
        source = f"127.0.0.{2 + len(self._agents) // _PORTS_FOR_EACH_ADDRESS}"
        plain = socket.create_connection(("127.0.0.1", self._port), source_address=(source, 0))
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = self._context.wrap_socket(plain, server_hostname="127.0.0.1")
        connection.setblocking(False)
        secret, body = self._waiting.pop()
        head = f"POST {PATH} HTTP/1.1\r\nHost: h\r\nX-Agent-Token: {secret}\r\nContent-Length: {len(body)}\r\n\r\n"
        self._agents[connection.fileno()] = (connection, (head + body).encode())
        self._poll.register(connection, select.EPOLLIN)
        heapq.heappush(self._due, (time.monotonic(), connection.fileno()))
        self._next_boot += self._pause

    def _receive(self, number: int) -> None:
        try:
            reply = self._agents[number][0].recv(4096)
        except ssl.SSLWantReadError:
            return
        assert reply.startswith(b"HTTP/1.1 200"), reply
        interval, due = json.loads(reply.partition(b"\r\n\r\n")[2])["interval_seconds"], self._sent.pop(number)
        self.delays.append(time.monotonic() - due)
        self.stretched += interval > 30
        heapq.heappush(self._due, (due + interval * random.uniform(0.85, 1), number))

    def _step(self) -> None:
        while self._due and self._due[0][0] <= time.monotonic():
            due, number = heapq.heappop(self._due)
            self._sent[number] = due
            self._agents[number][0].send(self._agents[number][1])
        boots = self._waiting and self._next_boot <= time.monotonic()
        for number, _ in self._poll.poll(0 if boots else 0.001):
            self._receive(number)
        if boots:
            self._connect()

    def boot(self) -> None:
        while self._waiting:
            self._step()

    def run_for(self, seconds: float) -> None:
        self.delays, self.stretched, end = [], 0, time.monotonic() + seconds
        while time.monotonic() < end:
            self._step()


def run() -> None:
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    # The server keeps a fifth of its connections for operators.
    count, seconds = min(MOST, (files - 500) * 4 // 5 // 1000 * 1000), 45
    with tempfile.TemporaryDirectory() as folder:
        tls = targets.tls_settings(Path(folder))
        with targets.control_plane("SQLite", connection_limit=2 * count, **tls) as (server, _):
            pid, fleet = server.process.pid, Fleet(server, beats_of(server, targets.enrol(server, count)[1]))
            empty = memory_mb(pid)
            fleet.boot()
            before = processor_seconds(pid)
            fleet.run_for(seconds)
            spent, memory = processor_seconds(pid) - before, memory_mb(pid)
            silent = "SELECT COUNT(*) FROM nodes WHERE id NOT IN (SELECT id FROM pulses WHERE last_seen_at >= $1)"
            rows = [
                ["Connections", f"{count:,}"],
                ["Heartbeats a second", len(fleet.delays) / seconds],
                ["Heartbeat p99, ms", 1000 * quantiles(fleet.delays, n=100)[98]],
                ["Told to report less often, %", 100 * fleet.stretched / len(fleet.delays)],
                ["Nodes that are not healthy", server.sql(silent, int(1e6 * (time.time() - 90)))[0][0]],
                ["Server's use of one core, %", 100 * spent / seconds],
                ["Server's memory, MB", memory],
                ["Of that, for each connection, KB", 1000 * (memory - empty) / count],
            ]
    print_table("A fleet's connections", ["", "measured"], rows)
