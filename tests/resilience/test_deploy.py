"""The files in deploy/, each with its own tool."""

import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import yaml
from playwright.sync_api import sync_playwright

from shardlyn import Client
from tests.support import tools
from tests.support.ports import free_port
from tests.support.postgres import Cluster
from tests.support.server import PASSWORD, SECRET_KEY, environment
from tests.support.waiting import eventually

DEPLOY = tools.ROOT / "deploy"


def filled_in(name, **replacements):
    text = (DEPLOY / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


@contextmanager
def nginx(folder, site):
    program, variables = tools.nginx()
    temporary = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {temporary} {site} }}"
    )
    command = [program, "-e", "stderr", "-c", folder / "nginx.conf"]
    with subprocess.Popen(command, env=environment() | variables) as process:
        try:
            eventually(lambda: (folder / "pid").exists() or process.poll())
            yield
        finally:
            process.terminate()


def site_for(port, tls, replicas, **more):
    places = {
        "listen 443": f"listen 127.0.0.1:{port}",
        ":8081": f":{replicas[0].port}",
        ":8082": f":{replicas[1].port}",
    }
    files = {f"/etc/shardlyn/{name}.pem": tls.settings[f"tls_{name}"] for name in ("cert", "key")}
    return filled_in("nginx.conf", **places, **files, **more)


def test_two_replicas_behind_nginx_restart_in_turn_and_no_node_turns_unhealthy(own_server, agents, tls, tmp_path):
    port = free_port()
    with Cluster() as cluster:
        (script := cluster.folder / "database.sql").write_text(filled_in("database.sql"))
        cluster.run("psql", "-v", "ON_ERROR_STOP=1", "-f", script, cluster.url())
        changes = {"shardlyn.example.com": f"127.0.0.1:{port}", "5432": cluster.port, "CHANGE-ME": SECRET_KEY}
        lines = re.findall(r"^SHARDLYN_(\w+)=(.*)", filled_in("shardlyn.env", **changes), re.MULTILINE)
        settings = {name.lower(): value for name, value in lines} | {"heartbeat_interval": 2}
        url = settings.pop("database_url")
        replicas = [own_server(url, **settings).start() for _ in range(2)]
        with nginx(tmp_path, site_for(port, tls, replicas)):
            tenant = replicas[0].new_tenant()
            token = tenant.fleet_token().token
            fleet = [
                agents(settings["public_url"], f"n{n}", token=token, ca_file=tls.ca_file).start() for n in range(4)
            ]
            eventually(lambda: len(tenant.nodes(status="healthy")) == 4)
            client = Client(settings["public_url"], tenant.token, ca_file=str(tls.ca_file), retries=0)
            seen, done = [], threading.Event()

            def watch():
                while not done.wait(0.1):
                    seen.append([node.status for node in client.nodes.list()])

            with ThreadPoolExecutor(1) as thread:
                watching = thread.submit(watch)
                try:
                    for replica in replicas:
                        assert replica.stop() == 0
                        replica.start()
                        time.sleep(2.5)  # nginx's fail_timeout
                finally:
                    done.set()
                watching.result()
            assert {tuple(each) for each in seen} == {("healthy",) * 4}
            assert [agent.log() for agent in fleet if "trying again" in agent.log()] == []


@pytest.mark.parametrize("passed_on", ["", "/"], ids=["as it is", "without the prefix"])
def test_the_console_and_an_agent_work_under_a_path(own_server, agents, tls, tmp_path, passed_on):
    port = free_port()
    public = f"https://127.0.0.1:{port}/fleet"
    server = own_server(public_url=public, trusted_proxies="127.0.0.1").start()
    tenant = server.new_tenant()
    block = "location / {\n        proxy_pass http://shardlyn;"
    only_there = {block: f"location / {{ return 404; }} location /fleet/ {{ proxy_pass http://shardlyn{passed_on};"}
    with nginx(tmp_path, site_for(port, tls, [server] * 2, **only_there)), sync_playwright() as playwright:
        assert (
            agents(public, "web", token=tenant.fleet_token().token, ca_file=tls.ca_file).run("--once").returncode == 0
        )
        page = playwright.chromium.launch(executable_path=tools.chromium()).new_page(ignore_https_errors=True)
        failures = []
        page.on("response", lambda response: response.status < 400 or failures.append(response.url))
        page.goto(f"{public}/")
        page.get_by_label("Email").fill(tenant.email)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="web", exact=True).click()
        page.get_by_role("button", name="Cordon").click()
        page.get_by_role("button", name="Uncordon").wait_for()
        visited, waiting = set(), {page.url}
        while waiting and len(visited) < 10:
            visited.add(address := min(waiting, key=len))
            page.goto(address)
            targets = page.eval_on_selector_all(
                "a[href], form", "all => all.map(e => e.href ?? e.getAttribute('action') ?? location.href)"
            )
            assert [each for each in targets if not each.startswith((public, "/fleet/"))] == []
            waiting = (waiting | {each.partition("#")[0] for each in targets if each.startswith(public)}) - visited
        assert (failures, tenant.nodes()[0].cordoned) == ([], True)


def test_the_unit_is_valid_and_hardened(tmp_path):
    program, variables = tools.systemd_analyze()
    (unit := tmp_path / "shardlyn@8081.service").write_text(
        filled_in("shardlyn@.service", **{"/opt/shardlyn": sys.prefix})
    )
    for arguments in (["verify"], ["security", "--offline=true", "--threshold=20"]):
        done = subprocess.run(
            [program, *arguments, unit], env=environment() | variables, capture_output=True, text=True
        )
        assert (done.returncode, unit.name in done.stderr) == (0, False), done.stdout + done.stderr


def test_each_alert_fires_on_trouble_and_none_without(tmp_path, plane):
    rules = yaml.safe_load(filled_in("alerts.yml"))["groups"][0]["rules"]
    requests = "shardlyn_http_request_duration_seconds_count"
    trouble = {
        'up{job="shardlyn", instance="a"}': ("1x30", "0x30"),
        f'{requests}{{status="200"}}': ("0+100x30", "0+100x30"),
        f'{requests}{{status="503"}}': ("0+1x30", "0+10x30"),
        "shardlyn_shed_requests_total": ("5x30", "0+1x30"),
        'shardlyn_nodes{status="healthy"}': ("99x30", "50x30"),
        'shardlyn_nodes{status="unhealthy"}': ("1x30", "50x30"),
        'shardlyn_enrolments_total{outcome="enrolled"}': ("0+9x30", "0x30"),
        'shardlyn_enrolments_total{outcome="token_expired"}': ("3x30", "0+1x30"),
    }
    cases = [
        {
            "input_series": [{"series": series, "values": values[bad]} for series, values in trouble.items()],
            "promql_expr_test": [
                {
                    "expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
                    "eval_time": "25m",
                    "exp_samples": [{"labels": "{}", "value": len(rules) * bad}],
                }
            ],
            "interval": "1m",
        }
        for bad in (0, 1)
    ]
    (tmp_path / "cases.yml").write_text(yaml.safe_dump({"rule_files": [str(DEPLOY / "alerts.yml")], "tests": cases}))
    done = subprocess.run(
        [tools.promtool()[0], "test", "rules", tmp_path / "cases.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    plane.register("unknown")
    exported = plane.admin("GET", "/metrics").text
    assert [name for name in re.findall(r"shardlyn_\w+", filled_in("alerts.yml")) if name not in exported] == []


def test_the_compose_file_fits_nginx():
    compose = yaml.safe_load(filled_in("compose.yaml"))
    replicas = [service for service in compose["services"].values() if "build" in service]
    published = [port.removesuffix(":8080") for replica in replicas for port in replica["ports"]]
    assert published == re.findall(r"server (127[\d.:]+)", filled_in("nginx.conf"))
    gateway = compose["networks"]["default"]["ipam"]["config"][0]["gateway"]
    for replica in replicas:
        assert replica["environment"]["SHARDLYN_TRUSTED_PROXIES"] == f"${{SHARDLYN_TRUSTED_PROXIES:-{gateway}}}"
