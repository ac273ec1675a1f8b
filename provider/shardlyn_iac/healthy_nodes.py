"""A resource that is created only once nodes are healthy, so that others can depend on that."""

import threading
import time
import uuid
from collections.abc import Iterator

from shardlyn import Client, NotFoundError, ShardlynError
from shardlyn_iac.context import Context
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.instance_set import set_in
from shardlyn_iac.lifecycle import Lifecycle

INTERRUPTED = threading.Event()
"""An engine's adapter sets it on Ctrl-C. Any other step is short, and must finish so that it is saved."""

_DEFAULT_TIMEOUT = 600
_LONGEST_PAUSE = 5
_WORTH_ASKING_BY_ID = 20

FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "An id that only the state knows."),
    Field("node_ids", Kind.SET, Role.LOCAL, "Wait until all of these are healthy."),
    Field("token_id", Kind.STRING, Role.LOCAL, "In place of `node_ids`: wait for nodes that this token enrolled."),
    Field("rollout_id", Kind.STRING, Role.LOCAL, "In place of both: a set's. It fails if an updated node fails."),
    Field("at_least", Kind.INTEGER, Role.LOCAL, "How many. Left out: 1 for a token, and for a set, all that are up."),
    Field("organization_id", Kind.STRING, Role.LOCAL, "Their organization. Left out: the provider's."),
    Field("timeout", Kind.INTEGER, Role.LOCAL, f"Fail after this many seconds. Left out: {_DEFAULT_TIMEOUT}."),
    Field("triggers", Kind.MAP, Role.LOCAL, "Any values, such as the machines' ids. A change makes it wait again."),
)


def _not_yet_updated(client: Client, set_id: str, at_least: int) -> str | None:
    try:
        found = client.instance_sets.get(set_id)
    except NotFoundError:
        raise ShardlynError("there is no such instance set in that organization: give its organization_id") from None
    nodes = found.nodes
    if nodes.updated_failed:
        mend = "set its rollout_percent to 0 to take the change back" if found.previous else "change it back"
        raise ShardlynError(
            f"instance set {found.name!r} has failed on {nodes.updated_failed:,} of {nodes.updated:,} updated node(s): "
            f"see `shardlyn instance-set nodes {found.id}`, and {mend}"
        )
    if nodes.updating:
        return f"{nodes.updating:,} node(s) have not yet reported on instance set {found.name!r}"
    if nodes.updated_running < at_least:
        return f"instance set {found.name!r} runs on only {nodes.updated_running:,} of {at_least:,} updated nodes"
    return None


class HealthyNodesLifecycle(Lifecycle):
    """Waits until nodes are healthy. Make it depend on their machines, and whatever needs them depend on it."""

    fields = FIELDS
    noun = "wait for healthy nodes"

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        given = [inputs.get(name) for name in ("node_ids", "token_id", "rollout_id")]
        if UNKNOWN not in given and (sum(map(bool, given)) > 1 or given == [None, None, None]):
            yield "give either node_ids or token_id, or else an instance set's rollout_id"
        for name in ("at_least", "timeout"):
            if known.get(name, 1) < 1:
                yield f"{name} must be 1 or more"

    def _still_missing(self, context: Context, organization_id: str, inputs: Values) -> str | None:
        client = context.client.with_organization(organization_id)
        if inputs.get("rollout_id"):
            return _not_yet_updated(client, set_in(inputs["rollout_id"]), inputs.get("at_least") or 0)
        nodes = client.nodes
        if inputs.get("token_id"):
            count = sum(1 for _ in nodes.list(token_id=inputs["token_id"], status="healthy"))
            needed = inputs.get("at_least") or 1
            return f"only {count} of {needed} nodes are healthy" if count < needed else None
        ids = set(inputs.get("node_ids") or ())
        if len(ids) > _WORTH_ASKING_BY_ID:
            ids -= {node.id for node in nodes.list(status="healthy")}
        for node_id in sorted(ids):
            try:
                node = nodes.get(node_id)
            except NotFoundError:
                raise ShardlynError(
                    f"there is no node {node_id} in that organization: give its organization_id"
                ) from None
            if node.status == "revoked":
                raise ShardlynError(f"node {node.name!r} is revoked, so it will never be healthy")
            if node.status != "healthy":
                return f"node {node.name!r} is {node.status}"
        return None

    def _create(self, context: Context, inputs: Values) -> Values:
        return self._update(context, {"id": str(uuid.uuid4())}, inputs)

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        organization_id = context.settings.organization_id(inputs.get("organization_id") or "")
        timeout = inputs.get("timeout") or _DEFAULT_TIMEOUT
        started = time.monotonic()
        while missing := self._still_missing(context, organization_id, inputs):
            waited = time.monotonic() - started
            if waited >= timeout:
                raise ShardlynError(f"after {timeout} seconds, {missing}: see the agent's log on the machine")
            if INTERRUPTED.wait(min(_LONGEST_PAUSE, 0.2 + waited / 4, timeout - waited)):
                raise ShardlynError(f"the wait was interrupted while {missing}")
        return state | self._in_role(inputs, Role.LOCAL)

    def _read(self, context: Context, state: Values) -> Values:
        """A node that falls ill later is no drift."""
        return state

    def _delete(self, context: Context, state: Values) -> None:
        """There is nothing on the control plane."""
