"""What a program can ask without managing anything: data sources in Terraform, functions in Pulumi."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from shardlyn import Client, NotFoundError
from shardlyn.secret_format import fingerprint
from shardlyn.text import clean_value
from shardlyn.user_data import render_user_data
from shardlyn_iac import api_token, node
from shardlyn_iac.fields import Field, Kind, Role, Values, argument, from_api, table
from shardlyn_iac.settings import Settings

_ORGANIZATION = argument("organization_id", Kind.STRING, "By name or id. Left out: the provider's.")


class Lookup(ABC):
    fields: ClassVar[Mapping[str, Field]]

    @abstractmethod
    def find(self, settings: Settings, given: Values) -> Values:
        """`given` holds only the arguments that were set."""


def _client(settings: Settings, given: Values) -> Client:
    return settings.client.with_organization(settings.organization_id(given.get("organization_id") or ""))


class Node(Lookup):
    """One node, by its name."""

    fields = table(
        argument("name", Kind.STRING, "Its name.", required=True),
        _ORGANIZATION,
        *(
            replace(node.FIELDS[name], role=Role.OUTPUT, computed=False)
            for name in (
                "id",
                "labels",
                "token_labels",
                "annotations",
                "groups",
                "cordoned",
                "token_id",
                "agent_version",
            )
        ),
        Field("hostname", Kind.STRING, Role.OUTPUT, "Its hostname."),
        Field("status", Kind.STRING, Role.OUTPUT, "Such as `healthy`."),
        Field("enrolled_from", Kind.STRING, Role.OUTPUT, "The address that it enrolled from."),
    )

    def find(self, settings: Settings, given: Values) -> Values:
        for found in _client(settings, given).nodes.list(name=given.get("name") or ""):
            return from_api({name: field for name, field in self.fields.items() if not field.is_input}, found, {})
        raise NotFoundError(f"no node is named {given.get('name')!r} in that organization")


class Nodes(Lookup):
    """The nodes that match every filter. Each result is a map by node name."""

    fields = table(
        _ORGANIZATION,
        argument("labels", Kind.MAP, "Labels that a node must have."),
        argument("token_labels", Kind.MAP, "Labels that its token must have stamped, which no machine can claim."),
        argument("group", Kind.STRING, "A group that it must be in."),
        argument("q", Kind.STRING, "Part of its name or hostname, in any case."),
        argument("status", Kind.STRING, "Such as `healthy`."),
        argument("token_id", Kind.STRING, "The token that enrolled them."),
        Field("ids", Kind.MAP, Role.OUTPUT, "Name to id."),
        Field("hostnames", Kind.MAP, Role.OUTPUT, "Name to hostname."),
        Field("statuses", Kind.MAP, Role.OUTPUT, "Name to status."),
        Field("addresses", Kind.MAP, Role.OUTPUT, "Name to the address that it enrolled from."),
    )

    def find(self, settings: Settings, given: Values) -> Values:
        filters = {name: value for name, value in given.items() if name != "organization_id"}
        nodes = list(_client(settings, given).nodes.list(**filters))
        columns = {"ids": "id", "hostnames": "hostname", "statuses": "status", "addresses": "enrolled_from"}
        return {name: {each.name: getattr(each, field) for each in nodes} for name, field in columns.items()}


class Organization(Lookup):
    """An organization, by name or id. With neither: the provider's, or the credential's only one."""

    fields = table(
        argument("id", Kind.STRING, "Its id.", computed=True),
        argument("name", Kind.STRING, "Its name.", computed=True),
    )

    def find(self, settings: Settings, given: Values) -> Values:
        found = settings.client.organizations.resolve(given.get("id") or given.get("name") or settings.organization)
        return {"id": given.get("id") or found.id, "name": found.name}


class CloudInit(Lookup):
    """cloud-init user data that installs the agent and enrols the machine."""

    fields = table(
        argument("token", Kind.STRING, "A join token, for machines that enrol themselves.", secret=True),
        argument("auth_file", Kind.STRING, "In place of a token: a declared node's `auth_file`.", secret=True),
        argument("token_id", Kind.STRING, "In place of a token: a keyless token's id."),
        argument("identity", Kind.STRING, "With `token_id`: `aws`, `gcp`, `azure`, `file:PATH` or `env:NAME`."),
        argument("audience", Kind.STRING, "With `token_id`: its trust's audience, if it has one."),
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
        argument("runner_as_root", Kind.BOOLEAN, "Run it as root, so that it can hand workloads to systemd."),
        argument("address", Kind.STRING, "Where tools reach the machine: a network, an interface or an address."),
        node.USER_DATA_VERSION,
        argument("proxy", Kind.STRING, "The machine's proxy, as `http://host:port`. Not in version 1.", secret=True),
        argument("no_proxy", Kind.STRING, "The hosts that it reaches without the proxy."),
        Field("user_data", Kind.STRING, Role.OUTPUT, "Under 16 KB, and the same in every release.", secret=True),
    )

    def find(self, settings: Settings, given: Values) -> Values:
        source = settings.by_secret.get(given.get("token") or given.get("auth_file") or given.get("token_id") or "")
        return {"user_data": user_data_for(settings, source or _token_on_server(settings, given), given)}


def _token_on_server(settings: Settings, given: Values) -> Values:
    """Terraform's apply is not shown a resource that does not change, so the control plane is asked about it."""
    if given.get("token_id") and not given.get("audience"):
        found = [token for token in settings.visible_tokens if token.id == clean_value(given["token_id"]).lower()]
    elif given.get("token") and not given.get("organization_id"):
        # By its fingerprint, since the secret may be another control plane's.
        wanted = fingerprint(clean_value(given["token"]))
        found = [token for token in settings.visible_tokens if token.secret_fingerprint == wanted]
    else:
        found = []
    return api_token.state_of(found[0], {}) if found else {}


def user_data_for(settings: Settings, source: Values, given: Values) -> str:
    """`source` is the state of the token or node, which has what was first chosen."""
    options: Values = {"organization_id": source.get("enrols_in"), "ca_cert": settings.ca_cert()}
    options |= {"audience": (source.get("trust") or {}).get("audience")} | given
    url = options.pop("server_url", None) or settings.machine_url_for(source)
    return render_user_data(url, version=options.pop("user_data_version", None) or 1, **options)
