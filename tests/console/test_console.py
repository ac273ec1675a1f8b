"""In real Chromium."""

import re
import time
from datetime import UTC, datetime

import httpx
import pytest
from playwright.sync_api import expect

from shardlyn import types
from tests.support.browser import chromium, log_in
from tests.support.markdown import run_script
from tests.support.server import PASSWORD, environment, secrets_in

MARKUP = '<img src=x onerror="window.pwned=1"><script>window.pwned=1</script>"\'&amp;'
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    """Any breach of the content security policy, script error, or request to another host fails the test."""
    # One for each test: Playwright's event loop would stop other tests from running their own.
    with chromium() as browser:
        page, trouble = browser.new_context(permissions=["clipboard-read", "clipboard-write"]).new_page(), []
        page.on("console", lambda message: "Content Security" in message.text and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or trouble.append(request.url))
        yield page
        assert trouble == []


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def names(page):
    return page.locator("td.name")


def test_from_an_empty_fleet_to_a_healthy_node_by_the_install_line(page, plane, owner, tmp_path):
    log_in(page, owner)
    expect(page.get_by_text("No machines yet")).to_be_visible()
    click(page, "Create a token", "link")
    page.get_by_label("Name", exact=True).fill("web")
    page.get_by_label("Labels to stamp").fill("fleet=web\r\n")
    page.get_by_label("Most nodes").fill("5")
    page.get_by_label("Require approval").check()
    page.get_by_label("Allowed networks").fill("office")
    click(page, "Create token")
    expect(page.get_by_role("alert")).to_contain_text("'office' is not a network")
    page.get_by_label("Allowed networks").fill("127.0.0.0/8, ::1")
    click(page, "Create token")

    click(page, "Copy the install line")
    expect(page.get_by_text("Copied")).to_be_visible()
    line = page.evaluate("navigator.clipboard.readText()")
    page.reload()
    assert secrets_in(page.content()) == []
    (token,) = owner.api.api_tokens.list()
    assert (token.scopes, token.max_uses, token.expires_in) == (["nodes.create"], 5, 90 * 86400)
    assert token.owner == "organization"
    assert (token.labels, token.allowed_cidrs) == ({"fleet": "web"}, ["127.0.0.0/8", "::1/128"])

    click(page, "Fleet", "link")
    run_script(line, tmp_path, environment(install_prefix=tmp_path, agent_name="first"))
    expect(page.locator("#nodes")).to_contain_text("awaiting approval")  # With no reload.
    click(page, "first", "link")
    for button, state in (("Approve", "healthy|offline"), ("Cordon", "cordoned"), ("Drain", "drained")):
        click(page, button)
        expect(page.locator("#state")).to_contain_text(re.compile(state))
    click(page, "Uncordon")
    page.get_by_text("Revoke this node").press("Enter")
    click(page, "Revoke")
    expect(page.locator("#state")).to_have_text("revoked")
    click(page, "History in the audit log", "link")
    expect(page.locator("tbody tr")).to_have_count(6)


def test_filters_and_pages(page, server, tenant):
    machines = [types.Machine(hostname=f"host-{n}", labels={"half": "ab"[n % 2]}) for n in range(120)]
    enrolled = tenant.api.agents.register_batch(tenant.fleet_token().token, machines)
    server.beat(enrolled[3].auth_token)
    log_in(page, tenant)
    expect(page.locator("#counts b")).to_have_text(["120", "1", "0", "0", "119", "0", "0"])
    expect(page.get_by_role("img", name="120 enrolments in the last hour")).to_be_visible()

    page.get_by_label("Label", exact=True).fill("half=b")
    page.keyboard.press("Enter")
    expect(names(page).first).to_have_text("host-1")
    click(page, "Next page", "link")
    expect(names(page)).to_have_text([f"host-{n}" for n in range(101, 120, 2)])
    click(page, "1 healthy", "link")
    expect(names(page)).to_have_text(["host-3"])
    page.get_by_label("Label", exact=True).fill("half")
    click(page, "Filter")
    expect(page.get_by_role("alert")).to_contain_text("key=value")


def test_a_tokens_page_traces_a_leak_rotates_and_previews_the_revocation(page, replica, tenant):
    token = tenant.fleet_token(name="fleet")
    replica.register(token, {"X-Forwarded-For": "10.0.0.5"}, name="ours")
    time.sleep(1)
    leak = datetime.now(UTC).replace(microsecond=0, tzinfo=None)
    replica.register(token, {"X-Forwarded-For": "203.0.113.9"}, name="theirs")
    log_in(page, tenant)
    click(page, "Tokens", "link")
    click(page, "fleet", "link")
    expect(page.locator("#sources td.mono")).to_have_text(["203.0.113.9", "10.0.0.5"])
    page.get_by_label("The old secret works for").fill("0")
    click(page, "Rotate")
    assert [replica.register(each, name="ours").status_code for each in (token, page.inner_text("#secret"))] == [
        401,
        409,
    ]

    click(page, "Done", "link")
    page.get_by_label("Cut off nodes enrolled since").check()
    page.get_by_label("Time, in UTC").fill(leak.isoformat().removesuffix(":00"))
    click(page, "Preview")
    expect(page.get_by_text("1 node is cut off")).to_be_visible()
    expect(names(page)).to_have_text(["theirs"])
    assert tenant.api.api_tokens.get(token.id).status == "active"
    click(page, "Revoke for good")
    expect(page.locator("h1")).to_contain_text("revoked")
    assert [node.status for node in tenant.nodes()] == ["pending", "revoked"]


def test_markup_stays_text_and_every_page_fits_a_phone_in_light_and_dark(page, plane, owner):
    token = owner.fleet_token(name=MARKUP, labels={"stamp": MARKUP})
    enrolled = owner.enrol(token, hostname=MARKUP + "x" * 150, labels={"<b>": MARKUP}, version=MARKUP)
    node = enrolled.agent_id
    plane.beat(enrolled.auth_token, facts={"os": MARKUP, "addresses": [MARKUP]})
    owner.api.nodes.update(node, annotations={MARKUP: MARKUP})
    (colleague := owner.add_member("admin")).fleet_token(name=MARKUP)
    owner.api.instances.create(MARKUP, node_id=node, spec={})
    log_in(page, owner).set_viewport_size({"width": 360, "height": 740})

    shown = ["/", f"/console/nodes/{node}", "/console/tokens", f"/console/tokens/{token.id}", "/console/audit"]
    shown.append(f"/console/tokens/{token.id}/revoke?nodes=all")
    owner.node_token(name=MARKUP)
    shown += ["/console/node-tokens", f"/console/members/{colleague.user_id}"]
    for path in [
        *shown,
        "/console/tokens/new",
        "/console/members",
        "/console/account",
        "/docs",
        "/?label=" + MARKUP.replace("&", ""),
    ]:
        page.goto(plane.url + path)
        assert path not in shown or MARKUP in page.inner_text("main"), path
        assert page.evaluate("[window.pwned, document.querySelector('main img, main script')]") == [None, None]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path

    def background(scheme):
        page.emulate_media(color_scheme=scheme)
        return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    assert background("dark") < 50 < 200 < background("light")


def test_a_member_only_looks_and_can_switch_organization_and_log_out(page, plane, owner):
    node, member = owner.enrol(name="web").agent_id, owner.add_member("member")
    member.api.organizations.create(f"own {node}")
    log_in(page, member)
    click(page, "web", "link")
    expect(page.get_by_role("button")).to_have_text(["Switch", "Log out"])
    forced = page.request.post(page.url, form={"csrf": page.input_value("[name=csrf] >> nth=0"), "action": "cordon"})
    assert (forced.status, page.goto(f"{plane.url}/console/audit").status, owner.nodes()[0].cordoned) == (
        403,
        403,
        False,
    )

    page.get_by_label("Organization").select_option(label=f"own {node}")
    click(page, "Switch")
    expect(page.get_by_text("No machines yet")).to_be_visible()
    cookies = page.context.cookies()
    assert {(cookie["httpOnly"], cookie["sameSite"]) for cookie in cookies} == {(True, "Lax")}
    click(page, "Log out")
    page.context.add_cookies(cookies)
    page.goto(plane.url)
    expect(page.get_by_role("heading")).to_have_text("Log in")


def test_removing_a_member_names_their_tokens_and_transfers_the_ticked_ones(page, plane, owner):
    person = owner.add_member("admin")
    fleet, spare = person.fleet_token(name="fleet"), person.fleet_token(name="spare")
    person.organization_token(name="seen")
    once = owner.node_token()
    log_in(page, owner)
    click(page, "Members", "link")
    click(page, "Remove", "link")
    expect(page.locator("#seen a")).to_have_text(["seen"])
    page.get_by_label("spare").uncheck()
    click(page, "Remove")
    expect(names(page)).to_have_text([owner.email])
    assert [plane.register(token).status_code for token in (fleet, spare)] == [200, 403]

    click(page, "Tokens", "link")
    expect(page.get_by_role("row", name="spare")).to_contain_text("was removed")
    click(page, "spare", "link")
    expect(page.get_by_role("alert")).to_contain_text(person.email)
    click(page, "Give it to the organization")
    expect(page.locator("h1")).to_contain_text("active")
    assert plane.register(spare).status_code == 200

    click(page, "Tokens", "link")
    click(page, "One-time tokens", "link")
    click(page, "Revoke")
    expect(page.locator("tbody")).to_contain_text("revoked")
    assert plane.register(once).status_code == 401


def test_a_member_is_told_that_a_token_cannot_work_and_can_leave(page, owner):
    log_in(page, owner.add_member("member"))
    click(page, "Tokens", "link")
    click(page, "New token", "link")
    page.get_by_label("Name", exact=True).fill("web")
    click(page, "Create token")
    expect(page.get_by_role("alert")).to_contain_text("is not an admin")
    click(page, "Members", "link")
    click(page, "Leave", "link")
    click(page, "Remove")
    expect(page.locator("h1")).to_have_text("Tokens")
    assert len(list(owner.api.members.list(owner.organization_id))) == 1


def test_a_suspected_clone_is_shown_and_dismissed(page, plane, owner):
    node = owner.enrol(name="web")
    for number in range(4):
        plane.beat(node.auth_token, beat=str(number), previous="stale", facts={"os": "Debian 12"})
    log_in(page, owner)
    expect(page.locator("#nodes")).to_contain_text("clone suspected")
    click(page, "web", "link")
    expect(page.locator("#facts")).to_contain_text("Debian 12")
    click(page, "Dismiss")
    expect(page.get_by_text("Two machines")).to_have_count(0)
    assert not owner.nodes()[0].clone_suspected


def test_forged_forms_are_refused_and_the_api_ignores_cookies(plane, owner):
    node = f"/console/nodes/{owner.enrol().agent_id}"

    def csrf(path):
        return re.search('name="csrf" value="(.*?)"', browser.get(path).text)[1]

    with httpx.Client(base_url=plane.url) as browser:
        login = {"email": owner.email, "password": PASSWORD}
        assert browser.post("/console/login", data=login).status_code == 403
        login["csrf"] = csrf("/console/login")
        assert browser.post("/console/login", data=login | {"password": "wrong"}).status_code == 401
        assert browser.post("/console/login", data=login).status_code == 303

        def cordon(token, **options):
            return browser.post(node, data={"action": "cordon", "csrf": token}, **options).status_code

        assert [cordon(""), cordon(login["csrf"]), cordon(csrf(node), headers={"Sec-Fetch-Site": "cross-site"})] == [
            403
        ] * 3
        assert not owner.nodes()[0].cordoned
        assert (cordon(csrf(node)), browser.get("/v1/nodes").status_code) == (303, 401)
        assert "default-src 'none'" in browser.get("/").headers["content-security-policy"]
