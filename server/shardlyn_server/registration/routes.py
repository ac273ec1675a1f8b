from litestar import post
from litestar.params import JSONBody

from shardlyn import limits, types
from shardlyn.errors import ApiError
from shardlyn_server.access.model import PUBLIC
from shardlyn_server.registration import service
from shardlyn_server.web.call import Call
from shardlyn_server.web.express import DIRECT
from shardlyn_server.web.guard import needs
from shardlyn_server.web.problems import to_problem


def _registrar(request: Call) -> service.Registrar:
    registrar: service.Registrar = request.app.state["registrar"]
    return registrar


@post("/v1/agents/register", status_code=200, opt=needs(PUBLIC) | DIRECT)
async def register_agent(request: Call, data: JSONBody[types.Registration]) -> types.AgentCredential:
    """Enrol a machine

    `token` is an API token with `nodes.create`, or a one-time node token. With `token_id`, it is a JWT for that
    keyless token. A retry with the same `idempotency_key` gets the same answer and spends no second use.
    """
    (outcome,) = await _registrar(request).register(data, request.address, [data])
    if isinstance(outcome, ApiError):
        raise outcome
    return outcome


@post(
    "/v1/agents/register-batch", status_code=200, opt=needs(PUBLIC), request_max_body_size=limits.MAX_BATCH_BODY_BYTES
)
async def register_agents(request: Call, data: JSONBody[types.BatchRegistration]) -> types.BatchRegistrationResult:
    """Enrol up to 1,000 machines

    A refused token fails the request. A refused machine has an `error` in its place in `results`.
    """
    outcomes = await _registrar(request).register(data, request.address, data.nodes)
    return types.BatchRegistrationResult(
        results=[
            types.RegistrationOutcome(error=to_problem(outcome))
            if isinstance(outcome, ApiError)
            else types.RegistrationOutcome(agent_id=outcome.agent_id, auth_token=outcome.auth_token)
            for outcome in outcomes
        ]
    )


HANDLERS = [register_agent, register_agents]
