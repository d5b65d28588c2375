"""Probes and metrics that cover all the workers."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence

from prometheus_client.metrics_core import GaugeMetricFamily, Metric

from sbi_adapter.ops.endpoints import Ops
from sbi_adapter.outbound.health import Health
from sbi_adapter.runtime.links import Links
from sbi_adapter.workers.handle import Handle
from sbi_adapter.workers.messages import Report

_LABEL = "worker"


class ParentOps(Ops):
    def __init__(self, links: Links, workers: Sequence[Handle], stop: asyncio.Event) -> None:
        super().__init__(links.core, links.link, links.registry, links.neighbours.health, stop)
        self._workers = workers

    async def why_unready(self) -> str | None:
        reason = await super().why_unready()
        if reason is None and not any(worker.is_ready for worker in self._workers):
            return "no worker is ready"
        return reason

    async def _own_metrics(self) -> Iterable[Metric]:
        """Each process's metrics, by `worker` label. A sum would fall when a worker restarts."""
        reports = await self._reports(wants_metrics=True)
        by_process = {"parent": await super()._own_metrics()}
        for worker, report in zip(self._workers, reports, strict=True):
            by_process[str(worker.number)] = [*report.metrics, *_gauges_of(worker)]
        families: dict[str, Metric] = {}
        for process, metrics in by_process.items():
            for metric in metrics:
                empty = Metric(metric.name, metric.documentation, metric.type)
                families.setdefault(metric.name, empty).samples += (
                    sample._replace(labels=sample.labels | {_LABEL: process})
                    for sample in metric.samples
                )
        return families.values()

    async def _neighbours(self) -> Iterable[Health]:
        theirs = (health for report in await self._reports() for health in report.neighbours)
        by_type = defaultdict[str, list[Health]](list)
        for health in (*await super()._neighbours(), *theirs):
            by_type[health.nf_type].append(health)
        return map(_together, by_type.values())

    async def _reports(self, *, wants_metrics: bool = False) -> list[Report]:
        return await asyncio.gather(
            *(worker.fresh_report(wants_metrics=wants_metrics) for worker in self._workers)
        )


def _gauges_of(worker: Handle) -> list[Metric]:
    return [
        GaugeMetricFamily(
            "pcf_adapter_worker_ready", "1 if it answers and has the core.", worker.is_ready
        ),
        GaugeMetricFamily(
            "pcf_adapter_worker_connections", "Its open connections.", worker.open_connections
        ),
    ]


def _together(views: Sequence[Health]) -> Health:
    """A neighbour is failing if it failed any process's last request."""
    states = [view.up for view in views if view.up is not None]
    worst = max(views, key=lambda view: (view.up is False, view.failures))
    return Health(
        views[0].nf_type,
        up=all(states) if states else None,
        requests=sum(view.requests for view in views),
        failures=sum(view.failures for view in views),
        seconds=sum(view.seconds for view in views),
        last_failure=worst.last_failure,
        failed_hop=worst.failed_hop,
    )
