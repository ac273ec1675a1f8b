"""Trading a join token for a node's own credential."""

from __future__ import annotations

import re

from shardlyn_agent import VERSION, machine, platforms
from shardlyn_agent.api import Api
from shardlyn_agent.config import Config
from shardlyn_agent.errors import RefusedError, SettingError, TemporaryError
from shardlyn_agent.identity import Identity, IdentityStore, parse_identity
from shardlyn_agent.log import log

_FINAL_CODES = (
    *("invalid_token", "token_expired", "token_used", "missing_scope", "idempotency_conflict"),
    *("node_revoked", "node_deleted", "node_reissued"),
)
_ABOUT_THE_JWT = ("identity_not_trusted", "jwt_expired", "unknown_key", "invalid_jwt")


def _labels(config: Config) -> dict[str, str]:
    labels = config.labels()
    for key, value in labels.items():
        if re.search(r"[\s;][\w./-]+=", value):
            log(f"taking {value!r} as the one value of the label {key}: for several labels, put commas between them")
    return labels


def is_final(refusal: RefusedError) -> bool:
    """Whether nothing done on the control plane could change it.

    An operator can raise a token's uses, transfer it or free a name, and an unknown token (which comes with
    `Retry-After`) may mean that the server is on the wrong database.
    """
    return not refusal.retry_after and (refusal.code in _FINAL_CODES or refusal.status in (400, 413))


def enrol(config: Config, api: Api, store: IdentityStore, old: Identity | None, timeout: float) -> Identity:
    """One attempt. The old identity stays on disk until the new one takes its place."""
    cloud = {fact: machine.clean(config.text(f"cloud_{fact}")) for fact in ("provider", "region", "instance_id")}
    keyless = config.keyless()
    token = platforms.fetch_jwt(config, keyless) if keyless else config.join_token()
    fields = {
        "token": token,
        "token_id": keyless and keyless.token_id,
        "organization_id": config.text("organization_id"),
        "hostname": machine.hostname(),
        "name": config.text("name"),
        "version": VERSION,
        "resources": machine.resources(),
        "cloud": {fact: value for fact, value in cloud.items() if value},
        "labels": _labels(config),
        "idempotency_key": store.enrolment_key(),
    }
    enrolled_meanwhile = store.load()
    if enrolled_meanwhile and enrolled_meanwhile != old:
        store.forget_key()
        return enrolled_meanwhile
    try:
        reply = api.call("POST", "/v1/agents/register", {k: v for k, v in fields.items() if v}, timeout=timeout)
    except RefusedError as refusal:
        if refusal.code == "node_swept":  # The answer to this key was lost, and the node that it made was swept since.
            store.forget_key()
            raise TemporaryError(str(refusal)) from None
        if keyless and not api.server_id:
            raise TemporaryError(f"the control plane at {api.url} is too old for keyless tokens: upgrade it") from None
        if keyless and refusal.code in _ABOUT_THE_JWT:
            refusal.args = (f"{refusal}. The JWT's claims are {platforms.claims_of(token)}",)
        raise
    try:
        identity = parse_identity(reply, "the reply")
    except SettingError:
        raise TemporaryError(f"{api.url} answered, but not as a control plane does") from None
    store.save(identity)
    if api.server_id:
        store.note_server_id(identity, api.server_id)
    log(f"enrolled as node {identity.agent_id}" + (f", in place of {old.agent_id}" if old else ""))
    return identity
