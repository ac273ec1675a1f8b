"""The scripts in user data. Changed user data replaces machines, so not one byte of a version may ever change."""

_FETCH = (
    "import os, ssl, sys, urllib.request as u; "
    'c = ssl.create_default_context(cafile=os.environ.get("SHARDLYN_AGENT_CA_FILE")); '
    'sys.excepthook = lambda _, e, __: print("shardlyn:", e, file=sys.stderr); '
    'sys.stdout.buffer.write(u.urlopen(os.environ["SHARDLYN_AGENT_SERVER_URL"] + "/install.sh", timeout=30, '
    "context=c).read())"
)
# Exit code 75 means "try again": the control plane may come up later than the machine. About an hour in all.
VERSION_1 = f"""\
for attempt in $(seq 120); do
  status=75
  if python3 -I -c '{_FETCH}' >"$work/install.sh"; then
    sh "$work/install.sh" && status=0 || status=$?
  fi
  [ "$status" = 75 ] || break
  sleep $((attempt < 30 ? attempt : 30))
done
exit "$status"
"""

# The download runs on whichever Python cloud-init has, which may be 3.6. It follows no redirect, and runs nothing
# but a whole install script: so the first two lines and the last line of that script can never change either.
_WRITE_FETCH = r"""cat >"$work/fetch.py" <<'END'
import base64, http.client, ipaddress, os, socket, ssl, sys
from urllib.parse import unquote, urlsplit

def setting(*names):
    return next(filter(None, (os.environ.get(name, "").strip().strip("\"'") for name in names)), "")

def matches(host, entry):
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return ("." + host.rstrip(".")).endswith("." + entry.strip("."))
    try:
        return address in ipaddress.ip_network(entry.strip("[]"), strict=False)
    except ValueError:
        return False

def fetch():
    url = urlsplit(setting("SHARDLYN_AGENT_SERVER_URL") + "/install.sh")
    host, tls = url.hostname, url.scheme == "https"
    port, target, headers = url.port or (443 if tls else 80), url.path, {"User-Agent": "shardlyn-user-data/2"}
    names = ["https_proxy", "HTTPS_PROXY"] if tls else ["http_proxy"]
    proxy = setting("SHARDLYN_AGENT_PROXY", *names, "all_proxy", "ALL_PROXY")
    direct = setting("SHARDLYN_AGENT_NO_PROXY", "no_proxy", "NO_PROXY").lower().replace(",", " ").split()
    local = host.rstrip(".") == "localhost" or direct == ["*"]
    if not proxy or local or any(matches(host, each) for each in direct + ["127.0.0.0/8", "::1", "::ffff:7f00:0/104"]):
        sock = socket.create_connection((host, port), 30)
    else:
        try:
            via = urlsplit(proxy if "://" in proxy else "http://" + proxy)
            address = {"http": (via.hostname.lower(), via.port or 1080)}[via.scheme]
        except Exception:
            raise OSError("the proxy must look like http://host:port")
        sock, login = socket.create_connection(address, 30), {}
        if via.username:
            pair = unquote(via.username) + ":" + unquote(via.password or "")
            login = {"Proxy-Authorization": "Basic " + base64.b64encode(pair.encode()).decode()}
        if tls:
            to = ("[%s]:%d" if ":" in host else "%s:%d") % (host, port)
            lines = "".join("%s: %s\r\n" % each for each in dict(headers, Host=to, **login).items())
            sock.sendall(("CONNECT %s HTTP/1.1\r\n%s\r\n" % (to, lines)).encode())
            reply = http.client.HTTPResponse(sock, method="CONNECT")
            reply.begin()
            if reply.status // 100 != 2:
                raise OSError("the proxy answered HTTP %d" % reply.status)
        else:
            target, headers = url.geturl(), dict(headers, **login)
    if tls:
        trust = ssl.create_default_context(cafile=setting("SHARDLYN_AGENT_CA_FILE") or None)
        trust.verify_flags = trust.verify_flags & ~0x20 | 0x80000
        sock = trust.wrap_socket(sock, server_hostname=host)
    connection = http.client.HTTPConnection(host, port)
    connection.sock = sock
    connection.request("GET", target, headers=dict(headers, Host=url.netloc))
    reply = connection.getresponse()
    body = reply.read(1 << 23)
    whole = body.startswith(b"#!/bin/sh\n# Installs the Shardlyn agent") and body.endswith(b'\nmain "$@"\n')
    if reply.status != 200 or not whole:
        raise OSError("the answer, HTTP %d, is not the install script" % reply.status)
    return body

try:
    sys.stdout.buffer.write(fetch())
except Exception as error:
    sys.exit("shardlyn: cannot download the install script: %s" % error)
END
"""
VERSION_2 = (
    _WRITE_FETCH
    + r"""for python in python3 /usr/libexec/platform-python $(seq -f python3.%g 30 -1 6); do
  if command -v "$python" >/dev/null; then break; fi
done
command -v "$python" >/dev/null || { echo "shardlyn: install Python 3.9 or later" >&2; exit 78; }
for attempt in $(seq 120); do
  status=75
  if "$python" -I "$work/fetch.py" >"$work/install.sh"; then
    sh "$work/install.sh" && status=0 || status=$?
  fi
  [ "$status" = 75 ] || break
  sleep $((attempt < 30 ? attempt : 30))
done
exit "$status"
"""
)

# Version 3 only leaves its work to a unit, which outlasts a reboot and holds up nothing. It does so once for each
# content, so it may be run at every boot. The installer removes `pending` too, once the agent's service has taken over.
VERSION_3_START = """\
#!/bin/sh
# Shardlyn user data, version 3
set -eu
setup=${SHARDLYN_INSTALL_PREFIX:-}/var/lib/shardlyn-setup
digest=@DIGEST@
if [ "$(cat "$setup/applied" 2>/dev/null)" = "$digest" ]; then
  echo "shardlyn: this user data has been applied already; to apply it again, remove $setup/applied"
  exit 0
fi
umask 022
mkdir -p "$setup"
umask 077
work=$setup/new
rm -rf "$work"
mkdir "$work"
cat >"$work/run" <<'RUN'
work=$(dirname "$0")
"""
VERSION_3_END = (
    _WRITE_FETCH
    + r"""pause=0
while [ -d "$work" ]; do
  for python in python3 /usr/libexec/platform-python $(seq -f python3.%g 30 -1 6); do
    if command -v "$python" >/dev/null; then break; fi
  done
  status=75
  if ! command -v "$python" >/dev/null; then
    echo "shardlyn: waiting for Python 3.9 or later to be installed" >&2
  elif "$python" -I "$work/fetch.py" >"$work/install.sh"; then
    sh "$work/install.sh" && status=0 || status=$?
  fi
  case $status in 0 | 77) rm -rf "$work"; exit "$status" ;; esac
  pause=$((pause < 30 ? pause + 1 : 30))
  sleep "$pause"
done
RUN
if [ -n "${SHARDLYN_INSTALL_PREFIX:-}" ]; then
  rm -rf "$setup/pending"
  mv "$work" "$setup/pending"
  exec sh -eu "$setup/pending/run"
fi
[ -d /run/systemd/system ] || { echo "shardlyn: this user data needs systemd" >&2; exit 78; }
unit=/etc/systemd/system/shardlyn-setup.service
[ ! -e "$unit" ] || systemctl stop shardlyn-setup || true
rm -rf "$setup/pending"
mv "$work" "$setup/pending"
cat >"$unit" <<'END'
[Unit]
Description=Install the Shardlyn agent
Wants=network-online.target
After=network-online.target
ConditionPathExists=/var/lib/shardlyn-setup/pending/run
StartLimitIntervalSec=0

[Service]
ExecStart=/bin/sh -eu /var/lib/shardlyn-setup/pending/run
UMask=0077
Restart=on-failure
RestartSec=10
RestartPreventExitStatus=77

[Install]
WantedBy=multi-user.target
END
chmod 644 "$unit"
systemctl daemon-reload
systemctl enable --quiet shardlyn-setup
sync "$unit" "$setup/pending/run" || true
echo "$digest" >"$setup/applied"
systemctl start --no-block shardlyn-setup
echo "shardlyn: the agent is being installed; follow it with: journalctl -u shardlyn-setup"
"""
)
