"""Every route, called on objects in a group: by a token confined elsewhere, by one that shares only one of their two
groups, and by one that is in none and lacks `groups.assign`. A new route fails here until it has a row."""

import uuid
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from tests.server.test_permission_matrix import ANY_CREDENTIAL, CONFINABLE, GUARDED, TWO_SCOPES, opened_by, reachable
from tests.support.server import refusal

READS, TOUCHES, CONTROLS, MAKES = "reads", "touches", "controls", "makes"
LISTS = "lists"
"""The list matrix has these."""
PUBLISHED = "published"
"""It shows only what anyone can fetch."""


class Call(NamedTuple):
    act: str
    body: object = None
    """Or a function of the objects."""


def batch(kind, **more):
    return lambda ids: {"ids": [getattr(ids, kind)], **more}


def new(**more):
    return lambda ids: {"name": uuid.uuid4().hex, "groups": ["prod"], **more}


CALLS = {
    **dict.fromkeys(("list_nodes", "list_api_tokens", "list_node_tokens", "list_credentials"), Call(LISTS)),
    **dict.fromkeys(("list_instances", "list_instance_sets", "discover_for_prometheus"), Call(LISTS)),
    **dict.fromkeys(("get_node", "get_node_instance_sets", "get_api_token", "get_unmanaged_nodes"), Call(READS)),
    **dict.fromkeys(("get_credential", "get_instance", "get_instance_set"), Call(READS)),
    **dict.fromkeys(("get_instance_set_impact", "list_instance_set_nodes"), Call(READS)),
    "look_up_api_token": Call(READS, lambda ids: {"token": ids.secret}),
    "check_api_token": Call(READS, {"token": "a.b.c"}),
    "update_nodes": Call(TOUCHES, batch("node_id", cordoned=True, set_labels={"a": "b"})),
    "delete_nodes": Call(TOUCHES, batch("node_id")),
    **dict.fromkeys(("revoke_node", "delete_node", "delete_api_token", "revoke_api_token"), Call(TOUCHES)),
    **dict.fromkeys(("revoke_node_token", "delete_credential", "delete_instance"), Call(TOUCHES)),
    "delete_instance_set": Call(TOUCHES),
    **dict.fromkeys(("approve_node", "reissue_node", "restore_node"), Call(CONTROLS)),
    **dict.fromkeys(("rotate_api_token", "transfer_api_token"), Call(CONTROLS)),
    **dict.fromkeys(("approve_nodes", "restore_nodes"), Call(CONTROLS, batch("node_id"))),
    **dict.fromkeys(("update_node", "update_api_token", "update_credential"), Call(CONTROLS, {"name": "other"})),
    **dict.fromkeys(("update_instance", "update_instance_set"), Call(CONTROLS, {"spec": {"other": 1}})),
    "change_node_managers": Call(CONTROLS, batch("node_id", add="m")),
    "change_token_managers": Call(CONTROLS, batch("token_id", add="m")),
    "change_credential_managers": Call(CONTROLS, batch("credential_id", add="m")),
    "change_instance_managers": Call(CONTROLS, batch("instance_id", add="m")),
    "change_instance_set_managers": Call(CONTROLS, batch("set_id", add="m")),
    "create_instance": Call(CONTROLS, lambda ids: {"name": uuid.uuid4().hex, "node_id": ids.node_id}),
    "create_api_token": Call(MAKES, new(scopes=["nodes.create"])),
    "create_node_token": Call(MAKES, new()),
    "create_credential": Call(MAKES, new(value="v")),
    "create_instance_set": Call(MAKES, new()),
    "create_federation": Call(MAKES, new(audience="a")),
    "list_federations": Call(LISTS),
    **dict.fromkeys(("get_federation", "get_federation_impact"), Call(READS)),
    "update_federation": Call(CONTROLS, {"audience": "other"}),
    "change_federation_managers": Call(CONTROLS, batch("federation_id", add="m")),
    "delete_federation": Call(TOUCHES),
    "get_issuer": Call(PUBLISHED),
}
OPEN = (opened_by(*CONFINABLE) | TWO_SCOPES) - ANY_CREDENTIAL
ROUTES = {handler.handler_name: (method, path) for method, path, handler in GUARDED}


def test_every_route_that_a_confined_token_reaches_has_a_row(owner):
    confined = owner.organization_token(*CONFINABLE, groups=["staging"])
    assert reachable(confined, owner.organization_id) - ANY_CREDENTIAL == OPEN == CALLS.keys()


def objects_in(tenant, groups):
    name = uuid.uuid4().hex
    token = tenant.organization_token(groups=groups)
    node_id = tenant.enrol(token).agent_id
    trust = {"issuer": "http://127.0.0.1:9", "claims": {"sub": "a"}}
    return SimpleNamespace(
        node_id=node_id,
        token_id=token.id,
        secret=token.token,
        keyless_id=tenant.keyless_token(trust, groups=groups).id,
        node_token_id=tenant.node_token(groups=groups).id,
        credential_id=tenant.api.credentials.create(name, "v", groups=groups).id,
        instance_id=tenant.api.instances.create(name, node_id=node_id, spec={}, groups=groups).id,
        federation_id=tenant.api.federations.create(name, groups=groups, audience="a").id,
        set_id=tenant.api.instance_sets.create(name, groups=groups, spec={}).id,
    )


def outcome(actor, name, ids):
    """`done`, `unseen`, or the code of a 403."""
    method, path = ROUTES[name]
    token_id = {"revoke_node_token": ids.node_token_id, "check_api_token": ids.keyless_id}.get(name, ids.token_id)
    body = CALLS[name].body
    if body == {"name": "other"}:
        body = {"name": uuid.uuid4().hex}
    reply = actor(method, path.format(**vars(ids) | {"token_id": token_id}), body(ids) if callable(body) else body)
    if reply.status_code == 404 or (reply.status_code == 200 and reply.json().get("missing")):
        return "unseen"
    if reply.status_code == 403:
        return refusal(reply)[1].replace("would_widen", "outside_groups")
    assert reply.status_code in (200, 201, 204), (name, reply.text)
    return "done"


EXPECTED = {
    "confined elsewhere": {READS: "unseen", TOUCHES: "unseen", CONTROLS: "unseen", MAKES: "outside_groups"},
    "confined to one of two": {
        READS: "done",
        TOUCHES: "outside_groups",
        CONTROLS: "outside_groups",
        MAKES: "outside_groups",
    },
    "in none": {READS: "done", TOUCHES: "done", CONTROLS: "missing_scope", MAKES: "missing_scope"},
    "confined to both": dict.fromkeys((READS, TOUCHES, CONTROLS, MAKES), "done"),
    "in none, with groups.assign": dict.fromkeys((READS, TOUCHES, CONTROLS, MAKES), "done"),
}
CALLERS = {
    "confined elsewhere": (["staging"], ["groups.assign"]),
    "confined to one of two": (["shared", "staging"], ["groups.assign"]),
    "in none": (None, []),
    "confined to both": (["prod", "shared"], []),
    "in none, with groups.assign": (None, ["groups.assign"]),
}


@pytest.mark.parametrize(
    ("dialect", "who"), [*(("sqlite", who) for who in CALLERS), ("postgres", "confined elsewhere")]
)
def test_what_each_caller_may_do_to_what_is_in_groups(tenant, who):
    groups, more_scopes = CALLERS[who]
    caller = tenant.organization_token(*CONFINABLE, *more_scopes, groups=groups)
    calls = {name: call for name, call in CALLS.items() if call.act not in (LISTS, PUBLISHED)}
    ids = objects_in(tenant, ["prod", "shared"])
    got = {}
    for name, call in calls.items():
        got[name] = outcome(caller, name, ids)
        if call.act == TOUCHES and got[name] == "done":
            tenant("DELETE", f"/v1/federations/{ids.federation_id}")  # A group holds few.
            ids = objects_in(tenant, ["prod", "shared"])
    assert got == {name: EXPECTED[who][call.act] for name, call in calls.items()}
