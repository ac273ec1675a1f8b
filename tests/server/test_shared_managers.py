"""The guards that the server holds for providers."""

import pytest

from shardlyn import ApiError, limits
from tests.support.server import refusal
from tests.support.shell import shell_of

RUN = "a" * 32
LATER_RUN = "b" * 32
KINDS = {"node": "nodes", "token": "api_tokens", "credential": "credentials", "instance": "instances"}
KINDS["webhook"] = "webhooks"


def make(tenant, kind, manager="maker", run=RUN, token=None):
    """Returns its id. It is provisional."""
    api = tenant.api.as_provider(manager, run)
    match kind:
        case "node":
            return tenant.enrol(token, manager=manager, run=run).agent_id
        case "token":
            return api.api_tokens.create("it", scopes=["nodes.create"], organization_id=tenant.organization_id).id
        case "credential":
            return api.credentials.create("it", "value").id
        case "instance":
            return api.instances.create("it", node_id=tenant.enrol().agent_id, spec={}).id
        case "webhook":
            return api.webhooks.create("http://127.0.0.1:9/", ["node.online"]).id


def confirmed(tenant, kind, **options):
    object_id = make(tenant, kind, **options)
    tenant.api.as_provider("maker", RUN).managers.confirm(kind, [object_id])
    return object_id


def routes(api, kind):
    return getattr(api, KINDS[kind])


def delete(api, kind, object_id):
    return routes(api, kind).revoke(object_id) if kind == "token" else routes(api, kind).delete(object_id)


def code_of(call, *arguments, **options):
    with pytest.raises(ApiError) as failure:
        call(*arguments, **options)
    return failure.value.status, failure.value.code


@pytest.mark.parametrize("kind", KINDS)
def test_a_reclaimed_object_cannot_be_confirmed(tenant, kind):
    object_id = make(tenant, kind)
    assert routes(tenant.api, kind).get(object_id).provisional
    delete(tenant.api.as_provider("", LATER_RUN), kind, object_id)
    assert code_of(tenant.api.as_provider("maker", RUN).managers.confirm, kind, [object_id]) == (409, "reclaimed")


@pytest.mark.parametrize("kind", KINDS)
def test_a_confirmed_object_cannot_be_reclaimed(tenant, kind):
    object_id = confirmed(tenant, kind)
    tenant.api.as_provider("maker", RUN).managers.confirm(kind, [object_id])
    assert code_of(delete, tenant.api.as_provider("", LATER_RUN), kind, object_id) == (409, "managed_elsewhere")
    assert routes(tenant.api, kind).get(object_id).managers == ["maker"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_delete_that_leaves_a_manager_removes_its_own_and_is_audited(tenant, kind):
    object_id = confirmed(tenant, kind)
    tenant.api.managers.add(kind, [object_id], "adopter")
    assert code_of(delete, tenant.api.as_provider("maker", RUN), kind, object_id) == (409, "managed_elsewhere")
    found = routes(tenant.api, kind).get(object_id)
    assert (found.manager, found.managers) == ("adopter", ["adopter"])
    assert [event.details for event in tenant.events(f"{kind}.adopt")] == [{"manager": "adopter"}]
    assert [event.details for event in tenant.events(f"{kind}.disown")] == [{"manager": "maker"}]


@pytest.mark.parametrize("kind", KINDS)
def test_another_organization_changes_no_manager(server, tenant, kind):
    object_id = confirmed(tenant, kind)
    assert server.new_tenant().api.managers.remove(kind, [object_id], "maker").missing == [object_id]


def test_only_its_own_run_confirms_and_no_sibling_in_that_run_reclaims(tenant):
    node_id = make(tenant, "node")
    assert code_of(tenant.api.as_provider("maker", LATER_RUN).managers.confirm, "node", [node_id]) == (409, "reclaimed")
    assert code_of(tenant.api.as_provider("sibling", RUN).nodes.delete, node_id) == (409, "managed_elsewhere")


def test_a_secret_that_a_person_was_shown_is_never_reclaimed(server, tenant):
    node_id = make(tenant, "node")
    tenant.api.nodes.reissue(node_id)
    assert not tenant.api.nodes.get(node_id).provisional
    assert code_of(tenant.api.as_provider("maker", RUN).managers.confirm, "node", [node_id]) == (409, "reclaimed")


def test_a_reclaimed_node_gives_back_its_use_and_cannot_be_restored(tenant):
    token = tenant.fleet_token(max_uses=1)
    node_id = make(tenant, "node", token=token)
    tenant.api.as_provider("", LATER_RUN).nodes.delete(node_id)
    assert tenant.shown(token).uses == 0
    assert refusal(tenant("POST", f"/v1/nodes/{node_id}/restore")) == (404, "not_found")


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("node", lambda api, object_id: api.nodes.reissue(object_id)),
        ("token", lambda api, object_id: api.api_tokens.rotate(object_id)),
        ("credential", lambda api, object_id: api.credentials.update(object_id, value="other")),
        ("webhook", lambda api, object_id: api.webhooks.rotate(object_id)),
        ("webhook", lambda api, object_id: api.webhooks.update(object_id, url="http://127.0.0.1:9/other")),
    ],
)
def test_a_shared_secret_is_changed_by_a_person_and_by_no_provider(tenant, kind, change):
    object_id = confirmed(tenant, kind)
    tenant.api.managers.add(kind, [object_id], "adopter")
    for manager in ("maker", "adopter"):
        assert code_of(change, tenant.api.as_provider(manager, RUN), object_id) == (409, "managed_elsewhere")
    change(tenant.api, object_id)


def test_only_a_reader_learns_that_a_shared_value_is_the_same(tenant):
    credential_id = confirmed(tenant, "credential")
    tenant.api.as_provider("adopter", RUN).credentials.update(credential_id, value="value")
    writer = tenant.mint("credentials.update").api.as_provider("adopter", RUN)
    assert code_of(writer.credentials.update, credential_id, value="value") == (409, "managed_elsewhere")


def test_only_the_run_that_deleted_a_node_takes_that_back(tenant):
    node_id = confirmed(tenant, "node")
    own = tenant.api.as_provider("maker", RUN)
    own.nodes.delete(node_id)
    assert tenant.api.as_provider("", LATER_RUN).managers.add("node", [node_id], "new").missing == [node_id]
    assert own.managers.add("node", [node_id], "new").missing == []
    assert tenant.api.nodes.get(node_id).managers == ["new"]
    tenant.api.nodes.delete(node_id)
    assert own.managers.add("node", [node_id], "new").missing == [node_id]


def test_a_providers_cut_off_spares_managed_nodes_for_good_and_a_persons_does_not(tenant):
    token = tenant.fleet_token()
    managed = confirmed(tenant, "node", token=token)
    handed_over = confirmed(tenant, "node", token=token)
    unmanaged = tenant.enrol(token).agent_id
    assert [node.id for node in tenant.api.api_tokens.unmanaged_nodes(token.id).nodes] == [unmanaged]

    provider = tenant.api.as_provider("maker", RUN)
    provider.nodes.delete(handed_over)
    assert provider.api_tokens.revoke(token.id, revoke_nodes=True).nodes_revoked == 1
    provider.managers.add("node", [handed_over], "pool")
    tenant.api.managers.remove("node", [managed], "maker")
    assert [node.status for node in tenant.nodes()] == ["pending", "pending", "revoked"]
    assert tenant.api.api_tokens.revoke(token.id, revoke_nodes=True).nodes_revoked == 2


def test_protection_is_set_aside_only_by_a_manager_who_could_lift_it(tenant):
    node_id = confirmed(tenant, "node")
    tenant.api.nodes.update(node_id, protected=True)

    def delete_as(api):
        return api.nodes.delete_batch([node_id], despite_protection=True)

    assert code_of(delete_as, tenant.api) == (409, "node_protected")
    assert code_of(delete_as, tenant.mint("nodes.delete").api.as_provider("maker", RUN)) == (403, "missing_scope")
    assert delete_as(tenant.api.as_provider("maker", RUN)).count == 1
    assert tenant.api.nodes.restore(node_id).protected


def test_a_released_providers_adoption_leaves_todays_manager_in_place(tenant):
    node_id = confirmed(tenant, "node")
    assert tenant.api.nodes.update(node_id, manager="released").managers == ["released", "maker"]
    assert code_of(tenant.api.nodes.delete, node_id, manager="released") == (409, "managed_elsewhere")
    assert tenant.api.nodes.get(node_id).managers == ["maker"]


def test_an_object_has_only_so_many_managers(tenant):
    node_id = tenant.enrol().agent_id
    for number in range(limits.MAX_MANAGERS):
        tenant.api.managers.add("node", [node_id], f"stack-{number}")
    assert code_of(tenant.api.managers.add, "node", [node_id], "one more") == (409, "too_many_managers")


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Shardlyn-Manager": "no run"},
        {"X-Shardlyn-Run": "short"},
        {"X-Shardlyn-Run": RUN, "X-Shardlyn-Manager": "%00"},
        {"X-Shardlyn-Run": RUN, "X-Shardlyn-Manager": "x" * 300},
    ],
)
def test_a_malformed_provider_is_refused(tenant, headers):
    assert refusal(tenant("GET", "/v1/nodes", headers=headers)) == (400, "invalid_request")


@pytest.mark.parametrize("dialect", ["sqlite"])
@pytest.mark.parametrize("kind", KINDS)
def test_disown_asks_which_of_several_managers_is_meant(tenant, kind):
    cli = shell_of(tenant)
    object_id = confirmed(tenant, kind)
    tenant.api.managers.add(kind, [object_id], "adopter")
    assert "maker, adopter: give --manager" in cli(kind, "disown", object_id, "--yes", status=1).stderr
    cli(kind, "disown", *([] if kind == "node" else [object_id]), "--manager", "mak", "--yes")
    assert routes(tenant.api, kind).get(object_id).managers == ["adopter"]
