"""Two stacks and an operator share an organization. No credential stops unless its own stack's preview said so."""

import copy
import random
from collections import Counter, defaultdict
from contextlib import nullcontext
from itertools import count

from shardlyn import ShardlynError
from shardlyn.types.managers import ADOPTED, other_managers
from shardlyn_iac.errors import RefusedError
from shardlyn_iac.settings import Settings
from tests.support.model_engine import TOKEN, Engine, Killed, killed_at, nodes_in
from tests.support.pulumi import management_token

HOSTS = "abcd"
POOLS = ("pool.x", "pool.y")
LOSSES = ("deletes", "lets go", "reissues", "cuts off")


def identity(state):
    """A copy of a state is the same resource, and nothing else is."""
    return state["manager"].removesuffix(ADOPTED)


class Team:
    def __init__(self, owner, seed):
        self.owner = owner
        self.credential = management_token(owner)
        self.dice = random.Random(seed)
        self.numbers = count()
        self.stacks = [Engine(name="dev"), Engine(name="dev")]  # As in two backends.
        self.backups = [[], []]
        self.secrets = {}
        """By node id: the credential on its machine."""
        self.claims = defaultdict(set)
        """By node id: the resources that rely on it, and whose previews have not said that they give it up."""
        self.seen = Counter()

    def works(self, node_id):
        reply = self.owner.server.http.get("/v1/auth/me", headers={"X-Agent-Token": self.secrets[node_id]})
        return reply.status_code == 200

    def check(self):
        assert [node_id for node_id, claims in self.claims.items() if claims and not self.works(node_id)] == []

    # Applying

    def _give_up(self, stack, steps):
        """Only the words count, and only for the resource that said them."""
        names = {node.id: node.name for node in self.owner.nodes(presence="any")}
        for address in steps.keys() & stack.state.keys():
            for sentence in steps[address].words:
                for node_id, claims in self.claims.items():
                    is_named = repr(names[node_id]) in sentence and any(loss in sentence for loss in LOSSES)
                    if is_named or "any of the pool's" in sentence:
                        claims.discard(identity(stack.state[address]))

    def _claim(self, stack, before, working, steps):
        for address, state in stack.state.items():
            had = nodes_in(before[address]) if address in before else {}
            words = " ".join(steps[address].words) if address in steps else ""
            for host, (node_id, secret) in nodes_in(state).items():
                if had.get(host) == (node_id, secret):
                    continue
                if secret:
                    self.secrets[node_id] = secret
                    self.claims[node_id].add(identity(state))
                    continue
                if host not in working:
                    continue
                assert node_id == working[host].id, "it adopted another node than the one that was working"
                if other_managers(working[host].managers, identity(state)) == working[host].managers:
                    assert "adopts" in words or "not known yet" in words
                self.claims[node_id].add(identity(state))
                self.seen["adopted"] += 1

    def up(self, stack, forced=()):
        dice = self.dice
        settings = Settings(self.owner.server.url, self.credential)
        self.backups[self.stacks[1] is stack].append(copy.deepcopy((stack.program, stack.state)))
        if dice.random() < 0.6:
            stack.refresh(settings)
        unknown = dice.choice([(), (), (), ("hostnames",), ("rotation_key", "organization_id")])
        last_event = next(self.owner.api.audit_events.list()).id
        try:
            steps = stack.preview(settings, forced, unknown)
        except RefusedError:
            self.seen["refused"] += 1
            return False
        finally:
            assert next(self.owner.api.audit_events.list()).id == last_event
        working = {node.name: node for node in self.owner.nodes() if node.id in self.secrets and self.works(node.id)}
        self._give_up(stack, steps)
        before = dict(stack.state)
        kill = killed_at(dice.randrange(4), dice.random() < 0.5) if dice.random() < 0.2 else nullcontext()
        try:
            with kill:
                stack.apply(settings, steps, forced, dice.choice([None, dice.shuffle]))
            return True
        except (Killed, ShardlynError) as error:
            self.seen["killed" if isinstance(error, Killed) else "failed"] += 1
            return False
        finally:
            self._claim(stack, before, working, steps)

    # What a team does to a program

    def _begin(self, stack):
        token = {"name": "fleet", "scopes": ["nodes.create"], "revoke_nodes_on_destroy": True}
        stack.program.setdefault(TOKEN, token | {"organization_id": self.owner.organization_id})

    def _address_of(self, stack, host):
        for address, inputs in stack.program.items():
            if address != TOKEN and host in inputs.get("hostnames", [inputs.get("name")]):
                return address
        return None

    def _remove(self, stack, host):
        address = self._address_of(stack, host)
        if address in POOLS:
            pool = stack.program[address]
            pool["hostnames"] = [name for name in pool["hostnames"] if name != host]
            pool["rotation_keys"] = {name: key for name, key in pool["rotation_keys"].items() if name != host}
            pool["protected"] = False
        elif address:
            del stack.program[address]

    def _add(self, stack, host, adopt, avoid=None):
        self._begin(stack)
        address = self.dice.choice([name for name in (f"node.{host}", *POOLS) if name != avoid])
        common = {"adopt": adopt, "organization_id": self.owner.organization_id, "protected": self.dice.random() < 0.2}
        if address in POOLS:
            pool = stack.program.setdefault(address, {"hostnames": [], "rotation_keys": {}})
            pool |= common | {"hostnames": [*pool["hostnames"], host], "adopt": adopt or pool.get("adopt")}
        else:
            stack.program[address] = common | {"name": host}

    def add_or_remove(self, stack, host):
        if self._address_of(stack, host):
            self._remove(stack, host)
        else:
            self._add(stack, host, adopt=self.dice.random() < 0.75)
        self.up(stack)

    def move(self, stack, host):
        address = self._address_of(stack, host)
        node_id, _ = nodes_in(stack.state[address]).get(host, (None, "")) if address in stack.state else (None, "")
        if not self.claims.get(node_id):
            return
        self._remove(stack, host)
        self._add(stack, host, adopt=True, avoid=address)
        if self.up(stack):
            assert self.works(node_id)
            self.seen["moved"] += 1

    def rotate(self, stack, host):
        address = self._address_of(stack, host)
        key = str(next(self.numbers))
        if address in POOLS:
            stack.program[address]["rotation_keys"] = stack.program[address]["rotation_keys"] | {host: key}
        elif address:
            stack.program[address]["rotation_key"] = key
        if address and not self.up(stack):
            stack.program[address] |= {"rotation_keys": {}} if address in POOLS else {"rotation_key": None}

    def replace(self, stack, host):
        self._begin(stack)
        self.up(stack, [self._address_of(stack, host) or TOKEN])

    def destroy(self, stack, host):
        stack.program.clear()
        self.up(stack)

    def pull_request(self, stack, host):
        """The other stack's program, with whatever was left in it."""
        other = self.stacks[self.stacks[0] is stack]
        stack.program = copy.deepcopy(other.program)
        self.up(stack)

    # What happens to state

    def copy_state(self, stack, host):
        other = self.stacks[self.stacks[0] is stack]
        stack.program, stack.state = copy.deepcopy((other.program, other.state))

    def rename(self, stack, host):
        stack.name = self.dice.choice(["dev", "prod"])

    def roll_back(self, stack, host):
        if backups := self.backups[self.stacks[1] is stack]:
            program, stack.state = copy.deepcopy(self.dice.choice(backups[-3:]))
            stack.program = self.dice.choice([program, stack.program])
            self.up(stack)

    # What an operator does

    def machine_enrols_itself(self, stack, host):
        reply = self.owner.server.register(
            stack.state.get(TOKEN, {}).get("token", ""), name=f"own-{next(self.numbers)}"
        )
        if reply.status_code == 200:
            self.secrets[reply.json()["agent_id"]] = reply.json()["auth_token"]
            self.claims[reply.json()["agent_id"]].add(identity(stack.state[TOKEN]))

    def operator_deletes(self, stack, host):
        for node in self.owner.nodes(name=host):
            self.owner.api.nodes.update(node.id, protected=False)
            self.owner.api.nodes.delete(node.id)
            self.claims.pop(node.id, None)

    def operator_disowns(self, stack, host):
        for node in self.owner.nodes(name=host):
            for manager in node.managers[:1]:
                self.owner.api.managers.remove("node", [node.id], manager)
                self.claims.get(node.id, set()).discard(manager.removesuffix(ADOPTED))


WEIGHTS = {"add_or_remove": 12, "move": 6, "rotate": 3, "replace": 2, "destroy": 2, "pull_request": 2, "roll_back": 2}
WEIGHTS |= dict.fromkeys(("copy_state", "rename", "machine_enrols_itself", "operator_deletes", "operator_disowns"), 1)


def test_no_credential_stops_unless_its_own_stacks_preview_said_so(plane):
    seen = Counter()
    for seed in range(8):
        team = Team(plane.new_tenant(), seed)
        for step, event in enumerate(team.dice.choices(list(WEIGHTS), list(WEIGHTS.values()), k=40)):
            try:
                getattr(team, event)(team.dice.choice(team.stacks), team.dice.choice(HOSTS))
                team.check()
            except AssertionError as error:
                error.add_note(f"seed {seed}, step {step}: {event}")
                raise
        seen += team.seen
    assert set(seen) == {"adopted", "moved", "refused", "killed", "failed"}
