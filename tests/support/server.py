"""A real `shardlyn serve` process, and a fresh organization on it for each test."""

import os
import re
import signal
import sqlite3
import ssl
import subprocess
import sys
import uuid
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import httpx

from shardlyn import Client
from tests.support import postgres
from tests.support.platforms import variables_for
from tests.support.ports import free_port
from tests.support.waiting import eventually

ADMIN_EMAIL = "admin@example.com"
PASSWORD = "correct horse battery"
SECRET_KEY = "a-secret-key-for-tests-only"
SHARDLYN = [sys.executable, "-m", "shardlyn_cli"]


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("SHARDLYN_", "PULUMI_", "TF_"))}
    clean = {name: value for name, value in clean.items() if not name.lower().endswith("_proxy")}
    clean["PATH"] = os.path.dirname(sys.executable) + os.pathsep + clean["PATH"]  # noqa: PTH120
    clean["PYTHONPATH"] = os.pathsep.join(
        filter(None, [str(Path(__file__).with_name("startup")), clean.get("PYTHONPATH")])
    )
    # A closed port, so that nothing that a test starts can reach a real metadata service.
    clean = {name: value for name, value in clean.items() if not name.startswith("ACTIONS_ID_TOKEN_")}
    clean |= variables_for("http://127.0.0.1:9")
    return clean | {f"SHARDLYN_{name.upper()}": str(value) for name, value in settings.items() if value is not None}


def sql(database_url, statement, *args):
    if not database_url.startswith("sqlite:///"):
        return postgres.query(database_url, statement, *args)
    with closing(sqlite3.connect(database_url.removeprefix("sqlite:///"), isolation_level=None, timeout=30)) as db:
        return db.execute(statement.replace("$", "?"), args).fetchall()


class Server:
    def __init__(self, folder, database_url, *, ca_file=None, command=SHARDLYN, **settings):
        self.command = command
        self.port = settings.pop("port", None) or free_port()
        self.url = f"{'https' if ca_file else 'http'}://127.0.0.1:{self.port}"
        self.database_url = database_url
        self.ca_file = ca_file
        self.log_file = folder / f"server-{self.port}.log"
        self.settings = {
            "port": self.port,
            "data_dir": folder / "data",
            "database_url": database_url,
            "admin_email": ADMIN_EMAIL,
            "admin_password": PASSWORD,
            "secret_key": SECRET_KEY,
        } | settings
        trust = ssl.create_default_context(cafile=ca_file) if ca_file else False
        if trust:
            trust.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 refuses a CA from plain `openssl req`.
        self.http = httpx.Client(base_url=self.url, timeout=60, verify=trust, limits=httpx.Limits(max_connections=None))
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill(whole_group=True)
        self.http.close()

    def spawn(self, **options):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [*self.command, "serve"],
                env=environment(**self.settings),
                stdout=log,
                stderr=log,
                process_group=0,
                **options,
            )
        return self

    def start(self, **options):
        return self.spawn(**options).wait_until_ready()

    def wait_until_ready(self):
        eventually(self._is_ready)
        return self

    def _is_ready(self):
        assert self.process.poll() is None, self.log()
        with suppress(httpx.TransportError):
            return self.http.get("/readyz").status_code == 200

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    def kill(self, whole_group=True):
        if self.process:
            with suppress(ProcessLookupError):
                (os.killpg if whole_group else os.kill)(self.process.pid, signal.SIGKILL)
            self.process.wait()
            eventually(self._port_is_free)

    def _port_is_free(self):
        try:
            self.http.get("/healthz", timeout=1)
        except httpx.TransportError as error:
            return isinstance(error, httpx.ConnectError)

    def log(self):
        return self.log_file.read_text()

    def sql(self, statement, *args):
        return sql(self.database_url, statement, *args)

    def client(self, token="", **options):
        return Client(self.url, token, ca_file=self.ca_file or "", **{"organization_id": "", "retries": 0} | options)

    def log_in(self, email=ADMIN_EMAIL, password=PASSWORD):
        reply = self.http.post("/v1/auth/login", json={"email": email, "password": password})
        assert reply.status_code == 200, reply.text
        return Actor(self, reply.json()["access_token"], email=email)

    @property
    def admin(self):
        """A token, not a login, which would expire under a slow test run."""
        if "_admin" not in vars(self):
            self._admin = self.log_in().mint(full_access=True)
        return self._admin

    def new_user(self, role="user"):
        return self.log_in(self.admin.api.users.create(f"{uuid.uuid4().hex}@example.com", PASSWORD, role=role).email)

    def new_tenant(self):
        """A new user, who owns a new organization and is in no other."""
        owner = self.new_user()
        owner.organization_id = owner.api.organizations.create(uuid.uuid4().hex).id
        return owner

    def register(self, token, headers=None, **fields):
        body = {"token": getattr(token, "token", token), "hostname": "host"} | fields
        return self.http.post("/v1/agents/register", json=body, headers=headers)

    def beat(self, auth_token, **body):
        return self.http.post("/v1/agents/heartbeat", json=body or None, headers={"X-Agent-Token": auth_token})


class Actor:
    """Someone with a bearer credential: `api` is the typed client, and calling it makes a raw request."""

    def __init__(self, server, token, *, email=None, id=None, organization_id=None):
        self.server, self.token, self.email, self.id, self.organization_id = server, token, email, id, organization_id
        self.api = server.client(token)

    def __call__(self, method, path, body=None, *, organization=None, headers=None, server=None, **options):
        headers = {"Authorization": f"Bearer {self.token}"} | (headers or {})
        if organization:
            headers["X-Organization-ID"] = organization
        return (server or self.server).http.request(method, path, json=body, headers=headers, **options)

    @cached_property
    def user_id(self):
        return self.api.auth.me().user_id

    def mint(self, *scopes, name="token", **options):
        issued = self.api.api_tokens.create(name, scopes=scopes, **options)
        return Actor(self.server, issued.token, id=issued.id, organization_id=self.organization_id)

    def fleet_token(self, **limits):
        return self.mint("nodes.create", organization_id=self.organization_id, **limits)

    def organization_token(self, *scopes, **limits):
        return self.mint(
            *scopes or ["nodes.create"], owner="organization", organization_id=self.organization_id, **limits
        )

    def keyless_token(self, trust, *scopes, **limits):
        issued = self.api.api_tokens.create(
            "keyless", scopes=scopes or ["nodes.create"], trust=trust, organization_id=self.organization_id, **limits
        )
        return SimpleNamespace(id=issued.id, audience=issued.trust.audience)

    def node_token(self, **options):
        return self.api.with_organization(self.organization_id).node_tokens.create(**options)

    def shown(self, token):
        return self.api.api_tokens.get(token.id)

    def remove(self, member):
        self.api.members.delete(self.organization_id, member.user_id)

    def set_role(self, member, role):
        self.api.members.update(self.organization_id, member.user_id, role=role)

    def enrol(self, token=None, **fields):
        return self.api.agents.register((token or self.fleet_token()).token, fields.pop("hostname", "host"), **fields)

    def invite(self, user, role):
        self.api.members.create(self.organization_id, user.user_id, role=role)

    def add_member(self, role):
        member = self.server.new_user()
        self.invite(member, role)
        member.organization_id = self.organization_id
        return member

    def nodes(self, **filters):
        return list(self.api.nodes.list(**filters))

    def events(self, action, **filters):
        return list(self.api.audit_events.list(action=action, **filters))


class Browser(httpx.Client):
    """Someone logged in to the console, without a real browser."""

    def __init__(self, user, server=None):
        super().__init__(base_url=(server or user.server).url, timeout=60)
        self._email = user.email

    def __enter__(self):
        super().__enter__()
        login = {"email": self._email, "password": PASSWORD, "csrf": self._csrf("/console/login")}
        assert self.post("/console/login", data=login).status_code == 303
        self.csrf = self._csrf("/console/tokens")
        return self

    def _csrf(self, path):
        return re.search('name="csrf" value="(.*?)"', self.get(path).text)[1]

    def submit(self, path, **fields):
        return self.post(path, data={"csrf": self.csrf} | fields)


def refusal(response):
    assert response.headers["content-type"].startswith("application/problem+json"), response.text
    return response.status_code, response.json()["code"]


def secrets_in(text):
    return re.findall(r"shardlyn_[a-z]+_[0-9a-f]{16,}", text)
