"""Where the control plane is, and the management credential."""

import functools
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress

import pulumi

from shardlyn_iac.catalog import camel_case
from shardlyn_iac.context import Settings, environment_first

Lookup = Callable[[str], object]
OLDEST_ENGINE = "3.139.0"
"""Stack config reaches dynamic providers only from this version."""


def _program_config(key: str) -> object:
    return pulumi.runtime.get_config(key)


def load_settings(config: Lookup = _program_config) -> Settings:
    return environment_first(lambda name: str(config(f"shardlyn:{camel_case(name)}") or ""))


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
