"""The `trust` of a keyless token, for each common platform. Each asks for the ids that make it safe."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from shardlyn.errors import InvalidRequestError
from shardlyn.text import clean_value

Values = str | int | Sequence[str | int]
"""One value, or several alternatives."""

_NUMBER = "[0-9]+"
_GUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_GCE = "/google/compute_engine"


def _texts(values: Values | None) -> list[str]:
    given = [] if values is None else [values] if isinstance(values, str | int) else values
    return [clean_value(str(each)) for each in given]


def _ids(name: str, values: Values, pattern: str, where: str) -> list[str]:
    texts = _texts(values)
    if not (texts and all(re.fullmatch(pattern, text) for text in texts)):
        raise InvalidRequestError(f"{name} must be {where}", code="invalid_trust")
    return texts


def _rule(issuer: str, claims: Mapping[str, list[str]], **more: object) -> dict[str, Any]:
    pinned = {name: values[0] if len(values) == 1 else values for name, values in claims.items() if values}
    return {"issuer": clean_value(issuer), "claims": pinned} | {name: value for name, value in more.items() if value}


def _refs(name: str, values: Values | None) -> list[str]:
    return [] if values is None else _ids(name, values, "refs/.+", "a whole ref, such as refs/heads/main")


def github(
    *,
    repository_id: Values,
    environment: Values | None = None,
    ref: Values | None = None,
    issuer: str = "https://token.actions.githubusercontent.com",
) -> dict[str, Any]:
    """Workflows of one repository. Without `environment` or `ref`, anyone who can push a branch to it is trusted.

    Give `issuer` for an enterprise that has its own.
    """
    ids = _ids("repository_id", repository_id, _NUMBER, "the number that `gh api repos/OWNER/NAME --jq .id` prints")
    claims = {"repository_id": ids, "environment": _texts(environment), "ref": _refs("ref", ref)}
    return _rule(issuer, claims)


def _gitlab_ref_claims(ref: Values | None) -> dict[str, list[str]]:
    """GitLab's `ref` is the same for a branch and for a tag of that name."""
    paths = [text if text.startswith("refs/") else f"refs/heads/{text}" for text in _texts(ref)]
    if not paths:
        return {}
    _ids("ref", paths, "refs/(heads|tags)/.+", "a branch's name, refs/heads/NAME or refs/tags/NAME")
    for ref_type, prefix in (("branch", "refs/heads/"), ("tag", "refs/tags/")):
        if all(path.startswith(prefix) for path in paths):
            return {"ref": [path.removeprefix(prefix) for path in paths], "ref_type": [ref_type]}
    return {"ref_path": paths}


def gitlab(
    *,
    project_id: Values,
    environment: Values | None = None,
    ref: Values | None = None,
    issuer: str = "https://gitlab.com",
) -> dict[str, Any]:
    """Jobs of one project, on its protected branches and tags only. `ref` is a branch, or `refs/tags/NAME`."""
    ids = _ids("project_id", project_id, _NUMBER, "the project's number, from its general settings")
    claims = {"project_id": ids, "ref_protected": ["true"], "environment": _texts(environment)}
    return _rule(issuer, claims | _gitlab_ref_claims(ref))


def aws(*, issuer: str, role_arn: Values) -> dict[str, Any]:
    """EC2 instances that have this role. `issuer` is the account's own, for outbound identity federation."""
    roles = _ids("role_arn", role_arn, r"arn:aws[\w-]*:iam::\d{12}:role/.+", "a role's ARN, not an instance profile's")
    return _rule(issuer, {"sub": roles}, machine_claim="/https:~1~1sts.amazonaws.com~1/ec2_source_instance_arn")


def gce(*, project_number: Values, service_account: Values | None = None) -> dict[str, Any]:
    """Instances of one project, and if `service_account` is given, only those that run as that email."""
    numbers = _ids("project_number", project_number, _NUMBER, "the project's number, not its id or name")
    claims = {f"{_GCE}/project_number": numbers, "email": _texts(service_account)}
    return _rule("https://accounts.google.com", claims, machine_claim=f"{_GCE}/instance_id")


def azure(*, tenant_id: str, object_id: Values, audience: str, token_version: int | str = 1) -> dict[str, Any]:
    """Machines that have this managed identity. A scale set shares one, so no claim names a single machine.

    Give `token_version=2` if the app asks for that version. Its JWTs then name it by its bare client id.
    """
    (tenant,) = _ids("tenant_id", tenant_id.lower(), _GUID, "the tenant's GUID")
    ids = _ids("object_id", [each.lower() for each in _texts(object_id)], _GUID, "the managed identity's principal id")
    (app,) = _ids("audience", audience, ".+", "an app that the tenant registered, such as api://GUID")
    (version,) = _ids("token_version", token_version, "[12]", "1 or 2")
    issuer = f"https://sts.windows.net/{tenant}/"
    if version == "2":
        issuer = f"https://login.microsoftonline.com/{tenant}/v2.0"
        (app,) = _ids("audience", app.lower().removeprefix("api://"), _GUID, "the app's client id, in version 2")
    return _rule(issuer, {"tid": [tenant], "oid": ids}, audience=app)


def kubernetes(
    *, issuer: str, namespace: str, service_account: Values, jwks: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Pods that run as this service account, with one node for each of the cluster's, as in a DaemonSet."""
    (checked_namespace,) = _ids("namespace", namespace, "[a-z0-9-]+", "a namespace's name")
    accounts = _ids("service_account", service_account, "[a-z0-9.-]+", "a service account's name alone")
    subjects = [f"system:serviceaccount:{checked_namespace}:{account}" for account in accounts]
    return _rule(issuer, {"sub": subjects}, machine_claim="/kubernetes.io/node/uid", jwks=jwks and dict(jwks))


PRESETS: Mapping[str, Callable[..., dict[str, Any]]] = {
    preset.__name__: preset for preset in (github, gitlab, aws, gce, azure, kubernetes)
}
