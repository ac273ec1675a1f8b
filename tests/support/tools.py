"""The programs that the tests drive. A missing one is fetched, or the tests fail and say what to install."""

import fcntl
import functools
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from shardlyn_cli.locator import MissingProgramError, Program, cache_folder, locate
from shardlyn_cli.pulumi_engine import VERSION as PULUMI_VERSION
from shardlyn_cli.pulumi_engine import YAML_HOST, find_pulumi
from tests.support import terraform_release

ROOT = Path(__file__).resolve().parents[2]
_CACHE = cache_folder() / "debian"


def _apt(package, *arguments):
    if not shutil.which("apt-get"):
        raise MissingProgramError(f"the tests need {package}: install it with your package manager")
    environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    done = subprocess.run(["apt-get", "-qq", *arguments], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise MissingProgramError(f"the tests need {package}, and apt-get could not fetch it: {done.stderr.strip()}")


def _unpacked(package):
    """Debian's package and what it lacks, unpacked in the cache: installing them would start services."""
    root = _CACHE / package
    _CACHE.mkdir(parents=True, exist_ok=True)
    with (_CACHE / "lock").open("w") as lock, tempfile.TemporaryDirectory(dir=_CACHE) as folder:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not root.exists():
            work = Path(folder)
            for part in ("lists", "archives"):
                (work / part / "partial").mkdir(parents=True)
            private = [f"-oDir::State::lists={work}/lists", f"-oDir::Cache={work}", "-oDebug::NoLocking=1"]
            private.append(f"-oDir::Cache::archives={work}/archives")
            _apt(package, *private, "update")
            _apt(package, *private, "install", "--download-only", "--no-install-recommends", "-y", package)
            for archive in (work / "archives").glob("*.deb"):
                subprocess.run(["dpkg-deb", "-x", archive, work / "root"], check=True)
            (work / "root").rename(root)
    return root


def _program(package, *names):
    """The path of a program, and the variables that it needs."""
    search = os.environ["PATH"] + ":/usr/sbin"
    if found := next(filter(None, (shutil.which(name, path=search) for name in names)), None):
        return Path(found), {}
    root = _unpacked(package)
    libraries = ":".join(str(folder) for folder in [*root.glob("**/lib/*-linux-gnu"), *root.glob("**/lib/**/systemd")])
    variables = {"LD_LIBRARY_PATH": libraries, "PYTHONPATH": str(root / "usr/lib/python3/dist-packages")}
    return next(root.glob(f"**/*bin/{names[0]}")), variables


cloud_init = functools.partial(_program, "cloud-init", "cloud-init")
nginx = functools.partial(_program, "nginx", "nginx")
prometheus = functools.partial(_program, "prometheus", "prometheus")
promtool = functools.partial(_program, "prometheus", "promtool")
pgbouncer = functools.partial(_program, "pgbouncer", "pgbouncer")
systemd_analyze = functools.partial(_program, "systemd", "systemd-analyze")
tinyproxy = functools.partial(_program, "tinyproxy-bin", "tinyproxy")
wrk = functools.partial(_program, "wrk", "wrk")


def _installed(package, *names):
    def find():
        return next(filter(None, (shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") for name in names)), None)

    if not find():
        if os.geteuid() != 0:
            raise MissingProgramError(f"the tests need {package}: install it, as with `sudo apt-get install {package}`")
        _apt(package, "update")
        _apt(package, "install", "--no-install-recommends", "-y", package)
    return find()


chromium = functools.partial(_installed, "chromium", "chromium", "chromium-browser", "google-chrome")
debootstrap = functools.partial(_installed, "debootstrap", "debootstrap")


def other_pythons():
    """By version, the interpreters that this machine has: on PATH, or pyenv's."""
    candidates = [Path(folder) / f"python3.{minor}" for folder in os.get_exec_path() for minor in range(6, 20)]
    candidates += Path.home().glob(".pyenv/versions/3.*/bin/python3.*[0-9]")
    return {int(path.name[8:]): path for path in candidates if path.is_file() and "shims" not in path.parts}


TERRAFORM = Program(
    "Terraform or OpenTofu",
    ("terraform", "tofu"),
    terraform_release.VERSION,
    "github.com/opentofu/opentofu/cmd/tofu@v1.12.6",
    go_replace="github.com/hashicorp/hcl/v2=github.com/opentofu/hcl/v2@v2.20.2-0.20251021132045-587d123c2828",
    download=terraform_release.download,
)
_ACTIONLINT = Program("actionlint", ("actionlint",), "1.7.12", "github.com/rhysd/actionlint/cmd/actionlint@v1.7.12")
actionlint = functools.partial(locate, _ACTIONLINT)
_SDK_GENERATOR = Program(
    "Pulumi's SDK generator",
    ("generate-sdk",),
    PULUMI_VERSION,
    f"github.com/pulumi/pulumi/pkg/v3/cmd/pulumi@v{PULUMI_VERSION}",
    go_main=Path(__file__).with_name("generate_sdk.go"),
)
sdk_generator = functools.partial(locate, _SDK_GENERATOR)
yaml_host = functools.partial(locate, YAML_HOST)


def terraform():
    return str(locate(TERRAFORM))


_NPM_PACKAGES = (
    "oidc-provider@9.16.1",
    "@pulumi/pulumi@3.276.0",
    "typescript@5.9.3",
    "@types/node@20.19.0",
    "axe-core@4.11.0",
)


def node_modules():
    root = cache_folder() / f"npm-{hashlib.sha256(repr(_NPM_PACKAGES).encode()).hexdigest()[:12]}"
    root.mkdir(parents=True, exist_ok=True)
    with (root / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (root / "installed").exists():
            _installed("nodejs", "node")
            command = [_installed("npm", "npm"), "install", "--ignore-scripts", "--no-audit", "--prefix", root]
            if (done := subprocess.run([*command, *_NPM_PACKAGES], capture_output=True, text=True)).returncode:
                raise MissingProgramError(f"npm could not install the tests' packages: {done.stderr.strip()}")
            (root / "installed").touch()
    return root / "node_modules"


if __name__ == "__main__":
    for name in ("curl", "jq", "openssl"):
        _installed(name, name)
    built = (terraform, find_pulumi, yaml_host, sdk_generator, actionlint)
    for tool in (*built, node_modules, chromium, cloud_init, nginx, pgbouncer, promtool, systemd_analyze, tinyproxy):
        try:
            tool()
        except MissingProgramError as error:
            print(f"{error}; the tests that use it will fail", file=sys.stderr)
