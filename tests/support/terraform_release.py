"""Terraform's official download."""

import hashlib
import io
import platform
import urllib.request
import zipfile

from shardlyn_cli.locator import MissingProgramError

VERSION = "1.11.4"


def download(work, releases="https://releases.hashicorp.com/terraform"):
    def fetch(name):
        with urllib.request.urlopen(f"{releases}/{VERSION}/terraform_{VERSION}_{name}", timeout=15) as reply:
            return reply.read()

    machine = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())
    name = f"{platform.system().lower()}_{machine}.zip"
    archive = fetch(name)
    if f"{hashlib.sha256(archive).hexdigest()}  terraform_{VERSION}_{name}" not in fetch("SHA256SUMS").decode():
        raise MissingProgramError("the download of Terraform does not match its published checksum: try again")
    zipfile.ZipFile(io.BytesIO(archive)).extract("terraform", work / "bin")
    (work / "bin/terraform").chmod(0o755)
