"""A resource's side of managers. The control plane decides what is whose: nothing here goes by a name or an address."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from shardlyn import ApiError, Client, ServerTooOldError, ShardlynError, types
from shardlyn.secret_format import fingerprint
from shardlyn.types.managers import ADOPTED, command_for, other_managers, short_name
from shardlyn_iac.context import Context
from shardlyn_iac.errors import RefusedError
from shardlyn_iac.fields import Field, Kind, Role, Values

T = TypeVar("T")
Managed = (
    types.Node
    | types.ApiToken
    | types.Credential
    | types.Instance
    | types.InstanceSet
    | types.Federation
    | types.Webhook
)

IMPORTED = "imported"
"""In the state of an import, until an apply has made the resource a manager. A preview must not do that."""
MANAGER = Field("manager", Kind.STRING, Role.OUTPUT, "How the control plane knows this resource from any other.")
FIELDS = (
    MANAGER,
    Field("other_managers", Kind.SET, Role.OUTPUT, "The other resources that manage it, as last read."),
    Field("managed_elsewhere", Kind.BOOLEAN, Role.OUTPUT, "It has another manager, so its secret cannot be changed."),
    Field("disowned", Kind.BOOLEAN, Role.OUTPUT, "It has lost its only manager, which the next apply adds again."),
)


def of(found: Managed) -> list[str]:
    if found.managers is None:
        return [found.manager] if found.manager else []
    return found.managers


def is_stale(secret: str | None, current_fingerprint: str) -> bool:
    return bool(secret and current_fingerprint) and fingerprint(secret or "") != current_fingerprint


def own(found: Managed, manager: str | None, secret: str | None = None) -> str:
    """A provider of release 0.1.0 drops `manager` from the state. Only an object's maker was shown its secret."""
    makers = [name for name in of(found) if not name.endswith(ADOPTED)]
    holds_secret = secret and fingerprint(secret) == getattr(found, "secret_fingerprint", "")
    if not manager and holds_secret and len(makers) == 1:
        return makers[0]
    return manager or ""


def outputs(found: Managed, state: Values, secret: str | None = None) -> Values:
    manager = own(found, state.get("manager"), secret)
    others = other_managers(of(found), manager)
    is_looked_up = "name" not in state
    return {
        "manager": manager,
        "other_managers": others,
        "managed_elsewhere": bool(others) and not is_looked_up,
        "disowned": bool(manager) and found.managers == [],
    }


def as_known(call: Callable[..., T], *args: Any, **newer: Any) -> T:
    """Leaves out the last of the keyword arguments, one by one, until an older control plane takes the rest."""
    while newer:
        with suppress(ServerTooOldError):
            return call(*args, **newer)
        newer.popitem()
    return call(*args)


def join(
    client: Client, kind: types.ManagedKind, ids: Sequence[str], manager: str, others: Sequence[str], patch: Any
) -> list[str]:
    """Returns the ids that were not found. `patch` sets the one manager that an older control plane keeps."""
    try:
        return client.managers.add(kind, ids, manager).missing
    except ServerTooOldError:
        if others:
            raise ServerTooOldError(
                f"the control plane is too old to share a {kind}, and adopting would take it from {others[0]}: "
                "upgrade the control plane"
            ) from None
    with suppress(ServerTooOldError):
        patch(manager=manager)
    return []


def confirm(context: Context, kind: types.ManagedKind, ids: Sequence[str]) -> None:
    """The last step of making them. If it fails, their secrets must not be saved."""
    if context.settings.has_credential:
        with suppress(ServerTooOldError):
            context.client.managers.confirm(kind, ids)


def discard(delete: Callable[[], object]) -> None:
    """Reclaims what a stopped run left provisional. The control plane refuses if that has been confirmed since."""
    try:
        delete()
    except ApiError as error:
        if error.status not in (403, 404, 409):
            raise


def adopting_from(others: Sequence[str]) -> str:
    if not others:
        return "which no other resource manages"
    return f"which {' and '.join(others[:3])} will manage too, until it lets go"


def secret_is_shared(subject: str, others: Sequence[str], disown: str) -> RefusedError:
    """`disown` is the command's words before its option."""
    return RefusedError(
        f"{subject} is also managed by {others[0]}, so its secret cannot be changed from here. Nothing was changed. "
        "Take that change out of the program until the other has let go. If that is gone for good, run "
        f"`shardlyn {disown} --manager {short_name(others[0])}`"
    )


def may_be_own(context: Context, holder: Managed) -> bool:
    """Whether it was made at this address. That proves nothing, and only chooses the advice."""
    address = context.new_manager().rpartition("#")[0]
    return any(manager.startswith((f"{address}#", f"{context.address} ")) for manager in of(holder))


LOST_FROM_STATE = "a killed run never saved it, older state was put back, or it was restored after a refresh"


def name_taken(context: Context, kind: types.ManagedKind, name: str, holder: Managed | None) -> ShardlynError:
    """Never adopted unasked."""
    dialect = context.dialect
    managed = f", managed by {of(holder)[0]}" if holder and of(holder) else ""
    holder_id = holder.id if holder else "ID"
    message = (
        f"the {kind.replace('_', ' ')} name {name!r} is taken{managed}. "
        f"If you renamed this resource, say so with {dialect.rename}. "
        f"{dialect.replace}Otherwise choose another name, or {dialect.adopt.format(id=holder_id)}"
    )
    if holder and may_be_own(context, holder):
        message += (
            f". It may be this resource's own, if {LOST_FROM_STATE}. In that case, run "
            f"`shardlyn {command_for(kind)} disown {holder_id}` and adopt it, or if nothing uses it, delete it"
        )
    return ShardlynError(message)
