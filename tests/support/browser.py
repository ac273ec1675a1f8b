from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import tools
from tests.support.server import PASSWORD

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tools.chromium(), args=_QUIET)


def log_in(page, user):
    """By keyboard alone."""
    page.goto(user.server.url)
    page.get_by_label("Email").press_sequentially(user.email)
    page.keyboard.press("Tab")
    page.keyboard.type(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Log out").wait_for()
    return page
