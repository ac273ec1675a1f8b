import time
from concurrent.futures import ThreadPoolExecutor


def eventually(probe, timeout=60, interval=0.05):
    """The first truthy result. The time-out only ends a hang: no test measures speed."""
    give_up_at = time.monotonic() + timeout
    while not (result := probe()):
        assert time.monotonic() < give_up_at, "the condition never held"
        time.sleep(interval)
    return result


def race(action, arguments, threads=50):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(action, arguments))
