"""The lifecycle of an object in an organization that the client creates, reads, updates and deletes."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, ClassVar

from shardlyn import ApiError, NotFoundError, ShardlynError, types
from shardlyn.types.base import Body
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Field, Kind, Role, Values, from_api
from shardlyn_iac.lifecycle import PLACE_FIELDS, Lifecycle, check_as, with_manager

COMMON_FIELDS = (
    Field("name", Kind.STRING, Role.UPDATES, "Unique in the organization.", required=True),
    Field(
        "organization_id",
        Kind.STRING,
        Role.REPLACES,
        "Left out: the provider's, as first chosen.",
        computed=True,
        tidy=str.lower,
    ),
)
STATE_FIELDS = (
    Field("managed_elsewhere", Kind.BOOLEAN, Role.OUTPUT, "Another resource has adopted it."),
    PLACE_FIELDS["server_id"],
    PLACE_FIELDS["manager"],
)


class SimpleLifecycle(Lifecycle):
    """Each field that updates is passed to the client under its own name."""

    changes: ClassVar[type[Body]]

    @abstractmethod
    def _routes(self, context: Context, organization_id: str) -> Any: ...

    def _routes_of(self, context: Context, state: Values) -> Any:
        return self._routes(context, state.get("organization_id") or context.settings.organization_id())

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(self.changes, known)
        return iter(())

    def _state(self, found: types.Credential | types.Instance | types.Webhook, earlier: Values) -> Values:
        manager = earlier.get("manager") or ""
        adopted_away = "name" in earlier and found.manager not in ("", manager)
        return from_api(self.fields, found, earlier) | {"manager": manager, "managed_elsewhere": adopted_away}

    def _create(self, context: Context, inputs: Values) -> Values:
        place = inputs.get("organization_id") or (context.predecessor or {}).get("organization_id")
        routes, manager = self._routes_of(context, {"organization_id": place}), context.new_manager()
        given = {
            name: value or self.fields[name].kind.empty()
            for name, value in self._in_role(inputs, Role.UPDATES).items()
            if value or not self.fields[name].computed
        }
        found = self._make(context, routes, given, manager)
        return self._state(found, inputs | {"manager": found.manager})

    def _make(self, context: Context, routes: Any, given: Values, manager: str) -> Any:
        try:
            return with_manager(routes.create, manager, **given)
        except ApiError as error:
            if error.code != "name_taken":
                raise
        holder = None
        with suppress(ApiError):
            holder = next(routes.list(name=given["name"]), None)
        if not (holder and context.made(holder.manager)):
            raise ShardlynError(
                f"that {self.noun} exists. If you renamed this resource, say so with aliases (Pulumi) or a moved "
                f"block (Terraform). Otherwise import or adopt it by id{f' ({holder.id})' if holder else ''}"
            )
        # This resource made it: in a run that was never saved, or before it was replaced on request.
        return routes.update(holder.id, **given, manager=manager)

    def _read(self, context: Context, state: Values) -> Values:
        return self._state(self._routes_of(context, state).get(state["id"]), state)

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        updates = {
            name: value or self.fields[name].kind.empty() for name, value in self._updates(state, inputs).items()
        }
        try:
            found = self._routes_of(context, state).update(state["id"], **updates) if updates else None
        except NotFoundError as error:
            if error.detail.startswith(self.noun):
                raise
            raise ShardlynError(f"{error}: check that it is in the {self.noun}'s organization") from None
        return self._after_update(found, state, inputs)

    def _set_manager(self, context: Context, state: Values, manager: str) -> None:
        self._routes_of(context, state).update(state["id"], manager=manager)

    def _delete(self, context: Context, state: Values) -> None:
        self._routes_of(context, state).delete(state["id"], manager=state.get("manager") or "")
