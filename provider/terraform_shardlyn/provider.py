import os
from functools import cached_property
from pathlib import Path

from tf import iface
from tf.schema import Schema
from tf.utils import Diagnostics

from shardlyn import ConfigurationError
from shardlyn.text import clean_value, decode_text
from shardlyn_iac.context import CREDENTIAL_SETTINGS, Settings
from shardlyn_iac.fields import UNKNOWN, Kind, Values, table
from terraform_shardlyn import data_sources, resources
from terraform_shardlyn.data_sources import argument
from terraform_shardlyn.install import SOURCE
from terraform_shardlyn.schema import plain, schema_of

SETTINGS = table(
    argument("url", Kind.STRING, "The control plane. Left out: `SHARDLYN_URL`."),
    argument("token", Kind.STRING, "The management credential. Left out: `SHARDLYN_TOKEN`.", secret=True),
    argument(
        "organization_id", Kind.STRING, "The default organization, by name or id. Left out: `SHARDLYN_ORGANIZATION_ID`."
    ),
    argument("ca_file", Kind.STRING, "A private CA's certificate. Left out: `SHARDLYN_CA_FILE`."),
    argument(
        "machine_url",
        Kind.STRING,
        "Its address in user data. Left out: `SHARDLYN_MACHINE_URL` or `url`, as first chosen.",
    ),
    argument("token_id", Kind.STRING, "A keyless token, in place of `token`. Left out: `SHARDLYN_TOKEN_ID`."),
    argument("identity", Kind.STRING, "`github`, `file:PATH` or `env:NAME`. Left out: `SHARDLYN_IDENTITY`."),
    argument("audience", Kind.STRING, "The keyless token's, if not the default. Left out: `SHARDLYN_AUDIENCE`."),
)


class ShardlynProvider(iface.Provider):
    """One instance serves one provider block, through one plan or apply."""

    def __init__(self) -> None:
        self._configured: Values = {}
        self.by_secret: dict[str, Values] = {}
        """The state of each token and node seen so far: a data source is given only its secret, or a keyless id."""
        self.changing_tokens: set[str] = set()
        """The secrets of the tokens that this plan changes, so that what they allow now says nothing."""
        self.predecessors: dict[tuple[str, str], Values] = {}
        """By the type and name of its successor: what this apply is replacing."""
        self.may_have_replaced_a_token = False

    def get_model_prefix(self) -> str:
        return "shardlyn_"

    def full_name(self) -> str:
        return f"registry.terraform.io/{SOURCE}"

    def get_provider_schema(self, diags: Diagnostics) -> Schema:
        return schema_of(SETTINGS, "Manages tokens and nodes on a Shardlyn control plane.", defaults=False)

    def get_resources(self) -> list[type[iface.Resource]]:
        return [resources.ApiToken, resources.Node, resources.HealthyNodes]

    def get_data_sources(self) -> list[type[iface.DataSource]]:
        return [data_sources.Nodes, data_sources.Organization, data_sources.CloudInit]

    def validate_config(self, diags: Diagnostics, config: Values) -> None:
        """Settings are checked when first used: they may come from resources that do not exist yet."""

    def configure_provider(self, diags: Diagnostics, config: Values) -> None:
        self._configured = plain(config)

    def configured(self, name: str) -> str:
        value = self._configured.get(name)
        if value is UNKNOWN:
            raise ConfigurationError(f"the provider's {name} is not known yet: apply what it comes from first")
        return clean_value(value or "")

    def _setting(self, name: str) -> str:
        group = CREDENTIAL_SETTINGS if name in CREDENTIAL_SETTINGS else [name]
        if any(map(self.configured, group)) or (
            name in ("organization_id", "machine_url") and self._is_another_server()
        ):
            return self.configured(name)
        return clean_value(os.environ.get(f"SHARDLYN_{name.upper()}", ""))

    def _is_another_server(self) -> bool:
        """Than the one that the environment describes, as with an aliased provider."""
        own, ambient = self.configured("url").rstrip("/"), clean_value(os.environ.get("SHARDLYN_URL", "")).rstrip("/")
        has_own_token = self.configured("token") not in (
            "",
            os.environ.get("SHARDLYN_TOKEN") or self.configured("token"),
        )
        return bool(own) and (own != ambient if ambient else has_own_token)

    @cached_property
    def settings(self) -> Settings:
        return Settings(*map(self._setting, SETTINGS))

    def ca_cert(self) -> str | None:
        path = self._setting("ca_file")
        try:
            return decode_text(Path(path).read_bytes()) if path else None
        except (OSError, UnicodeError) as error:
            raise ConfigurationError(f"cannot read ca_file: {error}") from None
