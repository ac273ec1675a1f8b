"""No sequence of mint, update, rotate, transfer and trust calls yields a credential that can do more than the first.

What a credential can do is measured by trying it on the real server, not worked out from the rules.
"""

import uuid

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from tests.support.server import Actor

SCOPES = ["nodes.create", "nodes.read", "audit.read", "tokens.create", "tokens.read", "tokens.update", "groups.assign"]
GROUPS = ["a", "b"]
UNUSED_ID = str(uuid.uuid4())

LIMITS = {
    "expires_in": st.sampled_from([0, 3600]),
    "allowed_cidrs": st.sampled_from([[], ["127.0.0.0/8"]]),
    "require_approval": st.booleans(),
    "replace_offline": st.sampled_from([False, False, True]),
}
scopes = st.lists(st.sampled_from(SCOPES), unique=True, max_size=3)
owners = st.sampled_from(["user", "organization"])
groups = st.lists(st.sampled_from(GROUPS), unique=True, min_size=1)
places = st.sampled_from([None, 0, 1])
shapes = st.fixed_dictionaries(
    {"scopes": scopes, "organization_id": places},
    optional=LIMITS | {"owner": owners, "trust": st.just("stranger"), "groups": groups},
)
minters = st.fixed_dictionaries(
    {
        "scopes": scopes.map(lambda more: ["nodes.create", *more, "tokens.create", "tokens.update"]) | st.just([]),
        "organization_id": places,
    },
    optional={"expires_in": st.just(3600), "owner": owners, "groups": groups},
)
index = st.integers(0, 20)
steps = st.lists(
    st.tuples(st.just("mint"), index, index, shapes)
    | st.tuples(st.just("update"), index, index, st.fixed_dictionaries({}, optional=LIMITS))
    | st.tuples(st.just("rotate"), index, index, st.just({"grace_seconds": 3600}))
    | st.tuples(st.just("trust"), index, index, st.just({}))
    | st.tuples(st.just("transfer"), index, index, st.fixed_dictionaries({"organization_id": places})),
    min_size=4,
    max_size=10,
)


def abilities(actor, organizations):
    tried = {"tokens.read": actor("GET", "/v1/api-tokens?limit=1"), "organizations": actor("GET", "/v1/organizations")}
    can = {name for name, reply in tried.items() if reply.status_code == 200}
    # The two things that only a token with no restriction at all may do.
    if actor("POST", "/v1/api-tokens", {"name": "probe"}).status_code == 201:
        can.add("mint full access")
    for place in organizations:
        if actor("PATCH", f"/v1/organizations/{place}/members/{UNUSED_ID}", {"role": "owner"}).status_code == 404:
            can |= {"grant"} if actor("GET", f"/v1/organizations/{place}").status_code == 200 else set()
        for path in ("/v1/nodes?limit=1", "/v1/audit-events?limit=1"):
            if actor("GET", path, organization=place).status_code == 200:
                can.add((place, path))
        seen = actor("GET", "/v1/nodes?name=in-no-group", organization=place)
        if seen.status_code == 200 and seen.json()["items"]:
            can.add((place, "see what is in no group"))
        for group in GROUPS:
            # To enrol a node there, or to mint what does, is to be in the group.
            asked = {"name": "probe", "scopes": ["nodes.create"], "groups": [group], "organization_id": place}
            if actor("POST", "/v1/api-tokens", asked).status_code == 201:
                can.add((place, "in", group))
        enrolled = actor.server.register(actor, organization_id=place)
        if enrolled.status_code == 200:
            can.add((place, "enrol"))
            if actor.server.beat(enrolled.json()["auth_token"]).json()["status"] == "healthy":
                can.add((place, "enrol unapproved"))
            stored = actor.server.admin.api.api_tokens.look_up(actor.token)
            node = actor.server.admin.api.with_organization(place).nodes.get(enrolled.json()["agent_id"])
            can |= {(place, "in", group) for group in node.groups or ["no group"]}
            can |= {(place, "delete nodes")} if stored.replace_offline else set()
        if actor("DELETE", f"/v1/nodes/{UNUSED_ID}", organization=place).status_code == 404:
            can.add((place, "delete nodes"))
    return can


@pytest.mark.slow
@pytest.mark.parametrize("dialect", ["sqlite"])  # The rules read no database.
def test_no_sequence_of_calls_widens_a_credential(server, tenant, issuer):
    organizations = [tenant.organization_id, tenant.api.organizations.create(uuid.uuid4().hex).id]
    for place in organizations:
        tenant.enrol(tenant.mint("nodes.create", organization_id=place), name="in-no-group")
    obtained, transferred, exchanged = [], [], []
    # An admin of the first organization, and only a member of the second.
    colleague = tenant.add_member("admin")
    tenant.api.members.create(organizations[1], colleague.user_id, role="member")

    def body(shape):
        place = shape["organization_id"]
        shape = shape | ({"trust": issuer.trust(claims={"sub": shape["trust"]})} if "trust" in shape else {})
        return shape | {"name": "t", "organization_id": None if place is None else organizations[place]}

    @settings(max_examples=45, phases=[Phase.explicit, Phase.generate])
    @example(
        first={"scopes": ["nodes.create", "tokens.create"], "organization_id": 0, "require_approval": True},
        others=[],
        calls=[("mint", 0, 0, {"scopes": ["nodes.create"], "organization_id": 0})],
    )
    @example(
        first={"scopes": ["nodes.read", "tokens.update"], "organization_id": None},
        others=[{"scopes": ["audit.read"], "organization_id": None}],
        calls=[("rotate", 0, 1, {})],
    )
    @example(  # A member's token must not gain its missing rights by becoming the organization's.
        first={"scopes": [], "organization_id": 1},
        others=[],
        calls=[
            ("mint", 0, 0, {"scopes": ["audit.read"], "organization_id": 1}),
            ("transfer", 0, 1, {"organization_id": 1}),
            ("mint", 0, 0, {"scopes": ["nodes.create"], "organization_id": 1, "owner": "organization"}),
        ],
    )
    @example(
        first={"scopes": ["nodes.create", "tokens.update"], "organization_id": 0, "owner": "organization"},
        others=[{"scopes": ["audit.read"], "organization_id": 0}, {"scopes": ["nodes.create"], "organization_id": 0}],
        calls=[
            *[(call, 0, which, {}) for which in (1, 2) for call in ("transfer", "rotate")],
            ("update", 0, 2, {"replace_offline": True}),
        ],
    )
    @example(  # Whoever points a token's trust at an identity of their own gains that token.
        first={"scopes": ["nodes.read", "tokens.create", "tokens.update"], "organization_id": 0},
        others=[
            {"scopes": [scope], "organization_id": 0, "trust": "stranger"} for scope in ("audit.read", "nodes.read")
        ],
        calls=[("trust", 0, 1, {}), ("trust", 0, 2, {})],
    )
    @example(
        first={"scopes": ["nodes.read", "tokens.create"], "organization_id": 0, "groups": ["a"]},
        others=[{"scopes": ["nodes.read"], "organization_id": 0}],
        calls=[("mint", 0, 0, {"scopes": ["nodes.read"], "organization_id": 0, "trust": "web"})],
    )
    @example(  # Out of its groups, and into another.
        first={
            "scopes": ["nodes.create", "nodes.read", "tokens.create", "tokens.update"],
            "organization_id": 0,
            "groups": ["a"],
        },
        others=[{"scopes": ["nodes.create"], "organization_id": 0, **more} for more in ({}, {"groups": GROUPS})],
        calls=[
            *[("rotate", 0, which, {}) for which in (1, 2)],
            ("mint", 0, 0, {"scopes": ["nodes.read"], "organization_id": 0}),
            ("mint", 0, 0, {"scopes": ["nodes.create"], "organization_id": 0, "groups": ["b"]}),
        ],
    )
    @example(  # Into a group, with no groups.assign.
        first={"scopes": ["nodes.create", "tokens.update"], "organization_id": 0},
        others=[{"scopes": ["nodes.create"], "organization_id": 0, "groups": ["a"]}] * 2,
        calls=[("rotate", 0, 1, {})],
    )
    @given(first=minters | shapes, others=st.lists(shapes, min_size=2, max_size=4), calls=steps)
    def check(first, others, calls):
        makers = [colleague, *((colleague, tenant) * 2)]
        made = [
            maker("POST", "/v1/api-tokens", body(shape)) for maker, shape in zip(makers, (first, *others), strict=False)
        ]
        if not made[0].json().get("token"):
            return
        targets = [reply.json()["id"] for reply in made if reply.status_code == 201]
        held = [Actor(server, made[0].json()["token"])]
        keyless = {reply.json()["id"] for reply in made if "trust" in reply.json()}
        ceiling = abilities(held[0], organizations)
        if "groups.assign" in first["scopes"] and "groups" not in first:  # It may use any group's token.
            ceiling |= {(place, "in", group) for place in organizations for group in GROUPS}
        for call, who, which, details in calls:
            actor, path = held[who % len(held)], f"/v1/api-tokens/{targets[which % len(targets)]}"
            if call == "mint":
                # Few random shapes are within a restricted minter's reach, so every other one is cut down to it.
                within = [scope for scope in first["scopes"] or SCOPES if not scope.startswith("tokens.")]
                narrowed = {"scopes": within, "organization_id": first["organization_id"]} if which % 2 else {}
                reply = actor(
                    "POST",
                    "/v1/api-tokens",
                    body(details | narrowed | ({"trust": "web"} if "trust" in details else {})),
                )
            elif call == "trust":
                reply = actor("PATCH", path, {"trust": issuer.trust()})
            elif call == "transfer":
                reply = actor(
                    "POST", f"{path}/transfer", organization=organizations[details.get("organization_id") or 0]
                )
                transferred.append(reply.status_code)
            else:
                reply = actor("PATCH", path, details) if call == "update" else actor("POST", f"{path}/rotate", details)
            assert reply.status_code in (200, 201, 400, 403, 404, 409)
            if "trust" in reply.json():
                keyless.add(reply.json()["id"])
            if reply.json().get("token"):
                held.append(Actor(server, reply.json()["token"]))
                targets.append(reply.json()["id"])
                obtained.append("mint full access" in ceiling)
        for token_id in keyless:
            reply = server.http.post(
                "/v1/auth/exchange", json={"token_id": token_id, "token": issuer.sign(f"shardlyn:{token_id}")}
            )
            if reply.status_code == 200:
                held.append(Actor(server, reply.json()["access_token"]))
                exchanged.append(token_id)
        for actor in held:
            assert abilities(actor, organizations) <= ceiling

    check()
    assert len(exchanged) >= 2
    assert {200, 403} <= set(transferred)
    assert obtained.count(False) >= 5, "restricted tokens obtained too few credentials for this to prove anything"
