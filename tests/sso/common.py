"""A browser's part in a sign-in, without a real browser."""

import html
import json
import re

import httpx

from shardlyn import pkce
from tests.support.server import Actor


class Visitor(httpx.Client):
    def __init__(self, site):
        super().__init__(base_url=site.url, timeout=60, follow_redirects=True, trust_env=False)
        # Refusals that are alike share a row, so the newest row need not be the last refusal.
        site.server.sql("DELETE FROM audit_events WHERE action = 'user.sso_refused'")

    def at_the_provider(self, form, claims):
        """Returns the address to which the provider then sends them."""
        reply = self.post(form.url, data={"claims": json.dumps(claims)}, follow_redirects=False)
        while "/console/sso/callback" not in reply.headers["location"]:
            reply = self.send(reply.next_request, follow_redirects=False)
        return reply.headers["location"]

    def sign_in(self, claims, start="/console/sso"):
        return self.get(self.at_the_provider(self.get(start), claims))

    def submit(self, page, path, **fields):
        return self.post(path, data={"csrf": re.search('name="csrf" value="(.*?)"', page.text)[1]} | fields)


def onwards(page):
    return html.unescape(re.search('id="onwards" href="(.*?)"', page.text)[1])


def sign_in(site, claims, start="/console/sso"):
    with Visitor(site) as visitor:
        return visitor.sign_in(claims, start)


def code_for(site, claims, verifier):
    with Visitor(site) as visitor:
        question = visitor.sign_in(claims, f"/console/sso?challenge={pkce.challenge_for(verifier)}")
        return re.search(r"shardlyn_refresh_\w+", visitor.submit(question, question.url).text)[0]


def log_in(site, claims):
    """As the command line does."""
    verifier = pkce.new_verifier()
    session = site.server.client().auth.sso_login(code_for(site, claims, verifier), verifier)
    actor = Actor(site.server, session.access_token, email=claims["email"], organization_id=site.default.id)
    actor.refresh_token = session.refresh_token
    return actor


def account_of(site, claims):
    return next((user for user in site.server.admin.api.users.list() if user.sso_subject == claims["sub"]), None)


def roles_of(site, claims):
    sql = """SELECT o.name, m.role FROM memberships m JOIN organizations o ON o.id = m.organization_id
             WHERE m.user_id = $1"""
    return dict(map(tuple, site.server.sql(sql, account_of(site, claims).id)))


def last_refusal(site):
    admin = site.server.admin.api.with_organization(site.default.id)
    return next(admin.audit_events.list(action="user.sso_refused")).details
