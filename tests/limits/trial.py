"""What one subscriber or AF that is far too large costs the rest. It is no part of the suite.

    .venv/bin/python -m tests.limits.trial [NAME...]

Each load gets a new PCF on loopback, while another subscriber's SMF sends an update every 50 ms.
Waits are counted in the core's CPU time, so that other work on the machine does not show.
"""

import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from threading import Event

from tests.admin.operating import Operator, open_sessions, policy_with
from tests.limits.steps import SOS, call, change_access, large, peak_mib, watcher
from tests.support import Af, Answer, Pcf, Peer, RestClient, Smf


def down(af):
    af.inbox.answer_always(Answer(503))
    return af


def subscriptions(smf):
    statuses = [down(watcher(smf)).create().status for _ in range(1000)]
    return statuses + [change_access(smf).status for _ in range(100)]


def octets(smf):
    statuses = []
    for _ in range(100):
        statuses.append(down(large(smf, events=["ACCESS_TYPE_CHANGE"])).create().status)
        statuses.append(change_access(smf).status)
    for _ in range(160):
        statuses.append(down(watcher(smf)).create().status)
        statuses.append(change_access(smf).status)
    return statuses


def media(smf):
    described = {str(n): {"medCompN": n} for n in range(32)}
    return [Af(smf, medComponents=described).create().status for _ in range(1000)]


def emergencies(smf):
    return [down(call(smf, 1000 + n, **SOS)).create().status for n in range(500)]


def burst(smf):
    for _ in range(100):
        watcher(smf).open()
    clients = cycle([RestClient(smf.pcf.url) for _ in range(10)])

    def update(client):
        return client.post(smf.location + "/update", {}, timeout=60).status

    with ThreadPoolExecutor(1000) as threads:
        return list(threads.map(update, islice(clients, 3000)))


def subscribers(smf):
    statuses = []
    for _ in range(2500):
        each = Smf(smf.pcf).open()
        statuses.append(down(watcher(each)).create().status)
        statuses.append(change_access(each).status)
    return statuses


def rollout(smf):
    with Peer() as gone:
        callback = gone.url + "/smf"
    opened = open_sessions(smf.pcf, callback, range(20_000))
    Operator(smf.pcf).roll_out(policy_with(ambr=7))
    return [201] * len(opened)


LOADS = {
    load.__name__: load
    for load in (subscriptions, octets, media, emergencies, burst, subscribers, rollout)
}


def cpu_ms(process):
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e6


def stand_by(smf, done):
    """Returns the waits in order of length, and the statuses."""
    client, waits, statuses = RestClient(smf.pcf.url), [], Counter()
    for rat in cycle(["EUTRA", "NR"]):
        if done.wait(0.05):
            break
        body = {"repPolicyCtrlReqTriggers": ["RAT_TY_CH"], "ratType": rat}
        before = cpu_ms(smf.pcf.core)
        statuses[client.post(smf.location + "/update", body, timeout=60).status] += 1
        waits.append(cpu_ms(smf.pcf.core) - before)
    return sorted(waits), statuses


def run(name, pcf):
    done = Event()
    with ThreadPoolExecutor(1) as thread:
        bystander = thread.submit(stand_by, Smf(pcf).open(), done)
        try:
            statuses = Counter(LOADS[name](Smf(pcf).open()))
            # Long enough for each notification that waits to be tried again.
            time.sleep(10)
        finally:
            done.set()
            print(f"{name}: core {peak_mib(pcf.core)} MiB, adapter {peak_mib(pcf.adapter)} MiB")
    waits, others = bystander.result()
    median, p99 = waits[len(waits) // 2], waits[len(waits) * 99 // 100]
    print(f"  the load got {dict(statuses)}, the other subscriber {dict(others)}")
    print(f"  who waited {median:.0f} ms; 99% {p99:.0f} ms; at most {waits[-1]:.0f} ms", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or LOADS:
        with (
            tempfile.TemporaryDirectory() as directory,
            Peer() as peer,
            closing(Pcf(Path(directory), peer)) as pcf,
        ):
            run(name, pcf.start())
