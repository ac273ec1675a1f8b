"""Random sequences of every event in a node's life, against a small model of what each must lead to."""

import random
import uuid
from collections import Counter
from dataclasses import dataclass, field

from shardlyn_server.nodes import life, sweep
from tests.support import housekeeping
from tests.support.housekeeping import MINUTE
from tests.support.server import refusal

KINDS = {
    "plain": {"replace_offline": True},
    "approved": {"require_approval": True, "ephemeral": True},
    "ephemeral": {"ephemeral": True, "replace_offline": True},
    "keyless": {"ephemeral": True, "replace_offline": True},
}
NAMES = "abcde"
MACHINES = ("i-1", "i-2")
GONE = (404, "not_found")
PROTECTED = (409, "node_protected")
REVOKED = (409, "node_revoked")


@dataclass(eq=False)
class Node:
    id: str
    secret: str
    name: str
    kind: str
    token: object
    machine: str | None
    key: str
    instance_id: str
    waiting: bool
    presence: str = "present"
    revoked: bool = False
    protected: bool = False
    heard: bool = False
    offline: bool = False
    superseded: bool = False
    expired: bool = False
    old_secrets: list = field(default_factory=list)

    @property
    def is_live(self):
        return self.presence == "present" and not self.revoked

    @property
    def can_change(self):
        return self.presence != "deleted" and not self.expired

    def verdict(self, secret):
        """The code that its credential is refused with."""
        if self.presence == "deleted":
            return "node_deleted"
        if self.expired:
            return "node_swept"
        if self.revoked:
            return "node_revoked"
        return None if secret == self.secret else "node_reissued"


def outcome(reply):
    return reply.status_code if reply.is_success else refusal(reply)


class Fleet:
    """Each event acts on the server, changes the model, and returns what the server said and what it should have."""

    def __init__(self, server, issuer, seed):
        self.server = server
        self.issuer = issuer
        self.dice = random.Random(seed)
        self.owner = server.new_tenant()
        self.nodes = []
        self.tokens = {kind: self._new_token(kind) for kind in KINDS}

    def _new_token(self, kind):
        if kind == "keyless":
            return self.owner.keyless_token(self.issuer.trust(machine_claim="m"), **KINDS[kind])
        return self.owner.fleet_token(**KINDS[kind])

    def _post(self, node, action):
        return self.owner("POST", f"/v1/nodes/{node.id}/{action}")

    def _holder(self, name):
        return next((node for node in self.nodes if node.presence == "present" and node.name == name), None)

    def _make_present(self, node):
        if self._holder(node.name):
            node.name = f"{node.name}-{node.id[:8]}"
        node.presence = "present"
        node.offline = False

    def _revoke(self, node):
        if node.presence == "away":
            self._make_present(node)
        node.revoked = True

    def _register(self, kind, token, machine, **fields):
        if kind == "keyless":
            return self.server.register(self.issuer.sign(token.audience, m=machine), token_id=token.id, **fields)
        return self.server.register(token, **fields)

    def _obstacle(self, kind, name, former):
        def gives_way(node):
            same_token = node.token is self.tokens[kind] and KINDS[kind].get("replace_offline")
            return same_token and node.offline and not node.revoked

        if former and former.can_change:
            if former.revoked:
                return 409, "machine_revoked"
            if former.presence == "present" and not gives_way(former):
                return 409, "machine_enrolled"
            if former.protected:
                return PROTECTED
        holder = self._holder(name)
        if holder is None or holder is former:
            return None
        if not gives_way(holder):
            return 409, "name_taken"
        return PROTECTED if holder.protected else None

    def enrol(self, _):
        kind = self.dice.choice([*KINDS, "keyless"])
        name = self.dice.choice(NAMES)
        machine = self.dice.choice(MACHINES) if kind == "keyless" else None
        former = next(
            (node for node in self.nodes if machine and node.machine == machine and not node.superseded), None
        )
        key = uuid.uuid4().hex
        reply = self._register(kind, self.tokens[kind], machine, name=name, idempotency_key=key)
        expected = self._obstacle(kind, name, former) or 200
        if expected == reply.status_code == 200:
            if former:
                former.superseded = True
                former.presence = former.presence if former.expired else "deleted"
            if holder := self._holder(name):
                holder.presence = "deleted"
            node_id, secret = reply.json()["agent_id"], reply.json()["auth_token"]
            instance = self.owner.api.instances.create(key, node_id=node_id, spec={})
            waiting = kind == "approved"
            self.nodes.append(Node(node_id, secret, name, kind, self.tokens[kind], machine, key, instance.id, waiting))
        return outcome(reply), expected

    def replay(self, node):
        if node.token is not self.tokens[node.kind]:
            return None
        reply = self._register(node.kind, node.token, node.machine, idempotency_key=node.key)
        code = node.verdict([*node.old_secrets, node.secret][0]) or (node.presence == "away" and "node_swept")
        return outcome(reply), (409, code) if code else 200

    def heartbeat(self, node):
        secret = self.dice.choice([node.secret, *node.old_secrets])
        reply = self.server.beat(secret)
        if code := node.verdict(secret):
            restorable = not (node.expired or node.superseded)  # A reissue can be undone too.
            assert ("ask_again_seconds" in reply.json()) == restorable
            return outcome(reply), (401, code)
        if node.presence == "away":
            self._make_present(node)
        node.heard = True
        node.offline = False
        delivered = [instance["id"] for instance in reply.json().get("desired_state", {}).get("instances", [])]
        assert delivered == ([] if node.waiting else [node.instance_id])
        return outcome(reply), 200

    def leave(self, node):
        reply = self.server.http.post("/v1/agents/leave", headers={"X-Agent-Token": node.secret})
        if code := node.verdict(node.secret) or (node.presence == "away" and "node_swept"):
            return outcome(reply), (401, code)
        if node.kind == "plain":
            return outcome(reply), (409, "not_ephemeral")
        node.presence = "away"
        return outcome(reply), 204

    def go_offline(self, node):
        if node.is_live and node.heard and not node.waiting:
            housekeeping.fall_silent(self.server, node.id, 10 * MINUTE)
            node.offline = True

    def sweep(self, node):
        if node.presence == "present" and node.kind != "plain":
            housekeeping.fall_silent(self.server, node.id, 60 * MINUTE)
            housekeeping.on_the_database(self.server, sweep.sweep_ephemeral)
            if node.revoked:
                housekeeping.fall_silent(self.server, node.id, 0)
            else:
                node.presence = "away"

    def expire(self, node):
        if node.presence != "present":
            housekeeping.outlast_the_window(self.server, node.id)
            node.expired = True
            if self.dice.random() < 0.5:  # No answer may depend on whether its row has gone yet.
                housekeeping.in_a_transaction(self.server, life.expire_some)

    def revoke(self, node):
        reply = self._post(node, "revoke")
        if node.expired:
            return outcome(reply), GONE
        self._revoke(node)
        return outcome(reply), 200

    def cut_off(self, node):
        due = [each for each in self.nodes if each.token is node.token and not (each.revoked or each.expired)]
        plan = self.owner.api.api_tokens.revoke(node.token.id, revoke_nodes=True, dry_run=True)
        assert [each.id for each in plan.preview.nodes] == [each.id for each in due]
        # Of two that are away under one name, the last to leave gets it back.
        away = [each.id for each in self.owner.nodes(presence="away")]
        left_at = {each: self.owner.api.nodes.get(each, presence="away").removed_at for each in away}
        done = self.owner.api.api_tokens.revoke(node.token.id, revoke_nodes=True)
        assert (plan.nodes_revoked, done.nodes_revoked) == (len(due), len(due))
        for each in sorted(due, key=lambda each: -left_at[each.id].timestamp() if each.id in left_at else 0):
            self._revoke(each)
        if node.token is self.tokens[node.kind]:
            self.tokens[node.kind] = self._new_token(node.kind)

    def delete(self, node):
        reply = self.owner("DELETE", f"/v1/nodes/{node.id}")
        if not node.can_change:
            return outcome(reply), GONE
        if node.protected:
            return outcome(reply), PROTECTED
        node.presence = "deleted"
        return outcome(reply), 204

    def restore(self, node):
        reply = self._post(node, "restore")
        if node.expired:
            return outcome(reply), GONE
        if node.superseded:
            return outcome(reply), (409, "machine_enrolled")
        if node.presence == "deleted":
            self._make_present(node)
        elif node.revoked:
            node.revoked = False
            node.offline = False
        return outcome(reply), 200

    def reissue(self, node):
        reply = self._post(node, "reissue")
        if not node.can_change:
            return outcome(reply), GONE
        if node.revoked or node.protected:
            return outcome(reply), REVOKED if node.revoked else PROTECTED
        node.old_secrets.append(node.secret)
        node.secret = reply.json()["auth_token"]
        return outcome(reply), 200

    def approve(self, node):
        reply = self._post(node, "approve")
        if not node.can_change or node.revoked:
            return outcome(reply), REVOKED if node.can_change else GONE
        node.waiting = False
        return outcome(reply), 200

    def protect(self, node):
        reply = self.owner("PATCH", f"/v1/nodes/{node.id}", {"protected": not node.protected})
        if not node.can_change:
            return outcome(reply), GONE
        node.protected = not node.protected
        return outcome(reply), 200

    def check_lists(self):
        known = [node for node in self.nodes if not node.expired]
        listed = self.owner.nodes(presence="any")
        assert [(node.id, node.name, node.presence, node.status == "revoked", node.protected) for node in listed] == [
            (node.id, node.name, node.presence, node.revoked, node.protected) for node in known
        ]
        assert [node.restorable_until is not None for node in listed] == [
            node.presence != "present" and not node.superseded for node in known
        ]
        presence = self.dice.choice([None, "present", "away", "deleted", "any"])
        token = self.dice.choice(self.nodes).token
        name = self.dice.choice(NAMES)
        filters, matches = self.dice.choice(
            [
                ({}, lambda node: True),
                ({"token_id": token.id}, lambda node: node.token is token),
                ({"name": name}, lambda node: node.name == name),
                ({"status": "revoked"}, lambda node: node.revoked),
                ({"status": "awaiting_approval"}, lambda node: node.waiting and not node.revoked),
            ]
        )
        expected = [node.id for node in known if matches(node) and (presence or "present") in (node.presence, "any")]
        assert [node.id for node in self.owner.nodes(presence=presence, **filters)] == expected, (presence, filters)

    def check_credential(self, node):
        """Asked in a way that moves nothing."""
        reply = self.server.http.get("/v1/auth/me", headers={"X-Agent-Token": node.secret})
        code = node.verdict(node.secret) or (node.presence == "away" and "node_swept")
        assert outcome(reply) == ((401, code) if code else 200)
        instance = self.owner.api.instances.get(node.instance_id)
        assert instance.node_id == (node.id if node.presence == "present" else None)


WEIGHTS = {"enrol": 9, "heartbeat": 8, "leave": 5, "restore": 6, "delete": 4, "go_offline": 5}
WEIGHTS |= dict.fromkeys(("revoke", "protect", "replay", "sweep", "expire"), 2)
WEIGHTS |= {"reissue": 3, "cut_off": 1, "approve": 1}


def test_any_sequence_of_events_agrees_with_the_model(own_server, database_url, issuer):
    server = own_server(database_url, outbound_networks="127.0.0.0/8").start()
    housekeeping.pretend_long_uptime(server)
    seen = Counter()
    for seed in range(8):
        fleet = Fleet(server, issuer, seed)
        fleet.enrol(None)
        for step, event in enumerate(fleet.dice.choices(list(WEIGHTS), list(WEIGHTS.values()), k=110)):
            node = fleet.dice.choice(fleet.nodes[-7:])
            got, expected = getattr(fleet, event)(node) or (None, None)
            assert got == expected, (seed, step, event, node)
            fleet.check_credential(node)
            fleet.check_lists()
            seen[event, got] += 1
        for node in fleet.nodes:
            fleet.check_credential(node)
        seen["replaced or superseded", None] += len(fleet.owner.events("node.replace"))
        seen["returned", None] += len(fleet.owner.events("node.return"))

    # The sequences must go on reaching the places where two features meet.
    rare = {("enrol", (409, "machine_revoked")), ("restore", (409, "machine_enrolled")), ("restore", GONE)}
    rare |= {("delete", PROTECTED), ("heartbeat", (401, "node_reissued")), ("heartbeat", (401, "node_swept"))}
    assert rare | {("replaced or superseded", None), ("returned", None)} <= set(+seen)
    assert "Traceback" not in server.log()
