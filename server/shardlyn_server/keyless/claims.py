"""Does a JWT say what a token's trust asks for? No I/O here."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import msgspec

from shardlyn import limits
from shardlyn.types import Comparison, ProvenIdentity, Trust
from shardlyn.types.trust import as_pointer, claim_text
from shardlyn_server.keys import hash_secret

TIMES = ("exp", "nbf", "iat")
_LEEWAY_SECONDS = 60


def claim_at(claims: Mapping[str, Any], name: str) -> Any:
    if not name.startswith("/"):
        return claims.get(name)
    value: Any = claims
    for step in name[1:].split("/"):
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        value = value.get(step.replace("~1", "/").replace("~0", "~")) if isinstance(value, dict) else None
    return value


def _text(value: object) -> str | None:
    """None for what is missing, and for a list or an object, which equals no text."""
    return None if value is None or isinstance(value, list | dict) else claim_text(value)


def _comparison(name: str, passed: bool, expected: list[str], actual: object) -> Comparison:
    shown = None if actual is None else claim_text(actual)[: limits.MAX_CLAIM_VALUE]
    return Comparison(name=name, passed=passed, expected=expected, actual=shown)


def _times(claims: Mapping[str, Any], now: float) -> Iterator[Comparison]:
    for name in TIMES:
        moment = claims.get(name)
        if moment is not None or name == "exp":
            is_time = isinstance(moment, int | float) and 0 < moment < 2**35
            passed = is_time and (moment > now - _LEEWAY_SECONDS if name == "exp" else moment < now + _LEEWAY_SECONDS)  # type: ignore[operator]
            shown = datetime.fromtimestamp(moment or 0, UTC).isoformat(timespec="seconds") if is_time else moment
            yield _comparison(name, passed, ["in the future" if name == "exp" else "in the past"], shown)


def compare(trust: Trust, claims: Mapping[str, Any], now: float) -> Iterator[Comparison]:
    yield from _times(claims, now)
    # SPIFFE's JWTs may name no issuer, which a token with pasted keys matches with an empty one.
    yield _comparison("iss", claims.get("iss", "") == trust.issuer, [trust.issuer], claims.get("iss"))
    audience = claims.get("aud")
    is_meant = trust.audience in (audience if isinstance(audience, list) else [audience])
    yield _comparison("aud", is_meant, [trust.audience or ""], audience)
    for name, wanted in trust.claims.items():
        choices = [wanted] if isinstance(wanted, str) else wanted
        actual = claim_at(claims, name)
        yield _comparison(name, _text(actual) in choices, choices, actual)
    for name, wanted in trust.contains.items():
        choices = [wanted] if isinstance(wanted, str) else wanted
        actual = claim_at(claims, name)
        members = actual if isinstance(actual, list) else [actual]  # Some issuers send a lone member as text.
        expected = [f"a list with {choice}" for choice in choices]
        yield _comparison(name, any(_text(member) in choices for member in members), expected, actual)
    if trust.machine_claim:
        actual = claim_at(claims, trust.machine_claim)
        names_one = 0 < len(_text(actual) or "") <= limits.MAX_CLAIM_VALUE
        yield _comparison(trust.machine_claim, names_one, ["any text that names the machine"], actual)


def identity_in(trust: Trust, claims: Mapping[str, Any]) -> ProvenIdentity:
    subject = (_text(claims.get("sub")) or "")[: limits.MAX_CLAIM_VALUE]
    machine = _text(claim_at(claims, trust.machine_claim)) if trust.machine_claim else ""
    return ProvenIdentity(issuer=trust.issuer, subject=subject, machine=machine or "")


def machine_key(trust: Trust, identity: ProvenIdentity, groups: list[str]) -> str | None:
    """Not tied to the token, so that a revoked machine stays out when the token is replaced."""
    if not trust.machine_claim:
        return None
    parts = [trust.issuer, as_pointer(trust.machine_claim), identity.machine]
    if trust.jwks:  # Whoever pastes keys can sign for any machine, and must not displace another group's.
        parts += groups
    return hash_secret(msgspec.json.encode(parts).decode())
