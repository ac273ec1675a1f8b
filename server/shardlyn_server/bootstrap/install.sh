#!/bin/sh
# Installs the Shardlyn agent and enrols this machine. Run it again to upgrade or to change a setting.
#
#   SHARDLYN_AGENT_TOKEN, or SHARDLYN_AGENT_TOKEN_FILE    the join token
#   SHARDLYN_AGENT_<NAME>                                 any other setting of the agent's
#   --prefix DIR, or SHARDLYN_INSTALL_PREFIX              install under DIR, with no root and no systemd
#   --unset NAME                                          clear a saved setting, such as RUNNER or PROXY
#   --re-enrol                                            become a new node, on the control plane that this came from
#   --uninstall                                           stop the agent, and remove it with its secrets
#
# Everything is in functions, so a download that is cut short runs nothing. User data knows this script by how
# its first two lines begin and by its last line, so those must stay as they are.
set -eu

AGENT_SHA256=@AGENT_SHA256@
SERVED_FROM=@SERVER_URL@
ACCOUNT=shardlyn-agent

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit "${2:-78}"
}

# The agent's own modules for settings and connections, so that this connects exactly as the agent will.
write_modules() {
    mkdir "$work/shardlyn_agent"
@MODULES@
}

download_agent() {
    write_modules
    # shellcheck disable=SC2086 # The names are checked to be plain words.
    "$python" -I -S -B -c 'import sys; sys.path.insert(0, sys.argv.pop(1))
from shardlyn_agent.install_settings import download
sys.exit(download(*sys.argv[1:]))' "$work" "$config" "$SERVED_FROM" "$AGENT_SHA256" "$work/agent.pyz" $unset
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
ExecStart="$launcher" --await-restore
User=$ACCOUNT
Group=$ACCOUNT
StateDirectory=shardlyn-agent
StateDirectoryMode=0700
Restart=always
RestartSec=5
# A final verdict by the control plane, or a bad setting: restarting would change neither.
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

find_python() {
    # The service's user cannot reach a Python in someone's home folder.
    [ -n "$prefix" ] || PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:$PATH
    # Some systems keep an old python3, with newer ones beside it.
    for name in python3 $(seq -f python3.%g 30 -1 9); do
        python=$("$name" -I -c 'import ssl, sys; assert sys.version_info >= (3, 9); print(sys.executable)' 2>/dev/null) &&
            [ -n "$python" ] && return
    done
    fail "no python3 or python3.N on PATH is new enough: install Python 3.9 or later"
}

check_machine() {
    if [ -n "$prefix" ]; then
        mkdir -p "$prefix" || fail "cannot make $prefix: choose another --prefix"
        prefix=$(cd "$prefix" && pwd)
        return
    fi
    [ "$(id -u)" = 0 ] || fail "run this as root, or give --prefix DIR"
    [ -d /run/systemd/system ] || fail "systemd is not running: give --prefix DIR, and start the agent yourself"
}

# The installed agent, with none of the settings that were given to this script.
run_installed() {
    for name in $(env | sed -n 's/^\(SHARDLYN_AGENT_[A-Z_]*\)=.*/\1/p'); do unset "$name"; done
    unset https_proxy HTTPS_PROXY http_proxy all_proxy ALL_PROXY no_proxy NO_PROXY
    "$launcher" "$@" </dev/null
}

uninstall() {
    if [ -z "$prefix" ] && [ -e "$unit" ]; then
        systemctl disable --quiet --now shardlyn-agent
    fi
    if [ -x "$launcher" ]; then
        # As the service's user: the runner was never meant to be run by root.
        if [ -n "$prefix" ]; then
            (run_installed stop-workloads) || [ $? != 75 ] || fail "the agent is still running: stop it first" 75
        else
            runuser -u "$ACCOUNT" -- env -i PATH="$PATH" STATE_DIRECTORY="$state" "$launcher" stop-workloads </dev/null ||
                echo "install.sh: could not run the runner, so check for workloads that are left" >&2
        fi
    fi
    rm -rf "${zipapp%/*}" "$launcher" "$unit" "${config%/*}" "$state"
    if [ -z "$prefix" ]; then
        systemctl daemon-reload
        ! id "$ACCOUNT" >/dev/null 2>&1 || userdel "$ACCOUNT"
    fi
    echo "The agent and its secrets are removed. Its node is still on the control plane: see \`shardlyn node delete\`."
}

start_service() {
    chown -Rh "$ACCOUNT:$ACCOUNT" "$state"
    chown "root:$ACCOUNT" "$config"
    chmod 640 "$config"
    systemctl daemon-reload
    systemctl enable --quiet shardlyn-agent
    # A restart stops the workloads that run inside the service, so only a change earns one.
    if [ "$before" != "$(installed)" ]; then
        # An ephemeral 0.1.0 agent deletes its auth file as it stops.
        [ ! -e "$state/auth.json" ] || cp -p "$state/auth.json" "$work/auth.json"
        systemctl stop shardlyn-agent
        [ -e "$state/auth.json" ] || [ ! -e "$work/auth.json" ] || cp -p "$work/auth.json" "$state/auth.json"
    fi
    systemctl start shardlyn-agent
}

install() {
    find_python
    before=$(installed)
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    download_agent
    mkdir -p "${zipapp%/*}" "${launcher%/*}" "${unit%/*}" "${config%/*}" "${state%/*}"
    set -- --served-from "$SERVED_FROM" ${re_enrol:+--re-enrol}
    for name in $unset; do set -- "$@" --unset "$name"; done
    not_applied=$("$python" -I -S "$work/agent.pyz" configure "$config" "$state/auth.json" "$@" </dev/null)
    place 644 "$zipapp" <"$work/agent.pyz"
    print_launcher | place 755 "$launcher"
    print_unit | place 644 "$unit"
    [ -n "$prefix" ] || id "$ACCOUNT" >/dev/null 2>&1 ||
        useradd --system --user-group --no-create-home --home-dir "$state" --shell /bin/false "$ACCOUNT"

    # This shows a refusal to whoever is installing. The service starts even so, as it outlasts most refusals.
    accepted=0
    (run_installed --once) || accepted=$?
    next="To keep the node healthy, run: $launcher --await-restore"
    if [ -z "$prefix" ]; then
        mkdir -p "$state"
        start_service
        next="See how it is doing with: systemctl status shardlyn-agent"
    fi
    if [ "$accepted" != 0 ]; then
        [ -n "$prefix" ] || next="The service keeps trying unless the refusal is final. $next"
        fail "the agent is in place, but the control plane has not accepted this machine, for the reason above. $next" "$accepted"
    fi
    if [ -n "$not_applied" ]; then printf '%s\n%s\n' "$not_applied" "$next"; else echo "Installed. $next"; fi
}

main() {
    prefix=${SHARDLYN_INSTALL_PREFIX:-} unset='' re_enrol='' action=install
    usage="usage: install.sh [--prefix DIR] [--unset NAME]... [--re-enrol | --uninstall]; the token goes in SHARDLYN_AGENT_TOKEN"
    while [ $# != 0 ]; do
        case $1:${2:-} in
        --prefix:?*) prefix=$2 && shift ;;
        --unset: | --unset:*[!A-Za-z_-]* | --unset:-*) fail "$usage" 64 ;;
        --unset:*) unset="$unset $2" && shift ;;
        --re-enrol:* | --re-enroll:*) re_enrol=yes unset="$unset server_url" ;;
        --uninstall:*) action=uninstall ;;
        *) fail "$usage" 64 ;;
        esac
        shift
    done
    umask 022
    check_machine

    zipapp=$prefix/usr/local/lib/shardlyn-agent/agent.pyz
    launcher=$prefix/usr/local/bin/shardlyn-agent
    unit=$prefix/etc/systemd/system/shardlyn-agent.service
    config=$prefix/etc/shardlyn-agent/config.json
    state=$prefix/var/lib/shardlyn-agent
    if [ "$action" = install ]; then install; else uninstall; fi
}

main "$@"
