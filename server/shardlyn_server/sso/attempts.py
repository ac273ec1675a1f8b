"""A sign-in that is under way. The browser keeps it in a sealed cookie, so any replica can finish it."""

import secrets
from contextlib import suppress
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidTag
from msgspec import Meta, field

from shardlyn import pkce
from shardlyn_server import clock
from shardlyn_server.keys import Keys
from shardlyn_server.sealing import decrypt, encrypt
from shardlyn_server.sso.refusal import SignInRefusedError

SECONDS = 900


class CommandLine(msgspec.Struct, kw_only=True, omit_defaults=True):
    """What `shardlyn login --sso` adds to the address."""

    challenge: Annotated[str, Meta(pattern=pkce.CHALLENGE_PATTERN)] | None = None
    port: Annotated[int, Meta(ge=1024, le=65535)] | None = None


class Attempt(msgspec.Struct, kw_only=True):
    state: str = field(default_factory=lambda: secrets.token_hex(16))
    nonce: str = field(default_factory=lambda: secrets.token_hex(16))
    verifier: str = field(default_factory=pkce.new_verifier)
    expires_at: int = field(default_factory=lambda: clock.now() + clock.span(SECONDS))
    command_line: CommandLine = field(default_factory=CommandLine)
    session_id: str | None = None
    """To link the account that is logged in with this session."""
    ticket_hash: str | None = None
    """To link the account that an admin's link is for."""


def _identity(state: str) -> bytes:
    return f"sign-in {state}".encode()


def seal(keys: Keys, attempt: Attempt) -> str:
    return encrypt(keys, msgspec.json.encode(attempt), _identity(attempt.state)).encode().hex()


def unseal(keys: Keys, state: str, cookie: str) -> Attempt:
    with suppress(ValueError, InvalidTag):
        attempt = msgspec.json.decode(decrypt(keys, bytes.fromhex(cookie).decode(), _identity(state)), type=Attempt)
        if not clock.has_passed(attempt.expires_at, clock.now()):
            return attempt
    raise SignInRefusedError(
        "unknown_attempt", "this sign-in began in another browser, or too long ago, so start again"
    )
