"""A mistyped variable would be ignored, and a mistyped SHARDLYN_DATABASE_URL starts a server on an empty database."""

from collections.abc import Iterable, Iterator

_PREFIX = "SHARDLYN_"
# Listed, not imported: loading the server's settings would slow every command. A test keeps the two alike.
SERVER_SETTINGS = frozenset(
    """ADMIN_EMAIL ADMIN_PASSWORD AUDIT_RETENTION_DAYS BODY_TIMEOUT CONNECTION_LIMIT DATABASE_POOL_SIZE DATABASE_URL
    DATA_DIR EPHEMERAL_RETURN EPHEMERAL_TIMEOUT HEARTBEAT_INTERVAL HOST LOG_LEVEL METRICS_TOKEN NEXT_SECRET_KEY
    ORGANIZATION_CREATORS OUTBOUND_NETWORKS OUTBOUND_PROXY PORT PUBLIC_URL QUEUE_LIMIT RESTORE_WINDOW SECRET_KEY
    SSO_CLIENT_ID SSO_CLIENT_SECRET SSO_CONTACT SSO_EMERGENCY_ADMIN SSO_GROUPS_CLAIM SSO_ISSUER SSO_ROLES SSO_SCOPES
    TLS_CERT TLS_KEY TRUSTED_PROXIES WORKERS""".split()  # noqa: SIM905
)
_KNOWN = SERVER_SETTINGS | {
    "AUDIENCE",
    "CA_FILE",
    "DESTINATION_URL",
    "IDENTITY",
    "INSTALL_PREFIX",
    "MACHINE_URL",
    "ORGANIZATION_ID",
    "TOKEN",
    "TOKEN_ID",
    "URL",
}
# The agent's, the tests', and what Kubernetes sets for a service named shardlyn.
_NOT_OURS = ("AGENT_", "TEST_", "SERVICE_", "PORT_")
_ABBREVIATIONS = {"DB": "DATABASE", "ORG": "ORGANIZATION", "ORGANISATION": "ORGANIZATION"}


def warnings_about(names: Iterable[str]) -> Iterator[str]:
    ours = sorted(name for name in names if name.upper().startswith(_PREFIX))
    services = [name.removesuffix("SERVICE_HOST") for name in ours if name.endswith("_SERVICE_HOST")]
    service_links = tuple(service + ending for service in services for ending in ("SERVICE_", "PORT"))
    for name in ours:
        if name.startswith(service_links):  # Kubernetes sets these for each Service, such as shardlyn-db.
            continue
        rest = name[len(_PREFIX) :]
        if name.startswith(_PREFIX) and (rest in _KNOWN or rest.startswith(_NOT_OURS)):
            continue
        import difflib

        spelt_out = "_".join(_ABBREVIATIONS.get(word, word) for word in rest.upper().split("_"))
        close = difflib.get_close_matches(spelt_out, _KNOWN, 1)
        yield f"{name} is not a setting, so it is ignored" + (f": did you mean {_PREFIX}{close[0]}?" if close else "")
