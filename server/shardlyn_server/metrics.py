"""Prometheus metrics. Label values come from short fixed lists, never from ids or user text."""

import os
from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.metrics_core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_REGISTRY = CollectorRegistry()

REQUESTS = Histogram(
    "shardlyn_http_request_duration_seconds",
    "Time to answer a request.",
    ["operation", "status"],
    buckets=(0.005, 0.025, 0.1, 0.5, 2.5, 10),
    registry=_REGISTRY,
)
ENROLMENTS = Counter(
    "shardlyn_enrolments", "Machines enrolled, replayed or refused (by error code).", ["outcome"], registry=_REGISTRY
)
BATCH_SIZE = Histogram(
    "shardlyn_batch_size", "Requests in one commit.", ["queue"], buckets=(1, 4, 16, 64, 256, 1024), registry=_REGISTRY
)
SHED = Counter("shardlyn_shed_requests", "Requests refused because a queue was full.", ["queue"], registry=_REGISTRY)
WEBHOOK_ATTEMPTS = Counter("shardlyn_webhook_attempts", "Attempts at a delivery.", ["outcome"], registry=_REGISTRY)


class _Stored(Collector):
    """What the database holds, which is the same on every replica."""

    def __init__(self, nodes: Mapping[str, int], expiring: Mapping[str, int], longest_wait: float) -> None:
        self._nodes = nodes
        self._expiring = expiring
        self._longest_wait = longest_wait

    def collect(self) -> Iterable[Metric]:
        for name, meaning, label, counts in (
            ("shardlyn_nodes", "Nodes in the database.", "status", self._nodes),
            ("shardlyn_tokens_expiring", "API tokens that will expire soon.", "within", self._expiring),
        ):
            family = GaugeMetricFamily(name, meaning, labels=[label])
            for key, count in counts.items():
                family.add_metric([key], count)
            yield family
        yield GaugeMetricFamily(
            "shardlyn_approval_wait_seconds", "The longest that a node has awaited approval.", self._longest_wait
        )


def render(nodes: Mapping[str, int], expiring_tokens: Mapping[str, int], longest_wait: float) -> bytes:
    registry = _REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry) + generate_latest(_Stored(nodes, expiring_tokens, longest_wait))
