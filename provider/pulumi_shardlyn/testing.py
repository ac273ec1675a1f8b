"""For unit tests of a program, with no engine and no control plane: `pulumi.runtime.set_mocks(ShardlynMocks())`."""

import base64
import hashlib
import json
import uuid
from typing import Any

from pulumi.runtime import MockCallArgs, MockResourceArgs, Mocks
from pulumi.runtime.rpc import unwrap_rpc_secret

from pulumi_shardlyn import providers
from pulumi_shardlyn.base import LOOKUP_PREFIX
from shardlyn import ShardlynError
from shardlyn.secret_format import AGENT_PREFIX, API_PREFIX, make_secret
from shardlyn.user_data import render_auth_file
from shardlyn_iac.fields import Values

MACHINE_URL = "https://shardlyn.invalid"
ORGANIZATION_ID = "00000000-0000-4000-8000-000000000000"

_TYPE_PREFIX = "pulumi-python:dynamic/shardlyn:"


def _id(seed: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, seed))


def _secret(prefix: str, seed: str) -> str:
    return make_secret(prefix, hashlib.sha256(seed.encode()).digest())


def _made_up(kind: str, object_id: str, inputs: Values) -> Values:
    if kind == "ApiToken":
        owner = inputs.get("owner") or inputs.get("default_owner") or "user"
        if inputs.get("trust"):
            return {"status": "active", "owner": "organization"}
        return {"token": _secret(API_PREFIX, object_id), "status": "active", "owner": owner}
    if kind == "Node":
        secret = _secret(AGENT_PREFIX, object_id)
        hostname = inputs.get("hostname") or inputs.get("name")
        auth_file = render_auth_file(object_id, secret)
        return {"auth_token": secret, "auth_file": auth_file, "status": "pending", "hostname": hostname}
    if kind == "InstanceSet":
        return {"rollout_id": f"{object_id}/1"}
    if kind == "Federation":
        prefix = f"federation:{object_id}" + ("" if inputs.get("shared_subject") else ":node:")
        return {"issuer": f"{MACHINE_URL}/issuers/{ORGANIZATION_ID}", "subject_prefix": prefix}
    if kind == "Webhook":
        return {"secret": "whsec_" + base64.b64encode(hashlib.sha256(object_id.encode()).digest()).decode()}
    ids = {host: _id(f"{object_id} {host}") for host in inputs.get("hostnames") or ()}
    secrets = {host: _secret(AGENT_PREFIX, each) for host, each in ids.items()}
    return {"node_ids_json": json.dumps(ids), "auth_tokens_json": json.dumps(secrets)}


def mock_resource(args: MockResourceArgs) -> tuple[str, dict[str, Any]] | None:
    """The id and outputs of one of ours, or None for any other resource. Inputs are checked as in a preview."""
    if not args.typ.startswith(_TYPE_PREFIX):
        return None
    kind = args.typ.removeprefix(_TYPE_PREFIX)
    object_id = args.resource_id or _id(f"{args.typ} {args.name}")
    if kind == "SteadySecret":
        return object_id, args.inputs
    provider = providers.PROVIDERS[kind]()
    inputs = providers.plain({name: unwrap_rpc_secret(value) for name, value in args.inputs.items()})
    # The real provider would look an organization's name up.
    if not args.resource_id and (problems := provider.lifecycle.validate(inputs | {"organization_id": None})):
        raise ShardlynError(f"{kind} {args.name!r}: {problems[0]}")
    placed = {"organization_id": ORGANIZATION_ID, "machine_url": MACHINE_URL, "manager": "mock"}
    return object_id, provider.outputs(placed | inputs | _made_up(kind, object_id, inputs))


def mock_call(args: MockCallArgs) -> dict[str, Any] | None:
    """The result of one of our look-ups, or None for any other call. A name is always found, and a filter never."""
    if not args.token.startswith(LOOKUP_PREFIX):
        return None
    kind = args.token.removeprefix(LOOKUP_PREFIX)
    name = args.args.get("name")
    if kind == "node":
        return {"id": _id(f"node {name}"), "hostname": name, "status": "healthy"}
    if kind == "organization":
        return {"id": _id(f"organization {name}") if name else ORGANIZATION_ID, "name": "default"} | args.args
    return {}


class ShardlynMocks(Mocks):
    """Other resources get their inputs back. Mocks of your own can call `mock_resource` and `mock_call`."""

    def new_resource(self, args: MockResourceArgs) -> tuple[str | None, dict[str, Any]]:
        return mock_resource(args) or (args.resource_id or f"{args.name}-id", args.inputs)

    def call(self, args: MockCallArgs) -> tuple[dict[str, Any], list[tuple[str, str]] | None]:
        return mock_call(args) or {}, None
