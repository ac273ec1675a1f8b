"""cloud-init user data that installs the agent and enrols the machine.

Changed user data replaces machines, so the same arguments must give the same bytes in every release.
That is also why it names no agent version: the install script that it fetches does.
"""

import hashlib
import ipaddress
import json
import re
import shlex
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from urllib.parse import urlsplit

import msgspec

from shardlyn import secret_format, types, user_data_scripts
from shardlyn.errors import InvalidRequestError
from shardlyn.human import explain_invalid
from shardlyn.text import clean_value
from shardlyn.types.base import UUID_PATTERN
from shardlyn.types.trust import default_audience
from shardlyn.urls import is_loopback

MAX_BYTES = 16 * 1024

VERSIONS = (1, 2, 3)


def render_auth_file(agent_id: str, auth_token: str) -> str:
    """What an agent starts from, in place of a join token."""
    return json.dumps({"agent_id": agent_id, "auth_token": auth_token})


def _checked_url(url: str, allow_http: bool) -> str:
    url = clean_value(url).rstrip("/")
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    plain = url.isascii() and url.isprintable() and " " not in url
    if not plain or parts.scheme not in ("http", "https") or not parts.hostname or parts.username or parts.query:
        raise InvalidRequestError("the server URL must look like https://host[:port], as machines reach it")
    if parts.scheme == "http" and not (is_loopback(parts.hostname) or allow_http):
        raise InvalidRequestError(
            "plain HTTP would send credentials in the clear: use https://, or give allow_http (--allow-http)"
        )
    return url


def _checked_proxy(proxy: str) -> str:
    proxy = clean_value(proxy)
    with suppress(ValueError):
        parts = urlsplit(proxy if "://" in proxy else f"http://{proxy}")
        if parts.scheme == "http" and parts.hostname and parts.port != 0 and re.fullmatch("[!-~]+", proxy):
            return proxy
    raise InvalidRequestError("the proxy must look like http://[user:password@]host:port, as machines reach it")


def _checked_hosts(no_proxy: str) -> str:
    hosts = ",".join(clean_value(no_proxy).replace(",", " ").split())
    if not re.fullmatch("[!-~]*", hosts):
        raise InvalidRequestError("no_proxy must be host names, addresses and networks in ASCII, with commas between")
    return hosts


def _checked_address(address: str) -> str:
    address = clean_value(address)
    with suppress(ValueError):
        ipaddress.ip_network(address, strict=False)
        return address
    if re.fullmatch(r"[A-Za-z][\w.-]{0,14}", address, re.ASCII):
        return address
    raise InvalidRequestError("address must be an address, a network such as 10.0.0.0/8, or an interface's name")


def _token_settings(token: str) -> dict[str, object]:
    token = clean_value(token)
    joins = token.startswith((secret_format.API_PREFIX, secret_format.NODE_PREFIX))
    if not (joins and secret_format.is_well_formed(token)):
        raise InvalidRequestError("the token is not a whole shardlyn_api_ or shardlyn_node_ token: copy it again")
    return {"token": token}


def _keyless_settings(token_id: str, identity: str, audience: str) -> dict[str, object]:
    token_id = clean_value(token_id).lower()
    identity = clean_value(identity)
    audience = clean_value(audience)
    if not re.fullmatch(UUID_PATTERN, token_id):
        raise InvalidRequestError("the keyless token's id is not a UUID: `shardlyn token show` gives it")
    if not re.fullmatch(f"aws|gcp|gce|azure(:{UUID_PATTERN[1:-1]})?|(file|env):.+", identity, re.IGNORECASE):
        raise InvalidRequestError(
            "say how machines prove themselves: give identity as aws, gcp, azure, file:PATH or env:NAME"
        )
    audience = "" if audience == default_audience(token_id) else audience
    if identity.lower().startswith("azure") and not audience:
        raise InvalidRequestError("Azure needs an audience: an app that the tenant registered, such as api://GUID")
    return {"token_id": token_id, "identity": identity, "audience": audience}


def _machine_settings(name: str | None, labels: Mapping[str, str] | None) -> dict[str, object]:
    try:
        machine = msgspec.convert({"hostname": "-", "name": name, "labels": dict(labels or {})}, types.Machine)
    except msgspec.ValidationError as error:
        raise InvalidRequestError(
            f"the control plane would refuse this name or these labels: {explain_invalid(error)}"
        ) from None
    machine.check()
    return {"name": name, "labels": machine.labels}


def _declared_settings(auth_file: str) -> dict[str, object]:
    try:
        credential = msgspec.json.decode(auth_file.strip(), type=types.AgentCredential)
    except (msgspec.DecodeError, UnicodeError):
        credential = None
    if credential is None or not secret_format.is_well_formed(credential.auth_token):
        raise InvalidRequestError("the auth file is not JSON with agent_id and a whole auth_token")
    return {"auth": msgspec.to_builtins(credential)}


def render_user_data(
    server_url: str,
    *,
    token: str | None = None,
    auth_file: str | None = None,
    organization_id: str | None = None,
    name: str | None = None,
    labels: Mapping[str, str] | None = None,
    ca_cert: str | None = None,
    allow_http: bool = False,
    runner: str | None = None,
    version: int = 1,
    proxy: str | None = None,
    no_proxy: str | None = None,
    token_id: str | None = None,
    identity: str | None = None,
    audience: str | None = None,
    runner_as_root: bool = False,
    address: str | None = None,
) -> str:
    """Give a join `token`, for machines that enrol themselves, or a declared node's `auth_file` content.

    For a keyless token, give its `token_id` and the machines' `identity`. That user data holds no secret.

    Ask for `version=3` in anything new. The default stays 1, so that an upgrade replaces no machine.
    """
    if version not in VERSIONS:
        raise InvalidRequestError("the version of user data must be 1, 2 or 3")
    if version == 1 and (proxy or no_proxy):
        raise InvalidRequestError("version 1 of user data cannot use a proxy: ask for version 3")
    if (token, auth_file, token_id).count(None) != 2:
        raise InvalidRequestError("give either a join token or a node's auth file, or else a keyless token's id")
    if not (token or auth_file or token_id):
        raise InvalidRequestError(
            "the token or auth file is empty, as it is for an imported token or node. A keyless token goes by its id"
        )
    if (identity or audience) and not token_id:
        raise InvalidRequestError("identity and audience are for a keyless token: leave them out, or give it trust")
    if auth_file and (name or labels or organization_id):
        raise InvalidRequestError("a declared node has its name, labels and organization already: leave them out")
    if auth_file:
        settings = _declared_settings(auth_file)
    else:
        proof = _token_settings(token) if token else _keyless_settings(token_id or "", identity or "", audience or "")
        settings = proof | _machine_settings(name, labels)
    if runner_as_root and not runner:
        raise InvalidRequestError("runner_as_root is for a runner: give one, or leave it out")
    settings |= {"organization_id": organization_id, "runner": runner, "runner_as_root": runner_as_root}
    settings["address"] = address and _checked_address(address)
    # As ASCII JSON on one line, any text is inert in both YAML and a quoted here-document.
    config = json.dumps({key: value for key, value in settings.items() if value}, sort_keys=True)
    lines = [
        f"export SHARDLYN_AGENT_SERVER_URL={shlex.quote(_checked_url(server_url, allow_http))}",
        'export SHARDLYN_AGENT_CONFIG="$work/config.json"',
        f"cat >\"$SHARDLYN_AGENT_CONFIG\" <<'END'\n{config}\nEND",
    ]
    if allow_http:
        lines.append("export SHARDLYN_AGENT_ALLOW_HTTP=1")
    if ca_cert:
        lines.append('export SHARDLYN_AGENT_CA_FILE="$work/ca.pem"')
        lines.append(f"cat >\"$SHARDLYN_AGENT_CA_FILE\" <<'END'\n{_certificates(ca_cert)}END")
    if proxy:
        lines.append(f"export SHARDLYN_AGENT_PROXY={shlex.quote(_checked_proxy(proxy))}")
    if no_proxy:
        lines.append(f"export SHARDLYN_AGENT_NO_PROXY={shlex.quote(_checked_hosts(no_proxy))}")
    user_data = _script(version, lines)
    if len(user_data) > MAX_BYTES:
        raise InvalidRequestError(
            f"the user data would be {len(user_data)} bytes, over EC2's {MAX_BYTES}: use fewer labels or certificates"
        )
    return user_data


def _script(version: int, settings: list[str]) -> str:
    """`settings` are lines of shell, which may write into the folder `$work`."""
    if version == 3:
        body = "\n".join([*settings, user_data_scripts.VERSION_3_END])
        digest = hashlib.sha256(body.encode()).hexdigest()
        return user_data_scripts.VERSION_3_START.replace("@DIGEST@", digest) + body
    lines = ["set -eu", "work=$(mktemp -d)", "trap 'rm -rf \"$work\"' EXIT", *settings]
    if version == 1:
        # A subshell, as cloud-init runs all of `runcmd` in one script.
        script = "(\n" + "\n".join(lines) + f"\n{user_data_scripts.VERSION_1})\n"
        return "#cloud-config\nruncmd:\n  - |\n" + textwrap.indent(script, "    ")
    # A script of its own: cloud-init lets a later part's `runcmd`, or any other key, replace an earlier one's.
    return "\n".join(["#!/bin/sh", "# Shardlyn user data, version 2", *lines, user_data_scripts.VERSION_2])


def _certificates(pem: str) -> str:
    """The certificates alone: never a private key that shares their file."""
    bodies = re.findall(r"-----BEGIN CERTIFICATE-----([A-Za-z0-9+/=\s]+)-----END CERTIFICATE-----", pem)
    if not bodies:
        raise InvalidRequestError("the CA certificate is not PEM: give its text, from -----BEGIN CERTIFICATE----- on")
    wrapped = ["\n".join(textwrap.wrap("".join(body.split()), 64)) for body in bodies]
    return "".join(f"-----BEGIN CERTIFICATE-----\n{body}\n-----END CERTIFICATE-----\n" for body in wrapped)
