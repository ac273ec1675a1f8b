# shellcheck shell=sh
# Sourced by the other scripts. Makes .venv with the pinned packages, and puts it on PATH.

prepare_environment() {
    venv=$root/.venv
    pins=$root/$1
    stamp=$venv/installed-$1
    wanted=$(cat "$pins" "$root/pyproject.toml" | cksum)$root
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing $1 in .venv" >&2
        find_uv
        # Seeded with pip, which Pulumi's language host calls.
        [ -x "$venv/bin/python" ] || "$uv" venv --quiet --clear --seed --python "$python" "$venv"
        "$uv" pip install --quiet --python "$venv/bin/python" --compile-bytecode --requirement "$pins"
        "$uv" pip install --quiet --python "$venv/bin/python" --no-deps --editable "$root"
        printf '%s' "$wanted" >"$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}

find_uv() {
    for python in python3 python3.14 python3.13 python3.12 python3.11 ""; do
        [ -n "$python" ] || { echo "Python 3.11 or later is needed, and was not found on PATH." >&2; exit 1; }
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then break; fi
    done
    python=$("$python" -c 'import sys; print(sys.executable)')
    uv=$(command -v uv) && return
    tools=${XDG_CACHE_HOME:-$HOME/.cache}/shardlyn/uv
    uv=$tools/bin/uv
    [ -x "$uv" ] && return
    { "$python" -m venv --clear "$tools" && "$tools/bin/python" -m pip install --quiet uv; } ||
        "$python" -m pip install --quiet --upgrade --target "$tools" uv ||
        { echo "Could not install uv. Python needs venv or pip: on Debian, apt install python3-venv." >&2; exit 1; }
}
