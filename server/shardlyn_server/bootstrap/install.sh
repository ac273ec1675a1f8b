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
JWT_GROUP=shardlyn-jwt
JWT_FOLDER=/run/shardlyn-jwt
REPORTED=/run/shardlyn-agent/reported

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

service_user() {
    if [ "$runs_as" = root ]; then echo root; else echo "$ACCOUNT"; fi
}

print_unit() {
    cat <<UNIT
[Unit]
Description=Shardlyn agent
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
# Not a RuntimeDirectory: it must outlast a restart, and have a group of its own.
ExecStartPre=+/bin/sh -c 'install -d -m 2750 -o $(service_user) -g $JWT_GROUP $JWT_FOLDER'
ExecStart="$launcher" --await-restore
# The agent stops first, so that its runner can finish. Its workloads then get SIGTERM, and 30 seconds.
ExecStop=/bin/sh -c 'kill \$\$MAINPID 2>/dev/null; while kill -0 \$\$MAINPID 2>/dev/null; do sleep 0.1; done'
KillMode=control-group
TimeoutStopSec=30
StateDirectory=shardlyn-agent
StateDirectoryMode=0700
RuntimeDirectory=shardlyn-agent
Restart=always
RestartSec=5
# A final verdict by the control plane, or a bad setting: restarting would change neither.
RestartPreventExitStatus=77 78
# A workload that runs out of memory must not take the agent with it.
OOMPolicy=continue
UMask=0077
UNIT
    [ "$runs_as" = root ] || print_sandbox
    printf '\n[Install]\nWantedBy=multi-user.target\n'
}

print_sandbox() {
    cat <<UNIT
User=$ACCOUNT
Group=$ACCOUNT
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
ReadWritePaths=-$JWT_FOLDER
RemoveIPC=yes
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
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

# With the saved runner, while the service is stopped. If workloads may be left, nothing more is changed.
stop_workloads() {
    stopped=0
    if [ -z "$prefix" ] && grep -qs "^User=$ACCOUNT" "$unit"; then
        # An agent of 0.2.0 would run the runner as root.
        runuser -u "$ACCOUNT" -- env -i PATH="$PATH" STATE_DIRECTORY="$state" "$launcher" stop-workloads </dev/null ||
            stopped=$?
    else
        (run_installed stop-workloads) || stopped=$?
    fi
    case $stopped in
    0) ;;
    69) fail "workloads may still be running, so nothing was changed" 69 ;;
    75) fail "the agent is still running: stop it first" 75 ;;
    *) echo "install.sh: could not run the runner, so check for workloads that are left" >&2 ;;
    esac
}

stop_service() {
    [ -z "$prefix" ] && [ -e "$unit" ] || return 0
    ! systemctl is-active --quiet shardlyn-agent || start_again=yes
    # An ephemeral 0.1.0 agent deletes its auth file as it stops.
    credential=$(cat "$state/auth.json" 2>/dev/null) || true
    systemctl stop shardlyn-agent
    if [ -n "$credential" ] && [ ! -e "$state/auth.json" ]; then
        (umask 077 && printf '%s\n' "$credential" >"$state/auth.json")
        chown --reference="$state" "$state/auth.json"
    fi
}

uninstall() {
    # The unit of an earlier release kills workloads at once.
    if [ -z "$prefix" ] && grep -qs '^KillMode=mixed' "$unit"; then
        sed -i 's/^KillMode=mixed/KillMode=control-group/' "$unit"
        systemctl daemon-reload
    fi
    stop_service
    [ ! -x "$launcher" ] || stop_workloads
    start_again=''
    if [ -z "$prefix" ]; then
        for name in shardlyn-setup shardlyn-agent; do
            [ ! -e "/etc/systemd/system/$name.service" ] || systemctl disable --quiet --now "$name"
        done
    fi
    rm -rf "${zipapp%/*}" "$launcher" "$unit" "${config%/*}" "$state" "$setup" "${unit%/*}/shardlyn-setup.service"
    if [ -z "$prefix" ]; then
        systemctl daemon-reload
        rm -rf "$JWT_FOLDER"
        ! id "$ACCOUNT" >/dev/null 2>&1 || userdel "$ACCOUNT"
    fi
    echo "The agent and its secrets are removed. Its node is still on the control plane: see \`shardlyn node delete\`."
    if grep -Eqrs 'shardlyn_(api|node|agent)_[0-9a-f]{72}' "$prefix/var/lib/cloud"; then
        echo "But cloud-init's copies of the user data still hold one: run \`cloud-init clean --logs --seed\`."
    fi
}

start_service() {
    owner=$(service_user)
    getent group "$JWT_GROUP" >/dev/null || groupadd --system "$JWT_GROUP"
    # The folders may have been there already, and closed to the service's user.
    chmod 755 "${zipapp%/*}"
    chgrp "$ACCOUNT" "${config%/*}"
    chmod g+x "${config%/*}"
    chown "root:$ACCOUNT" "$config"
    chmod 640 "$config"
    systemctl daemon-reload
    systemctl enable --quiet shardlyn-agent
    # A restart stops the workloads that run inside the service, so it takes a change, or a service that is stuck.
    if [ "$before" != "$(installed)" ] || { [ "$accepted" = 0 ] && [ ! -e "$REPORTED" ]; }; then stop_service; fi
    mkdir -p "$state"
    chown -Rh "$owner:$owner" "$state"
    start_again=''
    systemctl start shardlyn-agent
}

wait_for_service() {
    for _ in $(seq 300); do
        if [ -e "$REPORTED" ]; then
            [ ! -s "$REPORTED" ] || printf 'install.sh: warning: %s\n' "$(cat "$REPORTED")" >&2
            return
        fi
        systemctl is-active --quiet shardlyn-agent || break
        sleep 0.2
    done
    journalctl --unit shardlyn-agent --lines 5 --output cat --no-pager >&2 || true
    status=$(systemctl show --property ExecMainStatus shardlyn-agent)
    case ${status#*=} in 77 | 78) status=${status#*=} ;; *) status=75 ;; esac
    fail "this machine is enrolled, but its service has not reported in, for the reason above. $next" "$status"
}

configure() {
    set -- "$@" --served-from "$SERVED_FROM" ${re_enrol:+--re-enrol}
    for name in $unset; do set -- "$@" --unset "$name"; done
    "$python" -I -S "$work/agent.pyz" configure "$config" "$state/auth.json" "$@" </dev/null
}

# Only the runner that started a workload can stop it. Under a prefix, the agent is not ours to stop.
retire_runner() {
    case $1:$prefix in removed:* | changed:)
        stop_service
        [ ! -x "$launcher" ] || stop_workloads
        ;;
    esac
}

install() {
    find_python
    before=$(installed)
    work=$(mktemp -d)
    download_agent
    runner=$(configure --dry-run)
    runs_as=${runner#* }
    retire_runner "${runner% *}"
    mkdir -p "${zipapp%/*}" "${launcher%/*}" "${unit%/*}" "${config%/*}" "${state%/*}"
    not_applied=$(configure)
    place 644 "$zipapp" <"$work/agent.pyz"
    print_launcher >"$work/launcher"
    place 755 "$launcher" <"$work/launcher"
    print_unit >"$work/unit"
    place 644 "$unit" <"$work/unit"
    [ -n "$prefix" ] || id "$ACCOUNT" >/dev/null 2>&1 ||
        useradd --system --user-group --no-create-home --home-dir "$state" --shell /bin/false "$ACCOUNT"

    # This shows a refusal to whoever is installing. The service starts even so, as it outlasts most refusals.
    accepted=0
    (run_installed --once) || accepted=$?
    next="To keep the node healthy, run: $launcher --await-restore"
    if [ -z "$prefix" ]; then
        start_service
        next="See how it is doing with: systemctl status shardlyn-agent"
    fi
    # The service has taken over, so user data that is still waiting must not overwrite these settings.
    rm -rf "$setup/pending"
    if [ "$accepted" != 0 ]; then
        [ -n "$prefix" ] || next="The service keeps trying unless the refusal is final. $next"
        fail "the agent is in place, but the control plane has not accepted this machine, for the reason above. $next" "$accepted"
    fi
    [ -n "$prefix" ] || wait_for_service
    [ -z "$re_enrol" ] || echo "This is a new node, and runs none of the old one's instances: move those, and delete that node."
    if [ -n "$not_applied" ]; then printf '%s\n%s\n' "$not_applied" "$next"; else echo "Installed. $next"; fi
}

full_disk() {
    for folder in "${TMPDIR:-/tmp}" "$prefix/usr/local" "$prefix/etc" "$prefix/var/lib"; do
        if df -Pk "$folder" 2>/dev/null | { read -r _ && read -r _ _ _ free _ && [ "$free" -lt 1024 ]; }; then
            echo "$folder"
            return
        fi
    done
}

finish() {
    status=$?
    # Any command here can fail for want of space, and user data tries again only after status 75.
    case $status in 0 | 64 | 69 | 75 | 77 | 78) full='' ;; *) full=$(full_disk) ;; esac
    [ -z "$work" ] || rm -rf "$work"
    [ -z "$start_again" ] || systemctl start shardlyn-agent || true
    [ -z "$full" ] || fail "the disk that holds $full is full: free some space, and run this again" 75
    exit "$status"
}

main() {
    prefix=${SHARDLYN_INSTALL_PREFIX:-} unset='' re_enrol='' action=install work='' start_again=''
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
    trap finish EXIT
    check_machine

    zipapp=$prefix/usr/local/lib/shardlyn-agent/agent.pyz
    launcher=$prefix/usr/local/bin/shardlyn-agent
    unit=$prefix/etc/systemd/system/shardlyn-agent.service
    config=$prefix/etc/shardlyn-agent/config.json
    state=$prefix/var/lib/shardlyn-agent
    setup=$prefix/var/lib/shardlyn-setup
    if [ "$action" = install ]; then install; else uninstall; fi
}

main "$@"
