"""Seeded calls that remember what was acknowledged, and check it afterwards."""

import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count, groupby

from pyqwest import ReadError, WriteError

from tests.replicas.cluster import SEED
from tests.support import Af, Answer, Smf, bps, components, media, wait_for
from tests.support.waiting import DEADLINE_SECONDS

_CALLERS = 4
_PAUSE = 0.03
_ENDED = None


@dataclass
class Call:
    af: Af
    port: int
    acknowledged: int | None
    """The last rate that was, or _ENDED."""
    in_doubt: set
    """What requests that failed asked for. They may take effect at any later time."""


@dataclass
class Access:
    """A PDU session's `ratType`."""

    acknowledged: str
    in_doubt: set


class Traffic:
    """`with Traffic(balancer) as traffic:` makes calls meanwhile; then `traffic.verify()`.

    What was acknowledged is read back before it is changed, or the change would hide its loss.
    """

    def __init__(self, balancer):
        self.outcomes = Counter()
        self.failures = []
        self.acknowledged_at = []
        self._balancer = balancer
        self._sessions = {}
        self._accesses = {}
        self._smf_answer = Answer()
        # Each request asks for a rate of its own, which shows whose change an SMF holds.
        self._rates = count(10_001)
        self._ports = count(20_000, 2)
        self._stop = threading.Event()

    def __enter__(self):
        self._threads = ThreadPoolExecutor(_CALLERS)
        self._callers = [
            self._threads.submit(self._run, random.Random(f"{SEED}/{n}")) for n in range(_CALLERS)
        ]
        return self

    def __exit__(self, *exception):
        self._stop.set()
        self._threads.shutdown()
        for caller in self._callers:
            caller.result()

    def answer_as_smf(self, answer):
        self._smf_answer = answer

    def wait_for(self, outcome="acknowledged", more=20, timeout=DEADLINE_SECONDS):
        target = self.outcomes[outcome] + more

        def reached():
            for caller in self._callers:
                assert not caller.done(), caller.result()
            return self.outcomes[outcome] >= target

        wait_for(
            reached, lambda: f"{more} more requests {outcome}: {self.outcomes}", timeout=timeout
        )

    def verify(self):
        self._balancer.timeout = DEADLINE_SECONDS
        for smf, calls in self._sessions.items():
            # The model SMF holds exactly the decision that the PCF wants.
            smf.sync()
            _verify_access(self._accesses[smf], smf.get().expect(200))
            for call in calls:
                _verify_call(smf, call)
            _verify_order(smf)

    def _run(self, generator):
        smfs = []
        while not self._stop.wait(_PAUSE):
            if len(smfs) < 2 or generator.random() < 0.1:
                # A PDU session that is left alone shows whether its last change ever arrives.
                smfs = [*smfs[-2:], *self._open_session()]
                continue
            smf = generator.choice(smfs)
            live = [call for call in self._sessions[smf] if _surely_lives(call)]
            choice = generator.random()
            if not live or (choice < 0.2 and len(live) < 3):
                self._start_call(smf)
            elif choice < 0.7:
                self._change_call(generator.choice(live))
            elif choice < 0.85:
                self._end_call(generator.choice(live))
            else:
                self._change_access(smf)

    def _open_session(self):
        smf = Smf(self._balancer)
        smf.inbox.answer_always(lambda request: self._smf_answer)
        if not self._attempt(smf.create, 201):
            return []
        self._sessions[smf] = []
        self._accesses[smf] = Access("NR", set())
        return [smf]

    def _start_call(self, smf):
        rate, port = next(self._rates), next(self._ports)
        voice = media(smf.ipv4, port=port, rtcp=False)
        af = Af(smf, medComponents=components(_at(rate, voice)))
        if self._attempt(af.create, 201):
            self._sessions[smf].append(Call(af, port, rate, set()))

    def _change_call(self, call):
        if stored := self._ask(call.af.get, 200):
            _verify_rate(call, stored)
            rate = next(self._rates)
            _record(call, rate, self._attempt(call.af.patch_media, 200, **_at(rate, {})))

    def _end_call(self, call):
        if stored := self._ask(call.af.get, 200):
            _verify_rate(call, stored)
            _record(call, _ENDED, self._attempt(call.af.delete, 204))

    def _change_access(self, smf):
        access = self._accesses[smf]
        if stored := self._ask(smf.get, 200):
            rat = "EUTRA" if _verify_access(access, stored) == "NR" else "NR"
            _record(access, rat, self._attempt(smf.update, 200, "RAT_TY_CH", ratType=rat))

    def _attempt(self, request, status, *arguments, **members):
        """Whether the write was acknowledged."""
        if self._ask(request, status, *arguments, **members) is None:
            return False
        self.outcomes["acknowledged"] += 1
        self.acknowledged_at.append(time.monotonic())
        return True

    def _ask(self, request, status, *arguments, **members):
        """The answer, or None after a failure. A 404, say, is no failure but a lost write."""
        try:
            outcome = request(*arguments, **members).expect(status, 503, 504)
            if outcome.status == status:
                return outcome
        except (OSError, ReadError, WriteError) as error:
            outcome = error
        self.outcomes["failed"] += 1
        self.failures.append(outcome)
        return None


def _record(known, state, acknowledged):
    if acknowledged:
        known.acknowledged = state
    else:
        known.in_doubt.add(state)


def _at(rate, component):
    return component | dict.fromkeys(["marBwUl", "marBwDl"], f"{rate} bps")


def _surely_lives(call):
    return call.acknowledged is not _ENDED and _ENDED not in call.in_doubt


def _verify_call(smf, call):
    stored = call.af.get().expect(200, 404)
    if stored.status == 404:
        assert not _surely_lives(call)
        assert not [rule for rule in smf.rules if f" {call.port}" in str(rule.flows)]
    else:
        assert call.acknowledged is not _ENDED
        rate = _verify_rate(call, stored)
        assert smf.rule(call.port).mbr == (rate, rate)


def _verify_rate(call, stored):
    rate = bps(stored.body["ascReqData"]["medComponents"]["1"]["marBwUl"])
    assert rate in {call.acknowledged, *call.in_doubt}
    return rate


def _verify_access(access, stored):
    rat = stored.body["context"]["ratType"]
    assert rat in {access.acknowledged, *access.in_doubt}
    return rat


def _verify_order(smf):
    """A rule's rate may be stated again, but never after a later one."""
    rates = defaultdict(list)
    for change in smf.notifications:
        for qos_id, qos in (change or {}).get("qosDecs", {}).items():
            rates[qos_id].append(qos and qos["maxbrUl"])
    for stated in rates.values():
        runs = [rate for rate, _ in groupby(stated) if rate]
        assert len(runs) == len(set(runs)), stated
