from typing import Any

from tf import iface

from shardlyn.user_data import render_user_data
from shardlyn_iac.fields import Field, Kind, Role, Values, table
from shardlyn_iac.node import USER_DATA_VERSION
from terraform_shardlyn.schema import Described, machine_url, reported


def argument(name: str, kind: Kind, doc: str, **traits: Any) -> Field:
    return Field(name, kind, Role.LOCAL, doc, **traits)


class _DataSource(Described, iface.DataSource):
    has_defaults = False

    def _find(self, config: Values) -> Values:
        raise NotImplementedError

    def read(self, ctx: iface.ReadDataContext, config: Values) -> Values | None:
        with reported(ctx.diagnostics):
            return config | self._find(config)
        return None


class Nodes(_DataSource):
    """The nodes that match every filter. Each result is a map by node name."""

    name = "nodes"
    fields = table(
        argument("organization_id", Kind.STRING, "Left out: the provider's."),
        argument("labels", Kind.MAP, "Labels that a node must have."),
        argument("status", Kind.STRING, "Such as `healthy`."),
        argument("token_id", Kind.STRING, "The token that enrolled them."),
        Field("ids", Kind.MAP, Role.OUTPUT, "Name to id."),
        Field("hostnames", Kind.MAP, Role.OUTPUT, "Name to hostname."),
        Field("statuses", Kind.MAP, Role.OUTPUT, "Name to status."),
        Field("addresses", Kind.MAP, Role.OUTPUT, "Name to the address that it enrolled from."),
    )

    def _find(self, config: Values) -> Values:
        settings = self._provider.settings
        client = settings.client.with_organization(settings.organization_id(config["organization_id"] or ""))
        nodes = list(client.nodes.list(labels=config["labels"], status=config["status"], token_id=config["token_id"]))
        columns = {"ids": "id", "hostnames": "hostname", "statuses": "status", "addresses": "enrolled_from"}
        return {name: {node.name: getattr(node, field) for node in nodes} for name, field in columns.items()}


class Organization(_DataSource):
    """An organization, by name or id. With neither: the provider's, or the credential's only one."""

    name = "organization"
    fields = table(
        argument("id", Kind.STRING, "Its id.", computed=True),
        argument("name", Kind.STRING, "Its name.", computed=True),
    )

    def _find(self, config: Values) -> Values:
        settings = self._provider.settings
        found = settings.client.organizations.resolve(config["id"] or config["name"] or settings.organization)
        return {"id": config["id"] or found.id, "name": found.name}


class CloudInit(_DataSource):
    """cloud-init user data that installs the agent and enrols the machine."""

    name = "cloud_init"
    fields = table(
        argument("token", Kind.STRING, "A join token, for machines that enrol themselves.", secret=True),
        argument("auth_file", Kind.STRING, "In place of a token: a declared node's `auth_file`.", secret=True),
        argument("token_id", Kind.STRING, "In place of a token: a keyless token's id."),
        argument("identity", Kind.STRING, "With `token_id`: `aws`, `gcp`, `azure`, `file:PATH` or `env:NAME`."),
        argument("audience", Kind.STRING, "With `token_id`: its `trust_audience`, if it has one."),
        argument(
            "server_url",
            Kind.STRING,
            "The control plane as machines reach it. Left out: the `machine_url` of the token or node.",
        ),
        argument(
            "organization_id", Kind.STRING, "For a token that is bound to none. Left out: the token's `enrols_in`."
        ),
        argument("name", Kind.STRING, "The node's name. Leave it out if machines share the user data."),
        argument("labels", Kind.MAP, "The node's labels."),
        argument("ca_cert", Kind.STRING, "A private CA, as PEM text. Left out: the provider's `ca_file`."),
        argument("allow_http", Kind.BOOLEAN, "Allow plain HTTP beyond loopback."),
        argument("runner", Kind.STRING, "The program on the machine that runs its instances."),
        USER_DATA_VERSION,
        argument("proxy", Kind.STRING, "The machine's proxy, as `http://host:port`. It takes version 2.", secret=True),
        argument("no_proxy", Kind.STRING, "The hosts that it reaches without the proxy."),
        Field("user_data", Kind.STRING, Role.OUTPUT, "Under 16 KB, and the same in every release.", secret=True),
    )

    def _find(self, config: Values) -> Values:
        options = {
            name: config[name] for name, field in self.fields.items() if field.is_input and config[name] is not None
        }
        source = self._provider.by_secret.get(config["token"] or config["auth_file"] or config["token_id"] or "", {})
        url = options.pop("server_url", None) or machine_url(self._provider, source)
        options.setdefault("organization_id", source.get("enrols_in"))
        options.setdefault("audience", source.get("trust_audience"))
        options["version"] = options.pop("user_data_version", 1)
        options.setdefault("ca_cert", self._provider.ca_cert())
        return {"user_data": render_user_data(url, **options)}
