"""Tells a damaged token from a good one without asking the server, and without showing it."""

from __future__ import annotations

import re
import zlib

from shardlyn_agent.errors import SettingError

API_PREFIX = "shardlyn_api_"
JOIN_PREFIXES = (API_PREFIX, "shardlyn_node_")
AGENT_PREFIXES = ("shardlyn_agent_",)
_DIGITS = 72


def check_token(token: str, prefixes: tuple[str, ...], source: str) -> str:
    if not token:
        raise SettingError(f"{source} is empty: put the token there")
    prefix = next((prefix for prefix in prefixes if token.startswith(prefix)), None)
    if prefix is None:
        raise SettingError(f"{source} is not the right kind of token: it must start with {' or '.join(prefixes)}")
    digits = token[len(prefix) :]
    whole = len(prefix) + _DIGITS
    if len(digits) < _DIGITS:
        raise SettingError(f"{source} is truncated: it has {len(token)} of {whole} characters; copy it again")
    if len(digits) > _DIGITS:
        raise SettingError(f"{source} has {len(token) - whole} characters too many: give the token alone")
    if not re.fullmatch("[0-9a-f]+", digits) or f"{zlib.crc32(token[:-8].encode()):08x}" != token[-8:]:
        raise SettingError(f"{source} fails its checksum, so a character is wrong: copy it again")
    return token


def redact(text: str) -> str:
    # What only starts like a JWT is matched too, and kept, so that the search does not begin again inside it.
    pattern = r"(shardlyn_[a-z]{1,16}_)[0-9a-fA-F]{8,}|(eyJ[\w-]+(?![\w.-]))|eyJ[\w-]+\.[\w.-]*"
    return re.sub(pattern, lambda match: match[2] or f"{match[1] or ''}[redacted]", text)
