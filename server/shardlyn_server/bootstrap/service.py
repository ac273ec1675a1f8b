import functools
import hashlib
import importlib.util
import io
import shlex
import zipfile
from pathlib import Path

_PACKAGE = "shardlyn_agent"


@functools.cache
def agent_zipapp() -> bytes:
    """The same bytes on every replica: fixed order, times and modes, and no compressor to differ.

    The agent's files are read, never imported.
    """
    spec = importlib.util.find_spec(_PACKAGE)
    assert spec
    assert spec.origin
    sources = {f"{_PACKAGE}/{path.name}": path.read_bytes() for path in Path(spec.origin).parent.glob("*.py")}
    sources["__main__.py"] = sources.pop(f"{_PACKAGE}/__main__.py")
    archive = io.BytesIO()
    archive.write(b"#!/usr/bin/env python3\n")
    with zipfile.ZipFile(archive, "w") as bundle:
        for name, source in sorted(sources.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            bundle.writestr(entry, source)
    return archive.getvalue()


@functools.cache
def _script() -> str:
    template = Path(__file__).with_name("install.sh").read_text("ascii")
    return template.replace("@AGENT_SHA256@", hashlib.sha256(agent_zipapp()).hexdigest())


def install_script(server_url: str) -> str:
    return _script().replace("@SERVER_URL@", shlex.quote(server_url))
