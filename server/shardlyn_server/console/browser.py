"""A browser's session: cookies, and protection from forged requests."""

import hmac
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import msgspec
from litestar.datastructures import Cookie

from shardlyn.errors import ForbiddenError, InvalidRequestError
from shardlyn.types import OrganizationAccess
from shardlyn.types.base import Body
from shardlyn_server.access.model import Principal
from shardlyn_server.access.service import by_session
from shardlyn_server.auth.service import SESSION_SECONDS, identify
from shardlyn_server.db.rows import SessionRow
from shardlyn_server.keys import hash_secret
from shardlyn_server.web.call import Call
from shardlyn_server.web.parsing import parse_body

B = TypeVar("B", bound=Body)

SESSION_COOKIE = "shardlyn_session"
LOGIN_COOKIE = "shardlyn_login"
ORGANIZATION_COOKIE = "shardlyn_organization"


@dataclass(frozen=True)
class Visitor:
    principal: Principal
    organizations: list[OrganizationAccess]
    organization: OrganizationAccess | None


def cookie(request: Call, name: str, value: str, seconds: int = SESSION_SECONDS["console"]) -> Cookie:
    secure = request.public_url.startswith("https:")
    path = request.plane.settings.url_path or "/"
    return Cookie(name, value=value, path=path, max_age=seconds, httponly=True, samesite="lax", secure=secure)


def form_token(request: Call, cookie_value: str) -> str:
    """Another site can send our cookies, but can neither read them nor work this out."""
    return hmac.new(request.plane.keys.forms, cookie_value.encode(), "sha256").hexdigest()


async def form_pairs(request: Call) -> list[tuple[str, str]]:
    pairs = parse_qsl((await request.body()).decode(errors="replace"))
    if any("\0" in value for _, value in pairs):
        raise InvalidRequestError("the form holds a NUL character: remove it")
    return pairs


async def form(request: Call) -> dict[str, str]:
    return dict(await form_pairs(request))


def as_body(fields: dict[str, Any], kind: type[B]) -> B:
    """Through the API's own parser, so that a form is held to the same limits."""
    return parse_body(msgspec.json.encode(fields), kind)


async def check_form(request: Call, cookie_name: str) -> None:
    secret = request.cookies.get(cookie_name, "")
    sent = (await form(request)).get("csrf", "")
    foreign = request.header(b"sec-fetch-site") not in ("", "same-origin", "none")
    if foreign or not (secret and hmac.compare_digest(sent.encode(), form_token(request, secret).encode())):
        raise ForbiddenError("the form is out of date, or came from another site: reload the page", code="forged_form")


async def by_cookie(request: Call) -> tuple[Principal, str]:
    """The console's way to identify a caller. The API never looks at cookies."""
    db = request.plane.db
    session = await db.find(
        SessionRow, refresh_hash=hash_secret(request.cookies.get(SESSION_COOKIE, "")), kind="console"
    )
    principal = await by_session(db, session)
    organizations = (await identify(request.plane, principal)).organizations
    # A form names the organization that it was shown in, since another tab may have changed the cookie.
    shown_in = (await form(request)).get("shown_in") if request.method != "GET" else None
    preferred = shown_in or request.cookies.get(ORGANIZATION_COOKIE)
    organization = next(
        (each for each in organizations if each.id == preferred), organizations[0] if organizations else None
    )
    request.state["visitor"] = Visitor(principal, organizations, organization)
    if request.method != "GET":
        await check_form(request, SESSION_COOKIE)
    if (
        shown_in
        and not (organization and organization.id == shown_in)
        and not request.route_handler.opt.get("in_any_organization")
    ):
        raise ForbiddenError("you are no longer in the organization that this page was for", code="forged_form")
    return principal, organization.id if organization else ""
