"""What a lifecycle is given besides a resource's values: the provider's settings, and what the engine knows."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from shardlyn import Client, limits
from shardlyn_iac.fields import Values
from shardlyn_iac.settings import Settings
from shardlyn_iac.wording import DYNAMIC, Dialect

_LONGEST_ADDRESS = limits.MAX_NAME - 50


@dataclass(frozen=True, repr=False)
class Context:
    settings: Settings
    address: str = ""
    """Where the resource is declared, for people to read. It proves nothing: another stack may have the same."""
    server_id: str = ""
    """The only control plane that may be spoken to."""
    predecessor: Values | None = None
    """In a creation, the state of what is being replaced."""
    replacing: bool = False
    """In a deletion, that a successor takes its place."""
    now: datetime = field(default_factory=lambda: datetime.now(UTC))
    warn: Callable[[str], object] = lambda message: None
    dialect: Dialect = DYNAMIC
    manager: str = ""
    """On whose behalf requests are made."""

    @property
    def client(self) -> Client:
        client = self.settings.client.as_provider(self.manager, self.settings.run)
        return client.with_server(self.server_id) if self.server_id else client

    def new_manager(self, unique: str = "") -> str:
        address = self.address.removeprefix("urn:pulumi:")
        if len(address) > _LONGEST_ADDRESS:
            half = _LONGEST_ADDRESS // 2
            address = f"{address[:half]}...{address[-half:]}"
        return f"{address or 'resource'}#{unique or secrets.token_hex(6)}"
