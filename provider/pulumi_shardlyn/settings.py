"""Where the control plane is, and the management credential.

The environment wins over stack config: refresh and destroy use the config saved in state, which may hold
a credential that has since been rotated.
"""

import functools
import os
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress

import pulumi

from shardlyn_iac.context import CREDENTIAL_SETTINGS, Settings

Lookup = Callable[[str], object]
OLDEST_ENGINE = "3.139.0"
"""Stack config reaches dynamic providers only from this version."""

_KEYS = {
    "URL": "url",
    "TOKEN": "token",
    "ORGANIZATION_ID": "organizationId",
    "CA_FILE": "caFile",
    "MACHINE_URL": "machineUrl",
    "TOKEN_ID": "tokenId",
    "IDENTITY": "identity",
    "AUDIENCE": "audience",
}


def _program_config(key: str) -> object:
    return pulumi.runtime.get_config(key)


def configured(name: str, config: Lookup = _program_config) -> str:
    return str(config(f"shardlyn:{_KEYS[name]}") or "")


def setting(name: str, config: Lookup = _program_config) -> str:
    group = CREDENTIAL_SETTINGS if name.lower() in CREDENTIAL_SETTINGS else [name]
    if any(os.environ.get(f"SHARDLYN_{each.upper()}") for each in group):
        return os.environ.get(f"SHARDLYN_{name}", "")
    return configured(name, config)


def load_settings(config: Lookup = _program_config) -> Settings:
    return Settings(*(setting(name, config) for name in _KEYS))


@functools.cache
def check_engine() -> None:
    try:
        pulumi.require_pulumi_version(f">={OLDEST_ENGINE}")
    except AttributeError:
        return  # A mock.
    except Exception:  # An engine that is too old to be asked may still be new enough.
        with suppress(OSError, subprocess.SubprocessError):
            printed = subprocess.run(["pulumi", "version"], capture_output=True, text=True, timeout=30).stdout
            found = [int(part) for part in re.findall(r"\d+", printed)[:3]]
            if found and found < [int(part) for part in OLDEST_ENGINE.split(".")]:
                raise pulumi.RunError(
                    f"Pulumi {printed.strip()} is too old: upgrade to {OLDEST_ENGINE} or later"
                ) from None
