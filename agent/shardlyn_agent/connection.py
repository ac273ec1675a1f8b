"""The one way in which the agent and its installer reach a control plane.

The rules for proxies and certificates are curl's, except that a loopback address never goes through a proxy.
No redirect is followed, as it would carry a credential elsewhere.
"""

from __future__ import annotations

import base64
import http.client
import ipaddress
import socket
import ssl
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from shardlyn_agent import VERSION
from shardlyn_agent.config import Config, is_loopback, variable
from shardlyn_agent.errors import SettingError, TemporaryError

_USER_AGENT = {"User-Agent": f"shardlyn-agent/{VERSION}"}
_LARGEST_REPLY = 64 * 1024 * 1024
_DEFAULT_PROXY_PORT = 1080
_KEPT_TIMEOUT = 10
_VERIFY_X509_PARTIAL_CHAIN = 0x80000  # Python 3.9 has no name for it.


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes


def _is_excepted(host: str, no_proxy: str) -> bool:
    entries = no_proxy.lower().replace(",", " ").split()
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return entries == ["*"] or any(f".{host.rstrip('.')}".endswith(f".{entry.strip('.')}") for entry in entries)
    for entry in entries:
        with suppress(ValueError):
            if address in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return True
    return entries == ["*"]


def proxy_for(config: Config) -> SplitResult | None:
    host = urlsplit(config.server_url()).hostname or ""
    (source, proxy) = config.proxy()
    if not proxy or is_loopback(host) or _is_excepted(host, config.no_proxy()):
        return None
    with suppress(ValueError):
        parts = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
        if parts.scheme == "http" and parts.hostname and parts.port != 0:
            return parts
    # Never its value, which may hold a password.
    raise SettingError(
        f"{source} must look like http://host:port (no other kind is supported): mend it, or add {host} to no_proxy"
    )


def tls_context(pem: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cadata=pem.encode("ascii", "ignore").decode() or None)
    except (ssl.SSLError, ValueError):
        raise SettingError(f"{variable('ca_file')} does not hold a PEM certificate") from None
    # Python 3.13 refuses a CA from plain `openssl req -x509`, and earlier ones refuse an intermediate. curl takes both.
    context.verify_flags = ssl.VerifyFlags(context.verify_flags & ~ssl.VERIFY_X509_STRICT | _VERIFY_X509_PARTIAL_CHAIN)
    return context


def _login(proxy: SplitResult) -> dict[str, str]:
    pair = f"{unquote(proxy.username or '')}:{unquote(proxy.password or '')}"
    return {"Proxy-Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"} if proxy.username else {}


def _tunnel(sock: socket.socket, proxy: SplitResult, host: str, port: int) -> None:
    # http.client's own tunnel leaves the brackets off an IPv6 address before Python 3.11.
    target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    headers = "".join(
        f"{name}: {value}\r\n" for name, value in {"Host": target, **_USER_AGENT, **_login(proxy)}.items()
    )
    sock.sendall(f"CONNECT {target} HTTP/1.1\r\n{headers}\r\n".encode())
    with http.client.HTTPResponse(sock, method="CONNECT") as reply:
        reply.begin()
        if not 200 <= reply.status < 300:
            raise OSError(f"the proxy answered HTTP {reply.status}")


class Connection:
    def __init__(self, config: Config) -> None:
        self.url = config.server_url()
        self._config = config
        self._target = urlsplit(self.url)
        self._proxy = proxy_for(config)
        self._pem = config.ca_cert() if self._target.scheme == "https" else ""
        self._context = tls_context(self._pem) if self._target.scheme == "https" else None
        self._kept: http.client.HTTPConnection | None = None
        self._session: ssl.SSLSession | None = None

    def close(self) -> None:
        if self._kept:
            self._kept.close()
        self._kept = None

    def _reread_trust(self, *, even_if_same: bool = False) -> None:
        """A CA file that is missing or half written changes nothing."""
        if self._context:
            with suppress(SettingError):
                pem = self._config.reread().ca_cert()
                if even_if_same or pem != self._pem:
                    self._context = tls_context(pem)
                    self._pem = pem
                    self._session = None
                    self.close()

    def _open(self, timeout: float) -> http.client.HTTPConnection:
        host = self._target.hostname or ""
        port = self._target.port or (443 if self._context else 80)
        proxy = self._proxy
        first_hop = (proxy.hostname, proxy.port or _DEFAULT_PROXY_PORT) if proxy else (host, port)
        connection = http.client.HTTPConnection(host, port)
        connection.sock = socket.create_connection(first_hop, timeout)
        try:
            connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._context:
                if proxy:
                    _tunnel(connection.sock, proxy, host, port)
                connection.sock = self._context.wrap_socket(
                    connection.sock, server_hostname=host, session=self._session
                )
        except BaseException:
            connection.close()
            raise
        return connection

    def _exchange(self, method: str, target: str, body: bytes | None, headers: dict[str, str], timeout: float) -> Reply:
        connection = self._kept or self._open(timeout)
        self._kept = None
        try:
            sock = connection.sock
            sock.settimeout(timeout)
            connection.request(method, target, body, headers)
            with connection.getresponse() as reply:
                # The ticket comes after the handshake, and a socket that is to be closed lasts until the body is read.
                self._session = getattr(sock, "session", None) or self._session
                answer = Reply(reply.status, reply.headers, reply.read(_LARGEST_REPLY))
                # After an error, a new connection may reach a better replica.
                if reply.isclosed() and not reply.will_close and reply.status < 400:
                    self._kept = connection
                return answer
        finally:
            if not self._kept:
                connection.close()

    def request(self, method: str, path: str, body: bytes | None, headers: dict[str, str], timeout: float) -> Reply:
        self._reread_trust()
        headers = {"Host": self._target.netloc, **_USER_AGENT, **headers}
        target = self._target.path + path
        if self._proxy and not self._context:
            headers = {**headers, **_login(self._proxy)}
            target = self.url + path
        try:
            if self._kept:
                # Either end, or a NAT, may have dropped it since. Every request of the agent's is safe to repeat.
                with suppress(OSError, http.client.HTTPException):
                    return self._exchange(method, target, body, headers, min(timeout, _KEPT_TIMEOUT))
            return self._exchange(method, target, body, headers, timeout)
        except (OSError, http.client.HTTPException, ValueError, OverflowError) as error:
            via = f" through the proxy {self._proxy.hostname}" if self._proxy else ""
            hint = ""
            if isinstance(error, ssl.SSLError):
                self._reread_trust(even_if_same=True)  # The system's store may have been updated.
                hint = f"; for a private CA, set {variable('ca_file')}"
            raise TemporaryError(f"no answer from {self.url}{via} ({error}){hint}") from None
