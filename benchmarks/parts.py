"""The parts of the table. Each starts what it needs, and yields its figures."""

import re
from collections.abc import Callable, Iterator, Sequence
from statistics import median

from benchmarks.figures import Figure, figure
from benchmarks.lab import Lab, Server
from benchmarks.policies import policy_with
from pcf_cli.bench.report import Report

_CPU, _RATE = "cpu_ms_per_call", "calls_per_second"
_COUNTED_CALLS = 640
_STATEMENT = re.compile(r"LOG:  (?:statement|execute [^:]*):")


def peer(lab: Lab) -> Iterator[Figure]:
    assert lab.peer is not None
    with lab.pcf() as pcf:
        ours, theirs = _in_turns(lab, {"this PCF": pcf, "the peer": lab.peer})
    yield figure(
        "CPU a call, against the peer's", _ratios(ours, theirs, _CPU), "times", at_most=2.5
    )
    yield figure(
        "Calls a second, against the peer's", _ratios(ours, theirs, _RATE), "times", at_least=1
    )
    yield from _rate_and_cpu("This PCF", ours)
    yield from _rate_and_cpu("The peer", theirs)


def latency(lab: Lab) -> Iterator[Figure]:
    _, runs = _at_a_multiple_of_the_top_rate(lab, 0.5)
    yield figure("p99 of a request at half the top rate", _p99s(runs, "request"), "ms", at_most=50)
    yield figure("p99 from AF request to SMF notification", _p99s(runs, "rules_installed"), "ms")
    yield figure("Half the top rate", (run["offered_rate"] for run in runs), "calls/s")
    yield figure("Calls not completed at that rate", (_lost(run) for run in runs), "%")
    yield figure("Steal time at that rate", (run["steal_percent"] for run in runs), "%")


def overload(lab: Lab) -> Iterator[Figure]:
    tops, runs = _at_a_multiple_of_the_top_rate(lab, 3)
    shares = (100 * ratio for ratio in _ratios(runs, tops, _RATE))
    yield figure("Goodput at three times the top rate", shares, "% of the top", at_least=80)
    for outcome in ("refused", "failed", "not_started"):
        shares = (100 * run[outcome] / _offered(run) for run in runs)
        yield figure(f"Calls {outcome.replace('_', ' ')} in overload", shares, "%")
    if refusals := _p99s(runs, "refusal"):
        yield figure("p99 of a refusal", refusals, "ms")


def sessions(lab: Lab) -> Iterator[Figure]:
    few, many = lab.sessions
    databases = lab.database_with(few), lab.database_with(many)
    with lab.pcf(databases[0]) as small, lab.pcf(databases[1]) as large:
        base, runs = _in_turns(lab, {f"{few:,} sessions": small, f"{many:,} sessions": large})
    measure = f"CPU a call, {many:,} idle sessions against {few:,}"
    yield figure(measure, _ratios(runs, base, _CPU), "times", at_most=1.25)
    yield from _rate_and_cpu(f"{many:,} idle sessions", runs)


def rules(lab: Lab) -> Iterator[Figure]:
    few, many = lab.rules
    with lab.pcf(policy=policy_with(few)) as small, lab.pcf(policy=policy_with(many)) as large:
        base, runs = _in_turns(lab, {f"{few:,} rules": small, f"{many:,} rules": large})
    measure = f"CPU a call, {many:,} policy rules against {few:,}"
    yield figure(measure, _ratios(runs, base, _CPU), "times", at_most=1.25)


def start(lab: Lab) -> Iterator[Figure]:
    many = lab.sessions[1]
    database, seconds = lab.database_with(many), []
    for _ in range(lab.rounds):
        with lab.pcf(database) as pcf:
            seconds.append(pcf.seconds_to_ready)
    yield figure(f"Start to ready with {many:,} idle sessions", seconds, "s", at_most=5)
    size = sum(file.stat().st_size for file in database.parent.iterdir())
    yield figure("Database for each idle session", [size / many], "bytes")


def soak(lab: Lab) -> Iterator[Figure]:
    many = lab.sessions[1]
    with lab.pcf(lab.database_with(many)) as pcf:
        run = lab.measure("soak", pcf, seconds=lab.soak_seconds)
    peak = [run["peak_memory_mb"]]
    yield figure(f"Peak memory with {many:,} idle sessions", peak, "MB", at_most=500)
    # Caches fill in the first fifth, so the second is the base.
    memory = [point["memory_mb"] for point in run["timeline"]]
    fifth = max(1, len(memory) // 5)
    growth = median(memory[-fifth:]) - median(memory[fifth : 2 * fifth] or memory)
    yield figure(f"Growth of memory in a {lab.soak_seconds:g} s soak", [growth], "MB")
    yield figure("Calls in the soak", [run["completed"]], "")


def postgres(lab: Lab) -> Iterator[Figure]:
    from tests.support.postgres import Postgres, sql

    with Postgres(fsync="on", shared_buffers="128MB") as server:
        url = server.new_database()
        with lab.pcf(url) as first:
            alone, paired = [], []
            for _ in range(lab.rounds):
                alone.append(
                    lab.measure("1 replica", Server(first.urls, (*first.pids, server.pid)))
                )
                # Started anew, since an idle replica would still take notifications to deliver.
                with lab.pcf(url) as second:
                    both = Server(first.urls + second.urls, (*first.pids, *second.pids, server.pid))
                    paired.append(lab.measure("2 replicas", both))
        yield from _rate_and_cpu("PostgreSQL and 1 replica", alone)
        yield from _rate_and_cpu("PostgreSQL and 2 replicas", paired)

        # Apart from the rest, because the logging costs time.
        sql(url, f"ALTER DATABASE {url.rpartition('/')[2]} SET log_statement = 'all'")
        with lab.pcf(url) as pcf:
            for at_once, calls in ((1, _COUNTED_CALLS // 10), (64, _COUNTED_CALLS)):
                logged = len(server.log)
                run = lab.measure("counting", pcf, concurrency=at_once, calls=calls, warmup=0)
                # One more call is made before any run.
                each = len(_STATEMENT.findall(server.log[logged:])) / (run["completed"] + 1)
                yield figure(f"SQL statements a call, {at_once} at once", [each], "")


PARTS: dict[str, Callable[[Lab], Iterator[Figure]]] = {
    part.__name__: part
    for part in (peer, latency, sessions, rules, soak, start, overload, postgres)
}


def _in_turns(lab: Lab, servers: dict[str, Server]) -> list[list[Report]]:
    """Each server's runs. Who goes first alternates, so that a drift favours neither."""
    runs: dict[str, list[Report]] = {label: [] for label in servers}
    for turn in range(lab.rounds):
        for label in reversed(servers) if turn % 2 else servers:
            runs[label].append(lab.measure(label, servers[label]))
    return list(runs.values())


def _at_a_multiple_of_the_top_rate(lab: Lab, factor: float) -> tuple[list[Report], list[Report]]:
    tops, runs = [], []
    for _ in range(lab.rounds):
        # A new PCF each time, without the debris of calls that an overload broke.
        with lab.pcf() as pcf:
            tops.append(lab.measure("top rate", pcf))
            rate = factor * tops[-1][_RATE]
            label = f"{rate:.0f} offered"
            runs.append(lab.measure(label, pcf, may_fail=True, rate=rate, warmup=0))
    return tops, runs


def _rate_and_cpu(subject: str, runs: Sequence[Report]) -> Iterator[Figure]:
    yield figure(f"{subject}: top rate", (run[_RATE] for run in runs), "calls/s")
    yield figure(f"{subject}: CPU a call", (run[_CPU] for run in runs), "ms")


def _ratios(runs: Sequence[Report], bases: Sequence[Report], name: str) -> list[float]:
    return [run[name] / base[name] for run, base in zip(runs, bases, strict=True)]


def _p99s(runs: Sequence[Report], name: str) -> list[float]:
    return [run["latency_ms"][name]["p99"] for run in runs if name in run["latency_ms"]]


def _offered(run: Report) -> float:
    return float(run["completed"] + run["refused"] + run["failed"] + run["not_started"])


def _lost(run: Report) -> float:
    return 100 * (1 - float(run["completed"]) / _offered(run))
