"""Whatever a team does to a stack, no machine is cut off unless the plan said so, and the next apply converges."""

from contextlib import nullcontext
from itertools import count

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from shardlyn import ShardlynError
from shardlyn.types.managers import other_managers
from shardlyn_iac.errors import WrongPlaceError
from shardlyn_iac.settings import Settings
from tests.providers.common import expire_in, fleet_tokens, ids
from tests.support.model_engine import Engine, Killed, killed_at, nodes_in
from tests.support.pulumi import management_token

HOSTS = st.sampled_from("cabd")
LABELS = st.sampled_from([{}, {"l": "1"}, {"l": "2"}])
TOKEN = {"name": "fleet", "scopes": ["nodes.create"], "expires_in": 3600, "revoke_nodes_on_destroy": True}
TOKEN_EDITS = [
    {"name": "renamed"},
    {"scopes": ["nodes.create", "nodes.read"]},
    {"scopes": ["nodes.create"]},
    {"expires_in": 7200},
    {"renew_before": 600},
    {"rotation_key": "1"},
    {"owner": "organization"},
]
KILLS = st.sampled_from([(0, True), None, (1, True), (0, False), (2, True), (1, False)])


class Stack(RuleBasedStateMachine):
    def __init__(self, owner, staging):
        super().__init__()
        self.owner, self.staging, self.server = owner, staging, owner.server
        self.credential, self.numbers = management_token(owner), count()
        self.engine = Engine({"token.fleet": TOKEN | {"organization_id": owner.organization_id}})
        self.program = self.engine.program
        self.machines = {}
        """By host: the credential on the machine, which may have booted or not."""

    def teardown(self):
        self.converge()
        self.program.clear()
        self.engine.apply(self.here(), self.engine.preview(self.here()))
        assert self.owner.nodes() == []

    def here(self):
        return Settings(self.server.url, self.credential)

    def declared(self):
        """{host: address}"""
        return {
            host: address
            for address, inputs in self.program.items()
            if address != "token.fleet"
            for host in inputs.get("hostnames", [inputs.get("name")])
        }

    def undeclare(self, host):
        address = self.declared().get(host)
        if address == "pool.pool":
            self.program[address]["hostnames"] = [each for each in self.program[address]["hostnames"] if each != host]
        elif address:
            del self.program[address]

    def declare(self, host, in_pool):
        if in_pool:
            pool = self.program.setdefault("pool.pool", {"hostnames": [], "adopt": True})
            pool["hostnames"] = [*pool["hostnames"], host]
        else:
            self.program[f"node.{host}-{next(self.numbers)}"] = {"name": host, "adopt": True}

    def up(self, kill=None, forced=(), refresh=True):
        settings = self.here()
        if refresh:
            self.engine.refresh(settings)
        steps = self.engine.preview(settings, forced)
        self.forget_what_the_plan_gives_up(steps)
        try:
            with killed_at(*kill) if kill else nullcontext():
                self.engine.apply(settings, steps, forced)
        except Killed:
            self.mend_what_was_confirmed_and_never_saved()

    def mend_what_was_confirmed_and_never_saved(self):
        """As the errors and warnings advise. What is still provisional needs no one."""
        states = self.engine.state.values()
        for node in self.owner.nodes():
            ghosts = [] if node.provisional else node.managers
            for state in states:
                if node.name in nodes_in(state):
                    ghosts = other_managers(ghosts, state["manager"])
            for ghost in ghosts:
                self.owner.api.managers.remove("node", [node.id], ghost)
            if ghosts and ghosts == node.managers and node.name not in self.machines:
                self.owner.api.nodes.delete(node.id)

    def forget_what_the_plan_gives_up(self, steps):
        declared = self.declared()
        for host in list(self.machines):
            action, words = steps.get(declared.get(host), ("", []))
            if host not in declared or action == "replace" or any("reissues" in sentence for sentence in words):
                del self.machines[host]

    @initialize()
    def start(self):
        self.declare("a", in_pool=False)
        self.declare("b", in_pool=True)
        self.converge()

    @rule(host=HOSTS, in_pool=st.booleans(), kill=KILLS)
    def add_or_remove(self, host, in_pool, kill):
        if host in self.declared():
            self.undeclare(host)
        else:
            self.declare(host, in_pool)
        self.up(kill)
        self.finish_later()

    @rule(host=HOSTS, in_pool=st.booleans(), kill=KILLS)
    def move_by_adoption(self, host, in_pool, kill):
        # A kill between a pool's letting go and the adoption would lose the machine, as the pool's preview says.
        if self.declared().get(host, "").startswith("node."):
            self.undeclare(host)
            self.declare(host, in_pool)
            self.up(kill)
            self.finish_later()

    def finish_later(self):
        """The program is not edited again until a killed run has been repeated."""
        self.every_machine_works()
        self.converge()

    @rule(host=HOSTS)
    def rename_with_an_alias(self, host):
        if (old := self.declared().get(host, "")).startswith("node.") and old in self.engine.state:
            new = f"node.{host}-{next(self.numbers)}"
            self.program[new], self.engine.state[new] = self.program.pop(old), self.engine.state.pop(old)

    @rule(host=HOSTS, labels=LABELS, reissue=st.booleans(), kill=KILLS)
    def edit_a_node(self, host, labels, reissue, kill):
        if address := self.declared().get(host):
            self.program[address]["labels"] = labels
            if address != "pool.pool":
                number = next(self.numbers)
                self.program[address] |= {"rotation_key": str(number)} if reissue else {"hostname": f"h{number}"}
            self.up(kill)

    @rule(edit=st.sampled_from(TOKEN_EDITS), kill=KILLS)
    def edit_the_token(self, edit, kill):
        self.program["token.fleet"] |= edit
        self.up(kill)

    @rule(host=HOSTS, kill=KILLS, token_is_dead=st.booleans())
    def force_a_replacement(self, host, kill, token_is_dead):
        address = self.declared().get(host, "token.fleet")
        if token_is_dead and address != "token.fleet" and not self.engine.preview(self.here()):
            self.owner.api.api_tokens.revoke(self.engine.state["token.fleet"]["id"])
            with pytest.raises(ShardlynError, match="Nothing was changed"):
                self.engine.apply(self.here(), self.engine.preview(self.here(), [address]), [address])
        else:
            self.up(kill, [address])
            self.finish_later()

    @rule(event=st.sampled_from(["expires", "is due", "is revoked", "is rotated"]), kill=KILLS)
    def the_token(self, event, kill):
        token = self.owner.api.api_tokens.get(self.engine.state["token.fleet"]["id"])
        if token.status == "active" and event == "is rotated":
            self.owner.api.api_tokens.rotate(token.id)
        elif event == "is revoked":
            self.owner.api.api_tokens.revoke(token.id)
        else:
            expire_in(self.server, token.id, -1 if event == "expires" else 300)
        self.up(kill)

    @rule(host=HOSTS, deletes=st.booleans())
    def an_operator_changes_a_node(self, host, deletes):
        if (node_id := ids(self.owner).get(host)) and deletes:
            self.owner.api.nodes.delete(node_id)
            self.machines.pop(host, None)
        elif node_id:
            self.owner.api.nodes.update(node_id, labels={"l": "drift"})

    @rule(destroys=st.booleans())
    def the_wrong_server(self, destroys):
        there = Settings(self.staging.server.url, self.staging.token)
        engine = Engine({} if destroys else self.program, dict(self.engine.state))
        with pytest.raises(WrongPlaceError):
            engine.apply(there, engine.preview(self.here(), ["token.fleet"]), ["token.fleet"])
        with pytest.raises(WrongPlaceError):
            engine.refresh(there)
        assert (engine.state, fleet_tokens(self.staging)) == (self.engine.state, [])

    @rule(host=HOSTS)
    def a_machine_boots(self, host):
        if host in self.machines:
            assert self.server.beat(self.machines[host]).status_code == 200

    @rule()
    def converge(self):
        self.up()
        self.engine.refresh(self.here())
        assert (self.engine.preview(self.here()), ids(self.owner).keys()) == ({}, self.declared().keys())
        token = self.engine.state["token.fleet"]["token"]
        assert self.server.http.get("/v1/auth/me", headers={"Authorization": f"Bearer {token}"}).status_code == 200
        for address in set(self.declared().values()):
            for host, (_, secret) in nodes_in(self.engine.state[address]).items():
                # Only a node that was adopted from under its machine may have no secret in the state.
                assert self.machines.setdefault(host, secret) == secret or not secret
                assert self.machines[host]

    @invariant()
    def every_machine_works(self):
        for secret in self.machines.values():
            assert self.server.http.get("/v1/auth/me", headers={"X-Agent-Token": secret}).status_code == 200


def test_no_machine_is_lost_unless_the_plan_said_so_and_the_next_apply_converges(owner, staging):
    limits = settings(max_examples=25, stateful_step_count=20, phases=[Phase.generate])
    run_state_machine_as_test(lambda: Stack(owner.server.new_tenant(), staging), settings=limits)
