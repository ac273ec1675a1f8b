"""The installer's step that checks settings and saves them, so that no shell has to quote them.

Nothing is written until all is known to be in order, so a run that fails leaves a working machine as it was.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from shardlyn_agent import addresses, enrolment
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
    addresses.check_setting(config.text("address"))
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


class _Plan(NamedTuple):
    saved: dict[str, Any]
    values: dict[str, Any]
    declared: Identity | None
    """A credential that was given."""
    current: Identity | None
    """The one that the machine has, unless another was given."""
    moved: bool


def _plan(
    environment: Mapping[str, str],
    config_file: Path,
    auth_file: Path,
    served_from: str,
    unset: Sequence[str],
    re_enrol: bool,
) -> _Plan:
    given = from_environment(environment)
    saved = read_config_file(config_file, may_be_missing=True)
    declared = None
    if "auth" in given:
        declared = parse_identity(given["auth"], "the node's credential")
    elif "auth_file" in given:
        declared = IdentityStore(Path(given["auth_file"])).load()
    current = None if declared else IdentityStore(auth_file).load()

    def over(base: Mapping[str, Any], needs_token: bool) -> dict[str, Any]:
        values = {**settings_for(environment, base, unset, served_from), "auth_file": str(auth_file)}
        return _checked(Config(values), needs_token=needs_token)

    values = over(saved, not (declared or current))
    moved = values["server_url"] != saved.get("server_url", values["server_url"])
    if moved and (re_enrol or not current):
        # One control plane's token must never be sent to another.
        kept = {name: value for name, value in saved.items() if name not in ("token", "token_id", "organization_id")}
        values = over(kept, not declared)
    return _Plan(saved, values, declared, current, moved)


def runner_change(environment: Mapping[str, str], config_file: Path, auth_file: Path, **options: Any) -> str:
    """For the installer: whether the saved runner is `kept`, `changed` or `removed`, and then `root` or `sandbox`."""
    plan = _plan(environment, config_file, auth_file, **options)
    old = _runner_of(Config(plan.saved))
    new = _runner_of(Config(plan.values))
    gains_root = old and new == _RunnerSettings(old.command, as_root=True)
    if old is None or old == new or gains_root:
        change = "kept"
    elif new:
        change = "changed"
    else:
        change = "removed"
    return f"{change} {'root' if new and new.as_root else 'sandbox'}"


class _RunnerSettings(NamedTuple):
    command: str
    as_root: bool


def _runner_of(config: Config) -> _RunnerSettings | None:
    return _RunnerSettings(config.text("runner"), config.is_on("runner_as_root")) if config.text("runner") else None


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
    saved, values, declared, current, moved = _plan(environment, config_file, auth_file, served_from, unset, re_enrol)
    store = IdentityStore(auth_file)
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
    store.unmark_image()
    if re_enrol or not (current or declared):
        return []
    return [name for name in _USED_AT_ENROLMENT if name in values and values[name] != saved.get(name)]
