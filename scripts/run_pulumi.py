"""The body of scripts/pulumi."""

import os
import re
import shutil
import sys
from pathlib import Path

from shardlyn_cli.locator import locate
from shardlyn_cli.pulumi_engine import YAML_HOST, NoEngineError, engine_environment, find_pulumi


def environment_for(engine: Path) -> dict[str, str]:
    environment = engine_environment(engine)
    if not shutil.which("pulumi-language-python", path=f"{engine.resolve().parent}{os.pathsep}{environment['PATH']}"):
        environment["PATH"] += os.pathsep + str(Path(__file__).with_name("language-host"))
        environment["PULUMI_IGNORE_AMBIENT_PLUGINS"] = "false"
    return environment


def with_yaml_host(engine: Path, environment: dict[str, str]) -> dict[str, str]:
    """An official release has it beside the engine."""
    if (engine.resolve().parent / "pulumi-language-yaml").exists():
        return environment
    return environment | {"PATH": f"{environment['PATH']}{os.pathsep}{locate(YAML_HOST).parent}"}


if __name__ == "__main__":
    # With this folder on PATH, the search would find scripts/pulumi itself.
    here = Path(__file__).resolve().parent
    os.environ["PATH"] = os.pathsep.join(part for part in os.get_exec_path() if Path(part).resolve() != here)
    try:
        pulumi, project = find_pulumi(), Path("Pulumi.yaml")
        variables = environment_for(pulumi)
        if project.exists() and re.search(rb"(?m)^\s*(runtime|name):\s*yaml\s*$", project.read_bytes()):
            variables = with_yaml_host(pulumi, variables)
    except NoEngineError as error:
        sys.exit(f"error: {error}")
    os.execve(pulumi, [pulumi, *sys.argv[1:]], os.environ | variables)
