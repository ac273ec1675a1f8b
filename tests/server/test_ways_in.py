"""What a leaver still holds, and the tokens that may be handed over."""

from tests.support.server import PASSWORD
from tests.support.shell import shell_of


def held(impact):
    return sorted((way.kind, way.name) for way in impact.ways_in)


def test_every_way_in_is_listed_however_old_until_it_is_mended(server, tenant, issuer):
    person, here = tenant.add_member("admin"), tenant.organization_id
    keyless = tenant.keyless_token(issuer.trust())
    hook = tenant.api.webhooks.create("http://127.0.0.1:9/ours", ["node.online"], name="pointed")
    node = tenant.enrol(name="reissued")
    person.api.api_tokens.update(keyless.id, trust=issuer.trust(claims={"sub": ["web", "leaver"]}))
    person.api.webhooks.update(hook.id, url="http://127.0.0.1:9/theirs")
    made = person.api.webhooks.create("http://127.0.0.1:9/theirs", ["node.online"], name="made")
    person.api.nodes.reissue(node.agent_id)
    secret = person.api.credentials.create("db", "v")
    tenant.api.api_tokens.update(keyless.id, name="ci")
    server.sql("DELETE FROM audit_events WHERE organization_id = $1", here)

    assert held(tenant.api.members.token_impact(here, person.user_id)) == [
        ("credential_value", "db"),
        ("node_credential", "reissued"),
        ("trust", "ci"),
        ("webhook_address", "made"),
        ("webhook_address", "pointed"),
        ("webhook_secret", "made"),
    ]
    said = shell_of(server.admin)("user", "delete", person.email, "--dry-run").stderr
    assert f"shardlyn node reissue {node.agent_id}" in said

    tenant.api.api_tokens.update(keyless.id, trust=tenant.shown(keyless).trust)
    tenant.api.webhooks.update(hook.id, url="http://127.0.0.1:9/theirs")
    tenant.api.webhooks.delete(made.id)
    tenant.api.nodes.reissue(node.agent_id)
    tenant.api.credentials.update(secret.id, value="new")
    assert held(tenant.api.members.token_impact(here, person.user_id)) == []


def test_a_global_admin_is_not_kept_out_by_being_removed(server, tenant):
    admin = server.new_user("admin")
    tenant.invite(admin, "admin")
    assert held(tenant.api.members.token_impact(tenant.organization_id, admin.user_id)) == [
        ("global_role", admin.email)
    ]


def test_a_password_that_they_chose_for_someone_else_is_a_way_in(server, tenant):
    admin = server.new_user("admin")
    newcomer = server.log_in(admin.api.users.create(f"{admin.user_id}@example.com", PASSWORD).email)
    assert held(server.admin.api.users.token_impact(admin.user_id)) == [("password", newcomer.email)]
    assert newcomer("POST", "/v1/auth/password", {"current_password": PASSWORD, "new_password": "their own"}).is_success
    assert held(server.admin.api.users.token_impact(admin.user_id)) == []


def test_a_bulk_transfer_never_widens_a_token(tenant):
    reader, here = tenant.add_member("member"), tenant.organization_id
    wide = reader.mint("nodes.read", "nodes.reissue", "tokens.create", name="wide", organization_id=here)
    narrow = reader.mint("nodes.read", name="narrow", organization_id=here)
    cli = shell_of(tenant)
    assert "would gain powers" in cli("org", "remove-member", reader.email, "--transfer", "wide", status=1).stderr
    cli("org", "remove-member", reader.email, "--transfer-tokens")
    assert [tenant.shown(token).owner for token in (wide, narrow)] == ["user", "organization"]


def test_only_the_named_tokens_are_transferred(server, tenant):
    leaver = tenant.add_member("admin")
    web, laptop = leaver.fleet_token(name="web"), leaver.fleet_token(name="laptop")
    cli = shell_of(tenant)
    assert "no token that would stop" in cli("org", "remove-member", leaver.email, "--transfer", "w", status=1).stderr
    cli("org", "remove-member", leaver.email, "--transfer", "web")
    assert [server.register(token).status_code for token in (web, laptop)] == [200, 403]
