"""Types for editors and type checkers. Made by scripts/generate.py from the field tables; edit those."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from pulumi import Input, Output


class ApiTokenInputs(TypedDict, total=False):
    name: Input[str] | None
    scopes: Input[Sequence[Input[str]]] | None
    full_access: Input[bool] | None
    expires_in: Input[int] | None
    organization_id: Input[str] | None
    max_uses: Input[int] | None
    allowed_cidrs: Input[Sequence[Input[str]]] | None
    labels: Input[Mapping[str, Input[str]]] | None
    require_approval: Input[bool] | None
    ephemeral: Input[bool] | None
    replace_offline: Input[bool] | None
    renew_before: Input[int] | None
    rotation_key: Input[str] | None
    rotation_grace: Input[int] | None
    revoke_nodes_on_destroy: Input[bool] | None
    adopt_id: Input[str] | None


class ApiTokenOutputs:
    name: Output[str]
    scopes: Output[list[str]]
    full_access: Output[bool]
    expires_in: Output[int]
    organization_id: Output[str]
    max_uses: Output[int]
    allowed_cidrs: Output[list[str]]
    labels: Output[dict[str, str]]
    require_approval: Output[bool]
    ephemeral: Output[bool]
    replace_offline: Output[bool]
    renew_before: Output[int]
    rotation_key: Output[str]
    rotation_grace: Output[int]
    revoke_nodes_on_destroy: Output[bool]
    token: Output[str]
    expires_at: Output[str]
    status: Output[str]


class NodeInputs(TypedDict, total=False):
    name: Input[str] | None
    token: Input[str] | None
    organization_id: Input[str] | None
    hostname: Input[str] | None
    labels: Input[Mapping[str, Input[str]]] | None
    annotations: Input[Mapping[str, Input[str]]] | None
    cordoned: Input[bool] | None
    user_data_version: Input[int] | None
    adopt_id: Input[str] | None


class NodeOutputs:
    name: Output[str]
    token: Output[str]
    organization_id: Output[str]
    hostname: Output[str]
    labels: Output[dict[str, str]]
    annotations: Output[dict[str, str]]
    cordoned: Output[bool]
    user_data_version: Output[int]
    auth_token: Output[str]
    auth_file: Output[str]
    token_id: Output[str]
    token_labels: Output[dict[str, str]]
    status: Output[str]
    agent_version: Output[str]


class NodePoolInputs(TypedDict, total=False):
    token: Input[str] | None
    organization_id: Input[str] | None
    hostnames: Input[Sequence[Input[str]]] | None
    labels: Input[Mapping[str, Input[str]]] | None


class NodePoolOutputs:
    token: Output[str]
    organization_id: Output[str]
    hostnames: Output[list[str]]
    labels: Output[dict[str, str]]
    node_ids_json: Output[str]
    auth_tokens_json: Output[str]
    token_ids: Output[list[str]]
    unconfirmed: Output[list[str]]
