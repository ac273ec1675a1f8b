"""Every route, with every scope and every role. What should happen is written out here, apart from the rules."""

import re
import uuid

import pytest
from litestar import get
from litestar.exceptions import ImproperlyConfiguredException

from shardlyn.scopes import SCOPES
from shardlyn_server.access.model import Realm
from shardlyn_server.app import create_app
from shardlyn_server.keys import Keys
from shardlyn_server.settings import Settings
from shardlyn_server.web.guard import declared_routes, permission_of
from tests.support.server import Browser

APP = create_app(Settings(), Keys("key"))
ROUTES = [route for route in declared_routes(APP) if route[2].resolve_include_in_schema()]
GUARDED = [route for route in ROUTES if permission_of(route[2]).realm not in (Realm.PUBLIC, Realm.AGENT)]
CONSOLE = [
    route for route in declared_routes(APP) if route not in ROUTES and permission_of(route[2]).realm is not Realm.PUBLIC
]

CONFINABLE = [scope for scope in SCOPES if not scope.startswith(("audit.", "webhooks.", "issuer.", "groups."))]

OPENED_BY = {
    "nodes.create": set(),  # Registration takes its token in the body.
    "nodes.read": {"list_nodes", "get_node", "discover_for_prometheus"},
    "nodes.update": {"update_node", "update_nodes", "approve_node", "approve_nodes", "change_node_managers"},
    "nodes.delete": {"delete_node", "delete_nodes", "revoke_node"},
    "nodes.reissue": {"reissue_node"},
    "nodes.restore": {"restore_node", "restore_nodes"},
    "instances.create": {"create_instance"},
    "instances.read": {"list_instances", "get_instance"},
    "instances.update": {"update_instance", "change_instance_managers"},
    "instances.delete": {"delete_instance"},
    "instance_sets.create": {"create_instance_set"},
    "instance_sets.read": {"list_instance_sets", "get_instance_set", "get_instance_set_impact"},
    "instance_sets.update": {"update_instance_set", "change_instance_set_managers"},
    "instance_sets.delete": {"delete_instance_set"},
    "federations.create": {"create_federation"},
    "federations.read": {"list_federations", "get_federation", "get_federation_impact", "get_issuer"},
    "federations.update": {"update_federation", "change_federation_managers"},
    "federations.delete": {"delete_federation"},
    "issuer.update": {"set_issuer", "rotate_issuer"},
    "groups.assign": set(),  # It is asked for beside another.
    "credentials.create": {"create_credential"},
    "credentials.read": {"list_credentials", "get_credential"},
    "credentials.update": {"update_credential", "change_credential_managers"},
    "credentials.delete": {"delete_credential"},
    "tokens.create": {"create_api_token"},
    "tokens.read": {
        "list_api_tokens",
        "get_api_token",
        "look_up_api_token",
        "check_api_token",
        "list_node_tokens",
        "get_unmanaged_nodes",
    },
    "tokens.update": {"update_api_token", "rotate_api_token", "transfer_api_token", "change_token_managers"},
    "tokens.delete": {"delete_api_token", "revoke_api_token"},
    "audit.read": {"list_audit_events", "list_account_events"},
    "webhooks.create": {"create_webhook"},
    "webhooks.read": {"list_webhooks", "get_webhook", "get_webhook_deliveries"},
    "webhooks.update": {"update_webhook", "rotate_webhook", "send_test_delivery", "change_webhook_managers"},
    "webhooks.delete": {"delete_webhook"},
}


def opened_by(*prefixes):
    return {name for scope, names in OPENED_BY.items() if scope.startswith(prefixes) for name in names}


ANY_CREDENTIAL = {"get_identity", "confirm_objects"}
SETS_AND_NODES = {"list_instance_set_nodes", "get_node_instance_sets"}
TWO_SCOPES = {"create_node_token", "revoke_node_token", *SETS_AND_NODES}
OPEN_TO = {"outsider": opened_by("tokens.") - {"list_node_tokens"}}
OPEN_TO["outsider"] |= ANY_CREDENTIAL | {"change_password", "create_organization", "list_organizations"}
OPEN_TO["outsider"] |= {"list_account_events"}
OPEN_TO["member"] = (
    OPEN_TO["outsider"]
    | opened_by("nodes.read", "instances.read", "instance_sets.read", "federations.read")
    | SETS_AND_NODES
)
OPEN_TO["member"] |= {"get_organization", "list_members", "get_member"}
OPEN_TO["admin"] = OPEN_TO["member"] | opened_by("") | TWO_SCOPES | {"update_organization", "undo_changes"}
OPEN_TO["admin"] |= {"create_member", "update_member", "delete_member", "get_member_token_impact"}
OPEN_TO["owner"] = OPEN_TO["admin"] | {"delete_organization"}
OPEN_TO["global admin"] = OPEN_TO["owner"] | {
    "create_user",
    "list_users",
    "get_user",
    "update_user",
    "delete_user",
    "read_metrics",
    "get_user_token_impact",
    "offer_sso_link",
    "unlink_user",
}


def reachable(actor, organization_id):
    """The routes that get past the guard. Ids are unused and bodies invalid, so next to nothing is changed."""
    passed = set()
    for method, path, handler in GUARDED:
        path = re.sub(r"{\w+}", str(uuid.uuid4()), path.replace("{organization_id}", organization_id))
        reply = actor(method, path, {"not a field": 1} if method != "GET" else None, organization=organization_id)
        assert reply.status_code in (200, 400, 403, 404, 409), (method, path, reply.text)
        if reply.status_code != 403 and "organization not found" not in reply.text:
            passed.add(handler.handler_name)
    return passed


# The rules read no database, so PostgreSQL gets only the role that reaches every route.
@pytest.mark.parametrize(("dialect", "role"), [*(("sqlite", role) for role in OPEN_TO), ("postgres", "global admin")])
def test_every_route_with_every_scope(server, tenant, role):
    tenant.enrol()  # So that the organization cannot be deleted.
    outside = {"outsider": "user", "global admin": "admin"}
    user = server.new_user(outside[role]) if role in outside else tenant.add_member(role)
    place = tenant.organization_id

    assert reachable(user, place) == reachable(user.mint(full_access=True), place) == OPEN_TO[role]
    for scope in SCOPES:
        token = user.mint(scope)
        assert reachable(token, place) == (OPENED_BY[scope] & OPEN_TO[role]) | ANY_CREDENTIAL, scope
        enrols = scope == "nodes.create" and "create_node_token" in OPEN_TO[role]
        assert server.register(token, organization_id=place).status_code == (200 if enrols else 403)
    by_all = opened_by("") | TWO_SCOPES | ANY_CREDENTIAL
    assert reachable(user.mint(*SCOPES), place) == by_all & OPEN_TO[role]


CONSOLE_OPEN_TO = {
    "outsider": {
        *("submit_logout", "switch_organization", "show_account_log", "show_tokens", "show_token", "show_token_form"),
        *(
            "submit_token_form",
            "submit_rotation",
            "submit_renewal",
            "submit_transfer",
            "preview_revocation",
            "submit_revocation",
        ),
        *("submit_password", "link_own_account", "ask_about_command_line", "confirm_command_line"),
    }
}
CONSOLE_OPEN_TO["member"] = CONSOLE_OPEN_TO["outsider"] | {"show_fleet", "show_node", "show_members"}
CONSOLE_OPEN_TO["member"] |= {"show_instance_sets", "show_instance_set", "show_federations", "show_federation"}
CONSOLE_OPEN_TO["member"] |= {"show_instances", "show_instance"}
CONSOLE_OPEN_TO["admin"] = CONSOLE_OPEN_TO["member"] | {
    *("change_node", "cut_off_node", "show_audit_log", "show_node_tokens", "submit_node_token_revocation"),
    *("submit_instance_set", "change_instance_set", "submit_instance_set_deletion"),
    *("submit_federation", "change_federation", "submit_federation_deletion", "submit_key_rotation"),
    *("submit_instance", "change_instance", "submit_instance_deletion"),
    *("show_credentials", "submit_credential", "show_credential", "submit_credential_value"),
    *("submit_credential_deletion", "show_webhooks", "submit_webhook", "show_webhook", "change_webhook"),
    *("submit_webhook_test", "submit_webhook_rotation", "submit_webhook_deletion"),
    *("preview_member_change", "submit_member_role", "submit_member_removal", "submit_new_member"),
    *(
        "submit_reissue",
        "change_nodes",
        "submit_node_deletion",
        "submit_node_restoration",
        "preview_undo",
        "submit_undo",
    ),
}
CONSOLE_OPEN_TO["global admin"] = CONSOLE_OPEN_TO["admin"] | {
    *("show_users", "submit_user", "show_user", "change_user", "submit_user_deletion"),
    *("submit_link_offer", "submit_unlinking"),
}


@pytest.mark.parametrize("role", CONSOLE_OPEN_TO)
def test_every_console_route_with_every_role(server, tenant, role):
    passed = set()
    user = server.new_user("admin" if role == "global admin" else "user")
    if role != "outsider":
        tenant.invite(user, "admin" if role == "admin" else "member")
    with Browser(user) as browser:
        for method, path, handler in sorted(CONSOLE, key=lambda route: "logout" in route[1]):
            path = re.sub(r"{\w+}", str(uuid.uuid4()), path)
            if method == "POST":
                assert browser.post(path, data={"csrf": "forged"}).status_code == 403, path
            reply = browser.get(path) if method == "GET" else browser.submit(path)
            assert reply.status_code in (200, 303, 400, 403, 404), (path, reply.text)
            if reply.status_code != 403:
                passed.add(handler.handler_name)
    assert passed == CONSOLE_OPEN_TO[role]
    assert {handler.handler_name for _, _, handler in CONSOLE} == CONSOLE_OPEN_TO["global admin"]


def test_a_global_admins_bound_token_stays_in_its_organization(server, tenant):
    tenant.enrol()
    bound = server.admin.mint(full_access=True, organization_id=tenant.organization_id)
    beyond = {"create_organization", "change_password", "create_member", "update_member", "list_account_events"}
    beyond.add("undo_changes")
    assert reachable(bound, tenant.organization_id) == OPEN_TO["owner"] - beyond
    assert reachable(bound, server.new_tenant().organization_id) == OPEN_TO["outsider"] - beyond


def test_only_these_routes_are_public(server):
    def send(method, path):
        return server.http.request(method, re.sub(r"{\w+}", str(uuid.uuid4()), path)).status_code

    public = {path for method, path, _ in declared_routes(APP) if send(method, path) not in (401, 303)}
    assert public == {
        *("/healthz", "/readyz", "/openapi.json", "/docs", "/agent.pyz", "/install.sh"),
        *(
            "/v1/auth/login",
            "/v1/auth/refresh",
            "/v1/auth/exchange",
            "/v1/agents/register",
            "/v1/agents/register-batch",
        ),
        *(f"/issuers/{{organization_id}}/.well-known/{name}" for name in ("openid-configuration", "jwks.json")),
        *("/v1/auth/sso", "/console/sso", "/console/sso/callback", "/console/sso/link"),
        *("/console/login", "/console/static/{name}"),
    }


def test_the_app_does_not_start_with_a_route_that_declares_nothing():
    @get("/forgotten")
    async def forgotten() -> str:
        return ""

    with pytest.raises(ImproperlyConfiguredException, match="/forgotten must declare a permission"):
        create_app(Settings(), Keys("key"), [forgotten])


def test_another_organizations_objects_are_not_found(server, tenant):
    other = server.new_tenant()
    node, secret = other.enrol().agent_id, other.api.credentials.create("c", "v").id
    instance = other.api.instances.create("i", node_id=node, spec={}).id
    ids = {"node_id": node, "credential_id": secret, "instance_id": instance, "token_id": other.fleet_token().id}
    ids |= {"organization_id": other.organization_id, "user_id": other.user_id}
    ids["webhook_id"] = other.api.webhooks.create("http://127.0.0.1:9/", ["node.online"]).id
    ids["federation_id"] = other.api.federations.create("f", groups=["web"], audience="a").id
    ids["set_id"] = other.api.instance_sets.create("s", groups=["web"], spec={}).id

    for method, path, _ in GUARDED:
        if "{" in path and not path.startswith("/v1/users"):
            assert refusal_of(tenant, method, path.format(**ids)) == 404, (method, path)
    fields = {"action": "cordon", "role": "member", "organization": tenant.organization_id}
    with Browser(tenant) as browser:
        for method, path, _ in CONSOLE:
            if "{" in path and not path.startswith("/console/users"):
                path = path.format(**ids)
                assert (browser.get(path) if method == "GET" else browser.submit(path, **fields)).status_code == 404, (
                    path
                )
    assert tenant("DELETE", f"/v1/node-tokens/{other.node_token().id}").status_code == 404
    assert (
        tenant.api.nodes.delete_batch([node]).missing
        == tenant.api.nodes.update_batch([node], cordoned=True).missing
        == [node]
    )
    assert tenant("POST", "/v1/instances", {"name": "i", "node_id": node}).status_code == 404
    stolen = {"name": "i", "node_id": tenant.enrol().agent_id, "credential_ids": [secret]}
    assert tenant("POST", "/v1/instances", stolen).status_code == 404


def refusal_of(actor, method, path):
    body = {"token": "a.b.c"} if path.endswith("/check") else {}
    return actor(method, path, None if method in ("GET", "DELETE") else body).status_code
