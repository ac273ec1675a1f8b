"""The installer's step that checks settings and saves them, so that no shell has to quote them.

Nothing is written until all is known to be in order, so a run that fails leaves a working machine as it was.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shardlyn_agent import enrolment
from shardlyn_agent.api import Api
from shardlyn_agent.config import NAMES, Config, from_environment, read_config_file, variable
from shardlyn_agent.connection import proxy_for, tls_context
from shardlyn_agent.errors import OtherServerError, RefusedError, SettingError
from shardlyn_agent.files import write_private
from shardlyn_agent.identity import Identity, IdentityStore, parse_identity
from shardlyn_agent.install_settings import settings_for
from shardlyn_agent.runner import runner_command
from shardlyn_agent.tokens import API_PREFIX

_USED_AT_ENROLMENT = (
    "token",
    "token_id",
    "organization_id",
    "name",
    "labels",
    "cloud_provider",
    "cloud_region",
    "cloud_instance_id",
)


def _checked(config: Config, *, needs_token: bool) -> dict[str, Any]:
    """Files are read now, as the service's user may not be able to."""
    values: dict[str, Any] = {name: config.text(name) for name in NAMES if name not in ("token_file", "ca_file")}
    values.update(server_url=config.server_url(), ca_cert=config.ca_cert(), labels=config.labels())
    if not config.keyless() and (needs_token or config.has_join_token()):
        values["token"] = config.join_token()
    tls_context(values["ca_cert"])
    proxy_for(config)
    runner_command(config)
    config.runner_timeout()
    return {name: value for name, value in values.items() if value}


def _check_same_control_plane(api: Api, store: IdentityStore, identity: Identity) -> None:
    own = store.server_id(identity)
    try:
        api.call("GET", "/healthz", own_server_id=own)  # First without the credential, which is not for strangers.
        api.call("GET", "/v1/auth/me", token=identity.auth_token, own_server_id=own)
    except (OtherServerError, RefusedError) as error:
        if isinstance(error, OtherServerError) or (error.code == "invalid_token" and not own):
            raise SettingError(
                f"{api.url} is not the control plane of node {identity.agent_id}, so nothing was changed: "
                "to move this machine there, give --re-enrol and a token of that control plane"
            ) from None


def _check_token_works(api: Api, token: str) -> None:
    """It is for some later enrolment, when no one will be watching. A one-time token cannot be tried."""
    if token.startswith(API_PREFIX):
        try:
            api.call("GET", "/v1/auth/me", token=token)
        except RefusedError as refusal:
            message = f"the new token was {refusal}; nothing was changed"
            raise RefusedError(message, refusal.status, refusal.code) from None


def configure(
    environment: Mapping[str, str],
    config_file: Path,
    auth_file: Path,
    *,
    served_from: str = "",
    unset: Sequence[str] = (),
    re_enrol: bool = False,
) -> list[str]:
    """What is not given keeps its saved value. Returns the changed settings that the enrolled node does not take on."""
    given, saved = from_environment(environment), read_config_file(config_file, may_be_missing=True)
    store, declared = IdentityStore(auth_file), None
    if "auth" in given:
        declared = parse_identity(given["auth"], "the node's credential")
    elif "auth_file" in given:
        declared = IdentityStore(Path(given["auth_file"])).load()
    current = None if declared else store.load()

    def plan(base: Mapping[str, Any], needs_token: bool) -> dict[str, Any]:
        values = {**settings_for(environment, base, unset, served_from), "auth_file": str(auth_file)}
        return _checked(Config(values), needs_token=needs_token)

    values = plan(saved, not (declared or current))
    moved = values["server_url"] != saved.get("server_url", values["server_url"])
    if moved and (re_enrol or not current):
        # One control plane's token must never be sent to another.
        values = plan(
            {k: v for k, v in saved.items() if k not in ("token", "token_id", "organization_id")}, not declared
        )
    config = Config(values)
    if current and re_enrol:
        if not config.has_join_token():
            raise SettingError(f"--re-enrol needs a join token: set {variable('token')} or {variable('token_file')}")
        enrolment.enrol(config, Api(config), store, current, 20)
    elif current:
        if moved:
            _check_same_control_plane(Api(config), store, current)
        if values.get("token") != saved.get("token"):
            _check_token_works(Api(config), values.get("token", ""))

    write_private(config_file, json.dumps(values, indent=2) + "\n")
    if declared:
        store.save(declared)
    if re_enrol or not (current or declared):
        return []
    return [name for name in _USED_AT_ENROLMENT if name in values and values[name] != saved.get(name)]


def forget_join_token(config_file: Path) -> bool:
    saved = read_config_file(config_file, may_be_missing=True)
    if saved.pop("token", None):
        write_private(config_file, json.dumps(saved, indent=2) + "\n")
        return True
    return False
