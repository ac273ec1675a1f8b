"""Settings: `SHARDLYN_AGENT_<NAME>` variables, over the JSON file that `SHARDLYN_AGENT_CONFIG` names."""

from __future__ import annotations

import ipaddress
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from shardlyn_agent.errors import SettingError
from shardlyn_agent.files import parse_object, read_text, unquote
from shardlyn_agent.tokens import JOIN_PREFIXES, check_token
from shardlyn_agent.values import parse_labels, parse_seconds

NAMES = (
    "server_url",
    "token",
    "token_file",
    "token_id",
    "identity",
    "audience",
    "organization_id",
    "name",
    "labels",
    "auth_file",
    "ca_file",
    "ca_cert",
    "proxy",
    "no_proxy",
    "allow_http",
    "runner",
    "runner_timeout",
    "runner_as_root",
    "address",
    "jwt_dir",
    "cloud_provider",
    "cloud_region",
    "cloud_instance_id",
)
# Giving one of a group sets aside an earlier source's others.
_ALTERNATIVES = ({"token", "token_file", "token_id"}, {"ca_cert", "ca_file"})
_GUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
# The audiences of Azure's own services, in each of its clouds. The SDK has the same pattern.
AZURE_SERVICES = (
    r"https://([\w-]+\.)*(azure\.(com|net|cn)|windows\.net|usgovcloudapi\.net|chinacloudapi\.cn|microsoft\.(com|us))"
    r"(/\.default)?/?|797f4846-ba00-4fd7-ba43-dac1f8f63013|cfa8b339-82a2-471a-a3c9-0fc0be7a4093"
    r"|0000000[23]-0000-0000-c000-000000000000"
)


class Keyless(NamedTuple):
    token_id: str
    platform: str
    where: str
    """The path of a file, the name of a variable, or the client id of an Azure identity."""
    audience: str


def variable(name: str) -> str:
    return f"SHARDLYN_AGENT_{name.upper()}"


def read_config_file(path: Path, *, may_be_missing: bool = False) -> dict[str, Any]:
    values = parse_object(read_text(path, may_be_missing=may_be_missing) or "{}")
    if values is None:
        raise SettingError(f"{path} is not a JSON object: mend it, or run the installer again")
    spelt_right = {key.strip().lower().replace("-", "_").removeprefix("shardlyn_agent_"): key for key in values}
    return {**{name: values[key] for name, key in spelt_right.items()}, **{k: values[k] for k in NAMES if k in values}}


def unknown_settings(environment: Mapping[str, str]) -> Iterator[str]:
    """Warnings, not errors: a newer installer may have saved them."""
    path = config_file(environment)
    known = (*NAMES, "auth", "config")
    given = {name: f"{name!r} in {path}" for name in (read_config_file(path) if path else ())}
    given.update({key[len(variable("")) :].lower(): key for key in environment if key.startswith(variable(""))})
    for name in sorted(given.keys() - set(known)):
        import difflib

        advice = "".join(f": did you mean {close}?" for close in difflib.get_close_matches(name, NAMES, 1))
        yield f"{given[name]} is not a setting, so it is ignored{advice}"


def from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    path = config_file(environment)
    given = {name: unquote(environment.get(variable(name), "")) for name in NAMES}
    return merge(read_config_file(path) if path else {}, {name: text for name, text in given.items() if text})


def config_file(environment: Mapping[str, str]) -> Path | None:
    path = unquote(environment.get(variable("config"), ""))
    return Path(path) if path else None


def merge(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    set_aside = {name for group in _ALTERNATIVES if group & over.keys() for name in group}
    return {**{name: value for name, value in base.items() if name not in set_aside}, **over}


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Config:
    """Each setting is checked when first needed: an enrolled agent must start though its join token is gone."""

    def __init__(self, values: Mapping[str, Any], environment: Mapping[str, str] | None = None) -> None:
        """`environment` is where the values came from, if they can be read again."""
        self._values = values
        self._environment = environment

    @classmethod
    def load(cls, environment: Mapping[str, str]) -> Config:
        return cls(from_environment(environment), environment)

    def reread(self) -> Config:
        """For the CA and the join token, which are renewed under a running agent."""
        return self if self._environment is None else Config.load(self._environment)

    def _first(self, name: str, *standard_variables: str) -> tuple[str, str]:
        choices = [(variable(name), self.text(name))]
        choices += [(each, unquote((self._environment or {}).get(each, ""))) for each in standard_variables]
        return next((choice for choice in choices if choice[1]), ("", ""))

    def proxy(self) -> tuple[str, str]:
        """The variable that names the proxy, and its value."""
        # Not HTTP_PROXY, which a web server sets from a request's header.
        by_scheme = (
            ("https_proxy", "HTTPS_PROXY") if self.server_url().lower().startswith("https:") else ("http_proxy",)
        )
        return self._first("proxy", *by_scheme, "all_proxy", "ALL_PROXY")

    def no_proxy(self) -> str:
        return self._first("no_proxy", "no_proxy", "NO_PROXY")[1]

    def text(self, name: str) -> str:
        value = self._values.get(name)
        return "" if value is None else str(value).strip()

    def is_on(self, name: str) -> bool:
        return self.text(name).lower() in ("1", "true", "yes", "on")

    def server_url(self) -> str:
        url = self.text("server_url").rstrip("/")
        source = variable("server_url")
        if not url:
            raise SettingError(f"set {source} to the control plane's address, such as https://shardlyn.example.com")
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.port != 0 and url.isascii() and url.isprintable()
        except ValueError:
            usable = False
        if not usable or not parts.hostname or parts.username or parts.query or parts.fragment or " " in url:
            raise SettingError(f"{source} must look like https://host[:port], with no password or query")
        if parts.scheme == "http" and not (self.is_on("allow_http") or is_loopback(parts.hostname)):
            raise SettingError(
                f"plain HTTP would send credentials in the clear: use https://, or set {variable('allow_http')}=1"
            )
        return url

    def has_join_token(self) -> bool:
        return bool(self.text("token") or self.text("token_file") or self.text("token_id"))

    def keyless(self) -> Keyless | None:
        token_id = unquote(self.text("token_id")).lower()
        audience = unquote(self.text("audience"))
        if not token_id:
            return None
        if self.text("token") or self.text("token_file"):
            raise SettingError(f"set either {variable('token_id')}, for a keyless token, or a token's secret, not both")
        if not re.fullmatch(_GUID, token_id):
            raise SettingError(f"{variable('token_id')} is not a UUID: `shardlyn token show` gives a token's id")
        kind, _, where = map(unquote, unquote(self.text("identity")).partition(":"))
        platform = "gcp" if kind.lower() == "gce" else kind.lower()
        if platform not in (("file", "env", "azure") if where else ("aws", "gcp", "azure")):
            raise SettingError(
                f"say how to prove this machine: set {variable('identity')} to aws, gcp, azure, file:PATH or env:NAME"
            )
        if platform == "azure" and where and not re.fullmatch(_GUID, where.lower()):
            raise SettingError(f"after azure: in {variable('identity')}, give the managed identity's client id")
        # Whoever received a JWT for one of Azure's own services could use it there.
        if platform == "azure" and (not audience or re.fullmatch(AZURE_SERVICES, audience.lower())):
            raise SettingError(f"set {variable('audience')} to an app that the tenant registered, such as api://GUID")
        return Keyless(token_id, platform, where, audience or f"shardlyn:{token_id}")

    def for_another_server(self, url: str) -> Config:
        """With this machine's proxy, and the system's authorities."""
        proxied = Config({**self._values, "server_url": url}, self._environment)
        return Config({"server_url": url, "proxy": proxied.proxy()[1], "no_proxy": proxied.no_proxy()})

    def join_token(self) -> str:
        if self.text("token"):
            return check_token(unquote(self.text("token")), JOIN_PREFIXES, variable("token"))
        if path := self.text("token_file"):
            return check_token(unquote(read_text(Path(path))), JOIN_PREFIXES, f"the token in {path}")
        raise SettingError(
            f"not enrolled (no credential in {self.auth_file()}): set {variable('token')} or {variable('token_file')}, "
            f"or {variable('token_id')} for a keyless token"
        )

    def auth_file(self) -> Path:
        if path := self.text("auth_file"):
            return Path(path).expanduser()
        if os.geteuid() == 0:
            return Path("/var/lib/shardlyn-agent/auth.json")
        # Path.home() raises for a container's user that has no entry in /etc/passwd.
        folder = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
        if folder.startswith("~"):
            raise SettingError(f"this user has no home folder: set {variable('auth_file')}")
        return Path(folder, "shardlyn-agent/auth.json")

    def ca_cert(self) -> str:
        return read_text(Path(self.text("ca_file"))) if self.text("ca_file") else self.text("ca_cert")

    def labels(self) -> dict[str, str]:
        """`k=v,k=v`, or a JSON object for values that hold commas."""
        given = self._values.get("labels") or {}
        with suppress(ValueError):
            given = parse_labels(given) if isinstance(given, str) else given
        if not isinstance(given, dict) or not all(key and isinstance(value, str) for key, value in given.items()):
            raise SettingError(f"{variable('labels')} must be key=value,key=value or a JSON object of strings")
        return given

    def runner_timeout(self) -> float:
        try:
            seconds = parse_seconds(self.text("runner_timeout") or "60")
        except ValueError:
            seconds = 0
        if not 0 < seconds <= 86400:
            raise SettingError(
                f"{variable('runner_timeout')} must be a number of seconds, or a duration such as 5m, up to a day"
            )
        return seconds
