from litestar import get
from litestar.di import NamedDependency

from shardlyn.types import AuditEvent, Page
from shardlyn_server.access.model import in_organization
from shardlyn_server.audit import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

READ = in_organization("audit.read")


@get("/v1/audit-events", opt=needs(READ))
async def list_audit_events(request: Call, filters: NamedDependency[service.AuditQuery]) -> Page[AuditEvent]:
    """List audit events, newest first"""
    return await service.list_events(request.plane, request.caller, filters)


HANDLERS = [list_audit_events]
