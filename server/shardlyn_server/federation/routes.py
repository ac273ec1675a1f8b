from typing import Any
from uuid import UUID

from litestar import delete, get, patch, post, put
from litestar.di import NamedDependency
from litestar.params import FromPath, JSONBody

from shardlyn import types
from shardlyn.types.federations import DISCOVERY_PATH, KEY_SET_PATH
from shardlyn_server.access.model import AS_AGENT, PUBLIC, in_organization
from shardlyn_server.federation import issuer, rotation, service
from shardlyn_server.federation.dispenser import Dispenser
from shardlyn_server.managers import DeleteQuery
from shardlyn_server.nodes.grants import ImpactQuery
from shardlyn_server.web.call import Call
from shardlyn_server.web.express import DIRECT
from shardlyn_server.web.guard import needs

CREATE = in_organization("federations.create")
READ = in_organization("federations.read")
UPDATE = in_organization("federations.update")
DELETE = in_organization("federations.delete")
_ONE = "/v1/federations/{federation_id:uuid}"
_PUBLISHED = "/issuers/{organization_id:uuid}/"


@post("/v1/federations", opt=needs(CREATE))
async def create_federation(request: Call, data: JSONBody[types.FederationCreate]) -> types.Federation:
    """Let the nodes of some groups log in to another service"""
    return await service.create_federation(request.plane, request.caller, data, request.public_url)


@get("/v1/federations", opt=needs(READ))
async def list_federations(
    request: Call, filters: NamedDependency[service.FederationQuery]
) -> types.Page[types.Federation]:
    return await service.list_federations(request.plane, request.caller, filters)


@get(_ONE, opt=needs(READ))
async def get_federation(request: Call, federation_id: FromPath[UUID]) -> types.Federation:
    return await service.get_federation(request.plane, request.caller, str(federation_id))


@patch(_ONE, opt=needs(UPDATE))
async def update_federation(
    request: Call, federation_id: FromPath[UUID], data: JSONBody[types.FederationUpdate]
) -> types.Federation:
    return await service.update_federation(request.plane, request.caller, str(federation_id), data)


@delete(_ONE, opt=needs(DELETE))
async def delete_federation(
    request: Call, federation_id: FromPath[UUID], filters: NamedDependency[DeleteQuery]
) -> None:
    """Delete a federation

    Its nodes get no more JWTs, but those that were given out work until they expire.
    """
    await service.delete_federation(request.plane, request.caller, str(federation_id), filters.manager)


@get(_ONE + "/impact", opt=needs(READ))
async def get_federation_impact(
    request: Call, federation_id: FromPath[UUID], filters: NamedDependency[ImpactQuery]
) -> types.GrantImpact:
    """Count the nodes that a change would take a federation from

    Repeat `group` for each that it would have. With none, this is about its deletion.
    """
    return await service.impact_of(request.plane, request.caller, str(federation_id), filters)


@get("/v1/issuer", opt=needs(READ))
async def get_issuer(request: Call) -> types.Issuer:
    """Get the organization's issuer, with its public documents"""
    return issuer.show(await issuer.existing(request.plane.db, request.caller.organization_id))


@put("/v1/issuer", opt=needs(issuer.MANAGE))
async def set_issuer(request: Call, data: JSONBody[types.IssuerUpdate]) -> types.Issuer:
    """Set the issuer's address, before the first federation"""
    return await issuer.set_url(request.plane, request.caller, data, request.public_url)


@post("/v1/issuer/rotate", status_code=200, opt=needs(issuer.MANAGE))
async def rotate_issuer(request: Call, data: JSONBody[types.IssuerRotation | None] = None) -> types.Issuer:
    """Have the next key sign, or in an emergency, replace every key"""
    return await rotation.rotate(request.plane, request.caller, data or types.IssuerRotation())


async def _published(request: Call, organization_id: UUID, path: str) -> dict[str, Any]:
    row = await issuer.existing(request.plane.db, str(organization_id))
    return issuer.documents(row)[path]


@get(_PUBLISHED + DISCOVERY_PATH, opt=needs(PUBLIC))
async def get_discovery_document(request: Call, organization_id: FromPath[UUID]) -> dict[str, Any]:
    """Get an issuer's OpenID discovery document"""
    return await _published(request, organization_id, DISCOVERY_PATH)


@get(_PUBLISHED + KEY_SET_PATH, opt=needs(PUBLIC))
async def get_key_set(request: Call, organization_id: FromPath[UUID]) -> dict[str, Any]:
    """Get an issuer's public keys"""
    return await _published(request, organization_id, KEY_SET_PATH)


@post("/v1/agents/jwts", status_code=200, opt=needs(AS_AGENT) | DIRECT)
async def get_node_jwts(request: Call, data: JSONBody[types.JwtRequest | None] = None) -> types.NodeJwts:
    """Get a new JWT for each federation that reaches this node"""
    dispenser: Dispenser = request.app.state["dispenser"]
    return await dispenser.ask(request.header(b"x-agent-token"), request.address)


HANDLERS = [
    create_federation,
    list_federations,
    get_federation,
    update_federation,
    delete_federation,
    get_federation_impact,
    get_issuer,
    set_issuer,
    rotate_issuer,
    get_discovery_document,
    get_key_set,
    get_node_jwts,
]
