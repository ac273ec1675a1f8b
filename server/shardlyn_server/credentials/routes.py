from uuid import UUID

from litestar import delete, get, patch, post
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn_server.access.model import in_organization
from shardlyn_server.credentials import service
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.guard import needs

CREATE = in_organization("credentials.create")
READ = in_organization("credentials.read")
UPDATE = in_organization("credentials.update")
DELETE = in_organization("credentials.delete")
_ONE = "/v1/credentials/{credential_id:uuid}"


@post("/v1/credentials", opt=needs(CREATE))
async def create_credential(request: Call, data: JSONBody[types.CredentialCreate]) -> types.Credential:
    """Store a credential

    Its value is encrypted, and goes only to agents whose instances name it.
    """
    return await service.create_credential(request.plane, request.caller, data)


@get("/v1/credentials", opt=needs(READ))
async def list_credentials(
    request: Call, filters: NamedDependency[service.CredentialQuery]
) -> types.Page[types.Credential]:
    return await service.list_credentials(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_credential(request: Call, credential_id: FromPath[UUID]) -> types.Credential:
    return await service.get_credential(request.plane, request.caller, str(credential_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_credential(
    request: Call, credential_id: FromPath[UUID], data: JSONBody[types.CredentialUpdate]
) -> types.Credential:
    """Rename a credential or replace its value

    The instances that name it get a new generation.
    """
    return await service.update_credential(request.plane, request.caller, str(credential_id), data)


@delete(_ONE, opt=needs(DELETE))
async def delete_credential(
    request: Call, credential_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]
) -> None:
    """Delete a credential that no instance names"""
    await service.delete_credential(request.plane, request.caller, str(credential_id), filters.manager)


HANDLERS = [create_credential, list_credentials, get_credential, update_credential, delete_credential]
