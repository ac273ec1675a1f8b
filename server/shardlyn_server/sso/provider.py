"""The code flow with the provider: where to send a browser, and who came back."""

import asyncio
import base64
import time
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import msgspec

from shardlyn import limits, pkce, types
from shardlyn.errors import AuthenticationError
from shardlyn.human import parse_list
from shardlyn.types.accounts import is_email, normalize_email
from shardlyn_server import clock, outbound
from shardlyn_server.keyless import claims, jwts
from shardlyn_server.keyless.issuers import Discovery, Issuers, KeysUnavailableError, discover
from shardlyn_server.outbound import OutboundError
from shardlyn_server.settings import Settings
from shardlyn_server.sso.refusal import SignInRefusedError

START_PATH = "/console/sso"
CALLBACK_PATH = "/console/sso/callback"
_CLAIMS_RECORDED = 40
_SECONDS_FRESH = 3600
_SECONDS_BETWEEN_FAILURES = 5


class Person(NamedTuple):
    """As the provider knows them."""

    subject: str
    email: str | None
    """None if it gave none, or says that it has not verified it."""
    groups: list[str]
    claim_names: list[str]
    """To show an operator why a setting matches nothing."""


async def discover_endpoints(settings: Settings) -> Discovery:
    found = await discover(settings.for_issuer(settings.sso_issuer), settings.sso_issuer)
    endpoints = (found.authorization_endpoint, found.token_endpoint)
    if not all(url and url.startswith(("https://", settings.sso_issuer[:7])) for url in endpoints):
        raise OutboundError("its discovery document lacks an HTTPS authorization_endpoint or token_endpoint")
    return found


def _unreachable(cause: object) -> SignInRefusedError:
    message = "the sign-in provider did not answer as it should. It may be down, or a setting here may be wrong"
    return SignInRefusedError("provider_failed", message, cause=str(cause))


def _not_proven(cause: str) -> SignInRefusedError:
    return SignInRefusedError("invalid_id_token", "the provider's answer does not prove who you are", cause=cause)


def _email_in(told: dict[str, Any]) -> str | None:
    if told.get("email_verified") in (False, "false"):
        return None
    # Entra sends `email` only if it is asked to.
    candidates = (normalize_email(str(told.get(name, ""))) for name in ("email", "preferred_username"))
    return next(filter(is_email, candidates), None)


class Provider:
    def __init__(self, settings: Settings, issuers: Issuers) -> None:
        self._settings = settings.for_issuer(settings.sso_issuer)
        self._issuers = issuers
        self._redirect_uri = (settings.public_url or "").rstrip("/") + CALLBACK_PATH
        self._discovery: Discovery | str = ""
        """Or why it could not be fetched."""
        self._fetch_at = 0.0
        self._fetching = asyncio.Lock()

    async def _endpoints(self) -> Discovery:
        async with self._fetching:
            if time.monotonic() >= self._fetch_at:
                try:
                    self._discovery = await discover_endpoints(self._settings)
                    self._fetch_at = time.monotonic() + _SECONDS_FRESH
                except OutboundError as error:
                    self._discovery = str(error)
                    self._fetch_at = time.monotonic() + _SECONDS_BETWEEN_FAILURES
        if isinstance(self._discovery, str):
            raise _unreachable(self._discovery)
        return self._discovery

    async def authorization_url(self, state: str, nonce: str, verifier: str) -> str:
        endpoint = (await self._endpoints()).authorization_endpoint or ""
        query = {
            "response_type": "code",
            "client_id": self._settings.sso_client_id,
            "redirect_uri": self._redirect_uri,
            "scope": " ".join(dict.fromkeys(["openid", *parse_list(self._settings.sso_scopes)])),
            "state": state,
            "nonce": nonce,
            "code_challenge": pkce.challenge_for(verifier),
            "code_challenge_method": "S256",
        }
        return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}"

    async def _ask(self, url: str, headers: dict[str, str], form: dict[str, str] | None = None) -> dict[str, Any]:
        headers = {"Accept": "application/json", **headers}
        if form:
            headers["Content-Type"] = "application/x-www-form-urlencoded"
        try:
            reply = await outbound.call(
                "POST" if form else "GET",
                url,
                self._settings,
                headers=headers,
                body=urlencode(form).encode() if form else None,
                most_bytes=limits.MAX_BODY_BYTES,
            )
            answer = msgspec.json.decode(reply.body, type=dict[str, Any])
        except OutboundError as error:
            raise _unreachable(error) from None
        except (ValueError, msgspec.DecodeError, RecursionError):
            raise _unreachable(f"{url} answered HTTP {reply.status}, and not with JSON") from None
        if reply.status != 200:
            error_code = str(answer.get("error"))[:100]
            mend = ": check SHARDLYN_SSO_CLIENT_ID and _SSO_CLIENT_SECRET" if error_code == "invalid_client" else ""
            raise _unreachable(f"{url} answered HTTP {reply.status}, {error_code!r}{mend}")
        return answer

    async def _redeem(self, endpoints: Discovery, code: str, verifier: str) -> dict[str, Any]:
        client_id = self._settings.sso_client_id
        secret = self._settings.sso_client_secret
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": self._redirect_uri,
            "code_verifier": verifier,
        }
        headers = {}
        if "client_secret_basic" in (endpoints.token_endpoint_auth_methods_supported or ["client_secret_basic"]):
            pair = f"{quote(client_id, safe='')}:{quote(secret, safe='')}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        else:
            form |= {"client_id": client_id, "client_secret": secret}
        return await self._ask(endpoints.token_endpoint or "", headers, form)

    async def _verified(self, id_token: str, nonce: str) -> dict[str, Any]:
        issuer = self._settings.sso_issuer
        client_id = self._settings.sso_client_id
        try:
            token = jwts.parse(id_token)
            if not await self._issuers.is_signed(issuer, token):
                raise _not_proven("it is signed with a key that the provider does not list")
        except AuthenticationError as error:
            raise _not_proven(error.detail) from None
        except KeysUnavailableError as error:
            raise _unreachable(error.cause) from None
        expected = types.Trust(issuer=issuer, audience=client_id, claims={"nonce": nonce})
        checks = claims.compare(expected, token.claims, clock.now() / clock.SECOND)
        wrong = [check.name for check in checks if not check.passed]
        if token.claims.get("azp", client_id) != client_id:
            wrong.append("azp")
        subject = token.claims.get("sub")
        if not (isinstance(subject, str) and 0 < len(subject) <= limits.MAX_NAME):
            wrong.append("sub")
        if wrong:
            raise _not_proven(f"these claims are wrong: {', '.join(wrong)}")
        return token.claims

    def _groups_in(self, told: dict[str, Any]) -> list[str] | None:
        name = self._settings.sso_groups_claim
        elsewhere = told.get("_claim_names")
        if (isinstance(elsewhere, dict) and name in elsewhere) or told.get("hasgroups"):
            message = "you are in too many groups for the provider to send them, so your roles cannot be worked out"
            raise SignInRefusedError("too_many_groups", message, subject=told["sub"])
        groups = claims.claim_at(told, name)
        if groups is None:
            return None
        return [group for group in (groups if isinstance(groups, list) else [groups]) if isinstance(group, str)]

    async def identify(self, code: str, nonce: str, verifier: str) -> Person:
        endpoints = await self._endpoints()
        tokens = await self._redeem(endpoints, code, verifier)
        told = await self._verified(str(tokens.get("id_token", "")), nonce)
        # Many providers keep an ID token small, and give the rest on request.
        if endpoints.userinfo_endpoint and (self._groups_in(told) is None or "email" not in told):
            bearer = quote(str(tokens.get("access_token", "")), safe="+/=")
            more = await self._ask(endpoints.userinfo_endpoint, {"Authorization": f"Bearer {bearer}"})
            if more.get("sub") != told["sub"]:
                raise _not_proven("its userinfo is about someone else")
            told = more | told
        return Person(told["sub"], _email_in(told), self._groups_in(told) or [], sorted(told)[:_CLAIMS_RECORDED])
