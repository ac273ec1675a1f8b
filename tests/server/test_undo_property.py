"""A thief calls every changing route at random. After an undo, nothing of theirs works, and all else is as before."""

import random
import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime

import httpx
import msgspec
import pytest

from shardlyn import ApiError, types
from shardlyn.scopes import SCOPES
from shardlyn_server.undo.reversals import NO_CHANGE, REVERSALS
from tests.server.test_permission_matrix import ROUTES
from tests.support.issuers import LOOPBACK
from tests.support.server import PASSWORD, Actor
from tests.support.tools import ROOT

SEEDS = (0, 1, 2, 5, 19)
MANAGED = {"node": "nodes", "token": "api_tokens", "credential": "credentials", "instance": "instances"}
MANAGED |= {"webhook": "webhooks", "instance_set": "instance_sets", "federation": "federations"}

CANNOT_BE_UNDONE = {
    "log_in": "it takes a password, and setting that again ends the session",
    "log_in_by_sso": "the session ends within 12 hours, or when the user is disabled",
    "offer_sso_link": "the log cannot tell who used it; `manual` names the user",
    "unlink_user": "only that user can link again; `manual` says so",
    "refresh_session": "it lengthens a session that exists",
    "log_out": "the user can log in again",
    "change_password": "it takes the old password; `manual` names the user",
    "exchange_jwt": "the login ends with the trust that admitted it",
    "look_up_api_token": "it only reads",
    "check_api_token": "it only reads",
    "send_test_delivery": "it changes nothing",
    "confirm_objects": "it only completes a creation, which is undone",
    "send_heartbeat": "it is a node's own doing",
    "leave_fleet": "it is a node's own doing, and the node returns by itself",
    "get_node_jwts": "a JWT works until it expires; `manual` names its federation",
    "set_issuer": "not here, since it takes an organization with no federation: test_federation.py undoes it",
    "rotate_issuer": "a routine one stops nothing, and keys that were withdrawn are gone; `manual` says so",
    "create_organization": "it is in another log; `manual` names it",
    "delete_organization": "it takes an empty organization, and revokes tokens for good",
}
"""Every other changing route is a method of `Thief`, so that the test below proves how it is undone."""


class Thief:
    """Each method is named after the route that it calls."""

    def __init__(self, world, actor, dice):
        self.world = world
        self.dice = dice
        self.actors = [actor]
        self.here = world.owner.organization_id
        self.node_secrets = []
        self.token_secrets = []
        self.emails = []

    @property
    def api(self):
        return self.dice.choice(self.actors).api.with_organization(self.here)

    def word(self):
        return f"x{self.dice.randrange(10**6)}"

    def one(self, collection, **filters):
        found = list(self.world.listed(collection, **filters))
        return self.dice.choice(found) if found else "00000000-0000-4000-8000-000000000000"

    def node(self):
        return self.one("nodes", presence="any")

    def name(self, *taken):
        return self.dice.choice([self.word(), *taken])

    def register_agent(self):
        name = self.name("n0", "n1")
        secret = self.dice.choice([actor.token for actor in self.actors])
        self.node_secrets.append(self.api.agents.register(secret, name, organization_id=self.here).auth_token)

    def register_agents(self):
        machines = [types.Machine(hostname=self.word()) for _ in range(2)]
        outcomes = self.api.agents.register_batch(self.actors[-1].token, machines, organization_id=self.here)
        self.node_secrets += [outcome.auth_token for outcome in outcomes]

    def create_node_token(self):
        secret = self.api.node_tokens.create().token
        if self.dice.random() < 0.5:
            self.node_secrets.append(self.api.agents.register(secret, self.word()).auth_token)
        self.token_secrets.append(secret)

    def revoke_node_token(self):
        self.api.node_tokens.revoke(self.one("node_tokens"))

    def _node_changes(self):
        choices = [{"labels": {"l": self.word()}}, {"annotations": None}, {"drain_requested": True}]
        choices += [{"cordoned": False}, {"protected": True}, {"protected": False}, {"manager": self.word()}]
        choices += [{"add_groups": ["web"]}, {"groups": []}]
        return self.dice.choice(choices)

    def update_node(self):
        self.api.nodes.update(self.node(), name=self.name("n0", "n1"), **self._node_changes())

    def update_nodes(self):
        self.api.nodes.update_batch([self.node(), self.node()], **self._node_changes())

    def approve_node(self):
        self.api.nodes.approve(self.one("nodes", status="awaiting_approval"))

    def approve_nodes(self):
        self.api.nodes.approve_batch([self.node(), self.node()])

    def reissue_node(self):
        self.node_secrets.append(self.api.nodes.reissue(self.node(), restore=self.dice.random() < 0.5).auth_token)

    def revoke_node(self):
        self.api.nodes.revoke(self.node())

    def delete_node(self):
        self.api.nodes.delete(self.node(), manager=self.dice.choice([None, "stack"]))

    def delete_nodes(self):
        self.api.nodes.delete_batch([self.node(), self.node()])

    def restore_node(self):
        self.api.nodes.restore(self.one("nodes", presence="any", status="revoked"))

    def restore_nodes(self):
        self.api.nodes.restore_batch([self.one("nodes", presence="deleted"), self.node()])

    def create_api_token(self):
        owned = {"owner": "organization", "scopes": list(SCOPES), "organization_id": self.here}
        issued = self.api.api_tokens.create(self.word(), **self.dice.choice([{"full_access": True}, owned]))
        self.token_secrets.append(issued.token)
        self.actors.append(Actor(self.world.server, issued.token, id=issued.id))

    def update_api_token(self):
        if self.dice.random() < 0.4:
            self.api.api_tokens.update(self.world.keyless.id, trust=self.world.issuer.trust(claims={"sub": "thief"}))
        else:
            changes = [{"expires_in": 86400}, {"max_uses": None}, {"allowed_cidrs": ["127.0.0.0/8"]}, {"labels": None}]
            self.api.api_tokens.update(self.one("api_tokens"), name=self.word(), **self.dice.choice(changes))

    def rotate_api_token(self):
        rotated = self.api.api_tokens.rotate(self.world.token(self.dice), grace_seconds=self.dice.choice([0, 600]))
        self.token_secrets.append(rotated.token)

    def transfer_api_token(self):
        self.api.api_tokens.transfer(self.world.token(self.dice))

    def revoke_api_token(self):
        self.api.api_tokens.revoke(self.world.token(self.dice), revoke_nodes=True)

    def delete_api_token(self):
        actor = self.dice.choice(self.actors)
        actor("DELETE", f"/v1/api-tokens/{self.one('api_tokens')}").raise_for_status()

    def create_credential(self):
        self.api.credentials.create(self.name("c0"), self.word())

    def update_credential(self):
        changes = self.dice.choice([{"value": self.word()}, {"name": self.name("c0")}, {"manager": "theirs"}])
        self.api.credentials.update(self.one("credentials"), **changes)

    def delete_credential(self):
        self.api.credentials.delete(self.one("credentials"))

    def create_instance(self):
        ids = [self.one("credentials")]
        self.api.instances.create(self.name("i0"), node_id=self.node(), spec={"run": "theirs"}, credential_ids=ids)

    def update_instance(self):
        changes = [{"spec": {"run": 0}}, {"node_id": self.node()}, {"desired_state": "stopped"}, {"name": self.word()}]
        changes += [{"credential_ids": []}, {"credential_ids": [self.one("credentials")]}]
        self.api.instances.update(self.one("instances"), **self.dice.choice(changes))

    def delete_instance(self):
        self.api.instances.delete(self.one("instances"))

    def create_instance_set(self):
        self.api.instance_sets.create(
            self.name("s0"), groups=["web"], spec={}, credential_ids=[self.one("credentials")]
        )

    def update_instance_set(self):
        changes = [{"spec": {"run": 0}}, {"groups": ["theirs"]}, {"requires": "approval"}, {"rollout_percent": 100}]
        changes += [{"credential_ids": [self.one("credentials")], "rollout_percent": 50}, {"desired_state": "stopped"}]
        self.api.instance_sets.update(self.one("instance_sets"), **self.dice.choice(changes))

    def delete_instance_set(self):
        self.api.instance_sets.delete(self.one("instance_sets"))

    def change_instance_set_managers(self):
        self._change_managers("instance_set")

    def create_federation(self):
        self.api.federations.create(self.name("f0"), groups=["web"], audience="theirs")

    def update_federation(self):
        changes = [{"groups": ["theirs"]}, {"requires": "enrolment"}, {"audience": "theirs"}, {"lifetime": 40000}]
        self.api.federations.update(self.one("federations"), **self.dice.choice(changes))

    def delete_federation(self):
        self.api.federations.delete(self.one("federations"))

    def change_federation_managers(self):
        self._change_managers("federation")

    def create_webhook(self):
        self.api.webhooks.create("http://127.0.0.1:9/theirs", ["token.exhausted"])

    def update_webhook(self):
        changes = self.dice.choice([{"url": "http://127.0.0.1:9/theirs"}, {"events": ["token.exhausted"]}])
        self.api.webhooks.update(self.one("webhooks"), **changes)

    def rotate_webhook(self):
        self.api.webhooks.rotate(self.one("webhooks"))

    def delete_webhook(self):
        self.api.webhooks.delete(self.one("webhooks"))

    def _change_managers(self, kind):
        change = self.dice.choice([self.api.managers.add, self.api.managers.remove])
        change(kind, [self.one(MANAGED[kind])], self.dice.choice(["stack", "theirs"]))

    def change_node_managers(self):
        self._change_managers("node")

    def change_token_managers(self):
        self._change_managers("token")

    def change_credential_managers(self):
        self._change_managers("credential")

    def change_instance_managers(self):
        self._change_managers("instance")

    def change_webhook_managers(self):
        self._change_managers("webhook")

    def update_organization(self):
        self.api.organizations.update(self.here, name=self.word() + self.here)

    def person(self):
        return self.dice.choice(self.world.people).user_id

    def create_member(self):
        self.api.members.create(self.here, self.person(), role="admin")

    def update_member(self):
        self.api.members.update(self.here, self.person(), role=self.dice.choice(["owner", "member"]))

    def delete_member(self):
        self.api.members.delete(self.here, self.person())

    def create_user(self):
        self.emails.append(self.api.users.create(f"{self.word()}@{self.here}.example", PASSWORD, role="admin").email)
        self.actors.append(self.world.server.log_in(self.emails[-1]))

    def update_user(self):
        self.api.users.update(self.person(), **self.dice.choice([{"role": "admin"}, {"disabled": True}]))

    def delete_user(self):
        self.api.users.delete(self.person())

    def undo_changes(self):
        """Of what the owner did, and so of the whole organization."""
        self.api.undo(user_id=self.world.owner.user_id, since=self.world.settled_at, exceptions=["token.create"])


CALLS = [name for name in vars(Thief) if name in {handler.handler_name for _, _, handler in ROUTES}]


def test_every_changing_route_says_how_it_is_undone_or_why_it_cannot_be():
    changing = {handler.handler_name for method, _, handler in ROUTES if method not in ("GET", "HEAD")}
    assert changing == {*CALLS, *CANNOT_BE_UNDONE}


def test_every_action_that_the_server_records_says_how_it_is_undone():
    source = "".join(path.read_text() for path in (ROOT / "server").rglob("*.py") if "undo" not in path.parts)
    nouns = "|".join({action.partition(".")[0] for action in REVERSALS})
    actions = set(re.findall(rf'(?:event|record|change|organizations)\([^()]*?"((?:{nouns})\.\w+)"', source))
    assert len(actions) > 30
    assert actions - REVERSALS.keys() - NO_CHANGE == set()


class World:
    """An organization with some of everything."""

    def __init__(self, server, issuer, people):
        self.server = server
        self.issuer = issuer
        self.owner = owner = server.new_tenant()
        self.api = server.admin.api.with_organization(owner.organization_id)
        self.people = people
        for person, role in zip(people[:2], ("admin", "member"), strict=True):
            owner.invite(person, role)
        self.keyless = owner.keyless_token(issuer.trust())
        self.tokens = [owner.organization_token(max_uses=50), owner.organization_token(require_approval=True)]
        self.tokens += [
            owner.fleet_token(ephemeral=True, labels={"a": "b"}),
            people[0].mint("nodes.read", organization_id=owner.organization_id),
        ]
        nodes = [owner.enrol(self.tokens[n % 3], name=f"n{n}", manager="stack" * (n % 2)) for n in range(7)]
        self.node_secrets = [node.auth_token for node in nodes]
        owner.node_token()
        credentials = [owner.api.credentials.create(f"c{n}", f"value {n}") for n in range(3)]
        for n in range(2):
            owner.api.instances.create(
                f"i{n}", node_id=nodes[n * 3].agent_id, spec={"n": n}, credential_ids=[credentials[n].id]
            )
            owner.api.webhooks.create(f"http://127.0.0.1:9/{n}", ["token.expiring"], manager="stack")
            owner.api.federations.create(f"f{n}", groups=["web"], audience="ours")
            granted = {"groups": ["web"], "requires": "enrolment", "credential_ids": [credentials[n].id]}
            staged = owner.api.instance_sets.create(f"s{n}", spec={"n": n}, **granted)
        owner.api.instance_sets.update(staged.id, spec={"n": "new"}, rollout_percent=50)
        owner.api.nodes.update_batch([node.agent_id for node in nodes[2:5]], groups=["web"])
        owner.api.nodes.revoke(nodes[5].agent_id)
        self.settled_at = datetime.now(UTC)
        owner.api.nodes.delete(nodes[6].agent_id)
        owner.api.nodes.update(nodes[0].agent_id, cordoned=True, annotations={"note": "kept"})

    def token(self, dice):
        return dice.choice(self.tokens).id

    def listed(self, collection, **filters):
        found = getattr(self.api, collection).list(**filters)
        if collection == "api_tokens":
            found = [token for token in found if token.organization_id == self.owner.organization_id]
        return {item.id: msgspec.to_builtins(item) for item in found}

    def picture(self):
        """Everything that can be seen of it, without the times and counters that any change moves."""
        here = self.owner.organization_id
        objects = self.listed("nodes", presence="any")
        for collection in ("node_tokens", *(each for each in MANAGED.values() if each != "nodes")):
            objects |= self.listed(collection)
        objects |= {f"member {m.user_id}": msgspec.to_builtins(m) for m in self.api.members.list(here)}
        people = {person.user_id for person in self.people}
        objects |= {user.id: msgspec.to_builtins(user) for user in self.api.users.list() if user.id in people}
        objects[here] = msgspec.to_builtins(self.api.organizations.get(here))
        moving = (
            "updated_at",
            "generation",
            "removed_at",
            "restorable_until",
            "last_used_at",
            "last_seen_at",
            "problem",
            "nodes",
        )
        for fields in objects.values():
            for name in moving:
                fields.pop(name, None)
            fields["approved_at"] = bool(fields.get("approved_at"))
            if "managers" in fields:
                fields["managers"] = sorted(fields["managers"])
                fields.pop("manager", None)
        return objects

    def deliveries(self):
        """What each machine is told, with its credentials' values."""
        replies = [self.server.beat(secret) for secret in self.node_secrets]
        told = [reply.json().get("desired_state", {}).get("instances", []) for reply in replies]
        running = [[(item["id"], item["spec"], item["credentials"]) for item in items] for items in told]
        return [reply.status_code for reply in replies], running


def steal_and_undo(server, issuer, people, seed, succeeded):
    world = World(server, issuer, people)
    delivered = world.deliveries()
    stolen = server.admin.mint(full_access=True)
    before = world.picture()
    since = datetime.now(UTC)
    thief = Thief(world, stolen, random.Random(seed))
    for call in thief.dice.sample(CALLS, len(CALLS)) + thief.dice.choices(CALLS, k=20):
        with suppress(ApiError, httpx.HTTPStatusError):  # A 500 is found in the server's log.
            getattr(thief, call)()
            succeeded[call] += 1

    world.api.api_tokens.revoke(stolen.id)
    during = world.picture()
    planned = world.api.undo(token_id=stolen.id, since=since, dry_run=True)
    assert world.picture() == during
    result = world.api.undo(token_id=stolen.id, since=since)
    assert [item.event_id for item in result.undone] == [item.event_id for item in planned.undone], result.manual
    assert result.skipped == []
    assert world.api.undo(token_id=stolen.id, since=since).undone == []

    for secret in thief.node_secrets:
        assert server.beat(secret).status_code == 401
    for secret in thief.token_secrets:
        assert server.register(secret, organization_id=thief.here).status_code == 401
    for email in thief.emails:
        assert server.http.post("/v1/auth/login", json={"email": email, "password": PASSWORD}).status_code == 401

    after = world.picture()
    revoked = {item.target_id for item in result.manual if item.action in ("token.revoke", "node_token.revoke")}
    for object_id in revoked & before.keys():
        for name in ("status", "revoked_at", "user_id", "owner_email"):
            before[object_id][name] = after[object_id][name] = None
    for object_id, fields in before.items():
        assert after.get(object_id) == fields
    assert {after[object_id]["status"] for object_id in after.keys() - before.keys()} <= {"revoked", "used"}
    assert world.deliveries() == delivered
    for token in world.tokens:
        works = server.http.get("/v1/auth/me", headers={"Authorization": f"Bearer {token.token}"}).status_code == 200
        assert works or token.id in revoked


@pytest.mark.slow
def test_after_an_undo_nothing_of_the_thiefs_works_and_the_organization_is_as_before(own_server, database_url, issuer):
    server = own_server(database_url, **LOOPBACK).start()
    succeeded = Counter()
    for seed in SEEDS:
        people = [server.new_user() for _ in range(3)]
        assert all(person.user_id for person in people)  # It is kept, since they may be deleted.
        print(f"seed {seed}")
        steal_and_undo(server, issuer, people, seed, succeeded)
    assert set(succeeded) == set(CALLS)
    assert "Traceback" not in server.log()
