"""What every resource does, in terms of plain values. `validate` and `plan` never use the network."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import ClassVar

import msgspec

from shardlyn import ApiError, AuthenticationError, InvalidRequestError, NotFoundError, ShardlynError
from shardlyn.human import explain_invalid
from shardlyn.types.base import UUID_PATTERN, Body
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError, RefusedError, WrongPlaceError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, is_left_out, table
from shardlyn_iac.settings import Settings

ADOPT_ID = Field("adopt_id", Kind.STRING, Role.AT_CREATION, "Adopt the object with this id. Remove it afterwards.")
"""An input that both Pulumi providers add to every resource that has a name."""
PLACE_FIELDS = table(
    Field("server_id", Kind.STRING, Role.OUTPUT, "Its control plane. Any other is an error."),
    Field("machine_url", Kind.STRING, Role.OUTPUT, "The address that its user data names, as first chosen."),
)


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
        if (
            isinstance(organization_id := known.get("organization_id"), str)
            and organization_id
            and not re.fullmatch(UUID_PATTERN, organization_id)
        ):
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
            and not (spec.computed and is_left_out(inputs.get(name)))
            and not spec.same(state.get(name), inputs.get(name))
        ]
        return Plan(changed, [name for name in changed if self.fields[name].role is Role.REPLACES])

    def as_declared(self, settings: Settings, state: Values, inputs: Values, earlier: Collection[str]) -> Values:
        """The inputs, and what the program declares by other means. `earlier` names the inputs that it last gave."""
        return inputs | {
            name: spec.default(inputs)
            for name, spec in self.fields.items()
            if spec.default and name in earlier and is_left_out(inputs.get(name))
        }

    def derive(self, settings: Settings | None, before: Values, after: Values) -> Values:
        """`after` may hold unknowns. With no settings, whatever would need them is unknown."""
        return {}

    def warnings(self, state: Values) -> Iterator[str]:
        """What the last refresh found that an apply will not mend."""
        return iter(())

    def check_possible(self, context: Context, inputs: Values) -> None:
        """Raise if a creation is certain to fail. An engine asks before it deletes what is being replaced."""
        if (context.predecessor or {}).get("protected") and inputs.get("protected"):
            raise RefusedError(f"the {self.noun} is protected, so it is not replaced: lift its protection first")
        with self._if_answered(context, context.predecessor or {}) as context:
            self._check_possible(context, inputs)

    def foresee(self, context: Context, state: Values | None, inputs: Values | None) -> None:
        """Warn, in words, of what an engine's own preview hides. Raises if the change will be refused.

        A creation has no state, and a deletion no inputs. It only reads.
        """
        with self._if_answered(context, state or context.predecessor or {}) as context:
            if inputs is None:
                sentences = self._foresee_deletion(context, state or {})
            elif state is None:
                sentences = self._foresee_creation(context, inputs)
            else:
                sentences = self._foresee_update(context, state, inputs)
            for sentence in sentences:
                context.warn(sentence)

    def foresee_in_refresh(self, context: Context, state: Values) -> None:
        """For an engine that asks no provider about a deletion that it previews."""
        return

    def create(self, context: Context, inputs: Values) -> Values:
        earlier = context.predecessor or {}
        kept = {"machine_url": context.settings.declared_machine_url or earlier.get("machine_url")}
        with self._at(context, earlier) as context:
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
                check_can_see(context, state, self.noun)
                return self._when_not_found(context, state)

    def update(self, context: Context, state: Values, inputs: Values) -> Values:
        with self._at(context, state) as context:
            try:
                return self._update(context, state, inputs)
            except NotFoundError:
                check_can_see(context, state, self.noun)
                self._when_not_found(context, state)
                mend = f"run {context.dialect.refresh}"
                raise ShardlynError(f"the {self.noun} is not there to be changed: {mend}") from None

    def delete(self, context: Context, state: Values) -> None:
        with self._at(context, state) as context:
            try:
                self._delete(context, state)
            except NotFoundError:
                check_can_see(context, state, self.noun)
                self._when_not_found(context, state)

    def look_up(self, context: Context, object_id: str, organization_id: str | None = None) -> Values:
        """The state of an existing object. Its secrets are empty: the server does not have them."""
        raise ShardlynError(f"a {self.noun} exists only in state, so there is none to import: declare it")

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

    def _foresee_creation(self, context: Context, inputs: Values) -> Iterator[str]:
        return iter(())

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        return iter(())

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        return iter(())

    def _when_not_found(self, context: Context, state: Values) -> Values | None:
        """None if it is gone, or its state if it is only away. Raises if there is no telling."""
        return None

    @contextmanager
    def _if_answered(self, context: Context, state: Values) -> Iterator[Context]:
        """A preview needs no control plane, and the apply reports whatever else is wrong."""
        try:
            with self._at(context, state) as context:
                yield context
        except (RefusedError, WrongPlaceError):
            raise
        except ShardlynError:
            return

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
                error.args = (f"there is no management credential {at}: {context.settings.credential_advice}",)
            elif isinstance(error, AuthenticationError) or error.code in (
                "missing_scope",
                "would_widen",
                "outside_groups",
            ):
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
            "machine_url": state.get("machine_url") or settings.machine_url_for({}),
        }

    def _in_role(self, values: Values, *roles: Role) -> Values:
        return {name: values.get(name) for name, spec in self.fields.items() if spec.role in roles}


def check_can_see(context: Context, state: Values, noun: str) -> None:
    """To a token that is confined to other groups, an object looks as if it were gone."""
    own = context.client.auth.me().groups if context.settings.has_credential else []
    if own and set(own).isdisjoint(state.get("groups") or ()):
        raise WrongPlaceError(
            f"this credential is confined to {', '.join(own)}, so it cannot see the {noun}: check SHARDLYN_TOKEN"
        )


def key_has_changed(state: Values, inputs: Values) -> bool:
    return bool(inputs.get("rotation_key")) and inputs["rotation_key"] != state.get("rotation_key")


def check_as(body: type[Body], values: Values) -> None:
    """Raise as the server would, for those of the values that the body has."""
    msgspec.convert({name: values[name] for name in body.__struct_fields__ if name in values}, body).check()
