"""What the client's route groups share."""

import secrets
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import UNSET, UnsetType

from shardlyn.client.transport import Transport
from shardlyn.errors import ConfigurationError, InvalidRequestError
from shardlyn.text import clean_value


class Routes:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport


def checked_id(value: str) -> str:
    """An id goes into a path or a header, so nothing else may pass for one."""
    try:
        return str(uuid.UUID(str(value).strip()))
    except ValueError:
        raise InvalidRequestError("an id must be a UUID, such as 1b4e28ba-2fa1-41d2-883f-0016d3cca427") from None


def new_idempotency_key() -> str:
    return secrets.token_hex(24)


def plain(mapping: Mapping[str, Any] | None) -> dict[str, Any] | None:
    return None if mapping is None else dict(mapping)


def checked_token(token: str) -> str:
    """Refuse here what an HTTP library would refuse with the secret in its message."""
    token = clean_value(token)
    if not (token.isascii() and token.isprintable()) or " " in token:
        raise ConfigurationError(
            "the token holds a space, a line break or a character that is not ASCII: copy it again"
        )
    return token


def as_manager(manager: str | None) -> dict[str, str] | None:
    """The query of a deletion that must leave alone what has another manager."""
    return None if manager is None else {"manager": manager}


def strings(values: Sequence[str] | None) -> list[str]:
    """One string alone is not taken for its letters."""
    return [values] if isinstance(values, str) else list(values or ())


def strings_if_set(values: Sequence[str] | UnsetType | None) -> list[str] | UnsetType:
    return UNSET if values is UNSET else strings(values)


def impact_query(groups: Sequence[str], requires: str | None) -> dict[str, object]:
    query: dict[str, object] = {"group": strings(groups)}
    if requires:
        query["requires"] = requires
    return query
