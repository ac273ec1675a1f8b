"""From a node's credential to its node."""

from shardlyn.errors import ApiError, AuthenticationError
from shardlyn_server.db import Sql
from shardlyn_server.db.rows import NodeStanding
from shardlyn_server.keys import hash_secret
from shardlyn_server.nodes import life
from shardlyn_server.settings import Settings


def hash_presented(raw_token: str) -> str:
    if not raw_token:
        raise AuthenticationError("no credential: send the node's auth_token in X-Agent-Token", code="missing_token")
    return hash_secret(raw_token)


async def authenticate(db: Sql, settings: Settings, raw_token: str, *, lock: bool = False) -> NodeStanding:
    """For anything but a heartbeat, which alone brings back a node that is away."""
    (outcome,) = await life.judge_credentials(db, settings, NodeStanding, [hash_presented(raw_token)], lock=lock)
    if isinstance(outcome, ApiError):
        raise outcome
    if outcome.presence == "away":
        raise life.away_error(settings)
    return outcome
