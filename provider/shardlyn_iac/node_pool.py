"""Thousands of declared nodes as one resource."""

import json
import uuid
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from shardlyn import ShardlynError, limits, types
from shardlyn.secret_format import API_PREFIX
from shardlyn.user_data import render_auth_file
from shardlyn_iac import joining
from shardlyn_iac.context import Context, Settings
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, table
from shardlyn_iac.joining import APPROVED, JOIN_TOKEN, ORGANIZATION
from shardlyn_iac.lifecycle import PLACE_FIELDS, IncompleteError, Lifecycle, Plan, WrongPlaceError, check_as
from shardlyn_iac.pool_nodes import PoolNodes

FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The pool's id, which only the state knows."),
    Field(
        "token", Kind.STRING, Role.AT_CREATION, f"{JOIN_TOKEN.doc} Used for added hosts.", required=True, secret=True
    ),
    ORGANIZATION,
    Field("hostnames", Kind.SET, Role.UPDATES, "One node for each, under that name.", required=True),
    Field("labels", Kind.MAP, Role.UPDATES, "The labels of every node."),
    APPROVED,
    Field(
        "adopt", Kind.BOOLEAN, Role.LOCAL, "Take over existing nodes of these names. Their credentials stay unknown."
    ),
    Field("rotation_keys", Kind.MAP, Role.LOCAL, "Hostname to any text. Setting or changing one reissues that node."),
    Field("protected", Kind.BOOLEAN, Role.GUARD, "Refuse to remove hosts. To an engine, that is only an update."),
    # JSON text, not maps: Pulumi's engine takes time that grows with the square of a map's size.
    Field("node_ids_json", Kind.STRING, Role.OUTPUT, "`node_ids` as JSON text, which is quicker to export."),
    Field("auth_tokens_json", Kind.STRING, Role.OUTPUT, "Hostname to credential, as JSON text.", secret=True),
    Field("token_ids", Kind.SET, Role.OUTPUT, "The tokens that have enrolled its nodes."),
    Field("unconfirmed", Kind.SET, Role.OUTPUT, "Hosts whose enrolment got no answer. The next apply settles them."),
    Field(
        "stale", Kind.SET, Role.OUTPUT, "Hosts that were reissued elsewhere, so that their credentials here are dead."
    ),
    *PLACE_FIELDS.values(),
)


def _to_reissue(state: Values, inputs: Values) -> list[str]:
    keys, earlier = inputs.get("rotation_keys") or {}, state.get("rotation_keys") or {}
    return [host for host, key in keys.items() if key and key != earlier.get(host)]


class NodePoolLifecycle(Lifecycle):
    """Any number of declared nodes as one resource."""

    fields = FIELDS
    noun = "node pool"
    has_unique_name = True
    derived = table(
        Field("node_ids", Kind.MAP, Role.OUTPUT, "Hostname to node id."),
        Field("auth_files", Kind.MAP, Role.OUTPUT, "Hostname to its auth file; empty if adopted.", secret=True),
    )

    def derive(self, settings: Settings | None, before: Values, after: Values) -> Values:
        """In a preview, only the hosts that change are unknown, so that the other machines are left alone."""
        if UNKNOWN in (after.get("hostnames"), after.get("rotation_keys")):
            return dict.fromkeys(self.derived, UNKNOWN)
        is_preview = after.get("node_ids_json") is UNKNOWN
        known = before if is_preview else after
        ids, secrets = (json.loads(known.get(name) or "{}") for name in ("node_ids_json", "auth_tokens_json"))
        files = {host: secrets[host] and render_auth_file(ids[host], secrets[host]) for host in ids}
        files |= dict.fromkeys(_to_reissue(before, after) if is_preview else (), UNKNOWN)
        hosts = after.get("hostnames") or ()
        return {
            "node_ids": {host: ids.get(host, UNKNOWN) for host in hosts},
            "auth_files": {host: files.get(host, UNKNOWN) for host in hosts},
        }

    def refusals(self, before: Values, inputs: Values) -> list[str]:
        hosts = inputs.get("hostnames") or ()
        if (
            inputs.get("protected")
            and hosts is not UNKNOWN
            and (lost := set(before.get("hostnames") or ()) - set(hosts))
        ):
            return [
                f"the pool is protected, and this would delete {len(lost)} node(s), such as {min(lost)!r}: "
                "lift its protection first"
            ]
        return []

    def _problems(self, inputs: Values, known: Values) -> Iterator[str]:
        check_as(types.NodeChanges, known)
        hosts: Counter[str] = Counter(known.get("hostnames", ()))
        if repeated := [host for host, count in hosts.items() if count > 1]:
            yield f"hostnames holds {repeated[0]!r} more than once"
        if any(not host.strip() or len(host) > limits.MAX_NAME for host in hosts):
            yield f"every hostname must have 1 to {limits.MAX_NAME} characters"
        if "hostnames" in known and (strangers := known.get("rotation_keys", {}).keys() - hosts.keys()):
            yield f"rotation_keys holds {min(strangers)!r}, which is not in hostnames"

    def plan(self, state: Values, inputs: Values, now: datetime | None = None) -> Plan:
        plan = super().plan(state, inputs)
        plan.delete_first = True
        if plan.changed or state.get("incomplete"):
            plan.unknown += ["node_ids_json", "auth_tokens_json", "token_ids", "unconfirmed", "stale"]
        if UNKNOWN in (inputs.get("hostnames"), inputs.get("rotation_keys")):
            plan.new_secrets = {""}
        else:
            plan.new_secrets = set(inputs["hostnames"]).difference(state.get("hostnames") or ())
            plan.new_secrets.update(_to_reissue(state, inputs))
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if stale := state.get("stale"):
            yield f"{len(stale)} node(s), such as {stale[0]!r}, were reissued elsewhere: change their rotation_keys"

    def _check_possible(self, context: Context, inputs: Values) -> None:
        joining.check_can_enrol(context, inputs, inputs["hostnames"])

    def _create(self, context: Context, inputs: Values) -> Values:
        if not joining.join_token(inputs).startswith(API_PREFIX):
            raise ShardlynError("a pool needs a reusable API token with nodes.create")
        state = {"id": str(uuid.uuid4()), "organization_id": joining.organization_for(context, inputs)}
        if context.identity and not inputs.get("adopt"):
            holders = joining.holders_of(context, state["organization_id"], inputs["hostnames"])
            joining.check_not_own(context, holders.values())
        return self._update(context, state, inputs)

    def _read(self, context: Context, state: Values) -> Values:
        pool = PoolNodes(context, state)
        pool.refresh()
        return pool.state()

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        pool, wanted = PoolNodes(context, state), set(inputs["hostnames"])
        try:
            with self._at(context, state):
                pool.settle(wanted)
                # After a failure, some of the nodes may have been relabelled.
                pool.relabel(inputs.get("labels") or {}, always=bool(state.get("incomplete")))
                # Before any is removed: the new hosts may be what takes their place.
                pool.add(inputs["hostnames"], inputs)
                pool.keep_only(wanted)
                if inputs.get("approved"):
                    pool.approve()
                had = set(state.get("hostnames") or ()) | (wanted if inputs.get("adopt") else set())
                pool.reissue(
                    [host for host in _to_reissue(state, inputs) if host in had], inputs.get("rotation_keys") or {}
                )
        except WrongPlaceError:
            raise
        except ShardlynError as error:
            raise IncompleteError(str(error), pool.changed_state()) from None
        return pool.changed_state() | {"adopt": inputs.get("adopt"), "approved": inputs.get("approved")}

    def _delete(self, context: Context, state: Values) -> None:
        pool = PoolNodes(context, state)
        pool.settle(())
        pool.keep_only(())
