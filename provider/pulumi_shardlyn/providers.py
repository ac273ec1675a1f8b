"""Translates between Pulumi's dynamic provider protocol and the shared lifecycle.

Pulumi pickles a provider into state by this module's path and the class's name, so both are a file format.
A provider must have no instance attribute when pickled: with one, the SDK overflows its stack near 1,000
resources.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pulumi import dynamic
from pulumi.runtime.rpc import contains_unknowns

from pulumi_shardlyn.settings import make_client
from shardlyn import Client, ShardlynError
from shardlyn.secret_format import redact
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.fields import UNKNOWN, Role, Values
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle
from shardlyn_iac.node import NodeLifecycle
from shardlyn_iac.node_pool import NodePoolLifecycle

INCOMPLETE = "incomplete"
"""An output: why the last change stopped part-way. An exception would make Pulumi discard the state."""


@contextmanager
def _one_message() -> Iterator[None]:
    try:
        yield
    except ShardlynError as error:
        sys.tracebacklimit = 0  # The provider host prints whatever is raised as a traceback.
        raise ShardlynError(redact(str(error))) from None


def _values(properties: Values) -> Values:
    def convert(value: Any) -> Any:
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return UNKNOWN if contains_unknowns(value) else value

    return {name: convert(value) for name, value in properties.items()}


class _Provider(dynamic.ResourceProvider):
    lifecycle: ClassVar[Lifecycle]
    serialize_as_secret_always = False

    def configure(self, req: dynamic.ConfigureRequest) -> None:
        # Lazy: a preview needs no control plane.
        self._client: Callable[[], Client] = functools.cache(lambda: make_client(req.config.get))

    def _outputs(self, state: Values, incomplete: str = "") -> Values:
        """Empty values rather than None, which would be unknown in every preview."""
        outputs = {
            name: state.get(name) or field.kind.empty()
            for name, field in self.lifecycle.fields.items()
            if name != "id" and field.role is not Role.AT_CREATION
        }
        return outputs | {INCOMPLETE: redact(incomplete)}

    def _attempt(self, change: Callable[[], Values]) -> tuple[str, Values]:
        with _one_message():
            try:
                state = change()
            except IncompleteError as error:
                return error.state["id"], self._outputs(error.state, str(error))
        return state["id"], self._outputs(state)

    def check(self, _olds: Values, news: Values) -> dynamic.CheckResult:
        problems = self.lifecycle.validate(_values(news))
        return dynamic.CheckResult(news, [dynamic.CheckFailure("", redact(problem)) for problem in problems])

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        adopted = bool(_news.get("adopt_id"))
        with _one_message():
            plan = self.lifecycle.plan(_values(_olds), _values(_news))
            if adopted and plan.replaces:
                raise ShardlynError(
                    f"a change to {plan.replaces[0]} needs a new {self.lifecycle.noun}: remove adopt_id"
                )
        # None, for an ordinary update, leaves the user's `replace_on_changes` in force.
        changes = True if plan.replaces or _olds.get(INCOMPLETE) else None if plan.changed else False
        return dynamic.DiffResult(changes, plan.replaces, delete_before_replace=plan.delete_first or adopted)

    def _adopt(self, inputs: Values) -> Values:
        state = self.lifecycle.look_up(self._client(), inputs["adopt_id"], inputs.get("organization_id"))
        if mismatched := self.lifecycle.plan(state, inputs).replaces:
            raise ShardlynError(f"cannot adopt that {self.lifecycle.noun}, because of its {', '.join(mismatched)}")
        return self.lifecycle.update(self._client(), state, inputs)

    def create(self, props: Values) -> dynamic.CreateResult:
        inputs = _values(props)
        if inputs.get("adopt_id"):
            return dynamic.CreateResult(*self._attempt(lambda: self._adopt(inputs)))
        return dynamic.CreateResult(*self._attempt(lambda: self.lifecycle.create(self._client(), inputs)))

    def read(self, id_: str, props: Values) -> dynamic.ReadResult:
        with _one_message():
            if INCOMPLETE in props:
                state = self.lifecycle.read(self._client(), _values(props) | {"id": id_})
            else:  # Never read before, so this is a `get`, and a missing id is an error.
                state = self.lifecycle.look_up(self._client(), id_, props.get("organization_id"))
        if state is None:
            return dynamic.ReadResult("", {})
        outputs = self._outputs(state, props.get(INCOMPLETE, ""))
        fields = self.lifecycle.fields
        inputs = {name: value for name, value in outputs.items() if name in fields and fields[name].is_input and value}
        return dynamic.ReadResult(id_, outputs, inputs)

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        state = _values(_olds) | {"id": _id}
        _, outputs = self._attempt(lambda: self.lifecycle.update(self._client(), state, _values(_news)))
        return dynamic.UpdateResult(outputs)

    def delete(self, _id: str, _props: Values) -> None:
        with _one_message():
            self.lifecycle.delete(self._client(), _values(_props) | {"id": _id})


class ApiTokenProvider(_Provider):
    lifecycle = ApiTokenLifecycle()


class NodeProvider(_Provider):
    lifecycle = NodeLifecycle()


class NodePoolProvider(_Provider):
    lifecycle = NodePoolLifecycle()


class SteadySecretProvider(dynamic.ResourceProvider):
    """A copy of a secret that stays known in a preview while its `version` does not change.

    Previewing any update of a dynamic resource makes all of its outputs unknown. User data made straight
    from a token's secret would preview as changed, and its machines as replaced, when the token is renamed.
    """

    serialize_as_secret_always = False

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        olds, news = _values(_olds), _values(_news)
        same = news["version"] == olds["version"] and news["value"] in (UNKNOWN, olds["value"])
        return dynamic.DiffResult(not same)

    def create(self, props: Values) -> dynamic.CreateResult:
        return dynamic.CreateResult("steady", props)

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        return dynamic.UpdateResult(_news)
