"""Finding the programs that PyPI does not ship."""

import dataclasses
import functools
import hashlib
import io
import zipfile

import pytest

from shardlyn_cli.locator import MissingProgramError, locate
from tests.support import terraform_release, tools
from tests.support.web import WebServer


def test_a_download_is_checked_and_kept_and_without_one_go_is_asked_for(tmp_path, monkeypatch):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as bundle:
        bundle.writestr("terraform", "#!/bin/sh\n")
    published = ["0" * 64]

    def answer(asked):
        if asked.path.endswith(".zip"):
            return 200, archive.getvalue()
        return 200, f"{published[0]}  {releases.asked[0].path.rpartition('/')[2]}\n"

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with WebServer(answer) as releases:
        download = functools.partial(terraform_release.download, releases=releases.url)
        program = dataclasses.replace(tools.TERRAFORM, download=download)
        with pytest.raises(MissingProgramError, match="does not match its published checksum"):
            locate(program)
        published[0] = hashlib.sha256(archive.getvalue()).hexdigest()
        found = locate(program)
    assert (locate(program), found.read_text()) == (found, "#!/bin/sh\n")
    with pytest.raises(MissingProgramError, match="install Go"):
        locate(dataclasses.replace(program, version="another"))
