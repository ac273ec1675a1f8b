"""Translates between Pulumi's dynamic provider protocol and the shared lifecycle.

Pulumi pickles a provider into state by this module's path and the class's name, so both are a file format.
A provider must have no instance attribute when pickled: with one, the SDK overflows its stack near 1,000
resources.
"""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pulumi import dynamic
from pulumi.runtime.rpc import contains_unknowns

from pulumi_shardlyn.engine_request import current_request
from pulumi_shardlyn.settings import load_settings
from shardlyn import ShardlynError
from shardlyn.secret_format import redact
from shardlyn_iac.catalog import RESOURCES
from shardlyn_iac.errors import IncompleteError
from shardlyn_iac.fields import UNKNOWN, Values
from shardlyn_iac.lifecycle import Lifecycle
from shardlyn_iac.pulumi_steps import INCOMPLETE, Run, Step
from shardlyn_iac.wording import class_name

_run = Run()
_new_secrets: dict[str, set[str]] = {}
"""By id: `Plan.new_secrets`."""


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


class _Provider(dynamic.ResourceProvider):
    lifecycle: ClassVar[Lifecycle]
    serialize_as_secret_always = False

    def configure(self, req: dynamic.ConfigureRequest) -> None:
        if not _run.settings.url:
            _run.settings = load_settings(req.config.get)
            _run.settings.log_in()

    def _step(self) -> Step:
        urn, old_inputs = current_request()
        return Step(_run, self.lifecycle, urn, old_inputs and plain(old_inputs))

    def outputs(self, state: Values, incomplete: str = "") -> Values:
        """Empty values rather than None, which would be unknown in every preview."""
        fields = [field for field in self.lifecycle.fields.values() if field.is_output]
        return {each.name: state.get(each.name) or each.kind.empty() for each in fields} | {
            INCOMPLETE: redact(incomplete)
        }

    def _attempt(self, change: Callable[[], Values]) -> tuple[str, Values]:
        with _one_message():
            try:
                state = change()
            except IncompleteError as error:  # An exception would make Pulumi discard the state.
                return error.state["id"], self.outputs(error.state, str(error))
        return state["id"], self.outputs(state)

    def _with_organization_id(self, news: Values) -> Values:
        found = _run.organization_id(news.get("organization_id"))
        return news | {"organization_id": found} if found else news

    def check(self, _olds: Values, news: Values) -> dynamic.CheckResult:
        with _one_message():
            news = self._with_organization_id(news)
            problems = self._step().check(plain(_olds), plain(news))
        return dynamic.CheckResult(news, [dynamic.CheckFailure("", problem) for problem in problems])

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        with _one_message():
            plan = self._step().diff(plain(_olds) | {"id": _id}, plain(_news))
        _new_secrets[_id] = plan.new_secrets
        # None, for an ordinary update, leaves the user's `replace_on_changes` in force.
        changes = True if plan.replaces or plan.is_due else None if plan.changed else False
        return dynamic.DiffResult(changes, plan.replaces, delete_before_replace=plan.delete_first)

    def create(self, props: Values) -> dynamic.CreateResult:
        return dynamic.CreateResult(*self._attempt(lambda: self._step().create(plain(props))))

    def read(self, id_: str, props: Values) -> dynamic.ReadResult:
        before = plain(props) | {"id": id_}
        step = self._step()
        with _one_message():
            if INCOMPLETE not in props:  # Never read before, so this is a `get`, and a missing id is an error.
                organization_id = self._with_organization_id(props).get("organization_id")
                return dynamic.ReadResult(
                    id_, self.outputs(self.lifecycle.look_up(step.context(), id_, organization_id))
                )
            state = step.read(before)
        if state is None:
            return dynamic.ReadResult("", {})
        declared = current_request().old_inputs
        drift = step.drift(before, state)
        return dynamic.ReadResult(
            id_, self.outputs(state, props[INCOMPLETE]), declared | drift if declared and drift else None
        )

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        _, outputs = self._attempt(lambda: self._step().update(plain(_olds) | {"id": _id}, plain(_news)))
        return dynamic.UpdateResult(outputs)

    def delete(self, _id: str, _props: Values) -> None:
        with _one_message():
            self._step().delete(plain(_props) | {"id": _id})


PROVIDERS: dict[str, type[_Provider]] = {
    class_name(name): type(f"{class_name(name)}Provider", (_Provider,), {"lifecycle": each, "__module__": __name__})
    for name, each in RESOURCES.items()
}
globals().update({provider.__name__: provider for provider in PROVIDERS.values()})  # Where a pickle looks for them.


class SteadySecretProvider(dynamic.ResourceProvider):
    """A copy of a secret that stays known in a preview unless the update will really change it.

    Previewing any update of a dynamic resource makes all of its outputs unknown. User data made straight
    from a token's secret would preview as changed, and its machines as replaced, when the token is renamed.
    """

    serialize_as_secret_always = False

    def diff(self, _id: str, _olds: Values, _news: Values) -> dynamic.DiffResult:
        olds = plain(_olds)
        news = plain(_news)
        if news["version"] != olds["version"]:
            return dynamic.DiffResult(True)
        if news["value"] is not UNKNOWN:
            return dynamic.DiffResult(news["value"] != olds["value"])
        # The resource that it copies has been through `diff` already. A pool's secret is JSON, by hostname.
        changing = _new_secrets.get(olds["version"][0], set())
        return dynamic.DiffResult("" in changing or bool(changing and changing & json.loads(olds["value"]).keys()))

    def create(self, props: Values) -> dynamic.CreateResult:
        return dynamic.CreateResult("steady", props)

    def update(self, _id: str, _olds: Values, _news: Values) -> dynamic.UpdateResult:
        return dynamic.UpdateResult(_news | {"machine_url": _olds.get("machine_url") or _news.get("machine_url")})
