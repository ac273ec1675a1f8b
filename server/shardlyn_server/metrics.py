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


class _Fleet(Collector):
    def __init__(self, counts: Mapping[str, int]) -> None:
        self._counts = counts

    def collect(self) -> Iterable[Metric]:
        nodes = GaugeMetricFamily("shardlyn_nodes", "Nodes in the database.", labels=["status"])
        for status, count in self._counts.items():
            nodes.add_metric([status], count)
        yield nodes


def render(node_counts: Mapping[str, int]) -> bytes:
    registry = _REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry) + generate_latest(_Fleet(node_counts))
