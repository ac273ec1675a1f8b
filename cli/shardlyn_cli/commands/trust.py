"""The options that make a token keyless, and `shardlyn token check`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from shardlyn_cli import inputs, output
from shardlyn_cli.connection import connected
from shardlyn_cli.options import json_option
from shardlyn_cli.references import token_id

if TYPE_CHECKING:
    from shardlyn import Client, types

_PLATFORMS = ("github", "gitlab", "aws", "gce", "azure", "kubernetes", "oidc")
_SINGLE = {
    "issuer": "The issuer's URL (aws, kubernetes, oidc, a github or gitlab of your own).",
    "audience": "What JWTs must be made for [shardlyn:ID; azure needs one].",
    "tenant_id": "The tenant (azure).",
    "token_version": "1, or 2 if the app asks for it (azure).",
    "namespace": "The namespace (kubernetes).",
    "machine_claim": "The claim that names one machine, or none.",
    "jwks_file": "The issuer's public keys, if the control plane cannot reach it.",
}
_REPEATABLE = {
    "repository_id": "The repository's number (github).",
    "project_id": "The project's number. Only its protected refs are trusted (gitlab).",
    "environment": "Only jobs in this environment (github, gitlab).",
    "ref": "Only jobs on this ref, such as refs/heads/main (github, gitlab).",
    "role_arn": "The instances' role (aws).",
    "project_number": "The project's number (gce).",
    "service_account": "The service account (gce, kubernetes).",
    "object_id": "The managed identity's principal id (azure).",
    "claim": "NAME=VALUE that a JWT must have. Repeat a name for alternatives.",
    "contains": "NAME=VALUE, for a claim that is a list and must have this member. Repeat a name for alternatives.",
}
_FOR_ANY_PLATFORM = ("claim", "contains", "audience", "machine_claim", "jwks")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def trust_options(command: Any) -> Any:
    for name, text in reversed((_REPEATABLE | _SINGLE).items()):
        command = click.option(_flag(name), multiple=name in _REPEATABLE, help=text)(command)
    choice = inputs.Choice(_PLATFORMS)
    return click.option("--trust", type=choice, help="Have no secret, and trust this platform's JWTs.")(command)


def _any_issuer(*, issuer: str) -> dict[str, Any]:
    return {"issuer": issuer, "claims": {}}


def _preset(platform: str, given: dict[str, Any]) -> dict[str, Any]:
    """Takes its own options out of `given`, and asks for those that it cannot do without."""
    import inspect

    from shardlyn.trust import PRESETS

    preset: Callable[..., dict[str, Any]] = PRESETS.get(platform) or _any_issuer
    arguments = {}
    for name, parameter in inspect.signature(preset).parameters.items():
        if name in given:
            arguments[name] = given.pop(name)
        elif parameter.default is parameter.empty:
            meaning = (_SINGLE | _REPEATABLE)[name].partition(" (")[0].partition(" [")[0]
            if not sys.stdin.isatty():
                raise click.UsageError(f"--trust {platform} needs {_flag(name)}: {meaning[0].lower()}{meaning[1:]}")
            arguments[name] = click.prompt(meaning, err=True)
    return preset(**arguments)


def _claims(flag: str, pairs: Iterable[str]) -> dict[str, str | list[str]]:
    claims: dict[str, list[str]] = {}
    for name, sign, value in (pair.partition("=") for pair in pairs):
        if not sign:
            raise click.UsageError(f"write {flag} as NAME=VALUE")
        claims.setdefault(name.strip(), []).append(value.strip())
    return {name: values[0] if len(values) == 1 else values for name, values in claims.items()}


def take_trust(
    options: dict[str, Any], read_current: Callable[[], types.Trust | None] = lambda: None
) -> dict[str, Any] | None:
    """Takes these options out of `options`. With no --trust, they change the current trust."""
    from msgspec import to_builtins

    platform = options.pop("trust")
    flags = {name: options.pop(name) for name in (*_SINGLE, *_REPEATABLE)}
    given = {name: value for name, value in flags.items() if value}
    if flags["issuer"] == "":  # With pasted keys, it matches JWTs that name none.
        given["issuer"] = ""
    if not (platform or given):
        return None
    current = read_current()
    if not (platform or current):
        raise click.UsageError(f"{_flag(min(given))} is for a keyless token: give --trust too")
    if path := given.pop("jwks_file", None):
        given["jwks"] = inputs.read_json_object(inputs.read_text(path), path)
    rule: dict[str, Any] = _preset(platform, given) if platform else to_builtins(current)
    if stray := given.keys() - {*_FOR_ANY_PLATFORM, *([] if platform else ["issuer"])}:
        if platform:
            raise click.UsageError(f"{_flag(min(stray))} does not go with --trust {platform}")
        raise click.UsageError(
            f"{_flag(min(stray))} takes --trust and all its options; or change one claim with --claim"
        )
    rule["claims"] |= _claims("--claim", given.pop("claim", ()))
    contains = rule.get("contains", {}) | _claims("--contains", given.pop("contains", ()))
    if contains or (current and current.contains):
        rule["contains"] = contains
    if given.get("machine_claim", "").lower() == "none":
        given["machine_claim"] = None
    return rule | given


def how_to_use(token: types.ApiToken) -> list[str]:
    from shardlyn.types.trust import default_audience

    assert token.trust
    for_machines = token.scopes == ["nodes.create"]
    prefix, sources = ("SHARDLYN_AGENT_", "aws, gcp, azure") if for_machines else ("SHARDLYN_", "github")
    lines = [
        f"It has no secret. Set {prefix}TOKEN_ID to its id, and {prefix}IDENTITY to {sources}, file:PATH or env:NAME."
    ]
    if token.trust.audience != default_audience(token.id):
        lines.append(f"Set {prefix}AUDIENCE to {token.trust.audience}.")
    if "githubusercontent" in token.trust.issuer and all(name.startswith("repository") for name in token.trust.claims):
        lines.append("Warning: anyone who can push a branch there can use it. Narrow it with --environment or --ref.")
    return lines


@click.command()
@click.argument("token")
@click.option("--file", "path", metavar="FILE", help="The JWT [standard input, or a prompt].")
@json_option
@connected
def check(client: Client, token: str, path: str | None, as_json: bool) -> None:
    """Say which claim of a JWT a keyless token refuses. Exits 1 if any."""
    jwt = inputs.read_text(path) if path else inputs.read_secret("JWT")
    report = client.api_tokens.check(token_id(client, token), jwt)
    if as_json:
        output.print_json(report)
    else:
        for each in report.checks:
            actual = "missing" if each.actual is None else each.actual
            problem = "" if each.passed else f", but must be {' or '.join(each.expected) or 'missing'}"
            click.echo(output.printable(f"{'ok    ' if each.passed else 'FAILED'}  {each.name}: {actual}{problem}"))
    if not report.accepted:
        raise click.ClickException("the token would refuse this JWT: `shardlyn token update` changes its trust")
