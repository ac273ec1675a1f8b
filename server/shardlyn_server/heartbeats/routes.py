from litestar import post
from litestar.params import JSONBody

from shardlyn import types
from shardlyn_server.access.model import AS_AGENT
from shardlyn_server.heartbeats import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.express import DIRECT
from shardlyn_server.web.guard import needs


@post("/v1/agents/heartbeat", status_code=200, opt=needs(AS_AGENT) | DIRECT)
async def send_heartbeat(request: Call, data: JSONBody[types.Heartbeat | None] = None) -> types.HeartbeatReply:
    """Report in

    The answer holds the desired state, unless `desired_version` is current or the node awaits approval.
    An ephemeral node that left or was swept returns.
    """
    heartbeats: service.Heartbeats = request.app.state["heartbeats"]
    return await heartbeats.receive(request.header(b"x-agent-token"), data or types.Heartbeat(), request.address)


@post("/v1/agents/leave", status_code=204, opt=needs(AS_AGENT))
async def leave_fleet(request: Call) -> None:
    """Remove this ephemeral node"""
    await service.leave(request.plane, request.header(b"x-agent-token"), request.address)


HANDLERS = [send_heartbeat, leave_fleet]
