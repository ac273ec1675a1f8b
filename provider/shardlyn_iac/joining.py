"""What nodes and pools share: the join token, and the nodes that already hold the names they want."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from shardlyn import ApiError, AuthenticationError, ForbiddenError, ShardlynError, types
from shardlyn.secret_format import API_PREFIX, fingerprint
from shardlyn.text import clean_value
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values
from shardlyn_iac.lifecycle import NoSuccessorError

JOIN_TOKEN = Field(
    "token", Kind.STRING, Role.AT_CREATION, "The join token. Rotating or replacing it touches no node.", secret=True
)
ORGANIZATION = Field(
    "organization_id",
    Kind.STRING,
    Role.REPLACES,
    "Left out: the join token's binding, else the provider's organization, as first chosen.",
    computed=True,
    tidy=str.lower,
)
APPROVED = Field("approved", Kind.BOOLEAN, Role.LOCAL, "Approve, if the join token requires it. There is no way back.")

_NO_TOKEN = (
    "token is empty: give a token with nodes.create (an imported one has no secret until it is rotated, "
    "and machines enrol themselves with a keyless one)"
)
_WORTH_ASKING_BY_NAME = 20


def join_token(inputs: Values) -> str:
    if token := clean_value(inputs.get("token") or ""):
        return token
    raise ShardlynError(_NO_TOKEN)


@contextmanager
def as_join_token() -> Iterator[None]:
    """So that a refusal is not blamed on the management credential."""
    try:
        yield
    except (AuthenticationError, ForbiddenError) as error:
        raise ApiError(f"the join token was refused: {error}", code=f"join_{error.code}", status=error.status) from None


def describe_token(context: Context, token: str) -> types.Identity:
    with as_join_token():
        return context.client.with_token(token).auth.me()


def organization_for(context: Context, inputs: Values) -> str | None:
    """None for a one-time token, which names its organization only by being used."""
    token = clean_value(inputs.get("token") or "")
    if inputs.get("organization_id") or (token and not token.startswith(API_PREFIX)):
        return inputs.get("organization_id") or None
    bound = token and describe_token(context, token).organization_id
    return bound or (context.predecessor or {}).get("organization_id") or context.settings.organization_id()


def holders_of(context: Context, organization_id: str | None, names: Collection[str]) -> dict[str, types.Node]:
    nodes = context.client.with_organization(organization_id or context.settings.organization_id()).nodes
    if len(names) <= _WORTH_ASKING_BY_NAME:
        return {name: node for name in names for node in nodes.list(name=name)}
    wanted = set(names)
    return {node.name: node for node in nodes.list() if node.name in wanted}


def is_orphan(context: Context, node: types.Node) -> bool:
    """Made by this resource in a run that was killed before it saved the credential, so no machine can have that."""
    return context.made(node.manager) and node.last_seen_at is None and node.status != "revoked"


def check_not_own(context: Context, holders: Iterable[types.Node]) -> None:
    """A native provider is not told of `pulumi up --replace`, and so cannot ask for the old node to go first."""
    for node in holders:
        if context.made(node.manager) and not is_orphan(context, node):
            raise ShardlynError(
                f"a node named {node.name!r} exists, and a resource with this URN made it. To replace it, set the "
                "resource option deleteBeforeReplace. To give it a new credential, change its rotation key. "
                "If the stack has lost it, set adopt"
            )


def reclaim(context: Context, node: types.Node, manager: str) -> types.AgentCredential | None:
    """A new credential for an orphan. Without the scope for that, it is deleted, to be enrolled again."""
    nodes = context.client.with_organization(node.organization_id).nodes
    try:
        credential = nodes.reissue(node.id)
    except ForbiddenError:
        nodes.delete(node.id, manager=node.manager)
        return None
    if node.manager != manager:
        nodes.update(node.id, manager=manager)
    return credential


def is_away(context: Context, auth_token: str | None) -> bool:
    """An ephemeral node is in no list while its machine reboots, but it is not gone."""
    try:
        return bool(auth_token and context.client.agents.me(auth_token))
    except AuthenticationError as error:
        return error.code == "node_swept" and error.retry_after is not None


def _why_it_cannot_enrol(context: Context, inputs: Values, names: Collection[str]) -> str | None:
    token, settings = clean_value(inputs.get("token") or ""), context.settings
    if not token:
        return _NO_TOKEN
    place = inputs.get("organization_id") or (context.predecessor or {}).get("organization_id")
    if not token.startswith(API_PREFIX):
        listed = context.client.with_organization(place or settings.organization_id()).node_tokens.list()
        status = next((each.status for each in listed if each.secret_fingerprint == fingerprint(token)), "active")
        return None if status == "active" else f"the one-time token is {status}: give a new one"
    if token not in settings.uses_left:
        try:
            me = describe_token(context, token)
        except ApiError as error:
            if error.code.startswith("join_"):
                return str(error)
            raise
        if (me.scopes and "nodes.create" not in me.scopes) or (me.organization_id and not me.organizations):
            return "the join token may not create nodes: check its scopes, and that its owner is an admin"
        settings.uses_left[token] = me.uses_left
    bound = context.predecessor and inputs.get("organization_id") and describe_token(context, token).organization_id
    if bound and bound != inputs["organization_id"].lower():
        return "the join token is bound to another organization"
    left, planned = settings.uses_left[token], settings.uses_planned.setdefault(token, set())
    if left is not None and len(planned.union(names)) > left:
        return f"the join token has {left} use(s) left, and this needs {len(planned.union(names))}: raise max_uses"
    planned.update(names)
    return None


def check_can_enrol(context: Context, inputs: Values, names: Collection[str]) -> None:
    if UNKNOWN in (inputs.get("token"), inputs.get("organization_id"), names, inputs.get("adopt")) or not names:
        return
    earlier, place = context.predecessor or {}, inputs.get("organization_id")
    moves = place and earlier and place.lower() != earlier.get("organization_id")
    if moves and not inputs.get("adopt") and (taken := holders_of(context, place, names)):
        raise NoSuccessorError(f"a node named {min(taken)!r} exists in that organization, so nothing was changed")
    problem = _why_it_cannot_enrol(context, inputs, names)
    if problem and not earlier:
        # Only now is it worth finding the names that need no enrolment.
        holders = holders_of(context, place or _bound_or_default(context, inputs), names)
        adopted = {name for name, node in holders.items() if inputs.get("adopt") and not context.made(node.manager)}
        needed = set(names) - adopted - {name for name, node in holders.items() if is_orphan(context, node)}
        problem = _why_it_cannot_enrol(context, inputs, needed) if needed else None
    if problem:
        raise NoSuccessorError(f"{problem}. Nothing was changed")


def _bound_or_default(context: Context, inputs: Values) -> str | None:
    try:
        return organization_for(context, inputs)
    except ApiError:
        return None
