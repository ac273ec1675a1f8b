"""Thousands of declared nodes as one resource."""

import json
import uuid
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from shardlyn import ShardlynError, limits, types
from shardlyn.secret_format import API_PREFIX
from shardlyn.user_data import render_auth_file
from shardlyn_iac import joining, managers
from shardlyn_iac.context import Context
from shardlyn_iac.errors import IncompleteError, RefusedError, WrongPlaceError
from shardlyn_iac.fields import UNKNOWN, Field, Kind, Role, Values, groups_field, table
from shardlyn_iac.holders import Holders
from shardlyn_iac.joining import APPROVED, JOIN_TOKEN, ORGANIZATION
from shardlyn_iac.lifecycle import PLACE_FIELDS, Lifecycle, Plan, check_as
from shardlyn_iac.pool_nodes import PoolNodes
from shardlyn_iac.settings import Settings
from shardlyn_iac.wording import some_nodes

FIELDS = table(
    Field("id", Kind.STRING, Role.OUTPUT, "The pool's id, which only the state knows."),
    Field(
        "token", Kind.STRING, Role.AT_CREATION, f"{JOIN_TOKEN.doc} Used for added hosts.", required=True, secret=True
    ),
    ORGANIZATION,
    Field("hostnames", Kind.SET, Role.UPDATES, "One node for each, under that name.", required=True),
    Field("labels", Kind.MAP, Role.UPDATES, "The labels of every node."),
    groups_field(Role.UPDATES, "The groups of every node. Left out: each keeps its join token's."),
    APPROVED,
    Field("adopt", Kind.BOOLEAN, Role.LOCAL, "Adopt existing nodes of these names. Their credentials stay unknown."),
    Field("rotation_keys", Kind.MAP, Role.LOCAL, "Hostname to any text. Setting or changing one reissues that node."),
    Field(
        "protected",
        Kind.BOOLEAN,
        Role.LOCAL,
        "Refuse to remove hosts. Nothing but this resource can delete, replace or reissue its nodes.",
    ),
    # JSON text, not maps: Pulumi's engine takes time that grows with the square of a map's size.
    Field("node_ids_json", Kind.STRING, Role.OUTPUT, "`node_ids` as JSON text, which is quicker to export."),
    Field("auth_tokens_json", Kind.STRING, Role.OUTPUT, "Hostname to credential, as JSON text.", secret=True),
    Field("token_ids", Kind.SET, Role.OUTPUT, "The tokens that have enrolled its nodes."),
    Field("unconfirmed", Kind.SET, Role.OUTPUT, "Hosts that a failed change could not confirm. The next settles them."),
    Field(
        "unconfirmed_json",
        Kind.STRING,
        Role.OUTPUT,
        "Their credentials, by which the next change knows them. Give these to no machine.",
        secret=True,
    ),
    Field(
        "stale", Kind.SET, Role.OUTPUT, "Hosts that were reissued elsewhere, so that their credentials here are dead."
    ),
    Field("revoked", Kind.SET, Role.OUTPUT, "Hosts whose nodes are revoked, as last read."),
    Field("shared", Kind.SET, Role.OUTPUT, "Hosts whose nodes have another manager too, as last read."),
    Field("unprotected", Kind.SET, Role.OUTPUT, "In a protected pool: the hosts that the next apply protects again."),
    Field(
        "disowned", Kind.SET, Role.OUTPUT, "Hosts that have lost their only manager, which the next apply adds again."
    ),
    *PLACE_FIELDS.values(),
    managers.MANAGER,
)


def _to_reissue(state: Values, inputs: Values) -> list[str]:
    keys = inputs.get("rotation_keys") or {}
    earlier = state.get("rotation_keys") or {}
    return [host for host, key in keys.items() if key and key != earlier.get(host)]


def _foresee_losses(state: Values, hosts: set[str]) -> Iterator[str]:
    shared = hosts.intersection(state.get("shared") or ())
    if own := hosts - shared:
        yield f"this deletes {some_nodes(own)}, so their machines lose their credentials, unless they are adopted"
    if shared:
        yield f"this lets go of {some_nodes(shared)}, which are deleted only if their other managers do so too"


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
        plan.is_due = bool(state.get("unprotected") or state.get("disowned"))
        if UNKNOWN in (inputs.get("hostnames"), inputs.get("rotation_keys")):
            plan.new_secrets = {""}
        else:
            plan.new_secrets = set(inputs["hostnames"]).difference(state.get("hostnames") or ())
            plan.new_secrets.update(_to_reissue(state, inputs))
        if plan.changed or plan.is_due or state.get("incomplete"):
            plan.unknown += ["node_ids_json", "auth_tokens_json"]
            # Terraform prints the whole of a value that becomes unknown, so the rest are left to the next refresh.
            settled = ("unconfirmed", "unconfirmed_json", "unprotected", "disowned")
            plan.unknown += [name for name in settled if state.get(name)]
            if plan.new_secrets:
                plan.unknown += ["token_ids", "stale"]
            if not state.get("manager"):
                plan.unknown.append("manager")
        return plan

    def warnings(self, state: Values) -> Iterator[str]:
        if stale := state.get("stale"):
            yield f"{some_nodes(stale)}, were reissued elsewhere: change their rotation_keys"
        if revoked := state.get("revoked"):
            yield f"{some_nodes(revoked)}, are revoked and cut off: `shardlyn node restore` undoes that"

    def _check_possible(self, context: Context, inputs: Values) -> None:
        joining.check_can_enrol(context, inputs, inputs["hostnames"])

    def _foresee_creation(self, context: Context, inputs: Values) -> Iterator[str]:
        if inputs.get("adopt") or not context.predecessor:
            home = joining.home_for_preview(context, inputs) or context.settings.organization_id()
            yield from self._foresee_update(context, {"id": "", "organization_id": home}, inputs)

    def _foresee_update(self, context: Context, state: Values, inputs: Values) -> Iterator[str]:
        pool = PoolNodes(context, state)
        had = pool.recover().union(state.get("hostnames") or ())
        if UNKNOWN in (inputs["hostnames"], inputs.get("rotation_keys")):
            if had:
                yield f"the hosts or keys are not known yet, so any of the pool's {len(had):,} node(s) may be lost"
            if inputs.get("adopt"):
                yield "the hosts are not known yet, so this may adopt any node"
            return
        lost = had.difference(inputs["hostnames"])
        if lost and inputs.get("protected") is True:
            raise RefusedError(
                f"the pool is protected, and this would delete {some_nodes(lost)}: lift its protection first"
            )
        yield from _foresee_losses(state, lost)
        yield from joining.foresee_regrouping(f"{len(had):,} node(s)", state, inputs)
        if rotated := had.intersection(_to_reissue(state, inputs)):
            yield f"this reissues {some_nodes(rotated)}, so their machines lose their credentials"
        if disowned := state.get("disowned"):
            yield f"{some_nodes(disowned)}, have been disowned, and this makes the pool their manager again"
        added = set(inputs["hostnames"]) - had
        found = Holders.of(context, state["organization_id"], added, adopt=bool(inputs.get("adopt")))
        yield from found.foresee_clash()
        yield from self._foresee_adoption(pool, found, _to_reissue(state, inputs))
        pool.check_can_reissue(_to_reissue(state, inputs), found, protected=bool(inputs.get("protected")))
        pool.check_can_remove(lost)
        needed = added - found.to_adopt.keys() - found.provisional.keys()
        # No refusal, since the same run may yet change the token.
        if had and needed and (problem := joining.why_it_cannot_enrol(context, inputs, needed)):
            yield f"this fails unless the same run changes the token, as {problem}"

    def _foresee_adoption(self, pool: PoolNodes, found: Holders, rotated: list[str]) -> Iterator[str]:
        if found.to_adopt:
            others = sorted({manager for node in found.to_adopt.values() for manager in pool.other_managers(node)})
            yield f"this adopts {some_nodes(found.to_adopt)}, {managers.adopting_from(others)}"
        if reissued := found.to_adopt.keys() & rotated:
            yield f"this reissues {some_nodes(reissued)}, so their machines lose their credentials"
        if unknown := found.to_adopt.keys() - rotated:
            yield f"{len(unknown):,} adopted node(s) get empty auth files, since their credentials are not known here"
        if found.restorable:
            yield f"{some_nodes(found.restorable)}, were deleted, so this makes new ones unless you restore them"

    def _foresee_deletion(self, context: Context, state: Values) -> Iterator[str]:
        hosts = set(state.get("hostnames") or ())
        yield from _foresee_losses(state, hosts)
        if not context.replacing:
            PoolNodes(context, state).check_can_remove(hosts)

    def _create(self, context: Context, inputs: Values) -> Values:
        if not joining.join_token(inputs).startswith(API_PREFIX):
            raise ShardlynError("a pool needs a reusable API token with nodes.create")
        state = {"id": str(uuid.uuid4()), "organization_id": joining.organization_for(context, inputs)}
        return self._update(context, state, inputs)

    def _read(self, context: Context, state: Values) -> Values:
        pool = PoolNodes(context, state)
        pool.refresh()
        return pool.state()

    def _update(self, context: Context, state: Values, inputs: Values) -> Values:
        pool = PoolNodes(context, state)
        had = pool.recover().union(state.get("hostnames") or ())
        added = [host for host in inputs["hostnames"] if host not in had]
        found = Holders.of(context, state["organization_id"], added, adopt=bool(inputs.get("adopt")))
        rotated = [host for host in _to_reissue(state, inputs) if host in had or host in found.to_adopt]
        pool.check_can_reissue(rotated, found, protected=bool(inputs.get("protected")))
        pool.check_can_remove(had.difference(inputs["hostnames"]))
        if found.taken and "hostnames" not in state:
            raise pool.names_are_taken(found.taken)

        problem = None
        try:
            with self._at(context, state):
                pool.prepare(found)
                # After a failure, some of the nodes may have been relabelled.
                pool.relabel(inputs.get("labels") or {}, always=bool(state.get("incomplete")))
                # Before any is removed: the new hosts may be what takes their place.
                pool.add(added, found, inputs)
                pool.regroup(inputs.get("groups"))
                pool.protect(bool(inputs.get("protected")))
                pool.keep_only(set(inputs["hostnames"]))
                if inputs.get("approved"):
                    pool.approve()
                pool.reissue(rotated, inputs.get("rotation_keys") or {})
        except WrongPlaceError:
            raise
        except ShardlynError as error:
            problem = error
        try:
            pool.confirm()
        except ShardlynError as error:
            problem = problem or error
        if problem:
            raise IncompleteError(str(problem), pool.state() | {"adopt": state.get("adopt") or inputs.get("adopt")})
        return pool.state() | {"adopt": inputs.get("adopt"), "approved": inputs.get("approved")}

    def _delete(self, context: Context, state: Values) -> None:
        pool = PoolNodes(context, state)
        pool.prepare_to_end()
        pool.keep_only(())
