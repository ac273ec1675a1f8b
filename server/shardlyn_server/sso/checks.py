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
    if not settings.sso_issuer:
        return
    try:
        await discover_endpoints(settings)
    except OutboundError as error:
        yield f"SHARDLYN_SSO_ISSUER cannot be used right now: {error}"
    for rule in settings.role_rules():
        if not await organization_of(db, rule):
            yield f"SHARDLYN_SSO_ROLES names the organization {rule.organization!r}, and there is none: create it"
    if email := normalize_email(settings.sso_emergency_admin):
        admin = await db.find(UserRow, email=email, role="admin", disabled=False)
        if not (admin and admin.password_hash):
            yield "SHARDLYN_SSO_EMERGENCY_ADMIN is not a global admin with a password, so no one can log in with one"
