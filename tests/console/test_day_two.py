"""Working in the console, in real Chromium."""

import time

import pytest
from playwright.sync_api import expect

from tests.console.test_console import click, names, page  # noqa: F401
from tests.server.test_instance_sets import machines
from tests.support import tools
from tests.support.browser import log_in
from tests.support.server import PASSWORD, secrets_in


def test_each_chore_is_done_from_the_fleet_page(page, plane, owner):  # noqa: F811
    waiting = owner.fleet_token(require_approval=True)
    for number in range(20):
        owner.enrol(waiting, name=f"edge-{number}")
    usual = owner.fleet_token()
    silent = [owner.enrol(usual).agent_id for _ in range(55)]
    plane.sql(
        "UPDATE nodes SET has_pulse = FALSE, last_seen_at = $2, state = 'offline' WHERE token_id = $1",
        usual.id,
        int(time.time() - 31 * 86400) * 10**6,
    )
    owner.enrol(name="my-Web-1", version="0.0.9")
    log_in(page, owner).goto(f"{plane.url}/?status=awaiting_approval")
    page.get_by_label("Tick all on this page").check()
    click(page, "Approve")
    expect(page.get_by_text("No node matches")).to_be_visible()
    assert owner.nodes(status="awaiting_approval") == []

    page.goto(plane.url)
    page.get_by_label("Silent for").fill("30 days")
    click(page, "Filter")
    page.get_by_label("All that match").check()
    click(page, "Delete")
    expect(page.get_by_role("heading", level=1)).to_have_text("Delete 55 node(s)?")
    click(page, "Delete")
    expect(page.get_by_text("No node matches")).to_be_visible()
    assert (len(owner.nodes()), {node.id for node in owner.nodes()} & set(silent)) == (21, set())

    for query in ("outdated=true", "q=web"):
        page.goto(f"{plane.url}/?{query}")
        expect(names(page)).to_have_text(["my-Web-1"])
    click(page, "my-Web-1", "link")
    page.get_by_text("Rename or label").click()
    page.get_by_label("Name", exact=True).fill("web")
    page.get_by_label("Its own labels").fill("a=1, b=2\nc=3")
    click(page, "Save")
    page.get_by_text("Give this node a new").click()
    click(page, "Reissue")
    assert plane.beat(*secrets_in(page.locator("#secret").inner_text())).status_code == 200
    assert owner.nodes(name="web")[0].labels == {"a": "1", "b": "2", "c": "3"}


def test_ticked_nodes_are_cordoned_or_deleted_and_no_others(page, plane, owner):  # noqa: F811
    token = owner.fleet_token(require_approval=True)
    for name in ("one", "two", "three"):
        owner.enrol(token, name=name)
    log_in(page, owner)
    for name, action in (("one", "Cordon"), ("two", "Delete")):
        page.get_by_label(f"Tick {name}").check()
        click(page, action)
    expect(page.get_by_role("heading", level=1)).to_have_text("Delete 1 node(s)?")
    click(page, "Delete")
    click(page, "three", "link")
    click(page, "Approve")
    assert [(node.name, node.cordoned, node.status) for node in owner.nodes()] == [
        ("one", True, "awaiting_approval"),
        ("three", False, "pending"),
    ]


def test_members_passwords_and_a_typed_date(page, plane, owner):  # noqa: F811
    newcomer, token = plane.new_user(), owner.fleet_token()
    owner.enrol(token)
    log_in(page, owner).goto(f"{plane.url}/console/members")
    page.get_by_label("Email to add").fill(newcomer.email)
    click(page, "Add member")
    expect(names(page)).to_have_count(2)

    page.goto(f"{plane.url}/console/tokens/{token.id}/revoke?nodes=none&since=2020-01-01T00:00")
    click(page, page.locator("button.danger").inner_text())
    expect(page.get_by_role("heading", level=1)).to_contain_text("revoked")
    assert owner.nodes()[0].status == "revoked"

    page.goto(f"{plane.url}/console/account")
    page.get_by_text("Change your password").click()
    for label, text in {
        "Current password": PASSWORD,
        "New password": "another one",
        "The new one again": "another one",
    }.items():
        page.get_by_label(label).fill(text)
    click(page, "Change password")
    expect(page.get_by_role("status")).to_contain_text("is changed")
    assert plane.log_in(owner.email, "another one").user_id


@pytest.mark.parametrize(("width", "height", "scheme"), [(1280, 720, "light"), (375, 667, "dark")])
def test_axe_reports_nothing_and_the_table_is_on_the_first_screen(page, plane, owner, width, height, scheme):  # noqa: F811
    token = owner.fleet_token(name="web", expires_in=3600, labels={"fleet": "web"})
    node, member = owner.enrol(token, name="web-1", version="0.0.9"), owner.add_member("member")
    plane.admin.api.users.update(owner.user_id, role="admin")
    long = "a-very-long-name-" * 3 + "x" * 60
    credential = owner.api.credentials.create(long, "value")
    instance = owner.api.instances.create(long, node_id=node.agent_id, spec={long: 1}, credential_ids=[credential.id])
    webhook = owner.api.webhooks.create(f"http://127.0.0.1:9/{long}", ["node.offline"], name=long)
    owner.api.webhooks.test(webhook.id)
    owner.node_token()
    owner.api.nodes.update(node.agent_id, groups=["web"])
    federation = owner.api.federations.create("aws", groups=["web"], audience="sts.amazonaws.com")
    staged = owner.api.instance_sets.create("app", groups=["web"], spec={})
    owner.api.instance_sets.update(staged.id, spec={"v": 2}, rollout_percent=10)
    page.set_viewport_size({"width": width, "height": height})
    page.emulate_media(color_scheme=scheme)
    expect(names(log_in(page, owner)).first).to_be_in_viewport(ratio=1)
    expect(page.get_by_text("Expiring soon")).to_be_visible()

    paths = [
        "nodes/" + node.agent_id,
        "tokens",
        "tokens/new",
        f"tokens/{token.id}",
        f"tokens/{token.id}/revoke?nodes=all",
    ]
    paths += ["node-tokens", "members", f"members/{member.user_id}", "audit", "account", "no/such/page", "login"]
    paths += ["instance-sets", f"instance-sets/{staged.id}", "federations", f"federations/{federation.id}"]
    paths += ["instances", f"instances/{instance.id}", "credentials", f"credentials/{credential.id}"]
    paths += ["webhooks", f"webhooks/{webhook.id}", "users", f"users/{owner.user_id}"]
    axe, found = (tools.node_modules() / "axe-core/axe.min.js").read_text(), {}
    for path in ["/", *(f"/console/{each}" for each in paths)]:
        assert page.goto(plane.url + path).status == (404 if "no/such" in path else 200)
        page.evaluate(axe)
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for violation in page.evaluate("axe.run({preload: false})")["violations"]:
            found[path, violation["id"]] = violation["nodes"][0]["html"][:100]
        if page.evaluate("document.documentElement.scrollWidth") > width:
            found[path, "is wider than the screen"] = True
    assert found == {}


def test_deleted_nodes_are_restored_from_the_fleet_page(page, plane, owner):  # noqa: F811
    token = owner.fleet_token()
    ids = [owner.enrol(token, name=name).agent_id for name in ("ours", "strangers")]
    owner.api.nodes.revoke(ids[1])
    owner.api.nodes.delete_batch(ids)
    log_in(page, owner)
    click(page, "2 deleted", "link")
    page.get_by_label("Tick all on this page").check()
    click(page, "Restore")
    expect(page.get_by_role("heading", level=1)).to_have_text("Restore 2 node(s)?")
    click(page, "Restore")
    expect(page.get_by_text("No node matches")).to_be_visible()
    assert [node.status for node in owner.nodes()] == ["pending", "revoked"]


def test_a_node_is_protected_deleted_and_restored_on_its_own_page(page, plane, owner):  # noqa: F811
    node = owner.enrol()
    log_in(page, owner).goto(f"{plane.url}/console/nodes/{node.agent_id}")
    click(page, "Protect")
    expect(page.get_by_text("Delete this node")).to_have_count(0)
    click(page, "Unprotect")
    page.get_by_text("Delete this node").click()
    click(page, "Delete")
    expect(page.locator("#restore")).to_contain_text("It can be restored until")
    assert plane.beat(node.auth_token).status_code == 401
    click(page, "Restore")
    expect(page.locator("#restore")).to_have_count(0)
    assert plane.beat(node.auth_token).status_code == 200


def test_a_tokens_changes_are_undone_but_for_those_that_are_ticked(page, plane, owner):  # noqa: F811
    stolen = owner.organization_token("nodes.delete")
    for name in ("<b>back</b>", "gone"):
        stolen.api.nodes.delete(owner.enrol(name=name).agent_id)
    log_in(page, owner).goto(f"{plane.url}/console/tokens/{stolen.id}")
    page.get_by_label("Since", exact=True).fill("1 hour")
    click(page, "Preview the undo")
    expect(page.get_by_role("heading", level=1)).to_have_text("Undo 2 change(s)?")
    page.get_by_label("Leave node.delete of gone").check()
    click(page, "Undo")
    expect(page.locator("#undone .name")).to_have_text(["<b>back</b>"])
    assert [node.name for node in owner.nodes()] == ["<b>back</b>"]


def test_a_set_is_created_staged_and_taken_back(page, owner):  # noqa: F811
    (machine,) = machines(owner)
    owner.api.credentials.create("KEY", "hunter2")
    log_in(page, owner)
    click(page, "Workloads", "link")
    page.get_by_text("Create a set").click()
    for label, text in {"Name": "app", "Groups": "web", "Spec": '{"v": 1}'}.items():
        page.get_by_role("textbox", name=label).fill(text)
    page.get_by_label("KEY").check()
    click(page, "Create the set")
    page.get_by_text("Change its spec").click()
    page.get_by_role("textbox", name="Spec").fill('{"v": 2}')
    click(page, "Roll it out")
    click(page, "Take back")
    expect(page.locator("#rollout")).to_contain_text("Revision 2 is for 0 of 1 node(s)")
    assert [(each["spec"], each["credentials"]) for each in machine.beat()] == [({"v": 1}, {"KEY": "hunter2"})]


def test_a_federation_is_created_changed_and_has_its_keys_rotated(page, owner):  # noqa: F811
    log_in(page, owner)
    click(page, "Workloads", "link")
    click(page, "Federations", "link")
    page.get_by_text("Create a federation").click()
    for label, text in {"Name": "aws", "Groups": "web", "Audience": "sts.amazonaws.com"}.items():
        page.get_by_role("textbox", name=label).fill(text)
    click(page, "Create the federation")
    page.get_by_text("Change this federation").click()
    page.get_by_label("Give every node the same subject").check()
    click(page, "Save")
    (found,) = owner.api.federations.list()
    expect(page.locator("#subject")).to_have_text(f"federation:{found.id}")
    click(page, "Federations", "link")
    click(page, "Sign with the next key")
    expect(page.get_by_role("cell", name="retired")).to_be_visible()
