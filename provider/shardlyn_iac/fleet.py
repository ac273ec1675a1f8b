"""The rules of a `Fleet`, for both Pulumi providers. Inputs may be an engine's outputs, which are only passed on."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from shardlyn import ShardlynError
from shardlyn_iac import api_token, node
from shardlyn_iac.fields import Field, Kind, Role, Values, argument, table
from shardlyn_iac.joining import APPROVED
from shardlyn_iac.lifecycle import ADOPT_ID

TYPE = "shardlyn:index:Fleet"
DOC = "A token that holds only `nodes.create`, belongs to one organization and stamps `fleet=<name>`, with its nodes."
_FIXED = ("scopes", "full_access", "organization_id", "groups")
_TOKEN_OPTIONS = [field for name, field in api_token.FIELDS.items() if field.is_input and name not in _FIXED]
FIELDS = table(
    argument("organization_id", Kind.STRING, "Left out: the provider's, as first chosen."),
    argument("count", Kind.INTEGER, "Declare this many nodes, named `<name_prefix>-0` and so on."),
    argument("hosts", Kind.SET, "In place of `count`: the nodes' names. With neither, machines enrol themselves."),
    argument("name_prefix", Kind.STRING, "Left out: the fleet's name."),
    argument("labels", Kind.MAP, "The labels of every node."),
    argument("groups", Kind.SET, "The groups of its token and nodes. A change replaces the token, and no node."),
    APPROVED,
    argument("adopt", Kind.BOOLEAN, "Adopt the nodes that already have those names."),
    node.USER_DATA_VERSION,
    api_token.TRUST,
    argument("identity", Kind.STRING, "With `trust`: `aws`, `gcp`, `azure`, `file:PATH` or `env:NAME`."),
    argument("token_options", Kind.OBJECT, "Further inputs of the token.", parts=(*_TOKEN_OPTIONS, ADOPT_ID)),
    Field("token_id", Kind.STRING, Role.OUTPUT, "The token's id."),
    Field("token", Kind.STRING, Role.OUTPUT, "The token's secret. Empty if it is keyless.", secret=True),
    Field("user_data", Kind.STRING, Role.OUTPUT, "For machines that enrol themselves.", secret=True),
    Field("node_ids", Kind.MAP, Role.OUTPUT, "Name to id."),
    Field("auth_files", Kind.MAP, Role.OUTPUT, "Name to the node's auth file.", secret=True),
    Field("node_user_data", Kind.MAP, Role.OUTPUT, "Name to the node's own user data.", secret=True),
)
PLAIN = ("count", "hosts", "name_prefix", "adopt", "token_options")
"""These decide which resources there are, so they cannot wait for an apply."""


@dataclass
class Child:
    name: str
    inputs: Values
    ignore_changes: list[str]
    former_names: tuple[str, ...] = ()
    former_top_level_name: str | None = None
    """With `adopt`: the name of the `Node` outside the fleet that it may have been."""


class Layout:
    """Which children a fleet has, and with what inputs."""

    def __init__(self, name: str, inputs: Values, ignore_changes: Iterable[str], aliases: Iterable[object]) -> None:
        """An alias is a URN, or has a `name`."""
        self._name = name
        self._inputs = inputs
        names = [getattr(alias, "name", alias) for alias in aliases]
        self._former_names = [each.rpartition("::")[2] for each in names if isinstance(each, str)]
        # The engine passes no `ignore_changes` on to children.
        fields = {path: re.sub("(?=[A-Z])", "_", re.split(r"[.\[]", path)[0]).lower() for path in ignore_changes}
        only_tokens = api_token.FIELDS.keys() - node.FIELDS.keys()
        self._ignored_by_token = [path for path, field in fields.items() if field in only_tokens]
        self._ignored_by_nodes = [path for path, field in fields.items() if field not in only_tokens]
        self._hosts = self._checked_hosts()
        self._options = self._checked_token_options()

    def _mistake(self, message: str) -> ShardlynError:
        return ShardlynError(f"Fleet {self._name!r}: {message}")

    def _checked_hosts(self) -> list[str]:
        count = self._inputs.get("count")
        hosts = self._inputs.get("hosts")
        if count is not None and hosts is not None:
            raise self._mistake("give count or hosts, not both")
        if hosts is None:
            prefix = self._inputs.get("name_prefix") or self._name
            if not (isinstance(count or 0, int) and (count or 0) >= 0 and isinstance(prefix, str)):
                raise self._mistake("count must be a plain whole number, 0 or more, and name_prefix plain text")
            return [f"{prefix}-{number}" for number in range(count or 0)]
        if isinstance(hosts, str) or not isinstance(hosts, Collection) or not all(isinstance(h, str) for h in hosts):
            raise self._mistake("hosts must be a list of plain strings, as they name resources")
        if repeated := [host for host, times in Counter(hosts).items() if times > 1]:
            raise self._mistake(f"hosts holds {repeated[0]!r} more than once")
        return list(hosts)

    def _checked_token_options(self) -> Values:
        given = self._inputs.get("token_options") or {}
        trust = self._inputs.get("trust")
        if not isinstance(given, Mapping):
            raise self._mistake("token_options must be a plain map, though its values may be outputs")
        options = dict(given) | ({} if trust is None else {"trust": trust})
        if fixed := options.keys() & _FIXED:
            raise ShardlynError(f"Fleet {self._name!r} sets its token's {min(fixed)}: use ApiToken for your own")
        if options.get("trust") is not None and self._hosts:
            raise self._mistake("with trust, machines enrol themselves, so give no count or hosts")
        return options

    def token(self, apply: Callable[[Any, Callable[[Any], Any]], Any]) -> Child:
        """`apply` maps a value that may be an output."""
        stamped = apply(self._options.get("labels"), lambda more: {"fleet": self._name, **(more or {})})
        fixed = {"scopes": ["nodes.create"], "organization_id": self._inputs.get("organization_id"), "labels": stamped}
        fixed["groups"] = self._inputs.get("groups")
        return Child(self._name, self._options | fixed, self._ignored_by_token)

    def nodes(self, token: Any) -> dict[str, Child]:
        inputs = self._inputs
        shared = {name: inputs.get(name) for name in ("organization_id", "labels", "approved", "user_data_version")}
        shared |= {"groups": inputs.get("groups"), "token": token, "adopt": inputs.get("adopt") or None}
        # A counted node's name holds the fleet's twice, and the engine changes only the first for an alias.
        renamed = self._former_names if inputs.get("count") and not inputs.get("name_prefix") else []
        # Named by host, not by position, so that removing one from the middle touches no other.
        return {
            host: Child(
                f"{self._name}/{host}",
                shared | {"name": host},
                self._ignored_by_nodes,
                tuple(f"{old}/{old}-{number}" for old in renamed),
                host if inputs.get("adopt") else None,
            )
            for number, host in enumerate(self._hosts)
        }
