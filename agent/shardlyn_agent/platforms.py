"""Gets the JWT with which this machine proves itself to a keyless token. The platform is named, never guessed."""

from __future__ import annotations

import base64
import hashlib
import hmac
import json
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from shardlyn_agent.config import Config, Keyless, variable
from shardlyn_agent.connection import Connection
from shardlyn_agent.errors import SettingError, TemporaryError
from shardlyn_agent.files import parse_object, read_text, unquote

_METADATA = "169.254.169.254"
_TIMEOUT = 10
_FORM = "application/x-www-form-urlencoded; charset=utf-8"


def _ask(config: Config, method: str, path: str, headers: dict[str, str], body: bytes | None = None) -> str:
    connection = Connection(config)
    try:
        reply = connection.request(method, path, body, headers, _TIMEOUT)
    finally:
        connection.close()
    text = reply.body.decode(errors="replace")
    if reply.status != 200:
        # An operator can still attach a role or enable the feature, so this is worth trying again.
        said = re.search(r'<Message>([^<]*)|"error_description"\s*:\s*"([^"]*)', text)
        reason = f" ({(said[1] or said[2] or '')[:300]})" if said else ""
        raise TemporaryError(
            f"{connection.url}{path.partition('?')[0]} answered HTTP {reply.status}{reason}: "
            "check that this machine has an identity, and may get a JWT for it"
        )
    return text.strip()


def _metadata_service(override: str) -> Config:
    """With no proxy, which would answer for another machine."""
    address = unquote(os.environ.get(override, "")) or _METADATA
    return Config({"server_url": address if "://" in address else f"http://{address}", "allow_http": "1"})


def _gcp(config: Config, keyless: Keyless) -> str:
    query = urlencode({"audience": keyless.audience, "format": "full"})
    path = f"/computeMetadata/v1/instance/service-accounts/default/identity?{query}"
    return _ask(_metadata_service("GCE_METADATA_HOST"), "GET", path, {"Metadata-Flavor": "Google"})


def _azure(config: Config, keyless: Keyless) -> str:
    query = {"api-version": "2018-02-01", "resource": keyless.audience}
    if keyless.where:
        query["client_id"] = keyless.where
    path = f"/metadata/identity/oauth2/token?{urlencode(query)}"
    reply = _ask(_metadata_service("AZURE_POD_IDENTITY_AUTHORITY_HOST"), "GET", path, {"Metadata": "true"})
    return str((parse_object(reply) or {}).get("access_token"))


def sign_for_sts(url: str, body: bytes, region: str, credentials: dict[str, str], stamp: str) -> dict[str, str]:
    """The headers of a POST, with AWS's Signature Version 4."""
    target = urlsplit(url)
    scope = [stamp[:8], region, "sts", "aws4_request"]
    headers = {"Content-Type": _FORM, "Host": target.netloc, "X-Amz-Date": stamp}
    headers["X-Amz-Security-Token"] = credentials["Token"]
    names = ";".join(headers).lower()
    listed = "".join(f"{name.lower()}:{value}\n" for name, value in headers.items())
    request = "\n".join(["POST", f"{target.path}/", "", listed, names, hashlib.sha256(body).hexdigest()])
    message = "\n".join(["AWS4-HMAC-SHA256", stamp, "/".join(scope), hashlib.sha256(request.encode()).hexdigest()])
    signature = f"AWS4{credentials['SecretAccessKey']}".encode()
    for part in (*scope, message):
        signature = hmac.digest(signature, part.encode(), "sha256")
    credential = "/".join([credentials["AccessKeyId"], *scope])
    authorization = f"AWS4-HMAC-SHA256 Credential={credential}, SignedHeaders={names}, Signature={signature.hex()}"
    return {**headers, "Authorization": authorization}


def regional_sts(region: str) -> str:
    domains = {"cn": "amazonaws.com.cn", "eusc": "amazonaws.eu"}
    return f"https://sts.{region}.{domains.get(region.partition('-')[0], 'amazonaws.com')}"


def _aws(config: Config, keyless: Keyless) -> str:
    service = _metadata_service("AWS_EC2_METADATA_SERVICE_ENDPOINT")
    session = _ask(service, "PUT", "/latest/api/token", {"X-aws-ec2-metadata-token-ttl-seconds": "60"})

    def metadata(path: str) -> str:
        return _ask(service, "GET", f"/latest/meta-data/{path}", {"X-aws-ec2-metadata-token": session})

    region = metadata("placement/region")
    role = metadata("iam/security-credentials/")
    found = parse_object(metadata(f"iam/security-credentials/{role}")) or {}
    credentials = {name: str(found.get(name, "")) for name in ("AccessKeyId", "SecretAccessKey", "Token")}
    if not (re.fullmatch("[a-z0-9-]+", region) and all(re.fullmatch("[!-~]+", each) for each in credentials.values())):
        raise TemporaryError("the metadata service gave no region or no credentials: check the instance's role")
    sts = config.for_another_server(unquote(os.environ.get("AWS_ENDPOINT_URL_STS", "")) or regional_sts(region))
    action = {"Action": "GetWebIdentityToken", "Version": "2011-06-15"}
    body = urlencode({**action, "Audience.member.1": keyless.audience, "SigningAlgorithm": "RS256"}).encode()
    headers = sign_for_sts(sts.server_url(), body, region, credentials, time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()))
    return _ask(sts, "POST", "/", headers, body).partition("<WebIdentityToken>")[2].partition("<")[0].strip()


_CLOUDS = {"aws": _aws, "gcp": _gcp, "azure": _azure}


def fetch_jwt(config: Config, keyless: Keyless) -> str:
    """Anew each time: platforms renew them, in files too."""
    if keyless.platform in _CLOUDS:
        jwt = _CLOUDS[keyless.platform](config, keyless)
    elif keyless.platform == "file":
        jwt = unquote(read_text(Path(keyless.where), may_be_missing=True))
    else:
        jwt = unquote(os.environ.get(keyless.where, ""))
    if re.fullmatch(r"[\w-]+\.[\w-]+\.[\w-]*", jwt, re.ASCII):
        return jwt
    # A file may be written later, by a helper that starts beside the agent. A variable never changes.
    problem = SettingError if keyless.platform == "env" else TemporaryError
    raise problem(f"found no JWT where {variable('identity')} says ({config.text('identity')[:200]}): check it")


def claims_of(jwt: str) -> str:
    """For an operator to compare with the token's trust. Without the signature, they prove nothing."""
    with suppress(ValueError):
        return json.dumps(parse_object(base64.urlsafe_b64decode(jwt.split(".")[1] + "==")), sort_keys=True)
    return "unreadable"
