"""What a lifecycle is given besides a resource's values: the provider's settings, and what the engine knows."""

import hashlib
import os
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from shardlyn import Client, ConfigurationError, limits
from shardlyn.text import clean_value, decode_text
from shardlyn.types.base import UUID_PATTERN
from shardlyn_iac.fields import Kind, Values, argument, table

_LONGEST_IDENTITY = limits.MAX_NAME - 50
ADOPTED = "-adopted"
"""Ends the manager of an object that the resource did not make, so that it is never taken for an orphan."""


SETTINGS = table(
    argument("url", Kind.STRING, "The control plane. Its variable is `SHARDLYN_URL`."),
    argument("token", Kind.STRING, "The management credential. Its variable is `SHARDLYN_TOKEN`.", secret=True),
    argument(
        "organization_id", Kind.STRING, "For new objects, by name or id. Its variable is `SHARDLYN_ORGANIZATION_ID`."
    ),
    argument("ca_file", Kind.STRING, "A private CA's certificate. Its variable is `SHARDLYN_CA_FILE`."),
    argument(
        "machine_url", Kind.STRING, "The address in user data, if not `url`. Its variable is `SHARDLYN_MACHINE_URL`."
    ),
    argument("token_id", Kind.STRING, "A keyless token, in place of `token`. Its variable is `SHARDLYN_TOKEN_ID`."),
    argument("identity", Kind.STRING, "`github`, `file:PATH` or `env:NAME`. Its variable is `SHARDLYN_IDENTITY`."),
    argument("audience", Kind.STRING, "The keyless token's, if not the default. Its variable is `SHARDLYN_AUDIENCE`."),
)
"""In the order of the arguments of `Settings`."""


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
    machine_url_is_declared: bool = field(default=False, kw_only=True)
    """In the program's own configuration, and not in someone's shell: only then does it move existing machines."""
    by_secret: dict[str, Values] = field(default_factory=dict, kw_only=True)
    """The state of each token and node seen so far: user data is given only its secret, or a keyless token's id."""
    uses_left: dict[str, int | None] = field(default_factory=dict, kw_only=True)
    """By join token, as first read in this run."""
    uses_planned: dict[str, set[str]] = field(default_factory=dict, kw_only=True)
    """By join token, the names that this run will enrol with it."""

    @cached_property
    def client(self) -> Client:
        # With no organization: an object is always asked for in its own.
        keyless: Values = {"token_id": self.token_id, "identity": self.identity, "audience": self.audience}
        return Client(self.url, self.token, organization_id="", ca_file=self.ca_file, **keyless)

    def machine_url_for(self, state: Values) -> str:
        first_chosen = "" if self.machine_url_is_declared else state.get("machine_url")
        return first_chosen or self.machine_url or self.client.url

    def ca_cert(self) -> str | None:
        try:
            return decode_text(Path(self.ca_file).read_bytes()) if self.ca_file else None
        except (OSError, UnicodeError) as error:
            raise ConfigurationError(f"cannot read ca_file: {error}") from None

    def remember(self, state: Values) -> None:
        secrets = [state.get("auth_file"), *(state.get("auth_files") or {}).values()]
        secrets += [state.get("id") if state.get("trust") else state.get("token")] if "scopes" in state else []
        self.by_secret |= {secret: state for secret in secrets if secret and isinstance(secret, str)}

    def organization_id(self, name_or_id: str = "") -> str:
        wanted = clean_value(name_or_id or self.organization)
        if re.fullmatch(UUID_PATTERN, wanted):
            return wanted.lower()
        return self.client.organizations.resolve(wanted or None).id


def ambient(name: str) -> str:
    return clean_value(os.environ.get(f"SHARDLYN_{name.upper()}", ""))


def group_of(setting: str) -> tuple[str, ...]:
    """Both kinds of credential come from one source, so that a leftover of one kind never hides the other."""
    return ("token", "token_id") if setting in ("token", "token_id") else (setting,)


def environment_first(configured: Callable[[str], str]) -> Settings:
    """For Pulumi's stack config: refresh and destroy use the copy in the state, which may hold an old credential."""
    values = [ambient(name) if any(map(ambient, group_of(name))) else configured(name) for name in SETTINGS]
    settings = Settings(*values, machine_url_is_declared=bool(configured("machine_url")))
    settings.machine_url = configured("machine_url") or settings.machine_url
    return settings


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
