"""The settings that an installation will have, and the download of the agent with them.

The install script carries this module and those that it imports, so that it connects as the agent will.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shardlyn_agent.config import NAMES, Config, from_environment, merge, read_config_file, variable
from shardlyn_agent.connection import Connection
from shardlyn_agent.errors import AgentError, SettingError, TemporaryError
from shardlyn_agent.files import cannot_write
from shardlyn_agent.log import log

_SAVED_AS = {"token_file": "token", "ca_file": "ca_cert"}


def _name_to_unset(typed: str) -> str:
    name = typed.strip().lower().replace("-", "_").removeprefix("shardlyn_agent_")
    if name not in NAMES or name == "auth_file":
        choices = ", ".join(each.upper() for each in NAMES if each != "auth_file")
        raise SettingError(f"--unset takes one of {choices}")
    return _SAVED_AS.get(name, name)


def settings_for(
    environment: Mapping[str, str], saved: Mapping[str, Any], unset: Sequence[str], served_from: str
) -> dict[str, Any]:
    """What is given, over what is saved, over the address that the script came from."""
    given = from_environment(environment)
    cleared = set(map(_name_to_unset, unset))
    if both := (cleared - {"server_url"}) & {_SAVED_AS.get(name, name) for name in given}:
        raise SettingError(f"{variable(min(both))} is both given and unset: leave out one")
    values = merge({"server_url": served_from, **{k: v for k, v in saved.items() if k not in cleared}}, given)
    # The service will not have this shell's variables, so its proxy is saved like a setting.
    shell = Config({**given, "server_url": values["server_url"]}, environment)
    proxy = {"proxy": shell.proxy()[1], "no_proxy": shell.no_proxy()}
    if proxy["proxy"] and "proxy" not in cleared:
        values.update({name: value for name, value in proxy.items() if value and name not in cleared})
    return values


def download(config_file: str, served_from: str, sha256: str, destination: str, *unset: str) -> int:
    try:
        saved = read_config_file(Path(config_file), may_be_missing=True)
        connection = Connection(Config(settings_for(os.environ, saved, unset, served_from)))
        if connection.url == saved.get("server_url") != served_from and variable("server_url") not in os.environ:
            log(f"keeping the saved address {connection.url}; to change it, set {variable('server_url')}")
        reply = connection.request("GET", "/agent.pyz", None, {}, 30)
        if reply.status != 200:
            raise TemporaryError(
                f"{connection.url}/agent.pyz answered HTTP {reply.status}: check {variable('server_url')}"
            )
        if hashlib.sha256(reply.body).hexdigest() != sha256:
            raise TemporaryError(
                f"the SHA-256 of {connection.url}/agent.pyz is not the one in this script: download that again"
            )
        try:
            Path(destination).write_bytes(reply.body)
        except OSError as error:
            raise cannot_write(Path(destination), error) from None
    except AgentError as error:
        log(str(error))
        return error.exit_code
    return 0
