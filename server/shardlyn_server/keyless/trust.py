"""From the trust that is asked for to the trust that is stored."""

import msgspec

from shardlyn import types
from shardlyn.errors import InvalidRequestError
from shardlyn.types.trust import default_audience
from shardlyn_server import outbound
from shardlyn_server.db.base import json_text
from shardlyn_server.keyless import jwts
from shardlyn_server.settings import Settings


def trust_to_store(rule: types.TrustRule, token_id: str, settings: Settings) -> types.Trust:
    """Nothing is fetched: a token can be made while its issuer is down, or before it exists."""
    if rule.jwks is None:
        outbound.check_url(rule.issuer, settings.inner_networks(), "trust's issuer")
    else:
        try:
            jwts.read_key_set(json_text(rule.jwks))
        except jwts.KeySetError as error:
            raise InvalidRequestError(f"trust's jwks {error}", code="invalid_trust") from None
    defaults = {"audience": default_audience(token_id), "claims": {}}
    return msgspec.convert(defaults | msgspec.to_builtins(rule), types.Trust)
