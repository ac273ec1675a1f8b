"""Servers side by side. The host's speed changes from one minute to the next, so they take turns of a second."""

import os
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack

from benchmarks.measure import Load, load
from benchmarks.targets import Target

Bodies = Callable[[Target, int], list[str]]
"""What to send to a target, given how many turns it has had since it started."""
TURNS_BEFORE_THE_STORM = 2


def _round(starters: dict, peer: str, turns: int, bodies: Bodies, samples: dict) -> None:
    with ExitStack() as stack:
        running = {name: stack.enter_context(start()) for name, start in starters.items()}
        loads = defaultdict(list)

        def send(name: str, connections: int) -> Load:
            target = running[name]
            os.sync()  # So that no target pays for the writes of the one before.
            result = load(target.url, target.path, bodies(target, len(loads[name])), connections=connections, seconds=1)
            loads[name].append(result)
            return result

        for name in running:
            send(name, 64)
            samples[name, "alone"].append(send(name, 1).p50_ms)
        for turn in range(turns):
            storms = {name: send(name, 64) for name in [*running][:: 1 if turn % 2 else -1]}
            for name, storm in storms.items():
                samples[name, "rate"].append(storm.per_second)
                samples[name, "ratio"].append(storm.per_second / storms[peer].per_second)
                samples[name, "p99"].append(storm.p99_ms)
        time.sleep(0.5)  # Requests that wrk abandoned are still being committed.
        for name, target in running.items():
            samples[name, "memory"].append(target.memory())
            samples[name, "database"].append(target.database_memory())
        for name, target in running.items():
            target.verify([reply for each in loads[name] for reply in each.replies])


def in_turns(starters: dict, peer: str, rounds: int, turns: int, bodies: Bodies) -> dict[tuple[str, str], list[float]]:
    """The samples, by server and figure. Each round starts every server anew."""
    samples = defaultdict(list)
    for _ in range(rounds):
        _round(starters, peer, turns, bodies, samples)
    return samples


def spread(values: list[float]) -> str:
    return f"{min(values):,.0f} to {max(values):,.0f}"
