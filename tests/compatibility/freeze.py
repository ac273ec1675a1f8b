"""Makes this release's fixtures: python -m tests.compatibility.freeze. Never change an earlier release's."""

import json
import re
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import shardlyn
from shardlyn.user_data import render_user_data
from tests.compatibility import surface
from tests.support.agents import Agent
from tests.support.issuers import LOOPBACK
from tests.support.postgres import Cluster
from tests.support.pulumi import Project
from tests.support.server import SHARDLYN, Server, environment
from tests.support.terraform import Configuration

LISTS = ("nodes", "api-tokens", "instances", "credentials", "audit-events", "organizations", "webhooks")
CENTURY = 99 * 365 * 86400
USER_DATA_URL = "http://127.0.0.1:8080"

PULUMI = f"""
fleet = Fleet("web", hosts=["a", "b"], labels=dict(env="prod"), token_options=dict(expires_in={CENTURY}, max_uses=50))
NodePool("pool", token=fleet.token.token, hostnames=["p1", "p2"], labels=dict(pool="yes"))
Node("c", token=fleet.token.token, annotations=dict(note="é"), cordoned=True)
pulumi.export("user_data", cloud_init(fleet.token, server_url="https://shardlyn.example.com"))
"""
TERRAFORM = f"""
resource "shardlyn_api_token" "fleet" {{
  name          = "terraform"
  scopes        = ["nodes.create"]
  expires_in    = {CENTURY}
  allowed_cidrs = ["127.0.0.1"]
}}

resource "shardlyn_node" "t" {{
  name   = "t"
  token  = shardlyn_api_token.fleet.token
  labels = {{ env = "prod" }}
}}
"""


NATIVE = {
    "native": {"type": "shardlyn:Fleet", "properties": {"count": 1, "userDataVersion": 2}},
    "spare": {"type": "shardlyn:NodePool", "properties": {"token": "${native.token}", "hostnames": ["n1"]}},
    "key": {"type": "shardlyn:Credential", "properties": {"value": "välue"}},
}
KEYLESS = {"token_id": "00000000-0000-4000-8000-000000000000", "identity": "aws", "version": 2}


def exported(project):
    state = json.loads(project.run("stack", "export"))
    for resource in state["deployment"]["resources"]:
        for local_paths in ("sourcePosition", "stackTrace"):
            resource.pop(local_paths, None)
    return state


def write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


def populate(server, work, out):
    owner = server.new_tenant()
    owner.add_member("member")
    token = owner.fleet_token(labels={"fleet": "é"}, allowed_cidrs=["127.0.0.0/8"], max_uses=99)
    agent = Agent(work, server.url, "agent", token=token.token)
    assert agent.run("--once").returncode == 0
    shutil.copy(agent.auth_file, out / "auth.json")
    secret = owner.api.credentials.create("db", "välue")
    owner.api.instances.create("web", node_id=agent.id, spec={"port": 80}, credential_ids=[secret.id])
    keys = {state: f"key-of-the-{state}-node" for state in ("pending", "deleted")}
    owner.api.nodes.delete(owner.enrol(token, idempotency_key=keys["deleted"]).agent_id)
    replay = owner.enrol(token, idempotency_key=keys["pending"])
    owner.enrol(owner.fleet_token(require_approval=True))
    revoked = owner.fleet_token()
    owner.enrol(revoked)
    owner.api.api_tokens.revoke(revoked.id, revoke_nodes=True)
    options = {"token": token.token, "name": "booted", "labels": {"a": "é'"}}
    (out / "user-data").write_text(render_user_data(USER_DATA_URL, **options))

    project = Project(work, owner).write(PULUMI)
    project.up()
    write_json(out / "pulumi-state.json", exported(project))
    shutil.copy(project.folder / "__main__.py", out / "pulumi-program.txt")
    shutil.copy(project.folder / "Pulumi.dev.yaml", out)
    (work / "native").mkdir()
    (out / "native").mkdir()
    native = Project(work / "native", owner).write_yaml(NATIVE)
    native.up()
    write_json(out / "native/state.json", exported(native))
    for name in ("Pulumi.yaml", "Pulumi.dev.yaml"):
        shutil.copy(native.folder / name, out / "native")
    (out / "user-data-keyless").write_text(render_user_data(USER_DATA_URL, **KEYLESS))
    owner.keyless_token({"issuer": "https://issuer.invalid", "claims": {"sub": ["a", "b"]}, "machine_claim": "m"})
    owner.api.webhooks.create("http://127.0.0.1:9/", ["node.clone_suspected"])
    terraform = Configuration(work, owner).write(TERRAFORM)
    terraform.apply()
    shutil.copy(terraform.state_file, out / "terraform-state.json")
    shutil.copy(terraform.folder / "main.tf", out)

    return {
        "email": owner.email,
        "organization_id": owner.organization_id,
        "enrolling_tokens": [
            token.token,
            owner.api.api_tokens.rotate(token.id, grace_seconds=CENTURY).token,
            owner.api.node_tokens.create().token,
        ],
        "revoked_token": revoked.token,
        "idempotency_keys": keys,
        "replay": {"agent_id": replay.agent_id, "auth_token": replay.auth_token},
        "user_data_options": options,
        "lists": {name: owner("GET", f"/v1/{name}").json()["items"] for name in LISTS},
    }


def main():
    out = Path(__file__).with_name("releases") / shardlyn.__version__
    out.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder, Cluster() as cluster:
        work, postgres_url = Path(folder), cluster.new_database()
        with Server(work, f"sqlite:///{work}/frozen.db", **LOOPBACK) as server:
            write_json(out / "expected.json", populate(server, work, out))
            write_json(out / "openapi.json", server.http.get("/openapi.json").json())
            server.stop()
        with closing(sqlite3.connect(work / "frozen.db")) as db:
            (out / "sqlite.sql").write_text("\n".join(db.iterdump()) + "\n")
        variables = environment(database_url=server.database_url, destination_url=postgres_url)
        subprocess.run([*SHARDLYN, "copy-database"], env=variables, check=True)
        dump = cluster.run("pg_dump", "--no-owner", "--column-inserts", postgres_url).replace(folder, "/data")
        (out / "postgres.sql").write_text(re.sub(r"^(\\|--|SET ).*\n|^\n", "", dump, flags=re.MULTILINE))
    (out / "names.txt").write_text("\n".join(surface.names()) + "\n")


if __name__ == "__main__":
    main()
