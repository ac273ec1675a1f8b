"""Whom a keyless token trusts, and what a machine or a job proved to it."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from shardlyn import limits
from shardlyn.errors import InvalidRequestError
from shardlyn.human import explain_invalid
from shardlyn.types.base import Id, StrictBody, Wire

_Text = Annotated[str, Meta(max_length=limits.MAX_CLAIM_VALUE)]
_Value = _Text | int | bool
_Alternatives = Annotated[list[_Value], Meta(max_length=limits.MAX_CLAIM_ALTERNATIVES)]
_Claims = Annotated[dict[_Text, _Value | _Alternatives], Meta(max_length=limits.MAX_TRUSTED_CLAIMS)]

_GCE = "/google/compute_engine"
_TERRAFORM = ("terraform_organization_id", "terraform_project_id", "terraform_workspace_id")
# Issuers that sign for anyone, and the claims that name one of their customers for good. A name can be given up and
# taken by a stranger, so only ids count, where the issuer has them.
_TENANT_CLAIMS = {
    "token.actions.githubusercontent.com": ("repository_id", "repository_owner_id"),
    "gitlab.com": ("project_id", "namespace_id"),
    "accounts.google.com": (f"{_GCE}/project_number", f"{_GCE}/project_id", "sub", "email"),
    "app.terraform.io": _TERRAFORM,
    "app.eu.terraform.io": _TERRAFORM,
    "api.pulumi.com/oidc": ("org",),
    "api.pulumi.com/oidc/v2": tuple(f"https://pulumi.com/{name}" for name in ("org_id", "org", "current_env_id")),
}
# These say nothing about who is calling: they are the same for all, or the caller chooses them.
_NOT_IDENTIFYING = (
    *("/iss/", "/aud/", "/exp/", "/nbf/", "/iat/", "/ver/", "/version/", "/typ/", "/token_use/", "/idtyp/"),
    *("/acr/", "/amr/", "/nonce/", "/email_verified/", "/https:~1~1sts.amazonaws.com~1/request_tags/"),
)
# The audiences of Azure's own services, in each of its clouds. The agent has the same pattern.
AZURE_SERVICES = (
    r"https://([\w-]+\.)*(azure\.(com|net|cn)|windows\.net|usgovcloudapi\.net|chinacloudapi\.cn|microsoft\.(com|us))"
    r"(/\.default)?/?|797f4846-ba00-4fd7-ba43-dac1f8f63013|cfa8b339-82a2-471a-a3c9-0fc0be7a4093"
    r"|0000000[23]-0000-0000-c000-000000000000"
)


def default_audience(token_id: str) -> str:
    return f"shardlyn:{token_id}"


def as_pointer(claim: str) -> str:
    """The JSON Pointer of a claim that may be given by its top-level name."""
    return claim if claim.startswith("/") else "/" + claim.replace("~", "~0").replace("/", "~1")


def claim_text(value: object) -> str:
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()


def _identifies(claim: str) -> bool:
    return not f"{as_pointer(claim)}/".startswith(_NOT_IDENTIFYING)


def _invalid(detail: str) -> InvalidRequestError:
    return InvalidRequestError(detail, code="invalid_trust")


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _tidy_values(claims: _Claims) -> None:
    for name, value in claims.items():
        choices: list[Any] = [claim_text(choice) for choice in _as_list(value)]
        if not (name and choices and all(choices)):
            raise _invalid(f"trust's claim {name!r} has an empty name or value, which matches nothing: fill it in")
        if any("*" in choice for choice in choices):
            raise _invalid(
                f"trust has no patterns, so the * in its claim {name!r} matches nothing: "
                "list the exact values, or pin a claim that they all share"
            )
        claims[name] = choices if isinstance(value, list) else choices[0]


class Trust(Wire, kw_only=True, omit_defaults=True):
    issuer: str
    """The JWT's `iss`."""
    claims: dict[str, str | list[str]]
    """Claims that must equal a value, or any one of a list. A name that starts with `/` is a JSON pointer."""
    audience: str | None = None
    """What the JWT's `aud` must be. Left out, it is `shardlyn:` and the token's id."""
    machine_claim: str | None = None
    """The claim that names one machine, which can then have only one node."""
    jwks: dict[str, Any] | None = None
    """The issuer's public keys, if they are not to be fetched."""
    contains: dict[str, str | list[str]] = {}
    """Claims that must be lists with one of these members."""


class TrustRule(StrictBody, kw_only=True):
    """`Trust` as it is asked for."""

    issuer: _Text
    """Matched exactly. Keys come from its discovery document, unless `jwks` is given."""
    claims: _Claims = {}
    """All must match. A key is a top-level name or a JSON Pointer; a value is text, or a list of alternatives."""
    audience: _Text | None = None
    """What the JWT's `aud` must be. Left out: `shardlyn:<the token's id>`."""
    machine_claim: _Text | None = None
    """The claim that names one machine, which then has one node."""
    jwks: dict[str, Any] | None = None
    """The issuer's public keys, if the control plane cannot reach it."""
    contains: _Claims | None = None
    """As `claims`, for claims that are lists: each must have the value among its members.

    An update that leaves this out keeps it, so that an older client cannot lift it unawares. `{}` clears it.
    """

    def check(self) -> None:
        self.issuer, self.audience = self.issuer.strip(), (self.audience or "").strip() or None
        self.machine_claim = (self.machine_claim or "").strip() or None
        _tidy_values(self.claims)
        _tidy_values(self.contains or {})
        self._check_pins()
        self._check_ref()
        if self.jwks is None and not self.issuer.startswith(("https://", "http://")):
            raise _invalid("trust's issuer must be its URL, as in a JWT's iss claim, unless you give its keys as jwks")
        if re.fullmatch(AZURE_SERVICES, (self.audience or "").lower()):
            raise _invalid("a JWT for that audience could be used on Azure itself: register an app, and use its id")
        if self.machine_claim and not _identifies(self.machine_claim):
            raise _invalid(f"{self.machine_claim} does not name a machine: choose another machine_claim")

    def _host(self) -> str:
        return self.issuer.lower().rpartition("://")[2].rstrip("/")

    def _check_ref(self) -> None:
        whole = [ref.startswith("refs/") for ref in _as_list(self.claims.get("ref", []))]
        if self._host() == "gitlab.com" and any(whole):
            raise _invalid("GitLab's ref claim is a bare name, such as main: pin that and ref_type, or else ref_path")
        if self._host() == "token.actions.githubusercontent.com" and not all(whole):
            raise _invalid("GitHub's ref claim is a whole ref: write it as refs/heads/main")

    def _check_pins(self) -> None:
        if not any(map(_identifies, [*self.claims, *(self.contains or ())])):
            raise _invalid(
                "trust pins no claim that says who is calling, so it would admit anyone: pin one, such as sub"
            )
        tenant_claims = _TENANT_CLAIMS.get(self._host(), ())
        if tenant_claims and not set(map(as_pointer, tenant_claims)) & set(map(as_pointer, self.claims)):
            raise _invalid(
                f"{self.issuer} signs for strangers too, and names can change hands: "
                f"pin {' or '.join(tenant_claims)} in trust's claims"
            )

    @classmethod
    def of(cls, trust: "Trust | TrustRule | Mapping[str, Any]") -> "TrustRule":
        try:
            rule = msgspec.convert(dict(trust) if isinstance(trust, Mapping) else msgspec.to_builtins(trust), cls)
        except msgspec.ValidationError as error:
            raise _invalid(f"invalid trust: {explain_invalid(error)}") from None
        rule.check()
        return rule


class ProvenIdentity(Wire, kw_only=True, omit_defaults=True):
    """What the JWT that enrolled a node said of it."""

    issuer: str
    """The JWT's `iss`."""
    subject: str = ""
    """The JWT's `sub`."""
    machine: str = ""
    """The value of the token's `machine_claim`."""


class TokenExchange(StrictBody, kw_only=True):
    token_id: Id
    """The keyless token's id."""
    token: str
    """A JWT from the platform that the token trusts."""


class AccessToken(Wire, kw_only=True):
    access_token: str
    """What to send as `Authorization: Bearer`."""
    expires_in: int
    """Its lifetime, in seconds."""
    token_type: Literal["Bearer"]
    """How to send the access token."""


class TrustCheck(StrictBody, kw_only=True):
    token: str
    """The JWT to try."""


class Comparison(Wire, kw_only=True):
    name: str
    passed: bool
    """Whether this comparison holds."""
    expected: list[str]
    """Any one of these would do."""
    actual: str | None
    """Null if the JWT has no such claim."""


class TrustReport(Wire, kw_only=True):
    accepted: bool
    """Whether the token would admit this JWT."""
    checks: list[Comparison]
    """Each comparison that was made."""
