"""Keeps two attributes of a pool from slowing Terraform down or flooding its plans, unless a configuration reads them.

Terraform prints all of `node_ids_json` whenever one host changes, unless it is sensitive. It compares and prints a set
in time that grows with the square of its size, so a large pool's `hostnames` is stored as null. The keys of `node_ids`
say the same.
"""

import functools
import json
import os
import re
from contextlib import suppress
from pathlib import Path

from tf.types import Unknown

from shardlyn_iac.fields import Values

TYPE_NAME = "shardlyn_node_pool"
MOST_IN_A_SET = 1000

_READINGS = {
    "node_ids_json": re.compile(rb"node_ids_json"),
    "hostnames": re.compile(rb"""(?<!\bvar)(?<!\blocal)\.hostnames\b|"hostnames"\s*[])]"""),
}
_SUFFIXES = (".tf", ".tf.json", ".tofu", ".tofu.json")


def _module_folders() -> set[Path]:
    manifest = Path(os.environ.get("TF_DATA_DIR", ".terraform"), "modules", "modules.json")
    with suppress(OSError, ValueError, KeyError, TypeError):
        return {Path(), *(Path(module["Dir"]) for module in json.loads(manifest.read_bytes())["Modules"])}
    return {Path()}


@functools.cache
def _may_be_read(attribute: str) -> bool:
    """Terraform does not tell a provider, but it starts one in the configuration's folder."""
    try:
        files = [path for folder in _module_folders() for path in folder.glob("*") if path.name.endswith(_SUFFIXES)]
        return not files or any(_READINGS[attribute].search(path.read_bytes()) for path in files)
    except OSError:
        return True


def is_hidden(attribute: str) -> bool:
    return attribute == "node_ids_json" and not _may_be_read(attribute)


def expand(stored: Values) -> Values:
    if stored["hostnames"] is None:
        return stored | {"hostnames": list(stored["node_ids"] or ())}
    return stored


def expand_plan(planned: Values) -> Values:
    if isinstance(planned["node_ids"], dict):
        return planned | {"hostnames": list(planned["node_ids"])}
    return planned


def _is_left_out(hosts: object, before: Values | None) -> bool:
    """Once it has been, it stays so, or a plan would show every host as new."""
    if not isinstance(hosts, list) or any(host is Unknown for host in hosts):
        return False
    was_left_out = before is not None and before["hostnames"] is None
    return (was_left_out or len(hosts) > MOST_IN_A_SET) and not _may_be_read("hostnames")


def compact(state: Values, before: Values | None) -> Values:
    return state | {"hostnames": None} if _is_left_out(state["hostnames"], before) else state


def compact_plan(planned: Values, before: Values | None) -> Values:
    if not _is_left_out(planned["hostnames"], before):
        return planned
    node_ids = planned["node_ids"]
    if node_ids is Unknown:
        node_ids = dict.fromkeys(planned["hostnames"], Unknown)
    return planned | {"hostnames": before and before["hostnames"], "node_ids": node_ids}
