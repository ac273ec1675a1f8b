"""What a lifecycle is given besides a resource's values: the provider's settings, and what the engine knows."""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from shardlyn import Client, limits
from shardlyn.text import clean_value
from shardlyn.types.base import UUID_PATTERN
from shardlyn_iac.fields import Values

_LONGEST_IDENTITY = limits.MAX_NAME - 50
ADOPTED = "-adopted"
"""Ends the manager of an object that the resource did not make, so that it is never taken for an orphan."""


CREDENTIAL_SETTINGS = ("token", "token_id")
"""Both come from the same source, so that a leftover of one kind never hides the other."""


@dataclass(repr=False)
class Settings:
    """One for each run of a provider. Nothing is checked until it is needed: a preview may have no control plane."""

    url: str = ""
    token: str = ""
    organization: str = ""
    """The default for new objects, by name or id."""
    ca_file: str = ""
    machine_url: str = ""
    token_id: str = ""
    """A keyless management token, in place of `token`."""
    identity: str = ""
    audience: str = ""
    uses_left: dict[str, int | None] = field(default_factory=dict, kw_only=True)
    """By join token, as first read in this run."""
    uses_planned: dict[str, set[str]] = field(default_factory=dict, kw_only=True)
    """By join token, the names that this run will enrol with it."""

    @cached_property
    def client(self) -> Client:
        # With no organization: an object is always asked for in its own.
        keyless: Values = {"token_id": self.token_id, "identity": self.identity, "audience": self.audience}
        return Client(self.url, self.token, organization_id="", ca_file=self.ca_file, **keyless)

    def organization_id(self, name_or_id: str = "") -> str:
        wanted = clean_value(name_or_id or self.organization)
        if re.fullmatch(UUID_PATTERN, wanted):
            return wanted.lower()
        return self.client.organizations.resolve(wanted or None).id


@dataclass(frozen=True, repr=False)
class Context:
    settings: Settings
    identity: str = ""
    """The same in every run for one resource, if the engine can say which resource this is."""
    server_id: str = ""
    """The only control plane that may be spoken to."""
    predecessor: Values | None = None
    """In a creation, the state of what is being replaced."""
    replacing: bool = False
    """In a deletion, that a successor takes its place."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    warn: Callable[[str], object] = lambda message: None

    @property
    def client(self) -> Client:
        client = self.settings.client
        return client.with_server(self.server_id) if self.server_id else client

    def new_manager(self, unique: str = "") -> str:
        """What an object records: the resource, and which of the objects that it has had over time."""
        identity = self.identity or identity_in((self.predecessor or {}).get("manager") or "")
        return f"{identity or 'resource-' + secrets.token_hex(8)} {unique or secrets.token_hex(8)}"

    def made(self, manager: str) -> bool:
        """Whether this resource made the object, though perhaps in a run that was never saved."""
        return bool(self.identity) and identity_in(manager) == self.identity and not manager.endswith(ADOPTED)


def identity_in(manager: str) -> str:
    return manager.rpartition(" ")[0]


def identity_from(address: str) -> str:
    """An engine's address for a resource, cut to fit."""
    if len(address) <= _LONGEST_IDENTITY:
        return address
    return f"{hashlib.sha256(address.encode()).hexdigest()[:16]}...{address[-(_LONGEST_IDENTITY - 19) :]}"
