"""The installer's step that checks settings and saves them, so that no shell has to quote them."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shardlyn_agent.api import tls_context
from shardlyn_agent.config import NAMES, Config, merge, read_config_file
from shardlyn_agent.files import write_private
from shardlyn_agent.identity import IdentityStore, parse_identity


def configure(given: Mapping[str, Any], config_file: Path, auth_file: Path) -> None:
    """What is not given keeps its saved value. Files are read now, as the service's user may not be able to."""
    values = merge(read_config_file(config_file, may_be_missing=True), given)
    config, store = Config({**values, "auth_file": str(auth_file)}), IdentityStore(auth_file)
    identity = None
    if "auth" in given:
        identity = parse_identity(given["auth"], "the node's credential")
    elif "auth_file" in given:
        identity = IdentityStore(Path(given["auth_file"])).load()

    saved = {name: config.text(name) for name in NAMES if name not in ("token_file", "ca_file")}
    checked = {"server_url": config.server_url(), "ca_cert": config.ca_cert(), "labels": config.labels()}
    if config.has_join_token() or not (identity or store.load()):
        checked["token"] = config.join_token()
    tls_context(config)
    config.runner_timeout()

    kept = {name: value for name, value in {**saved, **checked}.items() if value}
    write_private(config_file, json.dumps(kept, indent=2) + "\n")
    if identity:
        store.save(identity)
