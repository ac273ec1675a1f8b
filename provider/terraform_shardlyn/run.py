"""A provider block's settings, and what one of Terraform's calls tells a later one."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from shardlyn import ConfigurationError
from shardlyn_iac.fields import UNKNOWN, Values
from shardlyn_iac.settings import Settings, resolve


@dataclass
class Run:
    """What one provider block knows, through one plan or apply."""

    configured: Values = field(default_factory=dict)
    changing_tokens: set[str] = field(default_factory=set)
    """The secrets of the tokens that this plan changes, so that what they allow now says nothing."""
    predecessors: dict[tuple[str, str], Values] = field(default_factory=dict)
    """By the type and name of its successor: what this apply is replacing."""
    is_applying: bool = False
    imported: set[str] = field(default_factory=set)
    destroyed: set[str] = field(default_factory=set)
    """The ids of what this plan imports, and of what it destroys."""

    def _given(self, name: str) -> object:
        if self.configured.get(name) is UNKNOWN:
            raise ConfigurationError(f"the provider's {name} is not known yet: apply what it comes from first")
        return self.configured.get(name)

    @cached_property
    def settings(self) -> Settings:
        return resolve(self._given, "provider block")

    @property
    def settings_if_known(self) -> Settings | None:
        return None if UNKNOWN in self.configured.values() else self.settings

    @cached_property
    def address(self) -> str:
        """For people who read a manager's name. Terraform tells a provider no more than its folder."""
        workspace = os.environ.get("TF_WORKSPACE", "")
        with suppress(OSError, UnicodeError):
            workspace = workspace or Path(os.environ.get("TF_DATA_DIR", ".terraform"), "environment").read_text()
        address = f"terraform:{Path.cwd().name}:{workspace.strip() or 'default'}"
        return address.encode(errors="replace").decode()
