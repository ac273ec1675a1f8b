"""What every resource does, in terms of plain values. Only create, read, update and delete use the network."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import msgspec

from shardlyn import Client, InvalidRequestError, NotFoundError, ShardlynError
from shardlyn.types.base import Body
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values


class IncompleteError(ShardlynError):
    """The work stopped part-way. `state` says what exists now, and must be saved, or that would be orphaned."""

    def __init__(self, message: str, state: Values) -> None:
        super().__init__(message)
        self.state = state


@dataclass
class Plan:
    changed: list[str] = field(default_factory=list)
    replaces: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    """Outputs that an update may alter."""
    delete_first: bool = False


class Lifecycle(ABC):
    fields: ClassVar[Mapping[str, Field]]
    noun: ClassVar[str]

    def validate(self, inputs: Values) -> list[str]:
        """Everything wrong with the inputs that are known."""
        known = {name: value for name, value in inputs.items() if value is not None and value is not UNKNOWN}
        problems = []
        for name, spec in self.fields.items():
            if name in known and not spec.kind.holds(known[name]):
                problems.append(f"{name} must be of type {spec.kind.value}")
            elif spec.required and inputs.get(name) is None:
                problems.append(f"{name} is required")
        if problems:
            return problems
        try:
            return list(self._problems(inputs, known))
        except (InvalidRequestError, msgspec.ValidationError) as error:
            return [str(error).replace("`$.", "`")]

    @abstractmethod
    def _problems(self, inputs: Values, known: Values) -> Iterator[str]: ...

    def plan(self, state: Values, inputs: Values) -> Plan:
        changed = [
            name
            for name, spec in self.fields.items()
            if spec.role in (Role.UPDATES, Role.REPLACES, Role.LOCAL)
            and not (spec.computed and inputs.get(name) in (None, ""))
            and not spec.same(state.get(name), inputs.get(name))
        ]
        return Plan(changed, [name for name in changed if self.fields[name].role is Role.REPLACES])

    @abstractmethod
    def create(self, client: Client, inputs: Values) -> Values: ...

    @abstractmethod
    def _read(self, client: Client, state: Values) -> Values: ...

    def read(self, client: Client, state: Values) -> Values | None:
        """None only if our API says that it is gone: dropping a resource from state loses its secret."""
        try:
            return self._read(client, state)
        except NotFoundError:
            return None

    @abstractmethod
    def update(self, client: Client, state: Values, inputs: Values) -> Values: ...

    @abstractmethod
    def _delete(self, client: Client, state: Values) -> None: ...

    def delete(self, client: Client, state: Values) -> None:
        try:
            self._delete(client, state)
        except NotFoundError:
            return

    def look_up(self, client: Client, object_id: str, organization_id: str | None = None) -> Values:
        """The state of an existing object. Its secrets are empty: the server does not have them."""
        state = self.read(client, {"id": object_id, "organization_id": organization_id})
        if state is None:
            raise NotFoundError(f"no {self.noun} has that id, or it is in another organization")
        return state | {name: "" for name, spec in self.fields.items() if spec.secret}

    def _in_role(self, values: Values, *roles: Role) -> Values:
        return {name: values.get(name) for name, spec in self.fields.items() if spec.role in roles}

    def _updates(self, state: Values, inputs: Values) -> Values:
        """The fields to send. An empty value clears one."""
        changed = Lifecycle.plan(self, state, inputs).changed
        return {
            name: value or (False if self.fields[name].kind is Kind.BOOLEAN else None)
            for name, value in self._in_role(inputs, Role.UPDATES).items()
            if name in changed
        }


def check_as(body: type[Body], values: Values) -> None:
    """Raise as the server would, for those of the values that the body has."""
    msgspec.convert({name: values[name] for name in body.__struct_fields__ if name in values}, body).check()
