"""Where the control plane is, and the management credential."""

import functools
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress

import pulumi

from shardlyn_iac.settings import Settings, resolve
from shardlyn_iac.wording import camel_case

Lookup = Callable[[str], object]
OLDEST_ENGINE = "3.139.0"
"""Stack config reaches dynamic providers only from this version."""


def _program_config(key: str) -> object:
    return pulumi.runtime.get_config(key)


def load_settings(config: Lookup = _program_config) -> Settings:
    return resolve(lambda name: config(f"shardlyn:{camel_case(name)}"), "stack config")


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
