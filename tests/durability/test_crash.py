"""kill -9 of both processes, under load, while the SMF answers 503."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from pyqwest import ReadError, WriteError

from tests.support import RTP_PORT, Af, Answer, Smf, wait_for

CALLERS = 8
CALLS_BEFORE_THE_CRASH = 40
STAGES = ("attached", "calling", "on hold", "hung up", "detached")


@dataclass
class Call:
    smf: Smf
    af: Af
    stage: str = ""
    """The last that the PCF acknowledged."""
    attempted: str = ""

    def advance_to(self, last_stage):
        requests = (
            self.smf.open,
            self.af.open,
            lambda: self.af.patch_media(fStatus="DISABLED").expect(200),
            lambda: last_stage == "detached" or self.af.delete().expect(204),
            lambda: self.smf.delete().expect(204),
        )
        for stage, request in zip(STAGES, requests, strict=True):
            self.attempted = stage
            request()
            self.stage = stage
            if stage == last_stage:
                return


def test_a_restart_serves_what_was_acknowledged_and_delivers_what_was_pending(start_pcf):
    pcf = start_pcf()
    calls, crashing = [], threading.Event()

    def make_calls():
        while True:
            smf = Smf(pcf)
            call = Call(smf, Af(smf))
            for inbox in (smf.inbox, call.af.inbox):
                inbox.answer_always(Answer(503))
            calls.append(call)
            try:
                call.advance_to(STAGES[len(calls) % len(STAGES)])
            except (AssertionError, OSError, ReadError, WriteError):
                if crashing.is_set():
                    return
                raise

    with ThreadPoolExecutor(CALLERS) as pool:
        callers = [pool.submit(make_calls) for _ in range(CALLERS)]
        try:
            wait_for(
                lambda: (
                    len(calls) > CALLS_BEFORE_THE_CRASH and any(c.smf.notifications for c in calls)
                )
            )
        finally:
            crashing.set()
            pcf.kill()
        for caller in callers:
            caller.result()

    assert not any(call.smf.rules for call in calls)
    for call in calls:
        call.smf.inbox.answer_always()
        call.af.inbox.answer_always()
        call.af.inbox.requests.clear()
    pcf.start()

    settled = [call for call in calls if call.stage == call.attempted]
    assert {call.stage for call in settled} == set(STAGES)
    for call in settled:
        assert_survived(call)
    # A request that the crash cut short took effect wholly or not at all.
    for call in calls:
        if call.stage and call not in settled and call.smf.get().status == 200:
            assert len(call.smf.sync()) in (0, 2)
    assert Smf(pcf).open().id not in {call.smf.id for call in settled}


def assert_survived(call):
    smf, af = call.smf, call.af
    if call.stage == "detached":
        smf.get().expect(404)
        assert af.wait_for_termination()["termCause"] == "PDU_SESSION_TERMINATION"
    elif call.stage == "hung up":
        af.get().expect(404)
        smf.wait_for(lambda: len(smf.changes) >= 2)
        assert not smf.sync()
    elif call.stage == "attached":
        smf.get().expect(200)
    else:
        af.get().expect(200)
        assert len(smf.sync()) == 2
        assert smf.rule(RTP_PORT).gate == ("DISABLED" if call.stage == "on hold" else "ENABLED")
