"""Adding and removing the managers of objects, and confirming what a provider has made."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from shardlyn import types
from shardlyn.client.base import Routes
from shardlyn.errors import ApiError, ServerTooOldError

_COLLECTIONS: dict[types.ManagedKind, str] = {
    "node": "nodes",
    "token": "api-tokens",
    "credential": "credentials",
    "instance": "instances",
    "instance_set": "instance-sets",
    "federation": "federations",
    "webhook": "webhooks",
}


@contextmanager
def _too_old_without_the_route() -> Iterator[None]:
    try:
        yield
    except ApiError as error:
        if error.code in ("no_such_route", "method_not_allowed"):
            raise ServerTooOldError("the control plane is too old for shared managers: upgrade it") from None
        raise


class Managers(Routes):
    """Each call takes up to `limits.MAX_BATCH` objects."""

    def add(self, kind: types.ManagedKind, ids: Sequence[str], manager: str) -> types.ManagersResult:
        return self._change(kind, types.ManagersChange(ids=[*ids], add=manager))

    def remove(self, kind: types.ManagedKind, ids: Sequence[str], manager: str) -> types.ManagersResult:
        """The objects stay, even if this was their last manager."""
        return self._change(kind, types.ManagersChange(ids=[*ids], remove=manager))

    def confirm(self, kind: types.ManagedKind, ids: Sequence[str]) -> None:
        """For the client from `as_provider` that made them. Raises `reclaimed` if another run has taken one."""
        body = types.Confirmation(kind=kind, ids=[*ids])
        with _too_old_without_the_route():
            self._transport.send("POST", "/v1/confirmations", body, repeatable=True)

    def _change(self, kind: types.ManagedKind, body: types.ManagersChange) -> types.ManagersResult:
        path = f"/v1/{_COLLECTIONS[kind]}/managers"
        with _too_old_without_the_route():
            return self._transport.call("POST", path, types.ManagersResult, body, repeatable=True)
