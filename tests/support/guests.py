"""Booted Debian guests, with systemd as PID 1 and real cloud-init.

Each has a network namespace of its own, from which no packet leaves. It reaches a server only through `connect`.
"""

import ctypes
import os
import signal
import socket
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from tests.support import guest_image, tools
from tests.support.network import Relay
from tests.support.server import secrets_in
from tests.support.waiting import eventually

ADDRESS = "172.31.5.10"
BRIDGE_ADDRESS = "172.17.0.1"

_LONGEST_LIFE_SECONDS = 900
_REBOOT = 133
_BOOT = f"""
mount -t overlay overlay -o "lowerdir=$BASE,upperdir=$FOLDER/disk,workdir=$FOLDER/work" "$FOLDER/root"
mount -t tmpfs tmpfs /run
chroot "$BASE" ip -batch - <<END
link add eth0 type veth peer name docker0
address add {ADDRESS}/24 dev eth0
address add {BRIDGE_ADDRESS}/16 dev docker0
link set lo up
link set eth0 up
link set docker0 up
route add default via 172.31.5.1
END
nspawn=$BASE/opt/nspawn
libraries=$(echo "$nspawn"/usr/lib/*/systemd "$BASE"/usr/lib/*-linux-gnu | tr ' ' :)
status={_REBOOT}
while [ $status = {_REBOOT} ]; do
    status=0
    (
        for group in $CGROUPS; do
            find "$group" -mindepth 1 -depth -type d -exec rmdir {{}} +
            echo 0 >"$group/cgroup.procs"
        done
        # With the image's own loader and libraries, so that this works on any distribution.
        exec env -i SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 \\
            "$BASE"/usr/lib/*-linux-gnu/ld-linux-* --library-path "$libraries" "$nspawn/usr/bin/systemd-nspawn" \\
            --boot --directory="$FOLDER/root" --machine=guest --register=no --keep-unit --console=read-only \\
            --network-namespace-path=/proc/1/ns/net --resolv-conf=off --timezone=off --link-journal=no "$@"
    ) || status=$?
done
"""
_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def _own_cgroups():
    """In the hierarchies in which systemd tracks processes. A guest stays under this process's limits."""
    top = Path("/sys/fs/cgroup")
    unified = top if (top / "cgroup.controllers").exists() else top / "unified"
    hierarchies = {"": unified, "name=systemd": top / "systemd"}
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers in hierarchies and hierarchies[controllers].is_dir():
            yield hierarchies[controllers] / path.lstrip("/")


def _remove_cgroup(group):
    with suppress(OSError):
        for folder, _, _ in os.walk(group, topdown=False):
            Path(folder).rmdir()
    return not group.exists()


class Guest:
    def __init__(self, folder, name, user_data="", image_of=None, shared=None):
        """`image_of` is a stopped guest whose disk to copy. `shared` maps paths in the guest to folders, read-only."""
        self.folder = folder / name
        self._shared = shared or {}
        self._process = None
        self._cleanup = ExitStack()
        for part in ("disk", "work", "root"):
            (self.folder / part).mkdir(parents=True)
        if image_of:
            subprocess.run(["cp", "-a", f"{image_of.folder}/disk/.", self.folder / "disk"], check=True)
        seed = {"meta-data": f"instance-id: i-{name}\nlocal-hostname: {name}\n", "user-data": user_data}
        guest_image.write_files(self.folder / "disk/var/lib/cloud/seed/nocloud", seed)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._cleanup.close()

    def start(self):
        groups = [parent / f"shardlyn-guest-{uuid.uuid4().hex}" for parent in _own_cgroups()]
        for group in groups:
            group.mkdir()
            self._cleanup.callback(eventually, lambda group=group: _remove_cgroup(group))
        variables = {"BASE": guest_image.debian_root(), "FOLDER": self.folder, "CGROUPS": " ".join(map(str, groups))}
        # Everything in it ends with this one process, which ends by itself if the tests are killed.
        command = ["timeout", "--signal=KILL", str(_LONGEST_LIFE_SECONDS), "unshare", "--mount", "--net", "--pid"]
        command += ["--fork", "--kill-child", "--mount-proc", "sh", "-ec", _BOOT, "sh"]
        command += [f"--bind-ro={folder}:{path}" for path, folder in self._shared.items()]
        with (self.folder / "console.log").open("ab") as log:
            self._process = subprocess.Popen(
                command,
                env=variables | {"PATH": _PATH},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )
        self._cleanup.callback(self._kill)
        eventually(self._init)
        return self

    def _kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _init(self):
        """The guest's PID 1, once it takes commands."""
        assert self._process.poll() is None, (self.folder / "console.log").read_text()[-2000:]
        with suppress(psutil.Error, OSError):
            for process in psutil.Process(self._process.pid).children(recursive=True):
                if process.name() == "systemd" and Path(f"/proc/{process.pid}/root/run/systemd/private").exists():
                    return process
        return None

    def wait_for_boot(self):
        eventually(lambda: self.status("test -e /run/cloud-init/result.json") == 0, timeout=180, interval=0.3)
        return self

    def _run(self, script, stdin):
        enter = ["nsenter", f"--target={eventually(self._init).pid}", "-m", "-u", "-i", "-n", "-p", "-C", "-r", "-w"]
        command = [*enter, "env", "-i", f"PATH={_PATH}", "HOME=/root", "LANG=C.UTF-8", "bash", "-ec", script]
        return subprocess.run(
            command, input=stdin, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        )

    def run(self, script, stdin="", status=0):
        """As root. Returns all that it printed."""
        done = self._run(script, stdin)
        assert done.returncode == status, done.stdout + self.journal()[-3000:]
        assert "Traceback" not in done.stdout
        return done.stdout.strip()

    def status(self, script):
        return self._run(script, "").returncode

    def journal(self, selector="--unit 'shardlyn*'"):
        return self._run(f"journalctl --quiet --no-pager --merge --output=cat {selector}", "").stdout

    def write(self, path, text, mode=644):
        self.run(f"install -D -m {mode} /dev/stdin {path}", text)

    def reboot(self):
        before = self._init()
        before.send_signal(signal.SIGRTMIN + 5)
        eventually(lambda: not before.is_running())
        return self.wait_for_boot()

    def shut_down(self):
        self._init().send_signal(signal.SIGRTMIN + 4)
        self._process.wait(60)
        self._cleanup.close()

    def connect(self, server):
        """From now on, the server's loopback address works in the guest too."""

        def listen():
            with Path(f"/proc/{eventually(self._init).pid}/ns/net").open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
            return socket.create_server(("127.0.0.1", server.port))

        with ThreadPoolExecutor(1) as thread:  # Only that thread enters the namespace.
            self._cleanup.enter_context(Relay(server.port, listener=thread.submit(listen).result()))
        return self

    def install(self, server, *options, status=0, **settings):
        """As the agent's page says to."""
        exports = "".join(f"SHARDLYN_AGENT_{name.upper()}={value}\n" for name, value in settings.items())
        script = f"""while IFS= read -r line; do export "$line"; done
            curl -fsSL {server.url}/install.sh | sh -s -- {" ".join(options)}"""
        printed = self.run(script, exports, status)
        assert secrets_in(printed) == []
        return printed

    def add_example(self, name):
        """Returns the runner's path."""
        self.write(f"/usr/local/bin/{name}", (tools.ROOT / "examples/workloads" / name).read_text(), 755)
        return f"/usr/local/bin/{name}"
