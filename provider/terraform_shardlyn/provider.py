from tf import iface
from tf.schema import Schema
from tf.utils import Diagnostics

from shardlyn_iac.fields import Values
from shardlyn_iac.settings import SETTINGS
from terraform_shardlyn.data_sources import DATA_SOURCES
from terraform_shardlyn.install import SOURCE
from terraform_shardlyn.resources import RESOURCE_TYPES
from terraform_shardlyn.run import Run
from terraform_shardlyn.schema import plain, schema_of


class ShardlynProvider(iface.Provider):
    def __init__(self) -> None:
        self.run = Run()

    def get_model_prefix(self) -> str:
        return "shardlyn_"

    def full_name(self) -> str:
        return SOURCE

    def get_provider_schema(self, diags: Diagnostics) -> Schema:
        return schema_of(SETTINGS, "Manages a Shardlyn control plane.", defaults=False)

    def get_resources(self) -> list[type[iface.Resource]]:
        return RESOURCE_TYPES

    def get_data_sources(self) -> list[type[iface.DataSource]]:
        return DATA_SOURCES

    def validate_config(self, diags: Diagnostics, config: Values) -> None:
        """Settings are checked when first used: they may come from resources that do not exist yet."""

    def configure_provider(self, diags: Diagnostics, config: Values) -> None:
        self.run.configured = plain(config)
        if settings := self.run.settings_if_known:
            settings.log_in()
