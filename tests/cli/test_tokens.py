import json
import re
import uuid

from shardlyn.secret_format import API_PREFIX, make_secret
from tests.support.server import secrets_in
from tests.support.shell import shell_of


def test_a_fleet_token_is_the_organizations_unless_asked_otherwise(owner):
    cli, member = shell_of(owner), shell_of(owner.add_member("member"))

    def create(shell, *options):
        return json.loads(shell("token", "create", "t", "--json", *options).stdout)["owner"]

    assert create(cli, "--scope", "nodes.create") == "organization"
    assert create(cli, "--scope", "nodes.read", "--owner", "organization") == "organization"
    personal = (["--owner", "user"], ["--any-org"], ["--scope", "nodes.delete"])
    assert {create(cli, "--scope", "nodes.create", *options) for options in personal} == {"user"}
    assert "drop --any-org" in cli("token", "create", "t", "--full-access", "--owner", "organization", status=2).stderr

    assert "cannot work" in member("token", "create", "useless", "--scope", "nodes.create").stderr
    assert (
        "admin role"
        in member("token", "create", "t", "--scope", "nodes.read", "--owner", "organization", status=1).stderr
    )
    for printed in (member("token", "list", "--wide").stdout, cli("token", "show", "useless").stdout):
        assert ("is not an admin" in printed, "active" in printed) == (True, False)
    assert cli("token", "list", "--owner", "organization").stdout.count("organization") == 2
    assert cli("token", "list", "--wide", "--user", owner.email.upper()).stdout.count(owner.email) == 3


def test_removal_names_the_tokens_and_offers_to_transfer_them(plane, owner):
    cli, person = shell_of(owner), owner.add_member("admin")
    fleet, own = (
        person.fleet_token(name="their-fleet"),
        person.mint("nodes.delete", organization_id=owner.organization_id),
    )
    person.organization_token(name="shared-secret")
    for command in (("remove-member", person.email), ("set-role", person.email, "member")):
        told = cli("org", *command, "--dry-run", "--transfer-tokens").stderr
        assert re.search(r"(?s)This stops.*their-fleet.*has seen the secret.*shared-secret.*Nothing was changed", told)
    assert cli.at_a_terminal("org", "remove-member", person.email, typed="n\nn\nn\n").returncode == 1
    assert (owner.shown(fleet).owner, owner.shown(fleet).problem) == ("user", None)

    assert cli.at_a_terminal("org", "remove-member", person.email, typed="y\nn\ny\n").returncode == 0
    assert (plane.register(fleet).status_code, "removed" in owner.shown(own).problem) == (200, True)
    cli("token", "transfer", own.id)
    assert owner.shown(own).problem is None


def test_a_user_is_disabled_and_deleted_with_their_fleets_kept(plane, owner):
    cli, person = shell_of(plane.admin), owner.add_member("admin")
    fleet, master = person.fleet_token(name="their-fleet"), person.mint(full_access=True)
    assert "their-fleet" in cli("user", "disable", person.email).stderr
    assert re.search(rf"{person.email} +admin \(disabled\)", shell_of(owner)("org", "members").stdout)
    cli("user", "enable", person.email)
    assert "their-fleet" in cli("user", "delete", person.email, "--transfer-tokens", status=1).stderr
    assert owner.shown(fleet).owner == "user"
    assert (
        "1 token(s) cannot be transferred" in cli("user", "delete", person.email, "--transfer-tokens", "--yes").stderr
    )
    assert [plane.register(token).status_code for token in (fleet, master)] == [200, 401]


def test_a_member_leaves_and_reads_their_own_events(owner):
    cli = shell_of(owner.add_member("member"))
    cli("org", "leave", owner.organization_id)
    assert len(list(owner.api.members.list(owner.organization_id))) == 1
    assert "user.login" in cli("audit", "--account").stdout


def test_a_name_means_the_token_of_the_chosen_organization(plane, owner):
    here, there = owner.organization_id, owner.api.organizations.create(name := uuid.uuid4().hex).id
    leaked = owner.organization_token(name="web")
    innocent = owner.mint("nodes.create", name="web", organization_id=there)
    unbound = owner.mint("nodes.create", name="web")
    nodes = [owner.enrol(leaked), owner.enrol(innocent), owner.enrol(unbound, organization_id=there)]
    cli = shell_of(owner)
    cli("token", "revoke", "web", "--org", here)
    assert "cut off 1 node(s)" in cli("token", "revoke", "web", "--nodes", "--yes", "--org", here).stdout
    assert [plane.beat(node.auth_token).status_code for node in nodes] == [401, 200, 200]
    assert [token.status for token in owner.api.api_tokens.list()] == ["revoked", "active", "active"]
    assert "2 tokens are called" in cli("token", "revoke", "web", "--org", name, status=1).stderr


def test_a_reused_name_gives_no_false_all_clear(plane, owner):
    cli, leaked = shell_of(owner), owner.organization_token(name="web")
    owner.enrol(leaked, name="thief")
    owner.api.api_tokens.revoke(leaked.id)
    successor = owner.organization_token(name="web")
    owner.enrol(successor, name="ours")

    for listing in (("node", "list"), ("audit",)):
        done = cli(*listing, "--token", "web")
        assert ("thief" in done.stdout, "ours" in done.stdout, f"{leaked.id} (revoked)" in done.stderr) == (True,) * 3
    for command in (
        ("token", "revoke", "web", "--nodes"),
        ("token", "revoke", "web", "--minted"),
        ("node", "delete", "--token", "web"),
    ):
        assert f"{leaked.id} (revoked), {successor.id} (active)" in cli(*command, "--yes", status=1).stderr
    assert "is empty" in cli("node", "delete", "--token", "", "--status", "pending", "--yes", status=2).stderr
    assert [node.status for node in owner.nodes()] == ["pending", "pending"]

    printed = cli(
        "token", "revoke", leaked.id, "--nodes", "--enrolled-after", "2020-01-01T02:00+02:00", "--dry-run"
    ).stdout
    assert re.search(
        r"(?s)enrolled after 2020-01-01T00:00:00Z.*thief .* 127.0.0.1 .*Would revoke web and cut off 1", printed
    )


def test_a_secret_is_identified_wherever_it_was_found(owner):
    cli, token = shell_of(owner), owner.organization_token()
    done = cli("token", "identify", stdin=f'\ufeff{{"token": "{token.token}"}}\r\nagain {token.token}')
    assert (done.stdout, secrets_in(done.stderr)) == (f"{token.id}\n", [])
    mistakes = {
        token.token[:-1]: "one whole secret",
        f"{token.token} {owner.fleet_token().token}": "one whole secret",
        owner.node_token().token: "no API token",
        owner.server.admin.token: "you may not see it",
        make_secret(API_PREFIX): "another server's",
    }
    for text, advice in mistakes.items():
        assert advice in cli("token", "identify", stdin=text, status=1).stderr


def test_one_time_tokens_and_minted_ones_are_listed_and_revoked(plane, owner):
    cli, ci = shell_of(owner), owner.organization_token("nodes.create", "tokens.create", name="ci")
    child, first, second = ci.mint("nodes.create", name="child"), ci.node_token(), ci.node_token()
    cli("node", "revoke-join-token", first.id)
    listed = cli("node", "join-tokens", "--status", "active", "--minted-by", "ci").stdout
    assert (first.id in listed, second.id in listed) == (False, True)
    assert child.id in cli("token", "list", "--minted-by", "ci", "--wide").stdout
    assert child.id in cli("token", "revoke", "ci", "--minted", status=1).stderr
    assert "with 1 token(s) that it minted" in cli("token", "revoke", "ci", "--minted", "--yes").stdout
    assert {plane.register(token).status_code for token in (child, first, second)} == {401}
