"""What keeps infrastructure code from deleting what is no longer its own, or acting on the wrong control plane."""

import uuid

from shardlyn.secret_format import fingerprint
from tests.support.server import refusal


def test_a_former_manager_removes_nothing_and_an_operator_anything(tenant):
    token = tenant.fleet_token(manager="old")
    first, second, third = (tenant.enrol(token, manager="old").agent_id for _ in range(3))
    tenant.api.nodes.update_batch([first, second], manager="new")
    tenant.api.api_tokens.update(token.id, manager="new")

    assert refusal(tenant("DELETE", f"/v1/nodes/{first}?manager=old")) == (409, "managed_elsewhere")
    assert refusal(tenant("DELETE", f"/v1/nodes/{first}?manager=")) == (409, "managed_elsewhere")
    assert tenant.api.nodes.delete_batch([first, third], manager="old").missing == [first]
    revoke = {"manager": "old", "revoke_nodes": True}
    assert refusal(tenant("POST", f"/v1/api-tokens/{token.id}/revoke", revoke)) == (409, "managed_elsewhere")
    assert [(node.status, node.manager) for node in tenant.nodes()] == [("pending", "new")] * 2

    tenant.api.nodes.delete(first, manager="new")
    tenant.api.nodes.delete(second)
    tenant.api.api_tokens.revoke(token.id)
    assert (tenant.nodes(), tenant.shown(token).status) == ([], "revoked")


def test_a_request_meant_for_another_control_plane_is_refused_before_anything_else(server, tenant):
    token, own = tenant.fleet_token(), server.http.get("/healthz").headers["X-Shardlyn-Server-ID"]
    other = {"X-Shardlyn-Server-ID": str(uuid.uuid4())}
    for reply in (
        server.register(token, other),
        server.http.get("/v1/nodes", headers=other),
        tenant("POST", f"/v1/api-tokens/{token.id}/revoke", {}, headers=other),
    ):
        assert refusal(reply) == (409, "wrong_server")
    assert (tenant.nodes(), server.register(token, {"X-Shardlyn-Server-ID": own}).status_code) == ([], 200)


def test_a_fingerprint_follows_the_newest_secret(tenant):
    token = tenant.fleet_token()
    node = tenant.enrol(token)

    def shown():
        return [tenant.shown(token).secret_fingerprint, tenant.nodes()[0].secret_fingerprint]

    assert shown() == [fingerprint(token.token), fingerprint(node.auth_token)]
    newer = tenant.api.api_tokens.rotate(token.id, grace_seconds=60).token, tenant.api.nodes.reissue(node.agent_id)
    assert shown() == [fingerprint(newer[0]), fingerprint(newer[1].auth_token)]
