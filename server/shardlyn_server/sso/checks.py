"""Settings that look wrong. None stops the server, since no machine depends on single sign-on."""

from collections.abc import AsyncIterator

from shardlyn.types.accounts import normalize_email
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import UserRow
from shardlyn_server.outbound import OutboundError
from shardlyn_server.settings import Settings
from shardlyn_server.sso.provider import discover_endpoints
from shardlyn_server.sso.roles import organization_of


async def warnings_about(db: Sql, settings: Settings) -> AsyncIterator[str]:
    sql = "SELECT COUNT(*) FROM users WHERE sso_issuer <> $1 AND NOT disabled"
    if stranded := await db.value(sql, settings.sso_issuer):
        yield (
            f"{stranded} user(s) are linked to a provider that is not SHARDLYN_SSO_ISSUER, so they cannot log in: "
            "run `shardlyn user link` for each, or `user unlink` and `user set-password`"
        )
    if not settings.sso_issuer:
        return
    try:
        await discover_endpoints(settings)
    except OutboundError as error:
        yield f"SHARDLYN_SSO_ISSUER cannot be used right now: {error}"
    for rule in {rule.organization: rule for rule in settings.role_rules()}.values():
        if not await organization_of(db, rule):
            yield f"SHARDLYN_SSO_ROLES names {rule.organization!r}, which is no organization: mend that, or create it"
    if email := normalize_email(settings.sso_emergency_admin):
        admin = await db.find(UserRow, email=email, role="admin", disabled=False)
        if not (admin and admin.password_hash):
            yield "SHARDLYN_SSO_EMERGENCY_ADMIN is not a global admin with a password, so no one can log in with one"
