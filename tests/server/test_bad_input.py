import http.client
import json
import re
import time
from contextlib import closing

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from tests.support.server import refusal

HOSTILE = {
    "NUL": (rb'{"hostname": "a\u0000b", "token": "x"}', 400),
    "NUL in a key": (rb'{"hostname": "a", "token": "x", "labels": {"\\\u0000": ""}}', 400),
    "raw NUL": (b'{"hostname": "a\0b", "token": "x"}', 400),
    "lone surrogate": (rb'{"hostname": "\ud800", "token": "x"}', 400),
    "encoded surrogate": (b'{"hostname": "\xed\xa0\x80", "token": "x"}', 400),
    "Latin-1": (b'{"hostname": "caf\xe9", "token": "x"}', 400),
    "huge integer": (b'{"hostname": "a", "token": "x", "resources": {"cpu_cores": ' + b"9" * 5000 + b"}}", 400),
    "2**63": (b'{"hostname": "a", "token": "x", "resources": {"memory_mb": 9223372036854775808}}', 400),
    "infinity": (b'{"hostname": "a", "token": "x", "resources": {"disk_gb": 1e999}}', 400),
    "deep, in an ignored field": (
        b'{"hostname": "a", "token": "x", "y": ' + b"[" * 100_000 + b"]" * 100_000 + b"}",
        400,
    ),
    "33 levels": (b'{"hostname": "a", "token": "x", "y": ' + b"[" * 32 + b"]" * 32 + b"}", 400),
    "32 levels": (b'{"hostname": "[[{{", "token": "x", "y": ' + b"[" * 31 + b"]" * 31 + b"}", 401),
    "deep, unclosed": (b"[" * 200_000, 400),
    "oversized": (b'{"hostname": "' + b"a" * 300_000 + b'"}', 413),
    "many labels": (json.dumps({"hostname": "a", "token": "x", "labels": dict.fromkeys(range(65), "")}).encode(), 400),
    "form": (b"hostname=a&token=x", 400),
    "null": (b"null", 400),
    "empty": (b"", 400),
}


@pytest.mark.parametrize("case", HOSTILE)
def test_a_hostile_body_is_refused(server, case):
    body, status = HOSTILE[case]
    assert refusal(server.http.post("/v1/agents/register", content=body))[0] == status


def test_a_body_with_no_length_is_cut_off_at_the_limit(server):
    chunks = (b" " * 65536 for _ in range(5))
    assert refusal(server.http.post("/v1/agents/register", content=chunks)) == (413, "body_too_large")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_body_as_windows_saves_it_reads_like_a_clean_one(server, encoding):
    reply = server.admin("POST", "/v1/api-tokens", content='{\r\n"name": "café"\r\n}\r\n'.encode(encoding))
    assert (reply.status_code, reply.json()["name"]) == (201, "café")


def test_odd_paths_methods_and_headers_get_problem_documents(server):
    assert (
        refusal(server.admin("GET", "/v1/nodes/%00")) == refusal(server.admin("GET", "/v2")) == (404, "no_such_route")
    )
    assert refusal(server.admin("PUT", "/v1/nodes")) == (405, "method_not_allowed")
    for name in (b"Authorization", b"X-Agent-Token"):
        assert refusal(server.http.get("/v1/auth/me", headers={name: b"Bearer \xff\xfe.\x80.a"}))[0] == 401
    extreme = "0001-01-01T00:00:00%2B23:59"
    assert server.admin("GET", f"/v1/audit-events?limit=1&since={extreme}").status_code == 200


@pytest.mark.slow
def test_the_api_does_what_its_openapi_document_says(server, tenant):
    """Real ids are mixed in, so that generated requests get past "not found"."""
    place, user = tenant.organization_id, server.new_user("admin")
    token, node = user.mint(full_access=True), tenant.enrol()
    real = {
        "organization_id": place,
        "user_id": tenant.add_member("member").user_id,
        "node_id": node.agent_id,
        "token_id": user.mint("nodes.create").id,
        "webhook_id": tenant.api.webhooks.create("http://127.0.0.1:9/", ["node.online"]).id,
        "credential_id": tenant.api.credentials.create("c", "v").id,
        "instance_id": tenant.api.instances.create("i", node_id=node.agent_id, spec={}).id,
        "set_id": tenant.api.instance_sets.create("s", groups=["web"], spec={}).id,
        "federation_id": tenant.api.federations.create("f", groups=["web"], audience="a").id,
    }
    join = {"token": tenant.fleet_token().token, "organization_id": place, "node_id": node.agent_id}
    headers = {"Authorization": f"Bearer {token.token}", "X-Agent-Token": node.auth_token, "X-Organization-ID": place}
    schema = schemathesis.openapi.from_dict(server.http.get("/openapi.json").json())
    schema.validate()
    conformance = [not_a_server_error, checks.status_code_conformance, checks.content_type_conformance]
    conformance.append(checks.response_schema_conformance)
    operations = [result.ok() for result in schema.get_all_operations()]
    succeeded = set()

    for operation in sorted(operations, key=lambda each: (each.method == "delete", "revoke" in each.path)):

        @settings(max_examples=8, phases=[Phase.generate])
        @given(case=operation.as_strategy())
        def check(case):
            case.path_parameters = {name: real[name] for name in case.path_parameters or {}}
            if isinstance(case.body, dict):
                case.body |= {name: value for name, value in join.items() if name in case.body}
            response = case.call(base_url=server.url, headers=headers)
            case.validate_response(response, checks=conformance)
            if response.status_code < 300:
                succeeded.add(case.operation.label)

        check()
    assert len(succeeded) > len(operations) * 0.7, succeeded


def test_the_docs_page_lists_every_route_and_loads_nothing_from_elsewhere(plane):
    page = plane.http.get("/docs").text
    assert all(path in page for path in plane.http.get("/openapi.json").json()["paths"])
    assert all(
        target.startswith(("/", "#")) and "//" not in target for target in re.findall('(?:src|href)="(.*?)"', page)
    )


@pytest.mark.parametrize(
    ("path", "size", "status"), [("/v1/api-tokens", 10, 401), ("/v2", 10, 404), ("/v1/auth/login", 900_000, 413)]
)
def test_a_connection_survives_a_refusal_that_comes_before_the_body(plane, path, size, status):
    def slow_body():
        time.sleep(0.1)
        yield b" " * size

    with closing(http.client.HTTPConnection("127.0.0.1", plane.port)) as connection:
        for _ in range(2):
            connection.request("POST", path, slow_body(), {"Content-Length": size})
            reply = connection.getresponse()
            assert (reply.status, json.load(reply)["status"]) == (status, status)
