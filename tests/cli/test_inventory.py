"""The addresses and groups that Ansible and Prometheus are given."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shardlyn.addresses import best_address
from shardlyn_cli.inventory import Label, _label_groups, inventory_of


@pytest.mark.parametrize(
    ("reported", "enrolled_from", "main", "expected"),
    [
        (["172.17.0.1", "172.31.5.10"], "203.0.113.9", None, "172.31.5.10"),
        (["10.0.0.1", "10.8.0.2"], "10.0.0.1", None, "10.0.0.1"),
        (["172.17.0.1", "2001:db8::5"], "203.0.113.9", None, "2001:db8::5"),
        (["172.17.0.1", "172.31.5.10"], "172.31.5.10", "172.17.0.1", "172.17.0.1"),
        (["10.0.0.7"], "203.0.113.9", "169.254.0.9", "10.0.0.7"),
        (["10.0.0.7"], "203.0.113.9", "{{ template }}", "10.0.0.7"),
        ([], "203.0.113.9", None, "203.0.113.9"),
    ],
)
def test_the_address_is_the_agents_choice_or_else_no_bridges(reported, enrolled_from, main, expected):
    assert best_address(reported, enrolled_from, main) == expected


def test_prometheus_is_given_the_agents_choice(plane, owner):
    plane.beat(owner.enrol().auth_token, facts={"addresses": ["10.0.0.7", "10.1.0.7"], "address": "10.1.0.7"})
    assert owner("GET", "/v1/discovery/prometheus").json()[0]["targets"] == ["10.1.0.7:9100"]


def test_groups_keep_their_letters_and_their_released_names(owner):
    for name, labels in {"a": {"site": "東京"}, "b": {"site": "大阪"}, "c": {"zone": "eu-é"}}.items():
        owner.enrol(owner.fleet_token(labels=labels), name=name)
    inventory = inventory_of(owner.nodes())
    assert {name: group["hosts"] for name, group in inventory.items() if name != "_meta"} == {
        "ungrouped": [],
        "site_東京": ["a"],
        "site_大阪": ["b"],
        "zone_eu_é": ["c"],
        "zone_eu__": ["c"],
    }


_TEXT = st.text("a1_-.é東", max_size=3)


@given(st.sets(st.builds(Label, _TEXT.filter(bool), _TEXT), max_size=30))
def test_every_label_has_a_group_and_shares_none(labels):
    groups = _label_groups(labels)
    names = [name for label in labels for name in groups[label]]
    assert all(groups[label] for label in labels)
    assert len(names) == len(set(names))
