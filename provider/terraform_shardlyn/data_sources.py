"""Translates between Terraform's data sources and the shared look-ups."""

from typing import ClassVar

from tf import iface

from shardlyn_iac.catalog import LOOKUPS
from shardlyn_iac.fields import Values
from shardlyn_iac.lookups import Lookup
from terraform_shardlyn.schema import Described, reported


class _DataSource(Described, iface.DataSource):
    lookup: ClassVar[Lookup]
    has_defaults = False

    def read(self, ctx: iface.ReadDataContext, config: Values) -> Values | None:
        given = {name: config[name] for name, each in self.fields.items() if each.is_input and config[name] is not None}
        with reported(ctx.diagnostics):
            return config | self.lookup.find(self._run.settings, given)
        return None


DATA_SOURCES: list[type[iface.DataSource]] = [
    type(name, (_DataSource,), {"name": name, "lookup": lookup, "fields": lookup.fields, "__doc__": lookup.__doc__})
    for name, lookup in LOOKUPS.items()
]
