"""Rights are those of the moment when a request takes effect, not of when it began."""

import http.client
import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import get_args

import pytest

from shardlyn.types import ManagedKind
from shardlyn.types.managers import MANAGER_HEADER, RUN_HEADER
from tests.server.test_permission_matrix import GUARDED
from tests.support.locks import holding_the_write_lock
from tests.support.server import PASSWORD, refusal


def begin(server, path, body, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.putrequest("POST", path)
    for name, value in (headers | {"Content-Length": len(body)}).items():
        connection.putheader(name, value)
    connection.endheaders(body[:1])
    return closing(connection)


def test_a_body_that_arrives_after_the_revocation_gets_nothing(server, tenant):
    token, body = tenant.mint(full_access=True), b'{"name": "late"}'
    with begin(server, "/v1/api-tokens", body, Authorization=f"Bearer {token.token}") as connection:
        time.sleep(0.2)
        tenant.api.api_tokens.revoke(token.id)
        connection.send(body[1:])
        assert connection.getresponse().status == 401
    assert list(tenant.api.api_tokens.list(name="late")) == []


@pytest.mark.slow
def test_a_body_must_arrive_in_time_however_steadily_it_trickles(own_server):
    server = own_server(body_timeout=0.5).start()
    for path in ("/v1/api-tokens", "/v1/agents/register", "/console/login"):
        with begin(server, path, b" " * 1000) as connection:
            for _ in range(5):
                time.sleep(0.15)
                connection.send(b" ")
            reply = connection.getresponse()
            assert (reply.status, json.load(reply)["code"], reply.headers["connection"]) == (
                408,
                "body_timeout",
                "close",
            )


def changes(server, tenant):
    """A valid request for every route that changes anything. Made one at a time, each would succeed."""
    node, token, member = tenant.enrol().agent_id, tenant.fleet_token().id, tenant.add_member("member").user_id
    ids = {"node_id": node, "token_id": token, "user_id": member, "organization_id": tenant.organization_id}
    ids["credential_id"] = tenant.api.credentials.create("c", "v").id
    ids["instance_id"] = tenant.api.instances.create("i", node_id=node, spec={}).id
    ids["set_id"] = tenant.api.instance_sets.create("s", groups=["web"], spec={}).id
    ids["federation_id"] = tenant.api.federations.create("f", groups=["web"], audience="a").id
    name = {"name": uuid.uuid4().hex}
    bodies = {
        "create_instance_set": name | {"groups": ["web"]},
        "create_federation": name | {"groups": ["web"], "audience": "a"},
        "set_issuer": {"url": None},
        "approve_nodes": {"ids": [node]},
        "create_api_token": name,
        "create_organization": name,
        "create_user": {"email": f"{name['name']}@example.com", "password": PASSWORD},
        "create_member": {"user_id": server.new_user().user_id, "role": "owner"},
        "update_member": {"role": "owner"},
        "create_credential": name | {"value": "v"},
        "create_instance": name | {"node_id": node},
        "create_webhook": {"url": "http://127.0.0.1:9/", "events": ["node.online"]},
        "update_nodes": {"ids": [node], "cordoned": True},
        "delete_nodes": {"ids": [node]},
        "restore_nodes": {"ids": [node]},
        "confirm_objects": {"kind": "node", "ids": [node]},
        "undo_changes": {"user_id": member, "since": "2020-01-01T00:00:00Z"},
        "change_password": {"current_password": PASSWORD, "new_password": "another password"},
    }
    bodies |= {f"change_{kind}_managers": {"ids": [node], "add": "stack"} for kind in get_args(ManagedKind)}
    return {
        handler.handler_name: (method, path.format(**ids, webhook_id=node), bodies.get(handler.handler_name, {}))
        for method, path, handler in GUARDED
        if method != "GET" and handler.handler_name not in ("look_up_api_token", "check_api_token")
    }


@pytest.mark.parametrize("credential", ["revoked", "rotated", "logged out"])
def test_every_change_checks_again_once_it_has_the_lock(shared, dialect, credential):
    server = shared(dialect, "many connections", database_pool_size=70)
    tenant, admin = server.new_tenant(), server.new_user("admin")
    calls, actor = changes(server, tenant), admin if credential == "logged out" else admin.mint(full_access=True)
    ending = {
        "revoked": ("UPDATE api_tokens SET revoked_at = 1 WHERE id = $1", actor.id),
        "rotated": ("UPDATE api_token_secrets SET valid_until = 1 WHERE token_id = $1", actor.id),
        "logged out": ("DELETE FROM sessions WHERE user_id = $1", admin.user_id),
    }[credential]
    actor("GET", "/v1/nodes", organization=tenant.organization_id)
    with ThreadPoolExecutor(len(calls)) as pool, holding_the_write_lock(server.database_url) as run:
        send = partial(pool.submit, actor, organization=tenant.organization_id)
        provider = {"confirm_objects": {MANAGER_HEADER: "stack", RUN_HEADER: uuid.uuid4().hex}}
        waiting = {name: send(*call, headers=provider.get(name)) for name, call in calls.items()}
        time.sleep(1)
        run(*ending)
    assert {name: each.result().status_code for name, each in waiting.items()} == dict.fromkeys(calls, 401)


def while_it_waits(server, call, *statement):
    with ThreadPoolExecutor() as pool, holding_the_write_lock(server.database_url) as run:
        waiting = pool.submit(call)
        time.sleep(0.4)
        run(*statement)
    return refusal(waiting.result())


def test_a_role_lost_while_a_request_waits_grants_nothing(server, tenant):
    owner, accomplice = tenant.add_member("owner"), {"user_id": server.new_user().user_id, "role": "owner"}
    demotion = ("UPDATE memberships SET role = 'admin' WHERE user_id = $1", owner.user_id)
    path = f"/v1/organizations/{tenant.organization_id}/members"
    assert while_it_waits(server, lambda: owner("POST", path, accomplice), *demotion) == (403, "missing_role")


def test_a_password_reset_while_a_change_waits_wins(server, tenant):
    token, change = tenant.mint(full_access=True), {"current_password": PASSWORD, "new_password": "the thief's own"}
    token.api.auth.me()
    reset = ("UPDATE users SET password_hash = 'reset' WHERE id = $1", tenant.user_id)
    assert while_it_waits(server, lambda: token("POST", "/v1/auth/password", change), *reset) == (403, "invalid_login")


def test_creating_in_an_organization_that_was_just_deleted_says_so(server, tenant):
    create = partial(tenant, "POST", "/v1/credentials", {"name": "c", "value": "v"})
    deletion = ("DELETE FROM organizations WHERE id = $1", tenant.organization_id)
    assert while_it_waits(server, create, *deletion) == (403, "organization_forbidden")
