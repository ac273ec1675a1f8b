"""Every list, with every filter: it finds what it should, and nothing of another organization's."""

import re
import uuid
from datetime import UTC, datetime

from shardlyn_server.web.call import shape_of
from tests.server.test_permission_matrix import CONFINABLE, GUARDED
from tests.support.server import Browser

LISTS = {
    path: set(shape_of(handler.fn).filters.__struct_fields__) - {"limit", "cursor"}
    for method, path, handler in GUARDED
    if handler.handler_name.startswith("list_")
}


def populate(owner):
    """Two objects of each kind, named as in every other organization. Returns their ids, and what each filter finds."""
    api, ids = owner.api, {"members": [owner.user_id, owner.add_member("member").user_id]}
    minter = owner.mint(
        "nodes.create", "tokens.create", "groups.assign", organization_id=owner.organization_id, name="first"
    )
    fleet = minter.organization_token(name="second", labels={"by": "token"}, groups=["second"])
    ids["tokens"] = [minter.id, fleet.id]
    ids["nodes"] = [
        owner.enrol(token, name=name, labels={"is": name}).agent_id
        for token, name in ((minter, "first"), (fleet, "second"))
    ]
    owner.server.sql(
        "UPDATE nodes SET clone_suspected = TRUE, enrolled_from = '10.1.2.3' WHERE id = $1", ids["nodes"][0]
    )
    owner.server.sql(
        "UPDATE nodes SET has_pulse = FALSE, agent_version = '0.0.9', last_seen_at = 1 WHERE id = $1", ids["nodes"][1]
    )
    api.nodes.revoke(revoked := owner.enrol(minter).agent_id)
    api.nodes.delete(deleted := owner.enrol(minter).agent_id)
    ids["node-tokens"] = [owner.node_token().id, minter.node_token(groups=["second"]).id]
    api.node_tokens.revoke(ids["node-tokens"][0])
    api.api_tokens.revoke(fleet.id)
    ids["webhooks"] = [
        api.webhooks.create("http://127.0.0.1:9/", ["node.online"], name=name).id for name in ("first", "second")
    ]
    api.issuer.set_url(None)
    since = datetime.now(UTC).isoformat()
    ids["credentials"] = [api.credentials.create(name, "v", groups=[name]).id for name in ("first", "second")]
    ids["instances"] = [
        api.instances.create(name, node_id=node, spec={}, groups=[name]).id
        for name, node in zip(("first", "second"), ids["nodes"], strict=True)
    ]
    owner.server.sql("UPDATE nodes SET cordoned = TRUE WHERE id = $1", ids["nodes"][0])
    ids["sets"] = [api.instance_sets.create(name, groups=[name], spec={}).id for name in ("first", "second")]
    ids["federations"] = [api.federations.create(name, groups=[name], audience="a").id for name in ("first", "second")]
    first, second = ({kind: pair[n] for kind, pair in ids.items()} for n in (0, 1))
    me = [owner.user_id]
    owner.set_id = second["sets"]
    cases = {
        "/v1/nodes": {
            None: (None, [*ids["nodes"], revoked]),
            "status": ("revoked", [revoked]),
            "presence": ("deleted", [deleted]),
            "removed_after": ("2020-01-01T00:00:00Z", [deleted]),
            "clone_suspected": ("true", [first["nodes"]]),
            "label": ("is=second", [second["nodes"]]),
            "token_id": (fleet.id, [second["nodes"]]),
            "name": ("first", [first["nodes"]]),
            "group": ("second", [second["nodes"]]),
            "address": ("10.1.0.0/16", [first["nodes"]]),
            "cordoned": ("true", [first["nodes"]]),
            "q": ("ECO", [second["nodes"]]),
            "token_label": ("by=token", [second["nodes"]]),
            "agent_version": ("0.0.9", [second["nodes"]]),
            "outdated": ("true", [second["nodes"]]),
            "seen_before": ("2020-01-01T00:00:00Z", [second["nodes"]]),
        },
        "/v1/webhooks": {None: (None, ids["webhooks"]), "name": ("second", [second["webhooks"]])},
        "/v1/api-tokens": {
            None: (None, ids["tokens"]),
            "name": ("first", [minter.id]),
            "status": ("revoked", [fleet.id]),
            "group": ("second", [fleet.id]),
            "owner": ("organization", [fleet.id]),
            "user_id": (owner.user_id.upper(), [minter.id]),
            "minted_by": (minter.id.upper(), [fleet.id]),
        },
        "/v1/node-tokens": {
            None: (None, ids["node-tokens"]),
            "status": ("revoked", [first["node-tokens"]]),
            "minted_by": (minter.id, [second["node-tokens"]]),
            "group": ("second", [second["node-tokens"]]),
        },
        "/v1/credentials": {
            None: (None, ids["credentials"]),
            "name": ("second", [second["credentials"]]),
            "group": ("second", [second["credentials"]]),
        },
        "/v1/federations": {
            None: (None, ids["federations"]),
            "name": ("first", [first["federations"]]),
            "group": ("second", [second["federations"]]),
        },
        "/v1/instance-sets": {
            None: (None, ids["sets"]),
            "name": ("first", [first["sets"]]),
            "group": ("second", [second["sets"]]),
        },
        "/v1/instance-sets/{set_id}/nodes": {None: (None, [second["nodes"]]), "state": ("withheld", [second["nodes"]])},
        "/v1/instances": {
            None: (None, ids["instances"]),
            "name": ("second", [second["instances"]]),
            "group": ("second", [second["instances"]]),
            "node_id": (first["nodes"], [first["instances"]]),
        },
        "/v1/organizations": {
            None: (None, [owner.organization_id]),
            "name": (api.organizations.resolve().name, [owner.organization_id]),
        },
        "/v1/organizations/{organization_id}/members": {None: (None, ids["members"])},
        "/v1/audit-events": {
            "action": ("credential.create", ids["credentials"][::-1]),
            "token_id": (fleet.id, [second["nodes"]]),
            "user_id": (str(uuid.uuid4()), []),
            "target_id": (first["instances"], [first["instances"]]),
            "since": (since, [*ids["credentials"], *ids["instances"], *ids["sets"], *ids["federations"]][::-1]),
        },
        "/v1/audit-events/account": {
            None: (None, me * 2),
            "action": ("user.login", me),
            "token_id": (minter.id, []),
            "user_id": (owner.user_id, me),
            "target_id": (owner.user_id, me * 2),
            "since": (since, []),
        },
    }
    return {revoked, deleted, owner.organization_id, *(each for pair in ids.values() for each in pair)}, cases


def listed(actor, path, name, value):
    """One at a time, so that the cursor is tried with every filter too."""
    query, found = {"limit": 1} | ({name: value} if name else {}), []
    while True:
        reply = actor("GET", path.format(organization_id=actor.organization_id, set_id=actor.set_id), params=query)
        assert reply.status_code == 200, reply.text
        found += [
            item.get("target_id") or item.get("id") or item.get("node_id") or item["user_id"]
            for item in reply.json()["items"]
        ]
        if not (cursor := reply.json()["next_cursor"]):
            return found
        query["cursor"] = cursor


def test_every_list_with_every_filter(server, tenant):
    (_, ours), (their_ids, theirs) = populate(tenant), populate(server.new_tenant())
    covered = {path: set(cases) - {None} for path, cases in ours.items()}
    assert covered | {"/v1/users": {"email"}} == LISTS

    for path, cases in ours.items():
        for name, (value, expected) in cases.items():
            assert listed(tenant, path, name, value) == expected, (path, name)
            assert not their_ids & set(listed(tenant, path, name, theirs[path][name][0])), (path, name)
    server.admin.set_id = None
    assert listed(server.admin, "/v1/users", "email", tenant.email.upper()) == [tenant.user_id]
    assert listed(server.admin, "/v1/users", "email", f"{uuid.uuid4()}@example.com") == []


def test_every_list_with_every_filter_shows_a_confined_token_only_its_own(tenant):
    _, cases = populate(tenant)
    confined = tenant.organization_token(*CONFINABLE, groups=["second"])
    confined.set_id = tenant.set_id
    closed = {
        path for path in LISTS if path.startswith(("/v1/audit", "/v1/organizations", "/v1/users", "/v1/webhooks"))
    }
    for path in closed:
        assert confined("GET", path.format(organization_id=tenant.organization_id)).status_code == 403
    for path in LISTS.keys() - closed:
        _, own = cases[path].get("group") or cases[path][None]
        for name, (value, expected) in cases[path].items():
            found = [found for found in listed(confined, path, name, value) if found != confined.id]
            assert found == [object_id for object_id in expected if object_id in own], (path, name)


def test_no_console_list_shows_another_organizations_objects(server, tenant):
    (our_ids, _), (their_ids, theirs) = populate(tenant), populate(server.new_tenant())
    pages = {"/": "nodes", "/console/tokens": "api-tokens", "/console/node-tokens": "node-tokens"}
    pages |= {"/console/audit": "audit-events", "/console/account": "audit-events/account"}
    pages |= {"/console/instance-sets": "instance-sets", "/console/federations": "federations"}
    pages |= {f"/console/{name}": name for name in ("instances", "credentials", "webhooks")}
    pages |= {"/console/members": "organizations/{organization_id}/members"}
    with Browser(tenant) as browser:
        for page, path in pages.items():
            assert our_ids & set(re.findall("[0-9a-f-]{36}", browser.get(page).text)), page
            for name, (value, _) in theirs[f"/v1/{path}"].items():
                reply = browser.get(page, params={name: value} if name else {})
                assert reply.status_code == 200
                assert their_ids & set(re.findall("[0-9a-f-]{36}", reply.text)) <= {value}, (page, name)
