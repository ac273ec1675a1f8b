"""What nodes and pools share: the join token, and whether it can enrol them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from shardlyn import ApiError, AuthenticationError, ForbiddenError, ShardlynError, types
from shardlyn.secret_format import API_PREFIX, fingerprint
from shardlyn.text import clean_value
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values
from shardlyn_iac.holders import Holders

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
APPROVED = Field(
    "approved", Kind.BOOLEAN, Role.LOCAL, "Approve, as the join token or a grant may require. It is final."
)

_NO_TOKEN = (
    "token is empty: give a token with nodes.create (an imported one has no secret until it is rotated, "
    "and machines enrol themselves with a keyless one)"
)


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


def why_it_cannot_enrol(context: Context, inputs: Values, names: Collection[str]) -> str | None:
    if inputs.get("token") is UNKNOWN:
        return None
    token = clean_value(inputs.get("token") or "")
    settings = context.settings
    if not token:
        return _NO_TOKEN
    organization_id = inputs.get("organization_id") or (context.predecessor or {}).get("organization_id")
    if not token.startswith(API_PREFIX):
        listed = context.client.with_organization(organization_id or settings.organization_id()).node_tokens.list()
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
    left = settings.uses_left[token]
    planned = settings.uses_planned.setdefault(token, set())
    if left is not None and len(planned.union(names)) > left:
        return f"the join token has {left} use(s) left, and this needs {len(planned.union(names))}: raise max_uses"
    planned.update(names)
    return None


def check_can_enrol(context: Context, inputs: Values, names: Collection[str]) -> None:
    if UNKNOWN in (inputs.get("token"), inputs.get("organization_id"), names, inputs.get("adopt")) or not names:
        return
    earlier = context.predecessor or {}
    organization_id = inputs.get("organization_id")
    moves = organization_id and earlier and organization_id.lower() != earlier.get("organization_id")
    if moves and not inputs.get("adopt") and (taken := Holders.of(context, organization_id, names).taken):
        raise RefusedError(f"a node named {min(taken)!r} exists in that organization, so nothing was changed")
    problem = why_it_cannot_enrol(context, inputs, names)
    if problem and not earlier:
        # Only now is it worth finding the names that need no new use of the token.
        holders = Holders.of(context, home_for_preview(context, inputs), names, adopt=bool(inputs.get("adopt")))
        needed = set(names) - holders.to_adopt.keys() - holders.provisional.keys()
        problem = why_it_cannot_enrol(context, inputs, needed) if needed else None
    if problem:
        raise RefusedError(f"{problem}. Nothing was changed")


def home_for_preview(context: Context, inputs: Values) -> str | None:
    """A token that is yet to be made is in the provider's organization, unless its own resource says otherwise."""
    known = {name: inputs.get(name) for name in ("token", "organization_id") if inputs.get(name) is not UNKNOWN}
    try:
        return organization_for(context, known)
    except ApiError:
        return None


def foresee_regrouping(subject: str, state: Values, inputs: Values) -> Iterator[str]:
    if isinstance(groups := inputs.get("groups"), list) and (left := set(state.get("groups") or ()) - set(groups)):
        yield f"this takes {subject} out of {', '.join(sorted(left))}, which stops what is granted to that group"
