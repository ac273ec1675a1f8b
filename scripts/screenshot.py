"""Remakes docs/console.png from a made-up fleet: python -m scripts.screenshot"""

import random
import tempfile
import time
from pathlib import Path

import shardlyn
from tests.support.browser import chromium, log_in
from tests.support.server import Server

MINUTE = 60 * 10**6


def populate(server):
    admin, dice, now = server.log_in(), random.Random(3), time.time_ns() // 1000
    admin.organization_id = admin.api.organizations.resolve().id
    tokens = {name: admin.fleet_token(name=name, labels={"fleet": name}) for name in ("web", "db", "batch")}
    tokens["edge"] = admin.fleet_token(name="edge", labels={"fleet": "edge"}, require_approval=True)
    ages = [dice.uniform(5, 1380) for _ in range(150)] + [dice.gauss(400, 35) for _ in range(98)]
    for number, age in enumerate(sorted(ages, reverse=True)):
        fleet = "edge" if number in (4, 90) else dice.choice(["web", "web", "db", "batch"])
        source = {"X-Forwarded-For": f"10.{dice.randrange(1, 4)}.0.{dice.randrange(2, 5)}"}
        facts = {
            "labels": {"zone": dice.choice(["fsn1", "hel1"])},
            "resources": {"cpu_cores": 8, "memory_mb": 32768, "disk_gb": 240},
        }
        node = server.register(
            tokens[fleet], source, hostname=f"{fleet}-{number:03}", version=shardlyn.__version__, **facts
        ).json()
        if number % 60 != 59:
            server.beat(node["auth_token"], usage={"cpu_percent": 31, "memory_mb": 9200, "disk_gb": 71})
        silence = {2: 2, 80: 2, 33: 50, 34: 50, 35: 50}.get(number, dice.uniform(0, 0.3))
        moments = (node["agent_id"], now - int(age * MINUTE), now - int(silence * MINUTE))
        server.sql("UPDATE nodes SET created_at = $2, last_seen_at = last_seen_at * 0 + $3 WHERE id = $1", *moments)
        if number == 5:
            admin.api.nodes.update(node["agent_id"], cordoned=True)
    return admin


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        server = Server(Path(folder), f"sqlite:///{folder}/fleet.db", trusted_proxies="127.0.0.1")
        with server:
            page = browser.new_page(viewport={"width": 1240, "height": 790}, device_scale_factor=1.5)
            log_in(page, populate(server)).screenshot(path=Path(__file__).parent.parent / "docs/console.png")
