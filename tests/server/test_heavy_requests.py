"""A small request must not make huge work, and one caller's work must not shut out another's."""

import asyncio
import json
import re
import tracemalloc
from collections import Counter, namedtuple
from contextlib import ExitStack

import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shardlyn import InvalidRequestError, limits, types
from shardlyn_server.batching import DEFERRED, Batcher, within_budget
from shardlyn_server.fair_queue import FairQueue
from shardlyn_server.web import parsing
from tests.server.test_accounts import log_in
from tests.server.test_late_requests import begin
from tests.support.server import refusal
from tests.support.waiting import eventually, race

FULL_SIZE = {f"{n:02}" + "k" * 126: "v" * 255 for n in range(64)}
USUAL = {f"example.com/label-{n}": "an ordinary value" for n in range(20)}


def batch(server, token, count):
    return server.http.post(
        "/v1/agents/register-batch", json={"token": token.token, "nodes": [{"hostname": "h"}] * count}
    )


def test_a_batch_is_weighed_by_the_labels_that_it_would_copy(server, tenant):
    heavy = tenant.fleet_token(labels=FULL_SIZE)
    refused = batch(server, heavy, 1000)
    assert (refusal(refused), tenant.nodes()) == ((413, "batch_too_large"), [])
    most = int(re.search(r"at most (\d+)", refused.json()["detail"])[1])
    assert [batch(server, heavy, count).status_code for count in (most + 1, most)] == [413, 200]

    ids = [each["agent_id"] for each in batch(server, tenant.fleet_token(labels=USUAL), 1000).json()["results"]]
    for change in ({"labels": FULL_SIZE}, {"annotations": dict.fromkeys("abc", "x" * 2048)}):
        assert refusal(tenant("POST", "/v1/nodes/update-batch", {"ids": ids} | change)) == (413, "batch_too_large")
    assert tenant.api.nodes.update_batch(ids, labels=USUAL).count == 1000


def test_pages_stop_at_their_size_and_lose_nothing(server, tenant):
    notes = {f"{n}": "x" * 2048 for n in range(64)}
    ids = [each["agent_id"] for each in batch(server, tenant.fleet_token(labels=FULL_SIZE), 40).json()["results"]]
    for node_id in ids:
        tenant.api.nodes.update(node_id, annotations=notes)
    page = tenant("GET", "/v1/nodes?limit=1000")
    assert (len(page.content) < limits.MAX_PAGE_BYTES * 1.01, 20 < len(page.json()["items"]) < 40) == (True, True)
    assert [node.id for node in tenant.nodes()] == ids


def test_heavy_requests_that_wait_together_do_not_share_one_transaction(server, tenant):
    token = tenant.fleet_token(labels=FULL_SIZE)

    def commits():
        text = server.admin("GET", "/metrics").text
        return float(re.search(r'batch_size_count{queue="registration"} (\S+)', text)[1])

    before = commits()
    assert {reply.status_code for reply in race(lambda _: batch(server, token, 80), range(5))} == {200}
    assert (commits() - before, tenant.shown(token).uses) == (5, 400)


def test_heartbeats_that_fetch_megabytes_are_all_answered_in_several_transactions(server, tenant):
    node = tenant.enrol()
    secrets = [tenant.api.credentials.create(f"c{n}", "x" * 32768).id for n in range(16)]
    for n in range(4):
        tenant.api.instances.create(f"i{n}", node_id=node.agent_id, spec={}, credential_ids=secrets)

    def commits():
        text = server.admin("GET", "/metrics").text
        return float(re.search(r'batch_size_count{queue="heartbeat"} (\S+)', text)[1])

    before, replies = commits(), race(lambda _: server.beat(node.auth_token), range(12))
    assert {len(reply.json()["desired_state"]["instances"]) for reply in replies} == {4}
    assert commits() - before == 12


def test_a_light_request_waits_for_one_heavy_one_at_most():
    order = []

    async def commit(sizes):
        fits = within_budget(sizes)
        order.append([size for size, fit in zip(sizes, fits, strict=True) if fit])
        return [size if fit else DEFERRED for size, fit in zip(sizes, fits, strict=True)]

    async def submit_all():
        batcher, heavy = Batcher("test", commit, 100), limits.MAX_BATCH_COPY_BYTES
        await asyncio.gather(*(batcher.submit(size, caller=size) for size in (heavy, heavy, heavy, 10, 0)))
        return heavy

    heavy = asyncio.run(submit_all())
    assert order == [[heavy, 0], [10], [heavy], [heavy]]


Entry = namedtuple("Entry", "caller weight number")


@given(st.lists(st.none() | st.tuples(st.integers(0, 3), st.integers(1, 6)), max_size=60))
def test_the_queue_keeps_its_limit_and_order_and_sheds_only_the_heaviest(steps):
    queue, held = FairQueue(12), []
    for number, step in enumerate(steps):
        if step:
            entry, weights = Entry(*step, number), Counter()
            held.append(entry)
            for each in held:
                weights[each.caller] += each.weight
            for shed in queue.push(entry):
                assert weights[shed.caller] == max(weights.values())
                weights[shed.caller] -= shed.weight
                held.remove(shed)
        elif held:
            taken = queue.pop()
            assert taken == next(each for each in held if each.caller == taken.caller)
            held.remove(taken)
        assert (bool(queue), sum(each.weight for each in held) <= 12) == (bool(held), True)


@pytest.mark.slow
def test_a_flood_of_logins_does_not_shut_out_an_admin(server, replica):
    user = server.new_user()
    replies = race(lambda n: log_in(server, user.email if n == 80 else f"{n}@flood.invalid"), range(81), threads=81)
    assert [reply.status_code for reply in replies] == [401] * 80 + [200]


def test_a_flood_that_fills_the_login_queue_sheds_only_its_own(own_server):
    server = own_server(trusted_proxies="127.0.0.1").start()
    body = json.dumps({"email": "a@flood.invalid", "password": "x"})
    with ExitStack() as stack:
        for n in range(600):
            unique = body.replace("a@", f"{n}@").encode()
            flooding = begin(server, "/v1/auth/login", unique, **{"X-Forwarded-For": f"2001:db8::{n:x}"})
            stack.enter_context(flooding).send(unique[1:])
        eventually(lambda: '"code":"overloaded"' in server.log())
        assert log_in(server, "admin@example.com", source="192.0.2.1").status_code == 200


def test_one_address_cannot_fill_a_worker_with_unfinished_bodies(own_server):
    server = own_server().start()
    token, size = server.new_tenant().fleet_token(), 1024 * 1024
    large = {"token": token.token, "nodes": [{"hostname": "h"}], "padding": "x" * 3 * size}
    with ExitStack() as stack:
        for _ in range(32):
            stack.enter_context(begin(server, "/v1/agents/register-batch", b" " * size)).send(b" " * (size - 2))
        eventually(lambda: server.http.post("/v1/agents/register-batch", json=large).status_code == 429)
        assert server.register(token).status_code == 200
        with httpx.Client(transport=httpx.HTTPTransport(local_address="127.0.0.2")) as neighbour:
            assert neighbour.post(f"{server.url}/v1/agents/register-batch", json=large).status_code == 200
    eventually(lambda: server.http.post("/v1/agents/register-batch", json=large).status_code == 200)


@pytest.mark.parametrize("filler", [b'"', b'"[', b"\\n", b'{"hostname":"h"},', b'","'])
def test_parsing_takes_memory_in_proportion_to_the_body(filler):
    raw = (
        b'{"token": "x", "nodes": ['
        + b"[]," * 40 * (b"{" not in filler)
        + filler * (4_000_000 // len(filler))
        + b"{}]}"
    )
    tracemalloc.start()
    try:
        with pytest.raises(InvalidRequestError):
            parsing.parse_body(raw, types.BatchRegistration)
        assert tracemalloc.get_traced_memory()[1] < 5 * len(raw)
    finally:
        tracemalloc.stop()


texts = st.text('[]{},"\\a', max_size=12)


@given(st.recursive(texts, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3)))
def test_brackets_and_commas_in_strings_are_not_structure(value):
    def structure(value):
        parts = value.values() if isinstance(value, dict) else value
        return "" if isinstance(value, str) else f"[{','.join(map(structure, parts))}]"

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parsing, "_SLICE_BYTES", 3)
        assert parsing._structure(json.dumps(value).encode()).decode() == structure(value)
