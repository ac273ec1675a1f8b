"""Credentials, instances, webhooks and users, in real Chromium."""

import uuid

from playwright.sync_api import expect

from tests.console.test_console import click, names, page  # noqa: F401
from tests.support.browser import log_in
from tests.support.server import PASSWORD
from tests.support.web import WebServer


def fill(page, summary, button, **texts):  # noqa: F811
    page.locator("summary", has_text=summary).click()
    for label, text in texts.items():
        page.locator(f"details[open] [name={label}]").fill(text)
    if button:
        click(page, button)


def test_a_workload_gets_a_credential_whose_value_is_replaced(page, plane, owner):  # noqa: F811
    node = owner.enrol(name="web-1")

    def delivered():
        (instance,) = plane.beat(node.auth_token).json()["desired_state"]["instances"]
        return instance["desired_state"], instance["credentials"]

    log_in(page, owner).goto(f"{plane.url}/console/credentials")
    fill(page, "Store a credential", "Store it", name="KEY", value="one\ntwo")
    click(page, "Instances", "link")
    fill(page, "Assign a workload", None, name="app", node=" web-1 ")
    page.get_by_label("KEY").check()
    click(page, "Assign it")
    assert delivered() == ("running", {"KEY": "one\ntwo"})

    click(page, "Credentials", "link")
    click(page, "KEY", "link")
    page.get_by_label("New value").fill("three")
    click(page, "Replace")
    assert delivered() == ("running", {"KEY": "three"})
    assert "three" not in page.content()

    click(page, "Instances", "link")
    click(page, "app", "link")
    click(page, "Stop")
    assert delivered() == ("stopped", {})
    fill(page, "Delete this instance", "Delete")
    expect(page.get_by_text("No instances")).to_be_visible()


def test_a_webhook_is_added_tested_and_changed(page, plane, owner):  # noqa: F811
    with WebServer(lambda asked: (204, "")) as receiver:
        log_in(page, owner).goto(f"{plane.url}/console/webhooks")
        fill(page, "Add a webhook", None, name="pager", url=receiver.url, authorization="Bearer abc")
        page.get_by_label("node.offline").check()
        click(page, "Add it")
        expect(page.locator("#secret")).to_contain_text("whsec_")
        click(page, "Done", "link")
        fill(page, "Change this webhook", "Save", name="renamed")
        click(page, "Send a test")
        expect(page.locator("#deliveries")).to_contain_text("delivered")
    assert [asked.headers["authorization"] for asked in receiver.asked] == ["Bearer abc"]
    assert [(found.name, found.events) for found in owner.api.webhooks.list()] == [("renamed", ["node.offline"])]


def test_a_global_admin_creates_and_disables_a_user(page, plane):  # noqa: F811
    admin, email = plane.new_tenant(), f"{uuid.uuid4().hex}@example.com"
    plane.admin.api.users.update(admin.user_id, role="admin")
    log_in(page, admin)
    click(page, "Members", "link")
    click(page, "All users", "link")
    fill(page, "Create a user", "Create the user", email=email, password=PASSWORD)
    user = plane.log_in(email)
    click(page, "Disable")
    assert user("GET", "/v1/auth/me").status_code == 401


def test_a_token_is_renewed_from_its_warning(page, owner):  # noqa: F811
    token = owner.fleet_token(name="web", expires_in=3600)
    log_in(page, owner)
    click(page, "web", "link")
    page.get_by_label("From now, it lasts").fill("90 days")
    click(page, "Renew")
    assert owner.shown(token).expires_in == 90 * 86400


def test_a_phone_shows_who_acted_and_the_fleet_is_searched_by_address(page, plane, owner):  # noqa: F811
    owner.enrol(name="web")
    page.set_viewport_size({"width": 375, "height": 667})
    log_in(page, owner).goto(f"{plane.url}/console/audit?action=node.enrol")
    expect(page.get_by_role("link", name=owner.email[:20])).to_be_visible()
    for address, found in (("127.0.0.0/8", ["web"]), ("10.0.0.1", [])):
        page.goto(f"{plane.url}/?q={address}")
        expect(names(page)).to_have_text(found)
