import os
from functools import cached_property
from pathlib import Path

from tf import iface
from tf.schema import Schema
from tf.utils import Diagnostics

from shardlyn import Client, ConfigurationError
from shardlyn.text import decode_text
from shardlyn_iac.fields import UNKNOWN, Kind, Values, table
from terraform_shardlyn import data_sources, resources
from terraform_shardlyn.data_sources import argument
from terraform_shardlyn.install import SOURCE
from terraform_shardlyn.schema import plain, schema_of

SETTINGS = table(
    argument("url", Kind.STRING, "The control plane. Left out: `SHARDLYN_URL`."),
    argument("token", Kind.STRING, "The management credential. Left out: `SHARDLYN_TOKEN`.", secret=True),
    argument("organization_id", Kind.STRING, "The default organization. Left out: `SHARDLYN_ORGANIZATION_ID`."),
    argument("ca_file", Kind.STRING, "A private CA's certificate. Left out: `SHARDLYN_CA_FILE`."),
)


class ShardlynProvider(iface.Provider):
    def __init__(self) -> None:
        self._settings: Values = {}

    def get_model_prefix(self) -> str:
        return "shardlyn_"

    def full_name(self) -> str:
        return f"registry.terraform.io/{SOURCE}"

    def get_provider_schema(self, diags: Diagnostics) -> Schema:
        return schema_of(SETTINGS, "Manages tokens and nodes on a Shardlyn control plane.", defaults=False)

    def get_resources(self) -> list[type[iface.Resource]]:
        return [resources.ApiToken, resources.Node]

    def get_data_sources(self) -> list[type[iface.DataSource]]:
        return [data_sources.Nodes, data_sources.Organization, data_sources.CloudInit]

    def validate_config(self, diags: Diagnostics, config: Values) -> None:
        """Settings are checked when first used: they may come from resources that do not exist yet."""

    def configure_provider(self, diags: Diagnostics, config: Values) -> None:
        self._settings = plain(config)

    def _setting(self, name: str) -> str:
        value = self._settings.get(name)
        if value is UNKNOWN:
            raise ConfigurationError(f"the provider's {name} is not known yet: apply what it comes from first")
        return value or os.environ.get(f"SHARDLYN_{name.upper()}", "")

    @cached_property
    def client(self) -> Client:
        url, token, organization_id, ca_file = map(self._setting, SETTINGS)
        return Client(url, token, organization_id=organization_id, ca_file=ca_file)

    def ca_cert(self) -> str | None:
        path = self._setting("ca_file")
        try:
            return decode_text(Path(path).read_bytes()) if path else None
        except (OSError, UnicodeError) as error:
            raise ConfigurationError(f"cannot read ca_file: {error}") from None
