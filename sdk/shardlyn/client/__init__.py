"""The typed HTTP client."""

import copy
import dataclasses
import os
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Self
from urllib.parse import quote

import httpx

from shardlyn import types
from shardlyn.client.accounts import Auth, Members, Organizations, Users
from shardlyn.client.audit import AuditEvents
from shardlyn.client.base import checked_id, checked_token
from shardlyn.client.connection import open_pool
from shardlyn.client.federations import Federations, Issuer
from shardlyn.client.instance_sets import InstanceSets
from shardlyn.client.keyless import KeylessLogin
from shardlyn.client.managers import Managers
from shardlyn.client.nodes import Agents, Nodes
from shardlyn.client.tokens import ApiTokens, NodeTokens
from shardlyn.client.transport import SERVER_ID, Transport
from shardlyn.client.webhooks import Webhooks
from shardlyn.client.workloads import Credentials, Instances
from shardlyn.errors import ConfigurationError, InvalidRequestError
from shardlyn.text import clean_value
from shardlyn.types.managers import MANAGER_HEADER, RUN_HEADER
from shardlyn.version import VERSION

__all__ = ["Client"]

_LONGEST_UNDO = 1800


class Client:
    """A connection pool to one control plane, safe to share between threads.

    An argument left as None comes from its variable, such as `SHARDLYN_URL` or `SHARDLYN_CA_FILE`. Pass "" for none
    at all. With `token_id` and `identity` in place of `token`, it logs in with a keyless token, and renews that
    login by itself. A `list` method fetches pages as it is iterated.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        organization_id: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 30.0,
        retries: int = 4,
        token_id: str | None = None,
        identity: str | None = None,
        audience: str | None = None,
    ) -> None:
        self.url = _checked_url(_setting(url, "URL"))
        headers = {"User-Agent": f"shardlyn/{VERSION}", "Content-Type": "application/json"}
        # A credential that is given, of either kind, sets aside both kinds in the environment.
        if token is not None or token_id is not None:
            token = token or ""
            token_id = token_id or ""
        keyless = None
        if token := _setting(token, "TOKEN"):
            headers["Authorization"] = f"Bearer {checked_token(token)}"
        elif token_id := _setting(token_id, "TOKEN_ID"):
            sources = _setting(identity, "IDENTITY"), _setting(audience, "AUDIENCE")
            keyless = KeylessLogin(_checked_token_id(token_id), *sources)
        self.organization_id = _checked_organization(_setting(organization_id, "ORGANIZATION_ID"))
        if self.organization_id:
            headers["X-Organization-ID"] = self.organization_id
        pool = open_pool(self.url, _setting(None if ca_file is None else os.fspath(ca_file), "CA_FILE"), timeout)
        self._bind(Transport(pool, self.url, headers, retries, keyless=keyless))

    def _bind(self, transport: Transport) -> None:
        self._transport = transport
        self.auth = Auth(transport)
        self.users = Users(transport)
        self.organizations = Organizations(transport)
        self.members = Members(transport)
        self.api_tokens = ApiTokens(transport)
        self.node_tokens = NodeTokens(transport)
        self.nodes = Nodes(transport)
        self.agents = Agents(transport)
        self.instances = Instances(transport)
        self.instance_sets = InstanceSets(transport)
        self.federations = Federations(transport)
        self.issuer = Issuer(transport)
        self.credentials = Credentials(transport)
        self.webhooks = Webhooks(transport)
        self.managers = Managers(transport)
        self.audit_events = AuditEvents(transport)

    def _with_header(self, name: str, value: str, **changes: Any) -> Self:
        other = copy.copy(self)
        other._bind(dataclasses.replace(self._transport, headers={**self._transport.headers, name: value}, **changes))
        return other

    def with_organization(self, organization_id: str) -> Self:
        """The same connections, acting in another organization."""
        organization_id = checked_id(organization_id)
        other = self._with_header("X-Organization-ID", organization_id)
        other.organization_id = organization_id
        return other

    def with_token(self, token: str) -> Self:
        """The same connections, under another credential."""
        return self._with_header("Authorization", f"Bearer {checked_token(token)}".strip(), keyless=None)

    def with_server(self, server_id: str) -> Self:
        """The same connections, for that control plane only. Any other does nothing, and raises `wrong_server`."""
        return self._with_header(SERVER_ID, checked_id(server_id))

    def as_provider(self, manager: str, run: str) -> Self:
        """The same connections, on behalf of an infrastructure resource. The control plane then guards what it does."""
        return self._with_header(MANAGER_HEADER, quote(manager))._with_header(RUN_HEADER, run)

    @property
    def server_id(self) -> str | None:
        """Of the control plane that last answered. None before the first answer, and from release 0.1.0."""
        return self._transport.last_headers.get(SERVER_ID)

    def undo(
        self,
        *,
        since: datetime,
        token_id: str | None = None,
        user_id: str | None = None,
        until: datetime | None = None,
        exceptions: Sequence[str] = (),
        dry_run: bool = False,
    ) -> types.UndoResult:
        """Reverse what a token or a user did in that time. `exceptions` are event ids or actions to leave alone."""
        body = types.Undo(
            token_id=token_id, user_id=user_id, since=since, until=until, exceptions=[*exceptions], dry_run=dry_run
        )
        patient = dataclasses.replace(self._transport, read_timeout=_LONGEST_UNDO)
        return patient.call("POST", "/v1/undo", types.UndoResult, body, repeatable=dry_run)

    def close(self) -> None:
        """Close the connections, for the clients made by `with_organization` and `with_token` too."""
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _setting(given: str | None, name: str) -> str:
    return clean_value(os.environ.get(f"SHARDLYN_{name}", "") if given is None else given)


def _checked_url(url: str) -> str:
    if not url:
        raise ConfigurationError("no control plane is named: set SHARDLYN_URL, such as http://127.0.0.1:8080")
    try:
        parts = httpx.URL(url)
        usable = parts.scheme in ("http", "https") and parts.host and (parts.port or 0) < 65536
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable or parts.userinfo or parts.query or parts.fragment:
        raise ConfigurationError(
            "the control plane's URL must look like https://host[:port], with no password or query"
        )
    return url.rstrip("/")


def _checked_token_id(token_id: str) -> str:
    try:
        return checked_id(token_id)
    except InvalidRequestError:
        raise ConfigurationError("SHARDLYN_TOKEN_ID is not a UUID: `shardlyn token show` gives a token's id") from None


def _checked_organization(organization_id: str) -> str | None:
    try:
        return checked_id(organization_id) if organization_id else None
    except InvalidRequestError:
        raise ConfigurationError("the organization id is not a UUID: `shardlyn whoami` shows yours") from None
