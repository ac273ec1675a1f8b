"""Chromium and the command line, through real providers."""

import json
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.console.test_console import click, page  # noqa: F401
from tests.sso.common import account_of
from tests.support.browser import chromium
from tests.support.issuers import OpenBao
from tests.support.ports import free_port
from tests.support.server import PASSWORD, SHARDLYN, environment
from tests.support.shell import Shell


def at_the_provider(page, claims):  # noqa: F811
    page.get_by_label("Claims").fill(json.dumps(claims))
    click(page, "Sign in")


@contextmanager
def logging_in(url, folder, **variables):
    """Yields the command, and the address that it printed."""
    variables = (
        environment()
        | {"XDG_CONFIG_HOME": str(folder), "BROWSER": "true", "SSH_CONNECTION": "", "SSH_TTY": ""}
        | variables
    )
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SHARDLYN, "login", "--sso", "--url", url], env=variables, **pipes) as command:
        try:
            yield command, command.stderr.readline().split()[-1]
            assert command.wait(60) == 0, command.stderr.read()
        finally:
            command.kill()


def who_is_logged_in(folder):
    return json.loads(Shell(environment() | {"XDG_CONFIG_HOME": str(folder)})("whoami", "--json").stdout)


@pytest.mark.parametrize("over_ssh", [False, True])
def test_the_command_line_on_a_laptop_and_over_ssh(page, site, person, tmp_path, over_ssh):  # noqa: F811
    with logging_in(site.url, tmp_path, SSH_CONNECTION="a" if over_ssh else "") as (command, address):
        page.goto(address)
        at_the_provider(page, person)
        click(page, "Yes, that was me")
        if over_ssh:
            command.stdin.write(f" {page.locator('#code').inner_text()}\r\n")
            command.stdin.flush()
        else:
            expect(page.get_by_text("The command line is logged in")).to_be_visible()
    assert who_is_logged_in(tmp_path)["email"] == person["email"]


def test_a_user_links_their_account_and_then_signs_in_from_the_login_page(page, site, person):  # noqa: F811
    user = site.server.new_user()
    user_id = user.user_id
    page.goto(f"{site.url}/console/login")
    page.get_by_label("Email").fill(user.email)
    page.get_by_label("Password").fill(PASSWORD)
    click(page, "Log in")
    page.goto(f"{site.url}/console/account")
    page.get_by_text("Link this account").click()
    page.get_by_label("Your password").fill(PASSWORD)
    click(page, "Sign in and link it")
    at_the_provider(page, person)
    expect(page.get_by_text("No machines yet").or_(page.locator("td.name").first)).to_be_visible()
    click(page, "Log out")
    click(page, "Use single sign-on", "link")
    expect(page.get_by_text(person["email"])).to_be_visible()
    assert account_of(site, person).id == user_id


def test_openbaos_provider(own_server, tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with OpenBao() as bao, chromium() as browser:
        settings = bao.provide_logins(url, "person@example.com", "ops")
        own_server(port=port, public_url=url, sso_roles="ops=default:admin", **settings).start()
        tab = browser.new_page()
        tab.goto(url)
        click(tab, "Use single sign-on", "link")
        tab.locator("input[name=token]").fill(bao.person)
        tab.keyboard.press("Enter")
        expect(tab.get_by_text("No machines yet")).to_be_visible()
        with logging_in(url, tmp_path) as (_, address):
            tab.goto(address)
            click(tab, "Yes, that was me")
            expect(tab.get_by_text("The command line is logged in")).to_be_visible()
    assert [each["role"] for each in who_is_logged_in(tmp_path)["organizations"]] == ["admin"]
