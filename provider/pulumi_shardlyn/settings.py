"""Where the control plane is, and the management credential.

The environment wins over stack config: refresh and destroy use the config saved in state, which may hold
a credential that has since been rotated.
"""

import os
from collections.abc import Callable

import pulumi

from shardlyn import Client

Lookup = Callable[[str], object]
_KEYS = {"URL": "url", "TOKEN": "token", "ORGANIZATION_ID": "organizationId", "CA_FILE": "caFile"}


def _program_config(key: str) -> object:
    return pulumi.runtime.get_config(key)


def setting(name: str, config: Lookup = _program_config) -> str:
    return os.environ.get(f"SHARDLYN_{name}") or str(config(f"shardlyn:{_KEYS[name]}") or "")


def make_client(config: Lookup = _program_config) -> Client:
    url, token, organization_id, ca_file = (setting(name, config) for name in _KEYS)
    return Client(url, token, organization_id=organization_id, ca_file=ca_file)
