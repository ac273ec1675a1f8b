"""What every resource does, in terms of plain values. Only `validate` and `plan` never use the network."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, ClassVar, TypeVar

import msgspec

from shardlyn import (
    ApiError,
    AuthenticationError,
    InvalidRequestError,
    NotFoundError,
    ServerTooOldError,
    ShardlynError,
)
from shardlyn.human import explain_invalid
from shardlyn.secret_format import fingerprint
from shardlyn.types.base import UUID_PATTERN, Body
from shardlyn_iac.context import ADOPTED, Context, Settings
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, from_api, table

T = TypeVar("T")

ADOPT_ID = Field("adopt_id", Kind.STRING, Role.AT_CREATION, "Take over the object with this id. Remove it afterwards.")
"""An input that both Pulumi providers add to every resource that has a name."""
PLACE_FIELDS = table(
    Field("server_id", Kind.STRING, Role.OUTPUT, "Its control plane. Any other is an error."),
    Field("machine_url", Kind.STRING, Role.OUTPUT, "The address that its user data names, as first chosen."),
    Field("manager", Kind.STRING, Role.OUTPUT, "How the control plane knows this resource from any other."),
)


class WrongPlaceError(ShardlynError):
    """The settings lead to somewhere that the object is not, or cannot be seen. That is never taken for "gone"."""


class NoSuccessorError(ShardlynError):
    """The creation is certain to fail, so nothing may be deleted to make way for it."""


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
    is_due: bool = False
    """An update is needed, whether or not an input has changed."""
    new_secrets: set[str] = field(default_factory=set)
    """Whose secrets the update changes: a pool's hostnames, or "" for the resource's own."""


class Lifecycle(ABC):
    fields: ClassVar[Mapping[str, Field]]
    noun: ClassVar[str]
    derived: ClassVar[Mapping[str, Field]] = {}
    """Outputs that `derive` works out from the others. The dynamic provider has properties in their place."""
    has_unique_name: ClassVar[bool] = False
    """So that it must be deleted before its replacement is made."""

    def validate(self, inputs: Values) -> list[str]:
        """Everything wrong with the inputs that are known."""
        known = {name: value for name, value in inputs.items() if value is not None and value is not UNKNOWN}
        problems = []
        for name, spec in self.fields.items():
            if name in known and not spec.kind.holds(known[name]):
                problems.append(f"{name} must be of type {spec.kind.value}")
            elif spec.required and inputs.get(name) is None:
                problems.append(f"{name} is required")
        if isinstance(place := known.get("organization_id"), str) and place and not re.fullmatch(UUID_PATTERN, place):
            problems.append("organization_id must be an id: the organization look-up finds it by name")
        if problems:
            return problems
        try:
            return list(self._problems(inputs, known))
        except InvalidRequestError as error:
            return [str(error)]
        except msgspec.ValidationError as error:
            return [explain_invalid(error)]

    @abstractmethod
    def _problems(self, inputs: Values, known: Values) -> Iterator[str]: ...

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        """`now` is for an engine that must get the same plan later. By default it is the clock's."""
        changed = [
            name
            for name, spec in self.fields.items()
            if spec.role in (Role.UPDATES, Role.REPLACES, Role.LOCAL)
            and not (spec.computed and inputs.get(name) in (None, ""))
            and not spec.same(state.get(name), inputs.get(name))
        ]
        return Plan(changed, [name for name in changed if self.fields[name].role is Role.REPLACES])

    def refusals(self, before: Values, inputs: Values) -> list[str]:
        """What is wrong with a change, though the inputs are valid in themselves."""
        return []

    def derive(self, settings: Settings | None, before: Values, after: Values) -> Values:
        """`after` may hold unknowns. With no settings, whatever would need them is unknown."""
        return {}

    def warnings(self, state: Values) -> Iterator[str]:
        """What the last refresh found that an apply will not mend."""
        return iter(())

    def check_possible(self, context: Context, inputs: Values) -> None:
        """Raise if a creation is certain to fail. An engine asks before it deletes what is being replaced."""
        try:
            with self._at(context, context.predecessor or {}) as context:
                self._check_possible(context, inputs)
        except (NoSuccessorError, WrongPlaceError):
            raise
        except ShardlynError:
            return  # A preview needs no control plane, and the creation reports whatever else is wrong.

    def create(self, context: Context, inputs: Values) -> Values:
        earlier = context.predecessor or {}
        with self._at(context, earlier) as context:
            kept = {"machine_url": earlier.get("machine_url")}
            try:
                return self._placed(context, self._create(context, inputs) | kept)
            except IncompleteError as error:
                raise IncompleteError(str(error), self._placed(context, error.state | kept)) from None

    def read(self, context: Context, state: Values) -> Values | None:
        """None only if its own control plane says that it is gone: dropping a resource from state loses its secret."""
        with self._at(context, state) as context:
            try:
                return self._placed(context, self._read(context, state))
            except NotFoundError:
                return self._when_not_found(context, state)

    def update(self, context: Context, state: Values, inputs: Values) -> Values:
        with self._at(context, state) as context:
            try:
                return self._update(context, state, inputs)
            except NotFoundError:
                self._when_not_found(context, state)
                raise ShardlynError(f"the {self.noun} is not there to be changed: refresh, and apply again") from None

    def delete(self, context: Context, state: Values) -> None:
        with self._at(context, state) as context:
            try:
                self._delete(context, state)
            except NotFoundError:
                self._when_not_found(context, state)
            except ApiError as error:
                if error.code != "managed_elsewhere":
                    raise
                context.warn(f"{self.noun} {state.get('name')!r} was only dropped from the state: {error}")

    def look_up(self, context: Context, object_id: str, organization_id: str | None = None) -> Values:
        """The state of an existing object. Its secrets are empty: the server does not have them."""
        if "name" not in self.fields:
            raise ShardlynError(f"a {self.noun} exists only in state, so there is none to import: declare it")
        with self._at(context, {}) as context:
            try:
                state = self._read(context, {"id": object_id, "organization_id": organization_id})
            except NotFoundError:
                raise NotFoundError(f"no {self.noun} has that id, or it is in another organization") from None
        return self._placed(context, state) | {name: "" for name, spec in self.fields.items() if spec.secret}

    def take_over(self, context: Context, state: Values) -> Values:
        """Become the manager of what `look_up` found, so that a former manager's delete does nothing."""
        manager = context.new_manager() + ADOPTED
        with self._at(context, state) as context, suppress(ServerTooOldError):
            self._set_manager(context, state, manager)
            return state | {"manager": manager, "managed_elsewhere": False}
        return state

    def adopt(self, context: Context, object_id: str, inputs: Values) -> Values:
        state = self.look_up(context, object_id, inputs.get("organization_id"))
        inputs = self._inputs_for_adoption(state, inputs)
        if mismatched := self.plan(state, inputs, context.now).replaces:
            raise ShardlynError(f"cannot adopt that {self.noun}, because of its {', '.join(mismatched)}")
        state = self.take_over(context, state)
        try:
            return self.update(context, state, inputs)
        except ShardlynError as error:
            raise IncompleteError(f"the {self.noun} was adopted, but not updated: {error}", state) from None

    @abstractmethod
    def _create(self, context: Context, inputs: Values) -> Values: ...

    @abstractmethod
    def _read(self, context: Context, state: Values) -> Values: ...

    @abstractmethod
    def _update(self, context: Context, state: Values, inputs: Values) -> Values: ...

    @abstractmethod
    def _delete(self, context: Context, state: Values) -> None: ...

    def _check_possible(self, context: Context, inputs: Values) -> None:
        return None

    def _when_not_found(self, context: Context, state: Values) -> Values | None:
        """None if it is gone, or its state if it is only away. Raises if there is no telling."""
        return None

    def _set_manager(self, context: Context, state: Values, manager: str) -> None:
        raise ShardlynError(f"a {self.noun} cannot be adopted by id")

    def _inputs_for_adoption(self, state: Values, inputs: Values) -> Values:
        """A preview shows an adoption as a creation, so it must not clear what the program leaves out."""
        return inputs | {
            name: state.get(name) for name in self._in_role(state, Role.UPDATES) if inputs.get(name) is None
        }

    @contextmanager
    def _at(self, context: Context, state: Values) -> Iterator[Context]:
        """Speaks only to the state's own control plane, and names the setting that is at fault."""
        server_id = state.get("server_id") or context.server_id
        try:
            yield replace(context, server_id=server_id)
        except ApiError as error:
            at = f"at {context.settings.client.url}"
            if error.code == "wrong_server":
                raise WrongPlaceError(
                    f"this state belongs to control plane {server_id}, and the one {at} is another: "
                    "check SHARDLYN_URL. Nothing was changed there"
                ) from None
            if error.code == "organization_forbidden" and state:
                raise WrongPlaceError(
                    f"the {self.noun}'s organization is not open to this credential {at}: "
                    "check SHARDLYN_URL and SHARDLYN_TOKEN"
                ) from None
            if error.code == "missing_token":
                error.args = ("there is no management credential: set SHARDLYN_TOKEN, or the provider's token",)
            elif isinstance(error, AuthenticationError) or error.code in ("missing_scope", "would_widen"):
                variable = "SHARDLYN_TOKEN" if context.settings.token else "SHARDLYN_TOKEN_ID"
                error.args = (f"the management credential ({variable}) was refused {at}: {error.detail}",)
            raise

    def _placed(self, context: Context, state: Values) -> Values:
        """Records where the object is, the first time that this is known."""
        if "server_id" not in self.fields:
            return state
        settings = context.settings
        return state | {
            "server_id": state.get("server_id") or settings.client.server_id,
            "machine_url": state.get("machine_url") or settings.machine_url or settings.client.url,
        }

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

    def _after_update(self, found: object, state: Values, inputs: Values) -> Values:
        """Outputs as the API has them, and inputs as declared: only a refresh takes in what others have changed."""
        declared = {
            name: state.get(name) if self.fields[name].computed and not value else value
            for name, value in self._in_role(inputs, Role.UPDATES, Role.LOCAL).items()
        }
        return (from_api(self.fields, found, state) if found else state) | declared | {"manager": state.get("manager")}


def key_has_changed(state: Values, inputs: Values) -> bool:
    return bool(inputs.get("rotation_key")) and inputs["rotation_key"] != state.get("rotation_key")


def is_stale(secret: str | None, current_fingerprint: str) -> bool:
    return bool(secret and current_fingerprint) and fingerprint(secret or "") != current_fingerprint


def with_manager(call: Callable[..., T], manager: str | None, *args: Any, **options: Any) -> T:
    """A 0.1.0 control plane knows no managers, and is asked as it used to be."""
    try:
        return call(*args, **options, manager=manager or "")
    except ServerTooOldError:
        return call(*args, **options)


def check_as(body: type[Body], values: Values) -> None:
    """Raise as the server would, for those of the values that the body has."""
    msgspec.convert({name: values[name] for name in body.__struct_fields__ if name in values}, body).check()
