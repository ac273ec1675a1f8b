"""What instance sets and federations share: each is granted to the nodes of some groups."""

from collections.abc import Iterator
from typing import Any, ClassVar

from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values
from shardlyn_iac.simple import SimpleLifecycle

GRANT_FIELDS = (
    Field("groups", Kind.SET, Role.UPDATES, "It is granted to the nodes that are in any of these.", required=True),
    Field(
        "requires",
        Kind.STRING,
        Role.UPDATES,
        "Left out: `approval`, for approved and keyless nodes only. `enrolment` reaches every node.",
        computed=True,
        default=lambda inputs: "approval",
    ),
)


class GrantLifecycle(SimpleLifecycle):
    """Its previews count the nodes that would lose it."""

    has_unique_name = True
    loss: ClassVar[str]
    """What befalls them, as in "this ...", with `{name}` and `{nodes}`."""

    def _losing(self, context: Context, state: Values, **after: Any) -> int:
        return int(self._routes(context, state).impact(state["id"], **after).nodes_losing)

    def _describe_loss(self, state: Values, nodes: int) -> str:
        return self.loss.format(name=repr(state["name"]), nodes=f"{nodes:,} node(s)")

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        yield from super()._foresee_update(context, state, inputs)
        after = {"groups": inputs["groups"], "requires": inputs.get("requires")}
        if UNKNOWN in after.values():
            loss = self._describe_loss(state, self._losing(context, state))
            yield f"its groups are not known, and at worst this {loss}"
        elif after.keys() & self.plan(state, inputs).changed and (losing := self._losing(context, state, **after)):
            yield f"this {self._describe_loss(state, losing)}"

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        if state.get("other_managers"):
            yield from super()._foresee_deletion(context, state)
        else:
            yield f"this {self._describe_loss(state, self._losing(context, state))}"

    def foresee_in_refresh(self, context: Context, state: Values) -> None:
        with self._if_answered(context, state) as context:
            if losing := self._losing(context, state):
                context.warn(f"if it is destroyed, that {self._describe_loss(state, losing)}")
