"""One stand-in for the clouds' metadata services, AWS's STS and GitHub's runner. All its values are made up."""

import json
from urllib.parse import parse_qsl

from tests.support.web import WebServer

TENANT, PRINCIPAL = "11111111-2222-4333-8444-555555555555", "66666666-7777-4888-9999-000000000000"
ROLE = "arn:aws:iam::123456789012:role/workers"
AWS_CREDENTIALS = {"AccessKeyId": "ASIAEXAMPLE", "SecretAccessKey": "made/up+key", "Token": "made-up-session"}


def claims_of(platform, machine="1"):
    return {
        "aws": {
            "sub": ROLE,
            "https://sts.amazonaws.com/": {"ec2_source_instance_arn": f"arn:aws:ec2:eu-west-1:1:instance/i-{machine}"},
        },
        "gce": {"sub": "1001", "google": {"compute_engine": {"project_number": 4200, "instance_id": machine}}},
        "azure": {"sub": PRINCIPAL, "tid": TENANT, "oid": PRINCIPAL},
        "kubernetes": {"sub": "system:serviceaccount:fleet:agent", "kubernetes.io": {"node": {"uid": machine}}},
        "github": {"sub": "repo:acme/infra:environment:prod", "repository_id": "77", "environment": "prod"},
        "gitlab": {
            "sub": "project_path:acme/infra",
            "project_id": "88",
            "ref_protected": "true",
            "ref": "main",
            "ref_type": "branch",
        },
    }[platform]


def variables_for(url):
    names = ("GCE_METADATA_HOST", "AZURE_POD_IDENTITY_AUTHORITY_HOST", "AWS_EC2_METADATA_SERVICE_ENDPOINT")
    return dict.fromkeys((*names, "AWS_ENDPOINT_URL_STS"), url) | {"GCE_METADATA_HOST": url.removeprefix("http://")}


class Platforms(WebServer):
    """Like the real ones, it answers only a request that has the right header."""

    def __init__(self, issuer):
        super().__init__(self._answer)
        self._issuer, self.machine = issuer, "1"
        self.variables = variables_for(self.url)
        self.github = {
            "ACTIONS_ID_TOKEN_REQUEST_URL": f"{self.url}/github?api-version=2.0",
            "ACTIONS_ID_TOKEN_REQUEST_TOKEN": "runner",
        }

    def _sign(self, platform, audience):
        return self._issuer.sign(audience, claims_of(platform, self.machine))

    def _answer(self, asked):
        path, query, headers = asked.path, asked.query, asked.headers
        if path.endswith("/identity") and headers.get("metadata-flavor") == "Google" and query["format"] == "full":
            return 200, self._sign("gce", query["audience"])
        if path == "/metadata/identity/oauth2/token" and headers.get("metadata") == "true":
            return 200, json.dumps({"access_token": self._sign("azure", query["resource"])})
        if path == "/github" and headers.get("authorization") == "Bearer runner" and "api-version" in query:
            return 200, json.dumps({"value": self._sign("github", query["audience"])})
        if (asked.method, path) == ("PUT", "/latest/api/token"):
            return 200, "session"
        if headers.get("x-aws-ec2-metadata-token") == "session":
            return 200, {
                "placement/region": "eu-west-1",
                "iam/security-credentials/": "workers",
                "iam/security-credentials/workers": json.dumps(AWS_CREDENTIALS),
            }[path.removeprefix("/latest/meta-data/")]
        form = dict(parse_qsl(asked.body.decode()))
        if form.get("Action") == "GetWebIdentityToken" and "/eu-west-1/sts/" in headers.get("authorization", ""):
            return 200, f"<Result><WebIdentityToken>{self._sign('aws', form['Audience.member.1'])}</WebIdentityToken>"
        return 403, "<Error><Message>not allowed</Message></Error>"
