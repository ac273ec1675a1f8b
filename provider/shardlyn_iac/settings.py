"""A provider's settings, and the one rule for where each comes from."""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from shardlyn import Client, ConfigurationError, ShardlynError, types
from shardlyn.text import clean_value, decode_text
from shardlyn.types.base import UUID_PATTERN
from shardlyn_iac.fields import Kind, Values, argument, table

Source = Literal["stack config", "explicit provider", "provider block"]
"""What holds the configured settings: Pulumi's default provider, another of Pulumi's, or Terraform's."""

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

_CREDENTIALS = ("token", "token_id")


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
    declared_machine_url: str = field(default="", kw_only=True)
    """From the program's own configuration, and not from someone's shell: only this moves existing machines."""
    credential_advice: str = field(default="set SHARDLYN_TOKEN, or the provider's token", kw_only=True)
    run: str = field(default_factory=lambda: secrets.token_hex(16), kw_only=True)
    """How the control plane knows this run from any other."""
    by_secret: dict[str, Values] = field(default_factory=dict, kw_only=True)
    """The state of each token and node seen so far: user data is given only its secret, or a keyless token's id."""
    uses_left: dict[str, int | None] = field(default_factory=dict, kw_only=True)
    """By join token, as first read in this run."""
    uses_planned: dict[str, set[str]] = field(default_factory=dict, kw_only=True)
    """By join token, the names that this run will enrol with it."""
    let_go: set[str] = field(default_factory=set, kw_only=True)
    """The ids of the nodes that this run has let go of, which another of its resources may still adopt."""

    @cached_property
    def client(self) -> Client:
        # With no organization: an object is always asked for in its own.
        keyless: Values = {"token_id": self.token_id, "identity": self.identity, "audience": self.audience}
        return Client(self.url, self.token, organization_id="", ca_file=self.ca_file, **keyless)

    @property
    def has_credential(self) -> bool:
        return bool(self.token or self.token_id)

    @cached_property
    def visible_tokens(self) -> list[types.ApiToken]:
        """As first listed in this run, or none if they cannot be."""
        with suppress(ShardlynError):
            return list(self.client.api_tokens.list()) if self.has_credential else []
        return []

    def log_in(self) -> None:
        """A JWT in a variable is never renewed, so it may have expired by the first request."""
        if self.token_id and self.identity.lower().startswith("env:"):
            with suppress(ShardlynError):  # The first request reports it.
                self.client.auth.me()

    def machine_url_for(self, state: Values) -> str:
        return self.declared_machine_url or state.get("machine_url") or self.machine_url or self.client.url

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


def _address(values: dict[str, str]) -> str:
    return values["url"].rstrip("/").lower()


def _credential(values: dict[str, str]) -> str:
    return values["token"] or values["token_id"]


def _are_for_two_servers(configured: dict[str, str], ambient: dict[str, str], source: Source) -> bool:
    if _address(configured) in ("", _address(ambient)):
        return False
    if _address(ambient) or source == "explicit provider":
        return True
    # The environment names no address, so only a second credential shows that it means another server.
    credentials = {_credential(configured), _credential(ambient)} - {""}
    return source == "provider block" and len(credentials) == 2


def resolve(given: Callable[[str], object], source: Source) -> Settings:
    """An address and its credential are a pair: a credential never goes to another address than the one beside it.

    The environment wins over stack config, since refresh and destroy use the copy of that in the state, which may
    hold an old credential.
    """
    configured = {name: clean_value(str(given(name) or "")) for name in SETTINGS}
    ambient = {name: clean_value(os.environ.get(f"SHARDLYN_{name.upper()}", "")) for name in SETTINGS}
    if source == "stack config":
        first = ambient
        second = configured
    else:
        first = configured
        second = ambient

    # Both kinds of credential come from one place, so that a leftover of one kind never hides the other.
    ignored = set(_CREDENTIALS) if _credential(first) else set()
    two_servers = _are_for_two_servers(configured, ambient, source)
    if two_servers:
        ignored |= {
            "stack config": {*_CREDENTIALS},
            "provider block": {*_CREDENTIALS, "organization_id", "machine_url"},
            "explicit provider": {*SETTINGS},
        }[source]

    values = [first[name] or ("" if name in ignored else second[name]) for name in SETTINGS]
    settings = Settings(*values, declared_machine_url=configured["machine_url"])
    if two_servers and _credential(second):
        mend = "set SHARDLYN_TOKEN too" if first is ambient else "give the provider its own token"
        holder = "stack config" if first is ambient else "environment"
        settings.credential_advice = f"the one in the {holder} belongs with another address, so it was not sent: {mend}"
    return settings
