"""A provider block's settings, and what one of Terraform's calls tells a later one."""

from dataclasses import dataclass, field
from functools import cached_property

from shardlyn import ConfigurationError
from shardlyn.text import clean_value
from shardlyn_iac.context import SETTINGS, Settings, ambient, group_of
from shardlyn_iac.fields import UNKNOWN, Values


@dataclass
class Run:
    """What one provider block knows, through one plan or apply."""

    configured: Values = field(default_factory=dict)
    changing_tokens: set[str] = field(default_factory=set)
    """The secrets of the tokens that this plan changes, so that what they allow now says nothing."""
    predecessors: dict[tuple[str, str], Values] = field(default_factory=dict)
    """By the type and name of its successor: what this apply is replacing."""
    may_have_replaced_a_token: bool = False

    def _given(self, name: str) -> str:
        value = self.configured.get(name)
        if value is UNKNOWN:
            raise ConfigurationError(f"the provider's {name} is not known yet: apply what it comes from first")
        return clean_value(value or "")

    def _setting(self, name: str) -> str:
        is_own = name in ("organization_id", "machine_url") and self._is_another_server()
        return self._given(name) if is_own or any(map(self._given, group_of(name))) else ambient(name)

    def _is_another_server(self) -> bool:
        """Than the one that the environment describes, as with an aliased provider."""
        own, theirs = self._given("url").rstrip("/"), ambient("url").rstrip("/")
        has_own_token = self._given("token") not in ("", ambient("token") or self._given("token"))
        return bool(own) and (own != theirs if theirs else has_own_token)

    @cached_property
    def settings(self) -> Settings:
        return Settings(*map(self._setting, SETTINGS), machine_url_is_declared=bool(self._given("machine_url")))
