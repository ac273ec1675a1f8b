"""Translates between Pulumi's dynamic provider protocol and the shared lifecycle.

Pulumi pickles a provider into state by this module's path and the class's name, so both are a file format.
A provider must have no instance attribute when pickled: with one, the SDK overflows its stack near 1,000
resources.
"""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pulumi import dynamic
from pulumi.runtime.rpc import contains_unknowns

from pulumi_shardlyn.engine_request import current_request
from pulumi_shardlyn.settings import load_settings
from shardlyn import AuthenticationError, ShardlynError
from shardlyn.secret_format import redact
from shardlyn.types.base import UUID_PATTERN
from shardlyn_iac.api_token import ApiTokenLifecycle
from shardlyn_iac.context import Context, Settings, identity_from
from shardlyn_iac.fields import UNKNOWN, Role, Values
from shardlyn_iac.healthy_nodes import HealthyNodesLifecycle
from shardlyn_iac.lifecycle import IncompleteError, Lifecycle, WrongPlaceError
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


def plain(properties: Values) -> Values:
    def convert(value: Any) -> Any:
        if isinstance(value, float) and value.is_integer():
            return int(value)
        if isinstance(value, dict):
            return {key: convert(item) for key, item in value.items()}
        return list(map(convert, value)) if isinstance(value, list) else value

    return {name: UNKNOWN if contains_unknowns(value) else convert(value) for name, value in properties.items()}


@dataclass
class _Run:
    """What one of the engine's calls tells a later one. A run has one provider process, and one control plane."""

    settings: Settings | None = None
    server_id: str = ""
    place_checked: bool = False
    organization_ids: dict[str, str] = field(default_factory=dict)
    predecessors: dict[str, Values] = field(default_factory=dict)
    """By URN: the state of each resource, in case it is replaced."""
    replaced: set[str] = field(default_factory=set)
    successors: dict[str, Values | None] = field(default_factory=dict)
    """By URN: the inputs of each resource that is to be created, or None once it has been."""
    new_secrets: dict[str, set[str]] = field(default_factory=dict)
    """By id: `Plan.new_secrets`."""


_run = _Run()


def _warn(message: str) -> None:
    print(f"warning: {redact(message)}", file=sys.stderr, flush=True)


class _Provider(dynamic.ResourceProvider):
    lifecycle: ClassVar[Lifecycle]
    serialize_as_secret_always = False

    def configure(self, req: dynamic.ConfigureRequest) -> None:
        _run.settings = _run.settings or load_settings(req.config.get)

    def _context(self, *, creating: bool = False, replacing: bool = False) -> Context:
        urn = current_request().urn
        predecessor = _run.predecessors.get(urn) if creating else None
        assert _run.settings
        return Context(_run.settings, identity_from(urn), _run.server_id, predecessor, replacing, warn=_warn)

    def outputs(self, state: Values, incomplete: str = "") -> Values:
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
                return error.state["id"], self.outputs(error.state, str(error))
        return state["id"], self.outputs(state)

    def _changed_inputs(self, state: Values, news: Values) -> Values:
        """The inputs, with the state's value for each that the program has not changed.

        The engine applies `ignore_changes` against the old inputs, and a refresh puts drift there.
        """
        inputs, olds = plain(news), current_request().old_inputs
        if olds is None or state.get(INCOMPLETE):
            return inputs
        olds, fields = plain(olds), self.lifecycle.fields.items()
        same = [
            name for name, each in fields if each.role is Role.UPDATES and each.same(olds.get(name), inputs.get(name))
        ]
        return inputs | {name: state.get(name) for name in same}

    def _with_organization_id(self, news: Values) -> Values:
        name = news.get("organization_id")
        if not (name and isinstance(name, str)) or re.fullmatch(UUID_PATTERN, name):
            return news
        if name not in _run.organization_ids:
            _run.organization_ids[name] = self._context().settings.organization_id(name)
        return news | {"organization_id": _run.organization_ids[name]}

    def check(self, _olds: Values, news: Values) -> dynamic.CheckResult:
        with _one_message():
            news = self._with_organization_id(news)
            inputs = plain(news)
            problems = self.lifecycle.validate(inputs) or self._protected_hosts(plain(_olds), inputs)
            # No old inputs: a creation or a replacement, and for that, the old object may be deleted first.
            if not (problems or _olds or news.get("adopt_id")):
                self.lifecycle.check_possible(self._context(creating=True), inputs)
                _run.successors[current_request().urn] = inputs
        return dynamic.CheckResult(news, [dynamic.CheckFailure("", redact(problem)) for problem in problems])

    def _protected_hosts(self, olds: Values, inputs: Values) -> list[str]:
        hosts = inputs.get("hostnames") or ()
        if inputs.get("protected") and hosts is not UNKNOWN and (lost := set(olds.get("hostnames") or ()) - set(hosts)):
            return [
                f"the pool is protected, and this would delete {len(lost)} node(s), such as {min(lost)!r}: "
                "lift protect first"
            ]
        return []

    def _check_place(self, state: Values) -> None:
        """State from 0.1.0 names no control plane, so one object is looked for before its user data is remade."""
        _run.server_id = _run.server_id or state.get("server_id") or ""
        if _run.server_id or _run.place_checked or "server_id" not in self.lifecycle.fields:
            return
        try:
            self.lifecycle.read(self._context(), state)
        except ShardlynError as error:
            if isinstance(error, WrongPlaceError) or (
                isinstance(error, AuthenticationError) and error.code != "missing_token"
            ):
                raise
        _run.place_checked = True

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        state, adopt_id = plain(_olds) | {"id": _id}, plain(_news).get("adopt_id")
        with _one_message():
            self._check_place(state)
            plan = self.lifecycle.plan(state, self._changed_inputs(state, _news))
            causes = [name for name in plan.replaces if self.lifecycle.fields[name].is_input]
            causes += ["adopt_id"] if isinstance(adopt_id, str) and adopt_id.strip().lower() not in ("", _id) else []
            if adopt_id and causes:
                raise ShardlynError(f"a change to {causes[0]} needs a new {self.lifecycle.noun}: remove adopt_id")
        _run.predecessors[current_request().urn], _run.new_secrets[_id] = state, plan.new_secrets
        (_run.replaced.add if plan.replaces else _run.replaced.discard)(_id)
        # None, for an ordinary update, leaves the user's `replace_on_changes` in force.
        changes = True if plan.replaces or plan.is_due or state.get(INCOMPLETE) else None if plan.changed else False
        return dynamic.DiffResult(changes, plan.replaces, delete_before_replace=plan.delete_first)

    def create(self, props: Values) -> dynamic.CreateResult:
        inputs, context = plain(props), self._context(creating=True)
        _run.successors[current_request().urn] = None
        if inputs.get("adopt_id"):
            return dynamic.CreateResult(
                *self._attempt(lambda: self.lifecycle.adopt(context, inputs["adopt_id"], inputs))
            )
        return dynamic.CreateResult(*self._attempt(lambda: self.lifecycle.create(context, inputs)))

    def read(self, id_: str, props: Values) -> dynamic.ReadResult:
        before = plain(props) | {"id": id_}
        with _one_message():
            if INCOMPLETE not in props:  # Never read before, so this is a `get`, and a missing id is an error.
                place = self._with_organization_id(props).get("organization_id")
                return dynamic.ReadResult(id_, self.outputs(self.lifecycle.look_up(self._context(), id_, place)))
            state = self.lifecycle.read(self._context(), before)
        if state is None:
            return dynamic.ReadResult("", {})
        # The inputs that are returned replace the declared ones, so those are kept, with only the drift on top.
        declared = current_request().old_inputs
        drift = {
            name: state.get(name) or None
            for name, each in self.lifecycle.fields.items()
            if each.role is Role.UPDATES and name in before and not each.same(before[name], state.get(name))
        }
        return dynamic.ReadResult(
            id_, self.outputs(state, props[INCOMPLETE]), declared | drift if declared and drift else None
        )

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        state = plain(_olds) | {"id": _id}
        inputs, context = self._changed_inputs(state, _news), self._context()
        _, outputs = self._attempt(lambda: self.lifecycle.update(context, state, inputs))
        return dynamic.UpdateResult(outputs)

    def delete(self, _id: str, _props: Values) -> None:
        urn, state = current_request().urn, plain(_props) | {"id": _id}
        with _one_message():
            # `up --replace` calls no `diff`, so only now is it known what the successor replaces.
            if urn and (successor := _run.successors.get(urn)):
                _run.predecessors[urn] = state
                self.lifecycle.check_possible(self._context(creating=True), successor)
            self.lifecycle.delete(
                self._context(replacing=_id in _run.replaced or (bool(urn) and urn in _run.successors)), state
            )


class ApiTokenProvider(_Provider):
    lifecycle = ApiTokenLifecycle()


class NodeProvider(_Provider):
    lifecycle = NodeLifecycle()


class NodePoolProvider(_Provider):
    lifecycle = NodePoolLifecycle()


class HealthyNodesProvider(_Provider):
    lifecycle = HealthyNodesLifecycle()


class SteadySecretProvider(dynamic.ResourceProvider):
    """A copy of a secret that stays known in a preview unless the update will really change it.

    Previewing any update of a dynamic resource makes all of its outputs unknown. User data made straight
    from a token's secret would preview as changed, and its machines as replaced, when the token is renamed.
    """

    serialize_as_secret_always = False

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        olds, news = plain(_olds), plain(_news)
        if news["version"] != olds["version"]:
            return dynamic.DiffResult(True)
        if news["value"] is not UNKNOWN:
            return dynamic.DiffResult(news["value"] != olds["value"])
        # The resource that it copies has been through `diff` already. A pool's secret is JSON, by hostname.
        changing = _run.new_secrets.get(olds["version"][0], set())
        return dynamic.DiffResult("" in changing or bool(changing and changing & json.loads(olds["value"]).keys()))

    def create(self, props: Values) -> dynamic.CreateResult:
        return dynamic.CreateResult("steady", props)

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        return dynamic.UpdateResult(_news | {"machine_url": _olds.get("machine_url") or _news.get("machine_url")})
