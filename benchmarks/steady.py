"""Heartbeats at a set rate on kept TLS connections, each sent on time whether or not the last was answered."""

import itertools
import json
import random
import re
import resource
import select
import socket
import ssl
import time
from collections import deque
from dataclasses import dataclass
from statistics import quantiles

import psutil

from benchmarks import targets
from benchmarks.measure import processor_seconds
from tests.support.postgres import Cluster
from tests.support.server import Server

PATH = "/v1/agents/heartbeat"
CONNECTIONS = 4000
_DESIRED_VERSION = re.compile(rb'"desired_state":\{"version":(\d+)')
_RESOURCES = json.dumps(targets.MACHINE["resources"])


@dataclass
class Cost:
    per_second: float
    p99_ms: float
    microseconds: float
    """Of processor time for each heartbeat, in the server and the database."""
    written: float
    """Bytes for each heartbeat: PostgreSQL's WAL, or all that SQLite sent to the disk."""
    stretched: int


class SteadyFleet:
    """Its nodes take turns, and so do its connections. Each node keeps what an agent would."""

    def __init__(self, server: Server, cluster: Cluster | None, nodes: list[tuple[str, str]]) -> None:
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
        self.server, self._cluster = server, cluster
        self._nodes = [[secret, 0, ""] for _, secret in random.sample(nodes, len(nodes))]
        self._turns = itertools.cycle(self._nodes)
        self._poll, self._connections, self._sent = select.epoll(), {}, {}
        context = ssl.create_default_context(cafile=server.ca_file)
        for _ in range(CONNECTIONS):
            plain = socket.create_connection(("127.0.0.1", server.port))
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = context.wrap_socket(plain, server_hostname="127.0.0.1")
            connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n")
            connection.recv(4096)
            connection.setblocking(False)
            self._connections[connection.fileno()] = connection
            self._poll.register(connection, select.EPOLLIN)
        self._idle = deque(self._connections)

    def secrets(self) -> list[str]:
        return [secret for secret, _, _ in self._nodes]

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()
        self._poll.close()

    def _send(self, due: float) -> None:
        node = next(self._turns)
        secret, version, previous = node
        node[2] = f"{random.getrandbits(64):016x}"
        usage = f'{{"cpu_percent": {random.randrange(1000) / 10}, "memory_mb": {random.randrange(500, 4000)}}}'
        body = (
            f'{{"version": "0.2.0", "resources": {_RESOURCES}, "usage": {usage}, "desired_version": {version}, '
            f'"beat": "{node[2]}", "previous": "{previous}"}}'
        )
        head = f"POST {PATH} HTTP/1.1\r\nHost: h\r\nX-Agent-Token: {secret}\r\nContent-Length: {len(body)}\r\n\r\n"
        number = self._idle.popleft()
        self._sent[number] = due, node
        self._connections[number].send((head + body).encode())

    def _receive(self, number: int) -> tuple[float, bytes] | None:
        try:
            reply = self._connections[number].recv(4096)
        except ssl.SSLWantReadError:
            return None
        assert reply.startswith(b"HTTP/1.1 200"), reply
        self._idle.append(number)
        due, node = self._sent.pop(number)
        if desired := _DESIRED_VERSION.search(reply):
            node[1] = int(desired[1])
        return time.monotonic() - due, reply

    def _counters(self) -> tuple[float, int]:
        pid = self.server.process.pid
        if self._cluster:
            written = self.server.sql("SELECT (pg_current_wal_lsn() - '0/0')::bigint")[0][0]
            return processor_seconds(pid) + processor_seconds(self._cluster.pid), written
        return processor_seconds(pid), sum(each.io_counters().write_bytes for each in psutil.Process(pid).children())

    def run(self, rate: int, count: int) -> Cost:
        usual = f'"interval_seconds":{self.server.settings.get("heartbeat_interval", 30)},'.encode()
        before = self._counters()
        start, sent, stretched, delays = time.monotonic(), 0, 0, []
        while len(delays) < count:
            while sent < count and self._idle and (due := start + sent / rate) <= time.monotonic():
                self._send(due)
                sent += 1
            for number, _ in self._poll.poll(0.001):
                if answer := self._receive(number):
                    delays.append(answer[0])
                    stretched += usual not in answer[1]
        seconds = time.monotonic() - start
        spent, written = (now - then for now, then in zip(self._counters(), before, strict=True))
        return Cost(
            count / seconds, 1000 * quantiles(delays, n=100)[98], 1e6 * spent / count, written / count, stretched
        )
