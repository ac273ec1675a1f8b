"""The lifecycle of an object in an organization that the client creates, reads, updates and deletes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from shardlyn import ApiError, NotFoundError, ShardlynError
from shardlyn.types.base import Body
from shardlyn_iac import managers
from shardlyn_iac.context import Context
from shardlyn_iac.fields import Field, Kind, Role, Values, from_api, groups_field, is_left_out
from shardlyn_iac.lifecycle import PLACE_FIELDS, check_as
from shardlyn_iac.managed import ManagedLifecycle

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
GROUPS = groups_field(Role.UPDATES, "The groups that it is in. Left out: the management token's, as first chosen.")
STATE_FIELDS = (PLACE_FIELDS["server_id"], *managers.FIELDS)


class SimpleLifecycle(ManagedLifecycle):
    """Each field that updates is passed to the client under its own name."""

    changes: ClassVar[type[Body]]

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(self.changes, known)
        return iter(())

    def _state(self, found: Any, earlier: Values) -> Values:
        return from_api(self.fields, found, earlier) | managers.outputs(found, earlier)

    def _rivals(self, routes: Any, given: Values) -> list[Any]:
        """The objects that a new one would clash with."""
        return list(routes.list(name=given["name"]))

    def _make(self, context: Context, inputs: Values) -> Values:
        earlier = context.predecessor or {}
        home = {"organization_id": inputs.get("organization_id") or earlier.get("organization_id")}
        routes = self._routes(context, home)
        given = {
            name: value or self.fields[name].kind.empty()
            for name, value in self._in_role(inputs, Role.UPDATES).items()
            if not (self.fields[name].computed and is_left_out(value))
        }
        rivals = []
        with suppress(ApiError):
            rivals = self._rivals(routes, given)
        for rival in rivals:
            if rival.provisional:
                managers.discard(partial(self._routes(replace(context, manager=""), home).delete, rival.id))
        try:
            found = managers.as_known(partial(routes.create, **given), manager=context.manager)
        except ApiError as error:
            if error.code == "name_taken":
                raise managers.name_taken(context, self.kind, given["name"], next(iter(rivals), None)) from None
            raise
        return self._state(found, inputs | {"manager": found.manager})

    def _read(self, context: Context, state: Values) -> Values:
        return self._state(self._routes(context, state).get(state["id"]), state)

    def _change(self, context: Context, state: Values, inputs: Values) -> Values:
        updates = {
            name: value or self.fields[name].kind.empty() for name, value in self._updates(state, inputs).items()
        }
        try:
            found = self._routes(context, state).update(state["id"], **updates) if updates else None
        except NotFoundError as error:
            self._read(context, state)  # Raises if what is missing is the object itself.
            raise ShardlynError(f"{error}. If it exists, check that it is in the {self.noun}'s organization") from None
        return self._after_update(found, state, inputs)

    def _let_go(self, context: Context, state: Values) -> None:
        self._routes(context, state).delete(state["id"], manager=context.manager)
