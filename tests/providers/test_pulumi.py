"""The real engine against the real server."""

import json
import uuid

import pytest

from tests.providers.common import fleet_tokens, ids
from tests.support.proxy import DROP_REPLY, Proxy
from tests.support.pulumi import MANAGEMENT_SCOPES, Project
from tests.support.server import secrets_in
from tests.support.waiting import eventually


def test_a_fleets_whole_life(project, plane, owner, agents):
    def declare(hosts="abc", scopes=("nodes.create",), **extra):
        return project.write(f"""
            token = ApiToken("fleet", scopes={scopes!r}, expires_in=3600)
            nodes = {{
                host: Node(host, token=token.token, organization_id=ORGANIZATION, **{extra!r}.get(host, {{}}))
                for host in {hosts!r}
            }}
            pulumi.export("token", dict(token=token.token, status=token.status, expires_at=token.expires_at))
            pulumi.export("auth_files", {{host: node.auth_file for host, node in nodes.items()}})
        """)

    rich = {"labels": {"a": "1"}, "annotations": {"note": "x"}, "cordoned": True, "hostname": "a.internal"}
    assert set(declare(a=rich).steps().values()) == {"create"}
    assert (owner.nodes(), fleet_tokens(owner)) == ([], [])

    project.up()
    first, outputs = ids(owner), project.outputs()
    node = owner.api.nodes.get(first["a"])
    assert {name: getattr(node, name) for name in rich} == rich
    assert (outputs["token"]["status"], outputs["token"]["expires_at"][-1]) == ("active", "Z")
    for host, content in outputs["auth_files"].items():
        agent = agents(plane.url, host)
        agent.auth_file.write_text(content)
        agent.start()
    eventually(lambda: len(owner.nodes(status="healthy")) == 3)
    project.up("--expect-no-changes")
    project.run("refresh", "--yes", "--skip-preview", "--expect-no-changes")
    assert project.outputs() == outputs

    declare("abd", a={"hostname": "a.internal"}, b={"labels": {"b": "2"}})
    assert project.steps() == {"Node a": "update", "Node b": "update", "Node c": "delete", "Node d": "create"}
    project.up()
    a, b = (owner.api.nodes.get(first[host]) for host in "ab")
    assert (a.labels, a.annotations, a.cordoned, b.labels, sorted(ids(owner))) == ({}, {}, False, {"b": "2"}, [*"abd"])

    before = ids(owner)
    declare("abd", ("nodes.read", "nodes.create"), a={"hostname": "a.internal"}, b={"labels": {"b": "2"}})
    assert project.steps() == {"ApiToken fleet": "replace"}
    owner.api.nodes.delete(before["d"])
    owner.api.nodes.update(before["b"], labels={"drift": "yes"})
    project.run("refresh", "--yes", "--skip-preview")
    project.up()
    assert [token.status for token in fleet_tokens(owner)] == ["revoked", "active"]
    assert [ids(owner)[host] == before[host] for host in "abd"] == [True, True, False]
    assert owner.api.nodes.get(before["b"]).labels == {"b": "2"}
    assert project.outputs()["auth_files"]["a"] == outputs["auth_files"]["a"]

    owner.api.nodes.delete(before["a"])
    project.run("destroy", "--yes", "--skip-preview")
    assert (owner.nodes(), {token.status for token in fleet_tokens(owner)}) == ([], {"revoked"})
    assert secrets_in(project.stored() + project.printed) == []


def test_a_token_is_edited_and_rotated_in_place_and_replaced_only_when_dead(project, plane, owner):
    def declare(**options):
        return project.write(f"""
            fleet = Fleet("web", count=1, token_options={ {"expires_in": 3600} | options!r})
            pulumi.export("token", fleet.token.token)
            pulumi.export("user_data", fleet.user_data)

            class Nothing(pulumi.dynamic.ResourceProvider):
                def create(self, props):
                    return pulumi.dynamic.CreateResult("machine", {{}})

            both = dict(shared=fleet.user_data, own=fleet.nodes["web-0"].user_data)
            type("Machine", (pulumi.dynamic.Resource,), {{}})(Nothing(), "machine", both)
        """)

    limits = {"allowed_cidrs": ["127.0.0.1", "10.0.0.0/8"], "require_approval": True, "replace_offline": True}
    declare(max_uses=1, **limits).up()
    (token,), nodes, first = fleet_tokens(owner), ids(owner), project.outputs()
    assert (token.scopes, token.organization_id, token.labels) == (
        ["nodes.create"],
        owner.organization_id,
        {"fleet": "web"},
    )
    assert (token.status, token.require_approval, secrets_in(first["user_data"])) == (
        "exhausted",
        True,
        [first["token"]],
    )

    limits["allowed_cidrs"].reverse()
    assert declare(max_uses=1, name="renamed", **limits).steps("--refresh") == {"ApiToken web": "update"}

    declare(name="renamed", rotation_key="2", rotation_grace=600).up()
    (rotated,), second = fleet_tokens(owner), project.outputs()
    assert (rotated.id, rotated.name, rotated.max_uses, rotated.allowed_cidrs) == (token.id, "renamed", None, [])
    assert secrets_in(second["user_data"]) == [second["token"]] != [first["token"]]
    assert [plane.register(each["token"]).status_code for each in (first, second)] == [200, 200]

    owner.api.api_tokens.revoke(token.id)
    declare().up("--refresh")
    assert [each.status for each in fleet_tokens(owner)] == ["revoked", "active"]
    assert ids(owner)["web-0"] == nodes["web-0"]
    assert secrets_in(project.stored() + project.printed) == []


def test_removing_a_host_from_the_middle_touches_only_it_and_destroy_can_cut_nodes_off(project, owner):
    def declare(hosts):
        options = {"revoke_nodes_on_destroy": True}
        return project.write(f"pulumi.export('t', Fleet('db', hosts={hosts!r}, token_options={options!r}).token.token)")

    declare(["x", "y", "z"]).up()
    assert declare(["x", "z"]).steps() == {"Node db/y": "delete"}
    owner.api.agents.register(project.outputs()["t"], "undeclared")
    project.run("destroy", "--yes", "--skip-preview")
    assert [(node.name, node.status) for node in owner.nodes()] == [("undeclared", "revoked")]


def test_a_replaced_node_gives_up_its_name_first_and_replace_on_changes_holds(project, owner):
    def declare(label):
        return project.write(f"""
            class Mine(Node):
                pass

            token = ApiToken("fleet", scopes=["nodes.create"]).token
            options = pulumi.ResourceOptions(replace_on_changes=["labels"])
            Mine("b", options, token=token, labels=dict(l={label!r}))
        """)

    declare("1").up()
    before = ids(owner)
    declare("2").up()
    assert ids(owner).keys() == before.keys()
    assert not set(ids(owner).values()) & set(before.values())
    assert "dynamic/shardlyn:Node::b" in project.stored()


def test_only_our_404_means_gone_and_the_environment_wins_over_saved_config(tmp_path, plane, owner):
    with Proxy(plane) as proxy:
        project, configured = Project(tmp_path, owner, proxy.url), owner.mint(*MANAGEMENT_SCOPES)
        del project.variables["SHARDLYN_TOKEN"]
        project.run("config", "set", "--secret", "shardlyn:token", configured.token)
        proxy.fault = lambda method, path: DROP_REPLY if proxy.seen.count(("POST", path)) == 1 else None
        project.write('pulumi.export("a", Fleet("web", count=1).nodes["web-0"].auth_token)').up()
        assert ([method for method, _ in proxy.seen].count("POST"), len(owner.nodes()), len(fleet_tokens(owner))) == (
            7,
            1,
            1,
        )

        proxy.fault = lambda method, path: (404, {}, b"no such site")
        assert "not as a Shardlyn control plane" in project.run("refresh", "--yes", "--skip-preview", fails=True)
        proxy.fault = lambda method, path: None
        owner.api.api_tokens.revoke(configured.id)
        refused = project.run("refresh", "--yes", "--skip-preview", fails=True)
        assert ("invalid token" in refused, "Traceback" in refused) == (True, False)

        project.variables["SHARDLYN_TOKEN"] = owner.mint(*MANAGEMENT_SCOPES).token
        project.run("destroy", "--yes", "--skip-preview")
    assert (owner.nodes(), secrets_in(project.stored())) == ([], [])


def test_a_node_that_cannot_be_annotated_fails_the_update_but_is_kept(tmp_path, plane, owner):
    with Proxy(plane, lambda method, path: (400, {}, b"") if method == "PATCH" else None) as proxy:
        project = Project(tmp_path, owner, proxy.url)
        project.write('Node("a", token=ApiToken("t", scopes=["nodes.create"]).token, cordoned=True)')
        assert "was enrolled, but not updated" in project.up(fails=True)
        before, proxy.fault = ids(owner), lambda method, path: None
        project.up()
    assert [(node.id, node.cordoned) for node in owner.nodes()] == [(before["a"], True)]


def test_existing_objects_are_read_or_adopted_but_never_taken_unasked(project, owner):
    token, node = owner.fleet_token(), owner.enrol(name="db").agent_id
    refused = project.write(f'Node("db", token="{token.token}")').up(fails=True)
    assert ("adopt it by id" in refused, "Traceback" in refused, secrets_in(refused)) == (True, False, [])
    assert "no node has that id" in project.write(f'Node.get("ghost", "{uuid.uuid4()}")').up(fails=True)

    project.write(f"""
        token = ApiToken("mine", scopes=["nodes.create"], adopt_id="{token.id}")
        node = Node("db", labels=dict(adopted="yes"), adopt_id="{node}")
        pulumi.export("seen", [token.token, node.auth_token, node.hostname, ApiToken.get("read", "{token.id}").scopes])
    """).up()
    assert project.outputs()["seen"] == ["", "", "host", ["nodes.create"]]
    assert [(each.id, each.labels) for each in owner.nodes()] == [(node, {"adopted": "yes"})]
    project.up("--refresh", "--expect-no-changes")


@pytest.mark.parametrize(
    ("program", "complaint"),
    [
        ('ApiToken("t", scopes=[])', "or full_access"),
        ('ApiToken("t", scope=["nodes.create"])', "did you mean scopes?"),
        ('Node("n", pulumi.ResourceOptions(import_="x"), token="t")', "give adopt_id="),
    ],
)
def test_a_mistake_fails_the_preview_with_one_message(project, program, complaint):
    printed = project.write(program).run("preview", fails=True)
    assert (complaint in printed, "Traceback" in printed) == (True, False)


def test_a_pool_changes_only_the_difference_and_orphans_nothing(tmp_path, plane, owner):
    def declare(hosts, label="1"):
        return project.write(f"""
            token = ApiToken("fleet", scopes=["nodes.create"], organization_id=ORGANIZATION).token
            pool = NodePool("pool", token=token, hostnames=[f"h{{n}}" for n in {hosts!r}], labels=dict(l={label!r}))
            pulumi.export("auth_file", pool.auth_file("h5"))
        """)

    with Proxy(plane) as proxy:
        project = Project(tmp_path, owner, proxy.url)
        # The second batch is committed, but every answer to it is lost.
        proxy.fault = lambda method, path: (
            DROP_REPLY if proxy.seen.count(("POST", "/v1/agents/register-batch")) > 1 else None
        )
        assert "saved in the stack" in declare(range(1200)).up(fails=True)
        before, proxy.fault = ids(owner), lambda method, path: None
        assert len(before) == 1200

        owner.api.nodes.delete(before["h1150"])
        outsider = owner.enrol(name="h1150").agent_id
        assert "1 host(s) were refused, the first being 'h1150'" in declare(range(2, 1160)).up(fails=True)
        declare(range(2, 1100), "2").up()
        after = ids(owner)
        assert after.keys() == {f"h{n}" for n in [*range(2, 1100), 1150]}
        assert all(after[f"h{n}"] == before[f"h{n}"] for n in range(2, 1000))
        assert len(owner.nodes(labels={"l": "2"})) == 1098
        assert plane.beat(json.loads(project.outputs()["auth_file"])["auth_token"]).status_code == 200

        proxy.seen.clear()
        project.up("--refresh", "--expect-no-changes")
        assert len(proxy.seen) == 3
        owner.api.nodes.delete(after["h7"])
        owner.api.nodes.update(after["h8"], labels={})
        project.up("--refresh")
        assert len(owner.nodes(labels={"l": "2"})) == 1098
        project.run("destroy", "--yes", "--skip-preview")
    assert (ids(owner), secrets_in(project.stored() + project.printed)) == ({"h1150": outsider}, [])


def test_look_ups_find_what_exists_and_name_what_does_not(project, owner):
    enrolled, home = owner.enrol(name="by-hand", labels={"l": "1"}), owner.api.organizations.resolve()
    project.write(f"""
        token = ApiToken("fleet", scopes=["nodes.create"])
        declared = Node("declared", token=token)
        pulumi.export("labels", get_node(name="by-hand").labels)
        pulumi.export("same", pulumi.Output.all(get_node_output(name=declared.name).id, declared.id))
        pulumi.export("some", get_nodes(labels={{"l": "1"}}).ids)
        pulumi.export("home", get_organization(name={home.name!r}).id)
    """).up()
    assert project.outputs() == {
        "labels": {"l": "1"},
        "same": [ids(owner)["declared"]] * 2,
        "some": {"by-hand": enrolled.agent_id},
        "home": home.id,
    }
    assert "get_node: no node is named 'nobody'" in project.write('get_node(name="nobody")').up(fails=True)


def test_resources_can_be_declared_after_a_thousand_others(project, owner):
    """The SDK stacks a pickler patch for each resource, and overflows near 964 if a provider has any state.

    The engine takes minutes over so many, so this stacks the patches alone; the benchmark declares them all.
    """
    project.write("""
        from pulumi_shardlyn.providers import NodeProvider

        for _ in range(1500):
            pulumi.dynamic.dynamic.serialize_provider(NodeProvider())
        fleet = Fleet("web", count=1)
        NodePool("pool", token=fleet.token, hostnames={"a"})
        pulumi.export("user_data", fleet.user_data)
    """).up()
    assert len(owner.nodes()) == 2
