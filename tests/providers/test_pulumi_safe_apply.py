"""The cases of a safe apply that only the dynamic provider has. The rest are in test_safe_apply.py."""

from tests.providers.common import alive, fleet_tokens, ids
from tests.support.pulumi import Project, management_token

TOKEN = 'token = ApiToken("fleet", scopes=["nodes.create"])\n'


def test_adopting_a_token_lifts_no_limit(project, owner):
    token = owner.fleet_token(name="t", max_uses=5, allowed_cidrs=["10.0.0.0/8"])
    before = owner.shown(token)
    refused = project.write(f'ApiToken("t", scopes=["nodes.create"], adopt_id="{token.id}", max_uses=5)').up(fails=True)
    assert ("declare allowed_cidrs=['10.0.0.0/8'] too" in refused, owner.shown(token)) == (True, before)


def test_ignore_changes_reaches_a_fleets_nodes(project, owner):
    def declare(label):
        return project.write(f'Fleet("web", Options(ignore_changes=["cordoned"]), count=1, labels=dict(l="{label}"))')

    declare("1").up()
    owner.api.nodes.update(ids(owner)["web-0"], cordoned=True)
    declare("2").up("--refresh")
    assert [(node.labels, node.cordoned) for node in owner.nodes()] == [({"l": "2"}, True)]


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
    assert "is another: check SHARDLYN_URL" in project.up(fails=True)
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


def test_an_adopted_node_gets_a_credential_by_its_rotation_key(project, plane, owner):
    existing = owner.enrol(name="a")
    project.write(f'pulumi.export("own", Node("a", adopt_id={existing.agent_id!r}, rotation_key="1").auth_token)').up()
    assert (ids(owner), alive(plane, project.secrets()["own"])) == ({"a": existing.agent_id}, True)
    assert plane.beat(existing.auth_token).status_code == 401
