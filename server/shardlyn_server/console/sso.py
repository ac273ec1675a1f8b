"""Single sign-on, as a browser goes through it."""

from collections.abc import Awaitable
from typing import Any
from urllib.parse import urlencode

import msgspec
from litestar import Response, get, post
from litestar.datastructures import Cookie
from litestar.response import Redirect, Template

from shardlyn.errors import ForbiddenError, InvalidRequestError
from shardlyn.secret_format import redact
from shardlyn_server.access.model import PUBLIC, Permission, Realm, in_account
from shardlyn_server.console import browser
from shardlyn_server.console.entry import public_form
from shardlyn_server.console.rendering import go_to, page
from shardlyn_server.key_rotation import current_keys
from shardlyn_server.keys import hash_secret
from shardlyn_server.sso import attempts, links, tickets
from shardlyn_server.sso.attempts import Attempt, CommandLine
from shardlyn_server.sso.links import LINK_PATH
from shardlyn_server.sso.provider import CALLBACK_PATH, START_PATH
from shardlyn_server.sso.refusal import SignInRefusedError
from shardlyn_server.sso.service import SingleSignOn
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs
from shardlyn_server.web.parsing import parse_query

_COMMAND_LINE_PATH = "/console/sso/command-line"
_COOKIE_PREFIX = "shardlyn_sso_"
_MOST_ATTEMPTS = 6


def _sso(request: Call) -> SingleSignOn:
    links.check_is_set_up(request.plane.settings)
    sso: SingleSignOn = request.app.state["sso"]
    return sso


def _attempt_cookie(request: Call, name: str, value: str = "") -> Cookie:
    """With no value, it removes the cookie."""
    cookie = browser.cookie(request, name, value, attempts.SECONDS if value else 0)
    cookie.path = request.plane.settings.url_path + START_PATH
    return cookie


def _onwards(request: Call, url: str) -> Template:
    """A page that moves on by itself. The content security policy lets no form redirect to another site."""
    response = page(request, "sso_onwards", url=url)
    response.headers = {**response.headers, "Refresh": f"0; url={url}"}
    return response


async def _or_refusal(request: Call, step: Awaitable[Response[Any]]) -> Response[Any]:
    try:
        return await step
    except SignInRefusedError as refusal:
        await _sso(request).record(refusal, request.address)
        contact = request.plane.settings.sso_contact
        return page(request, "sso_refused", status=refusal.status, error=redact(refusal.detail), contact=contact)


async def _begin(request: Call, attempt: Attempt) -> Response[Any]:
    url = await _sso(request).provider.authorization_url(attempt.state, attempt.nonce, attempt.verifier)
    response = Redirect(url, status_code=303) if request.method == "GET" else _onwards(request, url)
    earlier = [name for name in request.cookies if name.startswith(_COOKIE_PREFIX) and name.isidentifier()]
    for name in earlier[: 1 - _MOST_ATTEMPTS]:
        response.set_cookie(_attempt_cookie(request, name))
    sealed = attempts.seal(await current_keys(request.plane.db, request.plane.keys), attempt)
    response.set_cookie(_attempt_cookie(request, _COOKIE_PREFIX + attempt.state, sealed))
    return response


@get(START_PATH, opt=needs(PUBLIC))
async def start_sso(request: Call) -> Response[Any]:
    attempt = Attempt(command_line=parse_query(request.query_pairs, CommandLine))
    return await _or_refusal(request, _begin(request, attempt))


async def _finish(request: Call) -> Redirect:
    sso = _sso(request)
    answer = dict(request.query_pairs)
    state = answer.get("state", "")
    attempt = attempts.unseal(request.plane.keys, state, request.cookies.get(_COOKIE_PREFIX + state, ""))
    if "error" in answer or not answer.get("code"):
        words = (answer.get("error_description") or answer.get("error") or "no code")[:300].replace("\0", "")
        raise SignInRefusedError(
            "provider_refused", f"the provider did not sign you in, and said: {words}", cause=words
        )
    secret = await sso.sign_in(attempt, answer["code"], request.address)
    path = "/"
    if attempt.command_line.challenge:
        path = f"{_COMMAND_LINE_PATH}?{urlencode(msgspec.to_builtins(attempt.command_line))}"
    session = browser.cookie(request, browser.SESSION_COOKIE, secret)
    return go_to(request, path, cookies=[session, _attempt_cookie(request, _COOKIE_PREFIX + state)])


@get(CALLBACK_PATH, opt=needs(PUBLIC))
async def finish_sso(request: Call) -> Response[Any]:
    return await _or_refusal(request, _finish(request))


@post("/console/account/link", opt=needs(Permission(Realm.ACCOUNT, grants_access=True)))
async def link_own_account(request: Call) -> Response[Any]:
    """It takes the password, so that a stolen session cannot keep the account."""
    links.check_is_set_up(request.plane.settings)
    principal = request.caller.principal
    password = (await browser.form(request)).get("password", "")
    user = await request.app.state["passwords"].verify(principal.email or "", password, request.address)
    if user is None:
        raise ForbiddenError("the password is wrong: go back, and type it again", code="invalid_login")
    links.check_can_be_linked(request.plane.settings, user)
    return await _or_refusal(request, _begin(request, Attempt(session_id=principal.session_id)))


async def _offer_page(request: Call) -> Template:
    links.check_is_set_up(request.plane.settings)
    ticket = dict(request.query_pairs).get("ticket", "").strip()
    account = await links.offered_account(request.plane.db, hash_secret(ticket))
    return public_form(request, "sso_link", email=account.email, ticket=ticket)


@get(LINK_PATH, opt=needs(PUBLIC))
async def show_offered_link(request: Call) -> Response[Any]:
    return await _or_refusal(request, _offer_page(request))


@post(LINK_PATH, opt=needs(PUBLIC))
async def accept_offered_link(request: Call) -> Response[Any]:
    await browser.check_form(request, browser.LOGIN_COOKIE)
    ticket = (await browser.form(request)).get("ticket", "")
    return await _or_refusal(request, _begin(request, Attempt(ticket_hash=hash_secret(ticket))))


def _command_line(request: Call) -> tuple[str, int | None]:
    asked = parse_query(request.query_pairs, CommandLine)
    if asked.challenge is None:
        raise InvalidRequestError("this address is not whole: run `shardlyn login --sso` again")
    return asked.challenge, asked.port


@get(_COMMAND_LINE_PATH, opt=needs(in_account()))
async def ask_about_command_line(request: Call) -> Template:
    _command_line(request)
    return page(request, "sso_command_line", code=None)


@post(_COMMAND_LINE_PATH, opt=needs(in_account()) | {"in_any_organization": True})
async def confirm_command_line(request: Call) -> Template:
    challenge, port = _command_line(request)
    code = await tickets.issue_code(request.plane, request.caller, challenge)
    if port:
        return _onwards(request, f"http://127.0.0.1:{port}/?code={code}")
    return page(request, "sso_command_line", code=code)


HANDLERS = [
    start_sso,
    finish_sso,
    link_own_account,
    show_offered_link,
    accept_offered_link,
    ask_about_command_line,
    confirm_command_line,
]
