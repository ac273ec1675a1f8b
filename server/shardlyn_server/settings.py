"""The control plane's settings. Each is read from `SHARDLYN_<NAME>`."""

import ipaddress
import math
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, get_args, get_origin
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from shardlyn import limits
from shardlyn.errors import ConfigurationError, InvalidRequestError
from shardlyn.human import explain_invalid, parse_choice, parse_count, parse_duration, parse_list
from shardlyn.text import clean_value
from shardlyn.types.accounts import OrganizationRole, normalize_email
from shardlyn.types.tokens import normalize_cidrs
from shardlyn.urls import is_loopback

Period = Annotated[float, Meta(ge=0.05, le=limits.MAX_SECONDS)]
Networks = tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...]
Key = Annotated[str, Meta(min_length=16)]

_MISSED_BEATS_UNHEALTHY = 3
_MISSED_BEATS_OFFLINE = 10
_PRIVATE_NETWORKS = "10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 172.16.0.0/12 192.168.0.0/16 ::1 fc00::/7"


class Settings(msgspec.Struct, kw_only=True, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 8080
    data_dir: str = ""
    database_url: str = ""
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    tls_cert: str = ""
    tls_key: str = ""
    public_url: Annotated[str, Meta(pattern=r"^https?://[\w.:\[\]/~-]+$")] | None = None
    secret_key: Key | None = None
    next_secret_key: Key | None = None
    admin_email: str = "admin@example.com"
    admin_password: str = ""
    sso_issuer: str = ""
    sso_client_id: str = ""
    sso_client_secret: str = ""
    sso_scopes: str = "email profile"
    sso_groups_claim: str = "groups"
    sso_roles: str = ""
    sso_emergency_admin: str = ""
    sso_contact: str = "whoever runs this control plane"
    metrics_token: Key | None = None
    trusted_proxies: str = ""
    outbound_networks: str = ""
    outbound_proxy: str = ""
    heartbeat_interval: Period = 30
    ephemeral_timeout: Period = 1800
    ephemeral_return: Annotated[float, Meta(ge=0, le=limits.MAX_SECONDS)] = 7 * 86400
    restore_window: Annotated[float, Meta(ge=0, le=limits.MAX_SECONDS)] = 7 * 86400
    audit_retention_days: Annotated[float, Meta(ge=0, le=36500)] = 90
    organization_creators: Literal["users", "admins"] = "users"
    body_timeout: Period = 30
    connection_limit: Annotated[int, Meta(ge=16, le=1_000_000)] = 32768
    queue_limit: Annotated[int, Meta(ge=1)] = 8192
    database_pool_size: Annotated[int, Meta(ge=2, le=1000)] = 10
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    def __repr__(self) -> str:
        return f"Settings(host={self.host!r}, port={self.port})"

    @property
    def data_path(self) -> Path:
        if self.data_dir:
            return Path(self.data_dir).expanduser()
        return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "shardlyn"

    @property
    def url_path(self) -> str:
        """Under which a proxy serves this control plane: "" or, say, "/shardlyn"."""
        return ("/" + (self.public_url or "").partition("://")[2].partition("/")[2].lstrip("/")).rstrip("/")

    @property
    def unhealthy_after(self) -> float:
        return _MISSED_BEATS_UNHEALTHY * self.heartbeat_interval

    @property
    def offline_after(self) -> float:
        return _MISSED_BEATS_OFFLINE * self.heartbeat_interval

    @property
    def job_interval(self) -> float:
        return min(10.0, self.heartbeat_interval)

    def proxy_networks(self) -> Networks:
        return _networks("TRUSTED_PROXIES", self.trusted_proxies)

    def inner_networks(self) -> Networks:
        return _networks("OUTBOUND_NETWORKS", self.outbound_networks)

    def for_issuer(self, issuer: str) -> "Settings":
        """To call it with. The operator chose the one for single sign-on, so it may be on an inner network."""
        if issuer != self.sso_issuer:
            return self
        return msgspec.structs.replace(self, outbound_networks=f"{self.outbound_networks} {_PRIVATE_NETWORKS}")

    def allows_password(self, email: str) -> bool:
        return normalize_email(self.sso_emergency_admin) in ("", email)

    def maps_roles_to(self, organization_name: str) -> bool:
        return any(rule.organization == organization_name for rule in self.role_rules())

    def role_rules(self) -> list["RoleRule"]:
        return [_role_rule(text) for text in re.split("[,;\n]", self.sso_roles) if text.strip()]

    def proxy_url(self) -> str:
        url = self.outbound_proxy if "://" in self.outbound_proxy else f"http://{self.outbound_proxy}"
        with suppress(ValueError):
            parts = urlsplit(url)
            if parts.scheme == "http" and parts.hostname and parts.port and re.fullmatch("[!-~]+", url):
                return f"http://{parts.netloc}"
        # Never its value, which may hold a password.
        raise ConfigurationError("SHARDLYN_OUTBOUND_PROXY must look like http://[user:password@]host:port")


class RoleRule(NamedTuple):
    group: str
    organization: str
    """Its name or its id."""
    role: OrganizationRole


def _role_rule(text: str) -> RoleRule:
    rest, _, role = text.rpartition(":")
    group, _, organization = rest.rpartition("=")
    is_one_rule = clean_value(group) and clean_value(organization) and not re.search("=.*:", group)
    for known in get_args(OrganizationRole):
        if is_one_rule and known == clean_value(role).lower():
            return RoleRule(clean_value(group), clean_value(organization), known)
    raise ConfigurationError(
        f"SHARDLYN_SSO_ROLES has {text.strip()[:100]!r}: write each as GROUP=ORGANIZATION:ROLE, with commas between, "
        "where ROLE is owner, admin or member"
    )


def _check_sso(settings: Settings, given: Collection[str]) -> None:
    first = next((name for name in given if name.startswith("sso_")), None)
    if first is None:
        return
    for name in ("sso_issuer", "sso_client_id", "sso_client_secret", "sso_roles", "public_url"):
        if name not in given:
            raise ConfigurationError(
                f"SHARDLYN_{first.upper()} is for single sign-on, which needs SHARDLYN_{name.upper()} too: "
                "set that, or unset every SHARDLYN_SSO_ setting"
            )
    address = re.fullmatch(r"(https?)://([\w.-]+)(:\d+)?(/[\w./~%-]*)?", settings.sso_issuer)
    if not address or "/.well-known" in settings.sso_issuer or (address[1] == "http" and not is_loopback(address[2])):
        raise ConfigurationError(
            "SHARDLYN_SSO_ISSUER must look like https://host/path, as in the provider's `iss`, with no .well-known"
        )
    settings.role_rules()


def _networks(name: str, text: str) -> Networks:
    try:
        return tuple(map(ipaddress.ip_network, normalize_cidrs(parse_list(text))))
    except InvalidRequestError as error:
        raise ConfigurationError(f"SHARDLYN_{name}: {error}") from None


def _read(field: msgspec.structs.FieldInfo, text: str) -> object:
    kind = get_args(field.type)[0] if get_origin(field.type) is Annotated else field.type
    if get_origin(kind) is Literal:
        return parse_choice("warning" if text.lower() == "warn" else text, get_args(kind))
    with suppress(ValueError):
        if kind in (int, float) and math.isfinite(float(text)):  # Any plain number, in the setting's own unit.
            return text
    if field.name == "restore_window" and text.lower() == "never":
        raise InvalidRequestError("a window must end: give a duration, such as 365d, or 0 for no window at all")
    if kind is float:
        return parse_duration(text) / (86400 if field.name.endswith("_days") else 1)
    return parse_count(text) if kind is int else text


def load_settings(environment: Mapping[str, str], **flags: object) -> Settings:
    """A flag wins over its variable; an empty value counts as unset."""
    values = {}
    for field in msgspec.structs.fields(Settings):
        variable = f"SHARDLYN_{field.name.upper()}"
        flag = flags.get(field.name)
        raw = environment.get(variable, "") if flag is None else str(flag)
        # Quotes may be part of a password.
        text = raw.strip("\r\n") if field.name == "admin_password" else clean_value(raw)
        # Kubernetes sets this for a Service named shardlyn. It is where that Service is, and not where to listen.
        is_service_link = field.name == "port" and flag is None and text.startswith(("tcp://", "udp://"))
        if not text or is_service_link:
            continue
        try:
            values[field.name] = msgspec.convert(_read(field, text), field.type, strict=False)
        except (msgspec.ValidationError, InvalidRequestError, UnicodeError) as error:
            source = variable if flag is None else f"--{field.name.replace('_', '-')}"
            raise ConfigurationError(f"{source} is not valid: {explain_invalid(error)}") from None
    settings = Settings(**values)
    settings.proxy_networks()
    settings.inner_networks()
    _check_sso(settings, values)
    if settings.outbound_proxy:
        settings.proxy_url()
    if settings.ephemeral_timeout < settings.unhealthy_after:
        raise ConfigurationError(
            "SHARDLYN_EPHEMERAL_TIMEOUT would sweep live nodes: make it at least three heartbeat intervals"
        )
    return settings
