#!/bin/sh
# Installs the Shardlyn agent and enrols this machine. Run it again to upgrade or to change a setting.
#
#   SHARDLYN_AGENT_TOKEN, or SHARDLYN_AGENT_TOKEN_FILE    the join token
#   SHARDLYN_AGENT_<NAME>                                 any other setting of the agent's
#   --prefix DIR, or SHARDLYN_INSTALL_PREFIX              install under DIR, with no root and no systemd
#
# Everything is in functions, so a download that is cut short runs nothing.
set -eu

AGENT_SHA256=@AGENT_SHA256@
SERVED_FROM=@SERVER_URL@
ACCOUNT=shardlyn-agent

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit "${2:-78}"
}

download_agent() {
    "$python" -I - "$1" "$AGENT_SHA256" <<'PYTHON'
import hashlib, ipaddress, os, ssl, sys, urllib.parse, urllib.request

def fail(message, code):
    print("install.sh:", message, file=sys.stderr)
    sys.exit(code)

def setting(name):
    return os.environ.get("SHARDLYN_AGENT_" + name, "").strip().strip("\"'")

def is_local(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"

try:
    url = setting("SERVER_URL").rstrip("/") + "/agent.pyz"
    parts = urllib.parse.urlsplit(url)
    if parts.scheme == "http" and not is_local(parts.hostname) and setting("ALLOW_HTTP").lower() not in ("1", "true", "yes"):
        fail("plain HTTP is not safe beyond loopback: use https://, or set SHARDLYN_AGENT_ALLOW_HTTP=1", 78)
    trust = ssl.create_default_context(cafile=setting("CA_FILE") or None)
    with urllib.request.urlopen(url, timeout=30, context=trust) as response:
        agent = response.read()
except Exception as error:
    fail("cannot download the agent (%s): check SHARDLYN_AGENT_SERVER_URL and SHARDLYN_AGENT_CA_FILE" % error, 75)
if hashlib.sha256(agent).hexdigest() != sys.argv[2]:
    fail("the agent's SHA-256 is not the one in this script: download the script again", 75)
with open(sys.argv[1], "wb") as file:
    file.write(agent)
PYTHON
}

print_launcher() {
    cat <<LAUNCHER
#!/bin/sh
root=\$(dirname "\$0")/../../..
export SHARDLYN_AGENT_CONFIG="\${SHARDLYN_AGENT_CONFIG:-\$root/etc/shardlyn-agent/config.json}"
exec '$python' -I -S "\$root/usr/local/lib/shardlyn-agent/agent.pyz" "\$@"
LAUNCHER
}

print_unit() {
    cat <<UNIT
[Unit]
Description=Shardlyn agent
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
ExecStart="$launcher"
User=$ACCOUNT
Group=$ACCOUNT
StateDirectory=shardlyn-agent
StateDirectoryMode=0700
Restart=on-failure
RestartSec=5
# A refusal by the control plane, or a bad setting: restarting would change neither.
RestartPreventExitStatus=77 78
KillMode=mixed
UMask=0077
CapabilityBoundingSet=
NoNewPrivileges=yes
LockPersonality=yes
PrivateDevices=yes
PrivateTmp=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHome=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
ProtectSystem=strict
RemoveIPC=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service

[Install]
WantedBy=multi-user.target
UNIT
}

# place MODE DESTINATION, from standard input. A running agent never sees half a file.
place() {
    cat >"$2.new"
    chmod "$1" "$2.new"
    mv -f "$2.new" "$2"
}

installed() {
    cat "$zipapp" "$launcher" "$unit" "$config" "$state/auth.json" 2>/dev/null | cksum
}

check_machine() {
    # The service's user cannot reach a Python in someone's home folder.
    [ -n "$prefix" ] || PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:$PATH
    python=$(command -v python3) || fail "python3 is missing: install Python 3.9 or later"
    python=$("$python" -I -c 'import sys; print(sys.executable if sys.version_info >= (3, 9) else "")')
    [ -n "$python" ] || fail "python3 is too old: install Python 3.9 or later"
    if [ -n "$prefix" ]; then
        mkdir -p "$prefix" || fail "cannot make $prefix: choose another --prefix"
        prefix=$(cd "$prefix" && pwd)
        return
    fi
    [ "$(id -u)" = 0 ] || fail "run this as root, or give --prefix DIR"
    [ -d /run/systemd/system ] || fail "systemd is not running: give --prefix DIR, and start the agent yourself"
    id "$ACCOUNT" >/dev/null 2>&1 ||
        useradd --system --user-group --no-create-home --home-dir /var/lib/shardlyn-agent --shell /bin/false "$ACCOUNT"
}

main() {
    prefix=${SHARDLYN_INSTALL_PREFIX:-}
    case $#:${1:-} in
    0:) ;;
    2:--prefix) prefix=$2 ;;
    *) fail "usage: install.sh [--prefix DIR]; the token goes in SHARDLYN_AGENT_TOKEN" 64 ;;
    esac
    umask 022
    check_machine

    zipapp=$prefix/usr/local/lib/shardlyn-agent/agent.pyz
    launcher=$prefix/usr/local/bin/shardlyn-agent
    unit=$prefix/etc/systemd/system/shardlyn-agent.service
    config=$prefix/etc/shardlyn-agent/config.json
    state=$prefix/var/lib/shardlyn-agent
    before=$(installed)

    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    export SHARDLYN_AGENT_SERVER_URL="${SHARDLYN_AGENT_SERVER_URL:-$SERVED_FROM}"
    download_agent "$work/agent.pyz"
    mkdir -p "${zipapp%/*}" "${launcher%/*}" "${unit%/*}" "${config%/*}" "${state%/*}"
    "$python" -I -S "$work/agent.pyz" configure "$config" "$state/auth.json"
    place 644 "$zipapp" <"$work/agent.pyz"
    print_launcher | place 755 "$launcher"
    print_unit | place 644 "$unit"

    # Enrolling here shows a refusal to whoever is installing. If the server is busy, the service keeps trying.
    enrolled=0
    SHARDLYN_AGENT_CONFIG=$config SHARDLYN_AGENT_AUTH_FILE=$state/auth.json "$launcher" --once || enrolled=$?
    if [ -n "$prefix" ]; then
        printf 'Installed. To keep the node healthy, run: %s\n' "$launcher"
        exit "$enrolled"
    fi
    chown -Rh "$ACCOUNT:$ACCOUNT" "$state"
    chown "root:$ACCOUNT" "$config"
    chmod 640 "$config"
    [ "$enrolled" = 0 ] || [ "$enrolled" = 75 ] || exit "$enrolled"
    systemctl daemon-reload
    systemctl enable --quiet shardlyn-agent
    # A restart would make an ephemeral node leave, so only a change earns one.
    if [ "$before" = "$(installed)" ]; then systemctl start shardlyn-agent; else systemctl restart shardlyn-agent; fi
    echo "Installed. See how it is doing with: systemctl status shardlyn-agent"
}

main "$@"
