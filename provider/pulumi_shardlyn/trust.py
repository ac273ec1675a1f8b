"""The `trust` of a keyless token, for each common platform. These take outputs; `shardlyn.trust` explains each."""

from collections.abc import Callable, Mapping
from typing import Any

import pulumi
from pulumi import Input, Output

from shardlyn import ShardlynError, trust
from shardlyn.trust import Values

__all__ = ["aws", "azure", "gce", "github", "gitlab", "kubernetes"]


def _rule(preset: Callable[..., dict[str, Any]], **given: Any) -> Output[dict[str, Any]]:
    def make(arguments: dict[str, Any]) -> dict[str, Any]:
        try:
            return preset(**arguments)
        except ShardlynError as error:
            raise pulumi.RunError(f"trust.{preset.__name__}: {error}") from None

    return Output.all(**given).apply(make)


def github(
    *,
    repository_id: Input[Values],
    environment: Input[Values] | None = None,
    ref: Input[Values] | None = None,
    issuer: Input[str] = "https://token.actions.githubusercontent.com",
) -> Output[dict[str, Any]]:
    return _rule(trust.github, repository_id=repository_id, environment=environment, ref=ref, issuer=issuer)


def gitlab(
    *,
    project_id: Input[Values],
    environment: Input[Values] | None = None,
    ref: Input[Values] | None = None,
    issuer: Input[str] = "https://gitlab.com",
) -> Output[dict[str, Any]]:
    return _rule(trust.gitlab, project_id=project_id, environment=environment, ref=ref, issuer=issuer)


def aws(*, issuer: Input[str], role_arn: Input[Values]) -> Output[dict[str, Any]]:
    return _rule(trust.aws, issuer=issuer, role_arn=role_arn)


def gce(*, project_number: Input[Values], service_account: Input[Values] | None = None) -> Output[dict[str, Any]]:
    return _rule(trust.gce, project_number=project_number, service_account=service_account)


def azure(
    *, tenant_id: Input[str], object_id: Input[Values], audience: Input[str], token_version: Input[int] = 1
) -> Output[dict[str, Any]]:
    return _rule(trust.azure, tenant_id=tenant_id, object_id=object_id, audience=audience, token_version=token_version)


def kubernetes(
    *,
    issuer: Input[str],
    namespace: Input[str],
    service_account: Input[Values],
    jwks: Input[Mapping[str, Any]] | None = None,
) -> Output[dict[str, Any]]:
    return _rule(trust.kubernetes, issuer=issuer, namespace=namespace, service_account=service_account, jwks=jwks)
