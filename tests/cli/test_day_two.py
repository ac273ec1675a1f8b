"""Finding nodes, acting on many, and feeding other tools."""

import csv
import json
import shutil
import subprocess
import time
from contextlib import suppress

import httpx

from tests.support import tools
from tests.support.ports import free_port
from tests.support.server import PASSWORD, environment
from tests.support.shell import shell_of
from tests.support.waiting import eventually


def listed(cli, *arguments):
    return [each["name"] for each in json.loads(cli("node", "list", "--json", *arguments).stdout)]


def test_each_chore_is_one_command(plane, owner):
    cli, token = shell_of(owner), owner.fleet_token(name="edge", require_approval=True, labels={"fleet": "edge"})
    for number in range(20):
        owner.enrol(token, name=f"Edge-{number}", labels={"env": "prod", "team": "ab"[number % 2]})
    old, silent = owner.enrol(name="old_%", version="0.0.9", labels={"fleet": "edge"}), owner.enrol(name="silent")
    plane.beat(silent.auth_token)
    plane.sql(
        "UPDATE nodes SET has_pulse = FALSE, last_seen_at = $2 WHERE id = $1",
        silent.agent_id,
        int(time.time() - 31 * 86400) * 10**6,
    )

    assert (
        len(listed(cli, "--label", "env=prod, team=a"))
        == len(listed(cli, "--token-label", "fleet=edge", "--label=team!=a"))
        == 10
    )
    assert (listed(cli, "-q", "DGE-19"), listed(cli, "-q", "_%")) == (["Edge-19"], ["old_%"])
    assert listed(cli, "--status", "Pending", "--status", "offline") == ["old_%", "silent"]
    assert "0.0.9" in cli("node", "list", "--outdated").stdout.splitlines()[-1]
    assert "no node has both" in cli("node", "list", "--label=team=a", "--label=team=b", status=2).stderr

    asked = cli("node", "approve", "--status", "awaiting-approval", status=1)
    assert ("Edge-19" in asked.stdout, "Approve 20 node(s)?" in asked.stderr) == (True, True)
    cli("node", "approve", "--status", "awaiting approval", "--yes")
    cli("node", "label", "--label", "team=a", "env-", "x=1,y=2", "--yes")
    assert (len(owner.nodes(status="pending")), owner.nodes()[0].labels) == (21, {"team": "a", "x": "1", "y": "2"})
    for selector in (["--label", ""], ["--status", ""], ["-q", " "], ["--seen-before", "1797740374"], []):
        cli("node", "delete", "--yes", *selector, status=2)
    assert "as in 30d" in cli("node", "delete", "--seen-before", "30", "--yes", status=2).stderr
    assert "(30d ago)" in cli("node", "delete", "--seen-before", "30 days", "--yes").stderr
    assert (len(owner.nodes()), owner.nodes()[-1].id) == (21, old.agent_id)
    history = cli("audit", "--target", "silent", "--format", "csv").stdout
    assert [row["ACTION"] for row in csv.DictReader(history.splitlines())] == ["node.delete", "node.enrol"]
    when = next(csv.DictReader(history.splitlines()))["TIME (UTC)"]
    assert cli("audit", "--since", when, "--token", token.id[:8], "--action", "node.delete", "--json").stdout == "[]\n"


def test_a_node_that_cannot_be_changed_stops_no_other(owner):
    token = owner.fleet_token(require_approval=True, labels={"fleet": "edge"})
    first, *_ = [owner.enrol(token, name=name) for name in ("a", "b", "c")]
    owner.api.nodes.revoke(first.agent_id)
    said = shell_of(owner)("node", "approve", "--token-label", "fleet=edge", "--yes", status=1).stderr
    assert ("a: the node is revoked" in said, "the other 2 were changed" in said) == (True, True)
    assert [node.status for node in owner.nodes()] == ["revoked", "pending", "pending"]


def test_tables_fit_and_csv_holds_no_formula(owner):
    cli = shell_of(owner)
    made = cli(
        "token", "create", "t", "--scope=Nodes.Create", "--cidr=127.0.0.0/8,::1", "--label=a=1,b=2", "--expires-in=90"
    )
    assert "it means 90 seconds" in made.stderr
    (token,) = owner.api.api_tokens.list()
    assert (token.allowed_cidrs, token.labels) == (["127.0.0.0/8", "::1/128"], {"a": "1", "b": "2"})
    node = owner.enrol(name="=HYPERLINK(1)", labels={"long": "長" * 100})
    owner.api.instances.create("job", node_id=node.agent_id, spec={})
    asking = ["node", "cordon", "--status", "pending"]
    for command in (asking, ["node", "list"], ["token", "list"], ["audit"], ["instance", "list"], ["org", "members"]):
        table = cli.on_a_screen(*command).stdout
        assert (max(len(line) + line.count("長") for line in table.splitlines()) <= 80, node.agent_id in table) == (
            True,
            False,
        )
    assert node.agent_id in cli("node", "list", "--wide").stdout
    assert next(csv.DictReader(cli("node", "list", "--format=CSV").stdout.splitlines()))["NAME"] == "'=HYPERLINK(1)"
    owner.api.nodes.update(node.agent_id, name='a;"=1+1;')
    assert next(csv.DictReader(cli("node", "list", "--format=CSV").stdout.splitlines()))["NAME"] == "a;'\"=1+1;"

    def tokens(*arguments):
        return [each["name"] for each in json.loads(cli("token", "list", "--json", *arguments).stdout)]

    other = owner.api.organizations.create(f"other-{owner.user_id}")
    assert (tokens("--expiring", "2 weeks"), tokens("--unused", "1h"), tokens("--org", other.name)) == (["t"], [], [])


def test_a_clouds_long_names_leave_the_table_narrow_and_the_addresses_whole(owner):
    owner.enrol(name=(name := "ip-10-0-19-200.eu-west-1.compute.internal"), labels={"fleet": "web", "env": "prod"})
    done = shell_of(owner).on_a_screen("node", "list")
    assert done.stdout.splitlines()[1].split()[:5] == [name[:23] + "…", "pending", "-", "never", "127.0.0.1"]
    assert "--wide" in done.stderr
    assert "written as node.enrol" in shell_of(owner)("audit", "--action", "enrol").stderr


def test_an_admin_adds_a_member_by_email_whose_password_was_piped_with_quotes(plane, owner):
    email = f"{owner.user_id}@example.com"
    shell_of(plane.admin)("user", "create", email, stdin=f'"{PASSWORD}"\r\n\r\n')
    shell_of(owner.add_member("admin"))("org", "add-member", f" {email.upper()}", "--role", "Admin")
    for typed in (PASSWORD, f'"{PASSWORD}"'):
        assert plane.log_in(email, typed).api.auth.me().organizations[0].role == "admin"


def test_ansible_lists_the_fleet_and_a_machine_can_neither_template_nor_join_a_group(plane, owner, tmp_path):
    owner.enrol(owner.fleet_token(labels={"fleet": "db"}), name="db-1")
    owner.enrol(owner.fleet_token(labels={"fleet": "db"}, require_approval=True), name="unapproved")
    template = f"{{{{ lookup('pipe', 'touch {tmp_path}/ran') }}}}"
    for name in ("fleet_db", "localhost", template):
        node = owner.enrol(
            name=name, labels={"fleet": "db", "x": template, template[:128]: "x", "__ansible_vault": "x"}
        )
        plane.beat(
            node.auth_token, facts={"os": template, "addresses": [f"fe80::1%{template}", "127.0.0.1", "10.0.0.7"]}
        )
    variables = environment(url=plane.url, token=owner.mint("nodes.read").token) | {
        "HOME": str(tmp_path),
        "LC_ALL": "C.UTF-8",
    }

    def ansible(*arguments):
        command = ["ansible", "-i", shutil.which("shardlyn-inventory", path=variables["PATH"]), *arguments]
        return subprocess.run(
            command, env=variables, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True
        ).stdout

    assert ansible("fleet_db*", "--list-hosts").split()[2:] == ["db-1"]
    shown = "{{ ansible_host }} {{ shardlyn_name }} {{ shardlyn_labels }} {{ shardlyn_facts }} {{ inventory_hostname }}"
    printed = ansible("all", "-m", "debug", "-a", json.dumps({"msg": shown}))
    assert (printed.count("SUCCESS"), printed.count('"10.0.0.7 '), "lookup(" in printed) == (4, 3, True)
    assert not (tmp_path / "ran").exists()
    keys = ansible("all", "-m", "debug", "-a", json.dumps({"msg": "{{ shardlyn_labels.keys() | sort | join(' ') }}."}))
    assert keys.count('"fleet x."') == 3


def test_prometheus_discovers_the_fleet_and_reads_the_metrics(plane, owner, tmp_path):
    owner.enrol(owner.fleet_token(labels={"fleet": "web"}, expires_in=3600), name='a"\n', labels={"k-1": "v"})
    owner.enrol(name="impostor", labels={"fleet": "web"})
    owner.enrol(owner.fleet_token(labels={"fleet": "web"}, require_approval=True))
    discovery = {"url": f"{plane.url}/v1/discovery/prometheus?port=9&token_label=fleet=web"}
    discovery["authorization"] = {"type": "Bearer", "credentials": owner.organization_token("nodes.read").token}
    (tmp_path / "config.yml").write_text(
        json.dumps({"scrape_configs": [{"job_name": "fleet", "http_sd_configs": [discovery]}]})
    )
    (program, libraries), address = tools.prometheus(), f"127.0.0.1:{free_port()}"
    command = [program, "--config.file=config.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]
    process = subprocess.Popen(command, cwd=tmp_path, env=environment() | libraries, stderr=subprocess.DEVNULL)

    def targets():
        with suppress(httpx.TransportError, ValueError):
            return httpx.get(f"http://{address}/api/v1/targets", trust_env=False).json()["data"]["activeTargets"]

    try:
        (found,) = [each["discoveredLabels"] for each in eventually(targets)]
    finally:
        process.kill()
        process.wait()
    assert (found["__address__"], found["__meta_shardlyn_name"], found["__meta_shardlyn_label_k_1"]) == (
        "127.0.0.1:9",
        'a"\n',
        "v",
    )
    metrics = dict(line.rsplit(" ", 1) for line in plane.admin("GET", "/metrics").text.splitlines())
    assert float(metrics['shardlyn_tokens_expiring{within="1d"}']) >= 1
    assert float(metrics["shardlyn_approval_wait_seconds"]) > 0
