"""What the metrics of the core and of the adapter have in common."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics
from prometheus_client.metrics_core import Metric

# In seconds. The last is above the time limit of a request.
LATENCY_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
# The `cause` of a request that succeeded.
NO_CAUSE = "OK"


def process_registry(process: str) -> CollectorRegistry:
    """Starts with the CPU time, memory and files of this process, as `pcf_PROCESS_process_…`."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    registry = CollectorRegistry()
    ProcessCollector(f"pcf_{process}", registry=registry)
    return registry


class Collected:
    """Metrics that have been read already, in the form that an encoder takes."""

    def __init__(self, *metrics: Metric) -> None:
        self._metrics = metrics

    def collect(self) -> Iterator[Metric]:
        return iter(self._metrics)
