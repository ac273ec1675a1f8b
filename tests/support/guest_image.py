"""The Debian root that guests boot from, built once. Only this uses the network."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tomllib

from shardlyn_cli.locator import MissingProgramError, cache_folder
from tests.support import tools

_BASE_PACKAGES = "systemd,systemd-sysv,dbus,ca-certificates,python3,iproute2,procps,curl"
# The second lot is only downloaded, so that the production recipe can install it with no network.
_FINISH = """
apt-get update
apt-get install -y cloud-init
apt-get install -y --download-only postgresql nginx python3-venv curl openssl
apt-get install -y --download-only --reinstall systemd-container libsystemd-shared
for package in /var/cache/apt/archives/systemd-container_*.deb /var/cache/apt/archives/libsystemd-shared_*.deb; do
    dpkg-deb -x "$package" /opt/nspawn
done
systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_all.timer e2scrub_reap.service fstrim.timer \
    networking.service console-getty.service systemd-timesyncd.service
"""
_FILES = {
    "etc/apt/apt.conf.d/99-guest": 'APT::Install-Recommends "false";\nAcquire::Check-Valid-Until "false";\n',
    "etc/dpkg/dpkg.cfg.d/guest": "force-unsafe-io\n",
    # With no other source, cloud-init never looks for a metadata service.
    "etc/cloud/cloud.cfg.d/99-guest.cfg": """datasource_list: [NoCloud, None]
network: {config: disabled}
apt: {preserve_sources_list: true}
growpart: {mode: "off"}
resize_rootfs: false
locale: false
ssh_genkeytypes: []
""",
}
_ONLY_WHILE_BUILDING = "usr/sbin/policy-rc.d"
_AT_BOOT = {
    "etc/hosts": "127.0.0.1 localhost\n",
    "etc/resolv.conf": "",
    "etc/machine-id": "",
    "etc/hostname": "guest\n",
}


def _run(*command):
    variables = os.environ | {"DEBIAN_FRONTEND": "noninteractive", "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    done = subprocess.run(command, env=variables, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise MissingProgramError(f"could not build the guests' image: {(done.stdout + done.stderr)[-2000:]}")


def write_files(root, files):
    for name, text in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        path.write_text(text)


def _cached(name, recipe, build):
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]
    folder = cache_folder() / f"{name}-{digest}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "built").exists():
            shutil.rmtree(folder / "files", ignore_errors=True)
            build(folder / "files")
            (folder / "built").touch()
    return folder / "files"


def _build_root(root):
    print("Building a Debian image for the guests. That happens once, and takes a few minutes.", file=sys.stderr)
    debootstrap = tools.debootstrap()
    # In a mount namespace of its own, so that a build that fails leaves nothing mounted.
    _run("unshare", "--mount", debootstrap, "--variant=minbase", f"--include={_BASE_PACKAGES}", "bookworm", root)
    write_files(root, _FILES | {_ONLY_WHILE_BUILDING: "#!/bin/sh\nexit 101\n"})
    (root / _ONLY_WHILE_BUILDING).chmod(0o755)
    shutil.copy("/etc/hosts", root / "etc/hosts")
    _run("unshare", "--mount", "--pid", "--fork", "--mount-proc", f"--root={root}", "sh", "-ec", _FINISH)
    (root / _ONLY_WHILE_BUILDING).unlink()
    (root / "var/lib/dbus/machine-id").unlink(missing_ok=True)
    write_files(root, _AT_BOOT)


def debian_root():
    if os.geteuid() != 0:
        raise MissingProgramError("booting guests takes root: run `sudo scripts/test --machines`")
    return _cached("guest", (_BASE_PACKAGES, _FINISH, _FILES, _AT_BOOT), _build_root)


def wheels():
    """What pip needs in order to install the project in a guest."""
    requirements = tools.ROOT / "requirements.txt"
    to_build = tomllib.loads((tools.ROOT / "pyproject.toml").read_text())["build-system"]["requires"]

    def download(folder):
        options = ["--python-version=3.11", "--only-binary=:all:", "--dest", folder]
        _run(sys.executable, "-m", "pip", "download", *options, "--requirement", requirements, *to_build)

    return _cached("wheels", (requirements.read_text(), to_build), download)


if __name__ == "__main__":
    try:
        debian_root()
        wheels()
    except MissingProgramError as error:
        sys.exit(str(error))
