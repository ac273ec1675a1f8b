"""A federation, on the real engines."""

from tests.server.test_instance_sets import machines
from tests.support.stacks import resource


def program(groups=("db", "web"), **options):
    return {"aws": resource("federation", groups=[*groups], audience="sts.amazonaws.com", **options)}


def test_it_changes_in_place_and_a_preview_counts_the_nodes_that_would_lose_it(new_stack, owner):
    machines(owner, 2, groups=["db"])
    stack = new_stack(owner)
    stack.declare(**program()).apply()
    (made,) = owner.api.federations.list()
    assert stack.state("aws")["issuer"] == made.issuer
    assert "takes federation 'aws' from 2 node(s)" in stack.declare(**program(["web"])).words()
    stack.declare(**program(["web"], shared_subject=True, lifetime=600)).apply()
    assert (stack.state("aws")["subject_prefix"], stack.plan()) == (f"federation:{made.id}", {})
    stack.destroy()
    assert list(owner.api.federations.list()) == []
