"""Real issuers of JWTs, on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support import tools
from tests.support.ports import free_port
from tests.support.waiting import eventually

LOOPBACK = {"outbound_networks": "127.0.0.0/8"}
"""The setting with which a server may fetch from them."""


class _Issuer:
    def __init__(self):
        self.port = free_port()
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{self.port}", timeout=60, trust_env=False, verify=False)

    def _start(self, command, probe):
        def answers():
            assert self.process.poll() is None
            with suppress(httpx.TransportError):
                return self.http.get(probe).status_code == 200

        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        eventually(answers)
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __exit__(self, *exception):
        self.stop()
        self.http.close()

    def jwks(self):
        discovery = self.http.get(f"{self.url}/.well-known/openid-configuration").json()
        return self.http.get(discovery["jwks_uri"]).json()


class OidcProvider(_Issuer):
    """npm's oidc-provider, which signs any claims. Each start has a new key."""

    def __init__(self, algorithm="RS256"):
        super().__init__()
        self.url, self._algorithm = f"http://127.0.0.1:{self.port}", algorithm

    def __enter__(self):
        script = Path(__file__).with_name("oidc_issuer.mjs")
        return self._start(["node", script, tools.node_modules(), str(self.port), self._algorithm], "/jwks")

    def sign(self, audience, claims=None, **more):
        """A claim that is None is left out."""
        form = {"grant_type": "client_credentials", "resource": "urn:any"}
        headers = {"X-Claims": json.dumps({"aud": audience, "sub": "web"} | (claims or {}) | more)}
        return self.http.post("/token", data=form, auth=("platform", "secret"), headers=headers).json()["access_token"]

    def trust(self, **more):
        return {"issuer": self.url, "claims": {"sub": "web"}} | more


class LoginProvider(_Issuer):
    """npm's oidc-provider, for people."""

    def __init__(self, *public_urls):
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = {"sso_issuer": self.url, "sso_client_id": "shardlyn", "sso_client_secret": "a secret: 100% +/="}
        self._callbacks = [f"{url}/console/sso/callback" for url in public_urls]

    def __enter__(self):
        script = Path(__file__).with_name("oidc_login.mjs")
        return self._start(["node", script, tools.node_modules(), str(self.port), *self._callbacks], "/jwks")


class OpenBao(_Issuer):
    """Its identity tokens, for one entity, whose id is `subject`."""

    AUDIENCE = "fleet"

    def __enter__(self):
        bao = shutil.which("bao", path=str(Path(sys.executable).parent))
        options = [
            "-dev",
            "-dev-no-store-token",
            "-dev-root-token-id=root",
            f"-dev-listen-address=127.0.0.1:{self.port}",
        ]
        self._start([bao, "server", *options], "/v1/sys/health")
        self.url = f"http://127.0.0.1:{self.port}/v1/identity/oidc"
        self._ask("identity/oidc/key/main", allowed_client_ids=["*"])
        self._ask("identity/oidc/role/machine", key="main", client_id=self.AUDIENCE, ttl="1h")
        self._ask("sys/policy/machine", policy='path "identity/oidc/token/machine" { capabilities = ["read"] }')
        self._ask("auth/token/roles/machine", allowed_entity_aliases=["web"])
        login = self._ask("auth/token/create/machine", entity_alias="web", policies=["machine"]).json()["auth"]
        self._token, self.subject = login["client_token"], login["entity_id"]
        return self

    def _ask(self, path, **body):
        return self.http.post(f"/v1/{path}", json=body, headers={"X-Vault-Token": "root"}).raise_for_status()

    def provide_logins(self, public_url, email, group):
        """For one person, whose token is `person`. Returns the control plane's settings."""
        entity = self._ask("identity/entity", name="person", metadata={"email": email}).json()["data"]["id"]
        self._ask("identity/group", name=group, member_entity_ids=[entity])
        mounts = self.http.get("/v1/sys/auth", headers={"X-Vault-Token": "root"}).json()
        self._ask(
            "identity/entity-alias", name="person", canonical_id=entity, mount_accessor=mounts["token/"]["accessor"]
        )
        self._ask("auth/token/roles/people", allowed_entity_aliases=["person"])
        login = self._ask("auth/token/create/people", entity_alias="person", policies=["default"])
        self.person = login.json()["auth"]["client_token"]
        self._ask("identity/oidc/scope/email", template='{"email": {{identity.entity.metadata.email}}}')
        self._ask("identity/oidc/scope/groups", template='{"groups": {{identity.entity.groups.names}}}')
        callbacks = [f"{public_url}/console/sso/callback"]
        self._ask("identity/oidc/client/shardlyn", redirect_uris=callbacks, assignments=["allow_all"])
        client = self.http.get("/v1/identity/oidc/client/shardlyn", headers={"X-Vault-Token": "root"}).json()["data"]
        self._ask("identity/oidc/provider/people", allowed_client_ids=["*"], scopes_supported=["email", "groups"])
        return {
            "sso_issuer": f"{self.url}/provider/people",
            "sso_client_id": client["client_id"],
            "sso_client_secret": client["client_secret"],
            "sso_scopes": "email groups",
        }

    def sign(self):
        reply = self.http.get("/v1/identity/oidc/token/machine", headers={"X-Vault-Token": self._token})
        return reply.json()["data"]["token"]

    def rotate(self):
        self._ask("identity/oidc/key/main/rotate", verification_ttl="1h")

    def trust(self):
        return {"issuer": self.url, "claims": {"sub": self.subject}, "audience": self.AUDIENCE}
