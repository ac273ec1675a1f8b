"""The guard takes the organization from the path, so handlers find it on the caller."""

from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody
from msgspec import Struct

from shardlyn import types
from shardlyn_server.access.model import Permission, Realm, in_account
from shardlyn_server.organizations import members, service
from shardlyn_server.paging import PageQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

BELONG = Permission(Realm.ORGANIZATION)
ADMINISTER = Permission(Realm.ORGANIZATION, role="admin")
GRANT = Permission(Realm.ORGANIZATION, role="admin", grants_access=True)
REMOVE = Permission(Realm.ORGANIZATION, role="admin", or_self=True)
_ONE = "/v1/organizations/{organization_id:uuid}"
_MEMBER = _ONE + "/members/{user_id:uuid}"


@post("/v1/organizations", opt=needs(Permission(Realm.ACCOUNT, beyond_organization=True)))
async def create_organization(request: Call, data: JSONBody[types.OrganizationCreate]) -> types.Organization:
    """Create an organization, owned by the caller"""
    return await service.create_organization(request.plane, request.caller, data)


@get("/v1/organizations", opt=needs(in_account()))
async def list_organizations(
    request: Call, filters: NamedDependency[service.OrganizationQuery]
) -> types.Page[types.Organization]:
    return await service.list_organizations(request.plane, request.caller, filters)


@get(_ONE, opt=needs(BELONG))
async def get_organization(request: Call) -> types.Organization:
    return await service.get_organization(request.plane, request.caller)


@patch(_ONE, opt=needs(ADMINISTER))
async def update_organization(request: Call, data: JSONBody[types.OrganizationUpdate]) -> types.Organization:
    return await service.update_organization(request.plane, request.caller, data)


@delete(_ONE, opt=needs(members.OWN))
async def delete_organization(request: Call) -> None:
    """Delete an empty organization

    The tokens bound to it are revoked.
    """
    await service.delete_organization(request.plane, request.caller)


@post(_ONE + "/members", opt=needs(GRANT))
async def create_member(request: Call, data: JSONBody[types.MemberCreate]) -> types.Member:
    return await members.add_member(request.plane, request.caller, data)


@get(_ONE + "/members", opt=needs(BELONG))
async def list_members(request: Call, filters: NamedDependency[PageQuery]) -> types.Page[types.Member]:
    return await members.list_members(request.plane, request.caller, filters)


@get(_MEMBER, opt=needs(BELONG))
async def get_member(request: Call, user_id: FromPath[UUID]) -> types.Member:
    return await members.get_member(request.plane.db, request.caller, str(user_id))


@patch(_MEMBER, opt=needs(GRANT))
async def update_member(request: Call, user_id: FromPath[UUID], data: JSONBody[types.MemberUpdate]) -> types.Member:
    return await members.set_role(request.plane, request.caller, str(user_id), data.role)


class ImpactQuery(Struct, forbid_unknown_fields=True):
    role: types.OrganizationRole | None = None


@get(_MEMBER + "/token-impact", opt=needs(REMOVE))
async def get_member_token_impact(
    request: Call, user_id: FromPath[UUID], filters: NamedDependency[ImpactQuery]
) -> types.TokenImpact:
    """Show what removing a member would do to tokens

    With `role`, what giving them that role would do. Any member may ask about themself.
    """
    return await members.get_impact(request.plane, request.caller, str(user_id), filters.role)


@delete(_MEMBER, opt=needs(REMOVE))
async def delete_member(request: Call, user_id: FromPath[UUID]) -> None:
    """Remove a member, or leave

    Any member may remove themself. Their personal tokens stop working here.
    """
    await members.set_role(request.plane, request.caller, str(user_id), None)


HANDLERS = [
    create_organization,
    list_organizations,
    get_organization,
    update_organization,
    delete_organization,
    create_member,
    list_members,
    get_member,
    update_member,
    get_member_token_impact,
    delete_member,
]
