import functools
import hashlib
import importlib.util
import io
import shlex
import zipfile
from pathlib import Path

_PACKAGE = "shardlyn_agent"
_MODULES_IN_SCRIPT = (
    "__init__",
    "errors",
    "files",
    "tokens",
    "log",
    "values",
    "config",
    "connection",
    "install_settings",
)


def _agent_folder() -> Path:
    """The agent's files are read, never imported."""
    spec = importlib.util.find_spec(_PACKAGE)
    assert spec
    assert spec.origin
    return Path(spec.origin).parent


@functools.cache
def agent_zipapp() -> bytes:
    """The same bytes on every replica: fixed order, times and modes, and no compressor to differ."""
    sources = {f"{_PACKAGE}/{path.name}": path.read_bytes() for path in _agent_folder().glob("*.py")}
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
    sources = {name: (_agent_folder() / f"{name}.py").read_text("ascii") for name in _MODULES_IN_SCRIPT}
    modules = (f"    cat >\"$work/{_PACKAGE}/{name}.py\" <<'PYTHON'\n{text}PYTHON" for name, text in sources.items())
    return template.replace("@MODULES@", "\n".join(modules)).replace(
        "@AGENT_SHA256@", hashlib.sha256(agent_zipapp()).hexdigest()
    )


def install_script(server_url: str) -> str:
    return _script().replace("@SERVER_URL@", shlex.quote(server_url))
