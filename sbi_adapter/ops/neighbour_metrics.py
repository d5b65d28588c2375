"""The neighbours' health as metrics."""

from collections.abc import Iterator, Mapping

from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric

from sbi_adapter.outbound.health import Health

_LABELS = ["nf_type"]


class NeighbourMetrics:
    def __init__(self, health: Mapping[str, Health]) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily(
            "pcf_neighbour_up", "1 if the last request to it did not fail.", labels=_LABELS
        )
        requests = CounterMetricFamily(
            "pcf_neighbour_requests", "Requests made of it.", labels=_LABELS
        )
        failures = CounterMetricFamily(
            "pcf_neighbour_failures", "Requests that it failed to serve.", labels=_LABELS
        )
        seconds = CounterMetricFamily(
            "pcf_neighbour_request_seconds", "Time spent on its requests.", labels=_LABELS
        )
        for nf_type, health in self._health.items():
            if health.up is not None:
                up.add_metric([nf_type], health.up)
                requests.add_metric([nf_type], health.requests)
                failures.add_metric([nf_type], health.failures)
                seconds.add_metric([nf_type], health.seconds)
        yield from (up, requests, failures, seconds)
