"""What each field means, for the OpenAPI document: the docstring under it, or else the meaning that its name shares."""

import ast
import functools
import inspect
import itertools
import sys

_ID = "7c9e6679-7425-40de-944b-e07fc1f90ae7"
_TIME = "2026-03-01T14:00:00Z"

_SHARED = {
    "allowed_cidrs": "The networks from which the token works. With none, it works from anywhere.",
    "cordoned": "While it is, the node takes no new instance.",
    "created_at": "When it was made.",
    "credential_ids": "The stored credentials that it runs with.",
    "desired_state": "Whether it is to run.",
    "disabled": "While they are, the user cannot log in, and their personal tokens do not work.",
    "drain_requested": "While it is, the node is cordoned, and its instances are stopped.",
    "email": "The user's email.",
    "ephemeral": "An ephemeral node leaves the fleet when it shuts down or falls silent, and can return.",
    "events": "The events to send.",
    "expires_at": "When it stops working. Null means never.",
    "groups": "The groups that it is in, or is granted to.",
    "hostname": "The machine's hostname.",
    "id": "Its id.",
    "idempotency_key": "A random secret. A retry with the same one gets the same answer.",
    "ids": "The objects' ids.",
    "labels": "Keys and values by which the node can be found.",
    "manager": "One infrastructure resource that manages it, for clients that know of only one.",
    "managers": "The infrastructure resources that manage it.",
    "max_uses": "How many nodes the token may enrol. Null means any number.",
    "name": "Its name.",
    "node_id": "The node's id.",
    "organization_id": "The organization that it is in, or is bound to.",
    "password": "The user's password.",
    "provisional": "A provider made it, and has not confirmed that it saved it.",
    "refresh_token": "It renews the session, and works once.",
    "replace_offline": "A machine may take the name of an offline node of the same token, which is then deleted.",
    "require_approval": "The token's nodes get no work until someone approves them.",
    "requires": "With `approval`, it reaches only approved and keyless nodes. With `enrolment`, it reaches them all.",
    "resources": "What the machine has.",
    "role": "The role, in the organization or on the whole server.",
    "scopes": "What it may do. A personal token with none has its owner's full access.",
    "spec": "Any JSON object, for the node's runner. Members can read it, so keep secrets out of it.",
    "updated_at": "When it was last changed.",
}

_EXAMPLES: dict[str, object] = {
    "allowed_cidrs": ["10.0.0.0/8"],
    "audience": "sts.amazonaws.com",
    "email": "admin@example.com",
    "events": ["node.offline"],
    "expires_in": 86400,
    "grace_seconds": 3600,
    "groups": ["web"],
    "hostname": "web-1.internal",
    "labels": {"zone": "a"},
    "max_uses": 100,
    "name": "web",
    "rollout_percent": 10,
    "scopes": ["nodes.create"],
    "since": _TIME,
    "spec": {"command": ["sleep", "600"]},
}


@functools.cache
def _docstrings_in(module_name: str) -> dict[tuple[str, str], str]:
    """By class and field. Python keeps no attribute's docstring, so they are read from the source."""
    found = {}
    for definition in ast.parse(inspect.getsource(sys.modules[module_name])).body:
        if not isinstance(definition, ast.ClassDef):
            continue
        for statement, following in itertools.pairwise(definition.body):
            match statement, following:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[definition.name, name] = " ".join(text.split())
    return found


def meaning_of(kind: type, field_name: str) -> str | None:
    for owner in kind.__mro__:
        is_ours = owner.__module__.startswith("shardlyn")
        if is_ours and (text := _docstrings_in(owner.__module__).get((owner.__name__, field_name))):
            return text
    return _SHARED.get(field_name)


def example_of(field_name: str) -> object:
    """None if its type says enough."""
    if field_name in ("id", "agent_id", "node_id", "organization_id", "token_id", "user_id"):
        return _ID
    if field_name.endswith("_at"):
        return _TIME
    return _EXAMPLES.get(field_name)
