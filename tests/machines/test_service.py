"""The installer and its unit, under a real systemd."""

from shardlyn_cli.inventory import inventory_of
from tests.support.guests import ADDRESS, BRIDGE_ADDRESS
from tests.support.releases import only_release
from tests.support.server import SHARDLYN
from tests.support.waiting import eventually

# It takes a moment to stop, which it has only if no SIGKILL follows at once.
POLITE = """trap 'sleep 0.3; logger -t workload stopped; exit' TERM
logger -t workload started
while :; do sleep 0.1; done"""
ROOT_RUNNER = {"runner_as_root": 1}


def assign(owner, script, **options):
    (node,) = owner.nodes()
    return owner.api.instances.create("job", node_id=node.id, spec={"command": ["sh", "-c", script]}, **options)


def life_of_the_workload(guest):
    return guest.journal("--identifier workload").split()


def wait_for_run(guest, number):
    """Each earlier run must have ended by its own SIGTERM handler."""
    eventually(lambda: life_of_the_workload(guest).count("started") == number, interval=0.3)
    assert life_of_the_workload(guest) == ["started", "stopped"] * (number - 1) + ["started"]


def test_a_workload_gets_sigterm_however_the_service_stops(guest, plane, owner):
    guest.install(plane, token=owner.fleet_token().token, runner=guest.add_example("runner.py"))
    assign(owner, POLITE)
    wait_for_run(guest, 1)
    guest.run("systemctl restart shardlyn-agent")
    wait_for_run(guest, 2)
    guest.install(plane, runner_timeout=50)
    wait_for_run(guest, 3)
    guest.reboot()
    wait_for_run(guest, 4)
    guest.install(plane, "--uninstall")
    assert life_of_the_workload(guest) == ["started", "stopped"] * 4
    assert guest.run("find /etc /usr/local /var/lib -name '*shardlyn*'") == ""


def test_installed_means_that_the_service_has_reported_in(guest, plane, owner):
    guest.run("mkdir -m 700 /etc/shardlyn-agent; install -D /bin/true /home/debian/runner.py")
    printed = guest.install(plane, token=owner.fleet_token().token, runner="/home/debian/runner.py")
    assert "cannot see home or temporary folders" in printed
    assert "Installed" in printed
    instance = assign(owner, "true")
    eventually(lambda: owner.api.instances.get(instance.id).observed_state == "failed")
    assert "/usr/local/bin" in owner.api.instances.get(instance.id).message
    assert guest.run("systemctl is-active shardlyn-agent") == "active"

    guest.write("/etc/systemd/system/shardlyn-agent.service.d/no.conf", "[Service]\nExecStart=\nExecStart=/bin/false\n")
    printed = guest.install(plane, "--unset RUNNER", status=75)
    assert "its service has not reported in" in printed
    assert "Installed" not in printed


def test_a_root_runner_keeps_units_which_the_installer_stops_or_else_fails(guest, plane, owner):
    runner = guest.add_example("systemd_runner.py")
    guest.install(plane, token=owner.fleet_token().token, runner=runner)
    credential = owner.api.credentials.create("API_KEY", "two\nlines")
    instance = assign(
        owner, f'logger -t given <"$CREDENTIALS_DIRECTORY/API_KEY"; {POLITE}', credential_ids=[credential.id]
    )
    eventually(lambda: "needs root" in owner.api.instances.get(instance.id).message)
    guest.install(plane, **ROOT_RUNNER)
    wait_for_run(guest, 1)
    assert guest.journal("--identifier given").split() == ["two", "lines"]
    guest.run("systemctl restart shardlyn-agent")
    assert life_of_the_workload(guest) == ["started"]

    guest.install(plane, "--unset RUNNER")
    assert life_of_the_workload(guest) == ["started", "stopped"]
    assert guest.run("systemctl show --value --property=User shardlyn-agent") == "shardlyn-agent"

    guest.install(plane, runner=runner, **ROOT_RUNNER)
    wait_for_run(guest, 2)
    guest.run(f"chmod -x {runner}")
    assert "workloads may still be running" in guest.install(plane, "--uninstall", status=69)
    assert guest.run("systemctl is-active shardlyn-agent") == "active"
    guest.run(f"chmod +x {runner}")
    guest.install(plane, "--uninstall")
    assert life_of_the_workload(guest) == ["started", "stopped"] * 2
    assert guest.run("ls /run/shardlyn-instances") == ""


def test_a_workload_that_inherits_the_runners_output_fills_nothing(guest, plane, owner):
    script = """#!/bin/sh
        pgrep -x head >/dev/null || { head -c 300M /dev/zero >&2; logger -t workload written; sleep 100 | head; } &
        echo '{"instances": []}'"""
    guest.write("/usr/local/bin/loud", script, 755)
    guest.install(plane, token=owner.fleet_token().token, runner="/usr/local/bin/loud")
    eventually(lambda: life_of_the_workload(guest), interval=0.3)
    held = guest.run(
        "for pid in $(pgrep -u shardlyn-agent); do stat -L -c %s /proc/$pid/fd/* || true; done 2>/dev/null"
    )
    assert max(map(int, held.split())) < 2**20
    assert max(map(int, guest.run("ps -u shardlyn-agent -o rss=").split())) < 100 * 1024


def test_tools_are_given_the_default_routes_address_and_an_odd_hostname_stops_nothing(guest, plane, owner):
    guest.run("""python3 -c 'import socket; socket.sethostname(b"caf\\xe9")' """)
    guest.install(plane, token=owner.fleet_token().token, name="web")

    def address():
        return inventory_of(owner.nodes())["_meta"]["hostvars"]["web"]["ansible_host"]

    assert owner.nodes()[0].hostname == "caf?"
    assert address() == ADDRESS
    for setting, expected in (("docker0", BRIDGE_ADDRESS), ("172.31.0.0/16", ADDRESS), ("192.0.2.7", "192.0.2.7")):
        guest.install(plane, address=setting)
        assert address() == expected
    assert "ADDRESS matches no address" in guest.install(plane, address="eht0")


@only_release("0.2.0")
def test_an_upgraded_machine_outlasts_a_deletion_and_a_reboot(released, own_server, guests):
    server = own_server(command=released.shardlyn, heartbeat_interval=0.5).start()
    owner = server.new_tenant()
    guest = guests().connect(server).wait_for_boot()
    guest.install(server, token=owner.fleet_token(max_uses=1).token, runner=guest.add_example("runner.py"))
    (node,) = owner.nodes()
    assign(owner, POLITE)
    wait_for_run(guest, 1)

    server.stop()
    server.command = SHARDLYN
    server.start()
    assert "Installed." in guest.install(server)
    wait_for_run(guest, 2)

    owner.api.nodes.delete(node.id)
    eventually(lambda: life_of_the_workload(guest).count("stopped") == 2, interval=0.3)
    guest.reboot()
    owner.api.nodes.restore(node.id)
    wait_for_run(guest, 3)
    assert [each.id for each in owner.nodes(status="healthy")] == [node.id]


def test_only_the_jwt_group_reads_a_jwt_and_it_outlasts_a_restart(guest, plane, owner):
    owner.api.federations.create("aws", groups=["web"], audience="sts.amazonaws.com", requires="enrolment")
    guest.install(plane, token=owner.organization_token(groups=["web"]).token)
    service, read = "systemd-run --quiet --wait --pipe -p DynamicUser=yes", "cat /run/shardlyn-jwt/aws.jwt"
    assert guest.run(f"{service} -p SupplementaryGroups=shardlyn-jwt {read}").startswith("eyJ")
    assert "Permission denied" in guest.run(f"{service} {read}", status=1)

    guest.run(f"systemctl stop shardlyn-agent; {read}; shardlyn-agent --once; systemctl start shardlyn-agent")
    guest.reboot()
    eventually(lambda: guest.status(f"{service} -p SupplementaryGroups=shardlyn-jwt {read}") == 0, interval=0.3)
    owner.api.nodes.revoke(owner.nodes()[0].id)
    eventually(lambda: guest.run("ls -A /run/shardlyn-jwt") == "", interval=0.3)
