from litestar import get
from litestar.di import NamedDependency

from shardlyn.types import AuditEvent, Page
from shardlyn_server.access.model import Permission, Realm
from shardlyn_server.audit import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

READ = Permission(Realm.ORGANIZATION, ("audit.read",), after_deletion=True)
READ_ACCOUNT = Permission(Realm.ACCOUNT, ("audit.read",), beyond_organization=True)


@get("/v1/audit-events", opt=needs(READ))
async def list_audit_events(request: Call, filters: NamedDependency[service.AuditQuery]) -> Page[AuditEvent]:
    """List audit events, newest first

    A global admin may name an organization that has been deleted.
    """
    return await service.list_events(request.plane, request.caller, filters)


@get("/v1/audit-events/account", opt=needs(READ_ACCOUNT))
async def list_account_events(request: Call, filters: NamedDependency[service.AuditQuery]) -> Page[AuditEvent]:
    """List the events outside any organization, such as your logins

    It takes no role. A global admin sees everyone's.
    """
    return await service.list_events(request.plane, request.caller, filters)


HANDLERS = [list_audit_events, list_account_events]
