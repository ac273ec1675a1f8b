"""On the real engine: nothing is lost that the preview did not show, in the wrong place, or before its successor."""

import pytest

from tests.providers.common import alive, expire_in, fleet_tokens, ids
from tests.support.pulumi import Project, management_token

TOKEN = 'token = ApiToken("fleet", scopes=["nodes.create"])\n'


def test_a_renamed_node_is_sent_to_aliases_and_survives_its_adoption(project, plane, owner):
    project.write(TOKEN + 'pulumi.export("own", Node("web-0", token=token).auth_token)').up()
    before, secret = ids(owner), project.secrets()["own"]
    refused = project.write(TOKEN + 'Node("frontend", name="web-0", token=token)').up(fails=True)
    assert refused.index("aliases") < refused.index(f"adopt it by id ({before['web-0']})")

    project.write(TOKEN + f'Node("frontend", name="web-0", adopt_id="{before["web-0"]}")').up()
    assert ("only dropped from the state" in project.printed, ids(owner), alive(plane, secret)) == (True, before, True)
    project.destroy()
    assert owner.nodes() == []


def test_replacing_a_token_cuts_off_no_node_and_destroying_it_does(project, plane, owner):
    project.write("""
        token = ApiToken("fleet", scopes=["nodes.create"], expires_in=3600, revoke_nodes_on_destroy=True)
        pulumi.export("token", token.token)
    """).up()

    def enrol():
        return owner.api.agents.register(
            project.secrets()["token"], "host", organization_id=owner.organization_id
        ).auth_token

    first = enrol()
    expire_in(plane, fleet_tokens(owner)[0].id, -1)
    project.up("--refresh")
    assert "its nodes were not cut off" in project.printed
    second = enrol()
    project.up("--replace", project.urn("ApiToken", "fleet"))
    third = enrol()
    assert ([each.status for each in fleet_tokens(owner)], alive(plane, first, second)) == (
        ["revoked", "revoked", "active"],
        True,
    )
    project.destroy()
    assert plane.beat(third).status_code == 401


def test_adopting_a_token_lifts_no_limit(project, owner):
    token = owner.fleet_token(name="t", max_uses=5, allowed_cidrs=["10.0.0.0/8"])
    before = owner.shown(token)
    refused = project.write(f'ApiToken("t", scopes=["nodes.create"], adopt_id="{token.id}", max_uses=5)').up(fails=True)
    assert ("declare allowed_cidrs=['10.0.0.0/8'] too" in refused, owner.shown(token)) == (True, before)


def test_ignore_changes_keeps_a_drain_through_edits_and_reaches_a_fleets_nodes(project, owner):
    def declare(label):
        return project.write(f"""
            options, labels = Options(ignore_changes=["cordoned"]), dict(l="{label}")
            fleet = Fleet("web", options, count=1, labels=labels)
            Node("a", options, token=fleet.token, labels=labels)
        """)

    declare("1").up()
    for node_id in ids(owner).values():
        owner.api.nodes.update(node_id, cordoned=True)
    for label, arguments in (("2", []), ("3", []), ("4", ["--refresh"])):
        declare(label).up(*arguments)
        assert [(node.labels, node.cordoned) for node in owner.nodes()] == [({"l": label}, True)] * 2


def test_a_protected_pool_loses_no_host_and_a_protected_tokens_copy_can_go(project, owner):
    def declare(hosts, more=""):
        return project.write(f"""
            token = ApiToken("fleet", Options(protect=True), scopes=["nodes.create"])
            NodePool("pool", Options(protect=True), token=token, hostnames={hosts!r})
            {more}
        """)

    declare(["a", "b"], "cloud_init(token)").up()
    assert "the pool is protected, and this would delete 2 node(s)" in declare([]).up(fails=True)
    declare(["a", "b", "c"]).up()
    assert (sorted(ids(owner)), "SteadySecret" in project.run("stack", "export")) == (["a", "b", "c"], False)


MACHINES = """
    fleet = Fleet("web", count=1, user_data_version=2)
    Machine("shared", fleet.user_data)
    Machine("own", fleet.nodes["web-0"].user_data)
    pool = NodePool("pool", token=fleet.token, hostnames=["p"])
    Machine("pooled", cloud_init(node=pool.auth_file("p"), version=2))
"""


def test_another_control_plane_is_an_error_and_another_address_of_this_one_is_no_change(project, plane, owner, staging):
    project.variables["SHARDLYN_MACHINE_URL"] = "https://nodes.example.com"
    project.write(MACHINES).up()
    before, outputs, own = ids(owner), project.outputs(), project.variables
    assert all("https://nodes.example.com" in user_data for user_data in outputs.values())
    del own["SHARDLYN_MACHINE_URL"]

    project.variables = own | {"SHARDLYN_URL": staging.server.url, "SHARDLYN_TOKEN": management_token(staging)}
    project.write(MACHINES + '    Node("new", token=fleet.token)')
    for printed in (project.up(fails=True), project.up("--refresh", fails=True), project.destroy(fails=True)):
        assert ("is another: check SHARDLYN_URL" in printed, "Traceback" in printed) == (True, False)
    assert (staging.nodes(), fleet_tokens(staging), ids(owner)) == ([], [], before)

    project.variables = own | {"SHARDLYN_URL": plane.url.replace("127.0.0.1", "localhost")}
    project.write(MACHINES).up("--refresh")
    assert (project.outputs(), ids(owner), fleet_tokens(owner)[0].status) == (outputs, before, "active")


def test_a_defaulted_organization_stays_as_first_chosen_and_may_be_given_by_name(tmp_path, owner):
    home, other = owner.api.organizations.resolve(), owner.api.organizations.create(f"other-{owner.user_id}")
    project = Project(tmp_path, owner, token=owner.mint(full_access=True).token)
    project.variables["SHARDLYN_ORGANIZATION_ID"] = home.name
    program = f"""
        token = ApiToken("unbound", scopes=["nodes.create"])
        Machine("shared", cloud_init(token, version=2))
        Node("a", token=token)
        Node("b", token=token, organization_id="{other.name}")
        Fleet("web", count=1)
        NodePool("pool", token=token, hostnames=["p"])
    """
    project.write(program).up()

    def names(organization):
        return sorted(node.name for node in owner.api.with_organization(organization.id).nodes.list())

    assert (names(home), names(other), home.id in project.outputs()["shared"]) == (["a", "p", "web-0"], ["b"], True)
    project.variables["SHARDLYN_ORGANIZATION_ID"] = other.id
    project.up("--refresh", "--expect-no-changes")
    project.up("--replace", project.urn("Node", "a"))
    assert (names(home), names(other)) == (["a", "p", "web-0"], ["b"])


def test_a_colleague_who_cannot_see_a_token_neither_destroys_it_nor_makes_a_twin(project, owner):
    project.write(TOKEN).up()
    colleague = owner.add_member("admin")
    project.variables["SHARDLYN_TOKEN"] = management_token(colleague)
    for printed in (project.up("--refresh", fails=True), project.destroy(fails=True)):
        assert "exists, but this credential (SHARDLYN_TOKEN) may not see it" in printed
    assert ([each.status for each in fleet_tokens(owner)], fleet_tokens(colleague)) == (["active"], [])


@pytest.mark.parametrize("adopted", [False, True])
def test_a_node_changes_in_place_and_is_not_replaced_unless_it_can_enrol(project, plane, owner, adopted):
    def declare(**inputs):
        source = f"adopt_id={existing.agent_id!r}" if adopted else "token=token"
        return project.write(f"""
            token = ApiToken("fleet", scopes=["nodes.create"], max_uses=1)
            pulumi.export("own", Node("a", {source}, **{inputs!r}).auth_token)
        """)

    existing = adopted and owner.enrol(name="a")
    declare().up()
    before, secret = ids(owner), existing.auth_token if adopted else project.secrets()["own"]
    if not adopted:
        refused = project.up("--replace", project.urn("Node", "a"), fails=True)
        assert "Nothing was changed" in refused
    declare(hostname="moved").up()
    assert (owner.nodes()[0].hostname, alive(plane, secret)) == ("moved", True)

    declare(hostname="moved", rotation_key="2").up()
    assert (ids(owner), alive(plane, project.secrets()["own"]), plane.beat(secret).status_code) == (before, True, 401)
