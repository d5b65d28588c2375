"""A peer that fails gets a bounded share of the core, and still hears first of what is new."""

import threading
import time
from itertools import count

import pytest

from pcf_grpc.engine.delivery.peer_queues import MAX_IN_FLIGHT_PER_PEER, MAX_RETRY_RATE
from tests.admin.operating import Operator, open_sessions, policy_with
from tests.limits.steps import SOS, call, change_access
from tests.support import Af, Answer, Peer, Smf, wait_for


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf()


def test_the_retries_to_an_af_that_is_down_are_paced(pcf):
    with Peer() as host:
        inbox = host.inbox()
        inbox.answer_always(Answer(503))
        smfs = [Smf(pcf).open() for _ in range(3)]
        for smf in smfs * 100:
            subscription = {"events": [{"event": "ACCESS_TYPE_CHANGE"}], "notifUri": inbox.url}
            Af(smf, medComponents=None, evSubsc=subscription).open()
        began = time.monotonic()
        for smf in smfs:
            change_access(smf).expect(200)
        inbox.wait_for(count=300 + 200)
        retries, seconds = len(inbox.requests) - 300, time.monotonic() - began
        assert retries <= MAX_RETRY_RATE * seconds + MAX_IN_FLIGHT_PER_PEER

        inbox.answer_always()
        wait_for(lambda: sum(each.answer.status == 204 for each in inbox.requests) == 300)


def test_an_emergency_call_does_not_wait_for_the_pause_between_tries(smf):
    """The pauses between this many tries would add up to more than a minute."""
    smf.inbox.answer_always(Answer(503))
    call(smf, 2000).open()
    emergency = call(smf, 3000, **SOS).open()
    rates = (f"{rate} bps" for rate in count(64_001))
    wait_for(lambda: emergency.patch_media(marBwDl=next(rates)) and len(smf.notifications) > 20)
    smf.inbox.answer_always()
    smf.wait_for_rules(2)


@pytest.mark.parametrize("members", [{"dnn": "sos"}, {}], ids=str)
def test_an_emergency_does_not_wait_behind_an_smfs_other_notifications(start_pcf, members):
    pcf, answered = start_pcf(timers={"notification": 60}), threading.Event()
    stuck = pcf.peer.inbox()
    stuck.answer_always(Answer(hold=answered))
    open_sessions(pcf, stuck.url, range(2 * MAX_IN_FLIGHT_PER_PEER))
    # On an ordinary DNN its own notification of the new policy is the last in the queue.
    smf = Smf(pcf, supi="imsi-999990000000001", **members).open()
    try:
        Operator(pcf).roll_out(policy_with(ambr=7))
        stuck.wait_for(count=MAX_IN_FLIGHT_PER_PEER)
        smf.inbox.answer_next(Answer(503))
        call(smf, 3000, **SOS).open()
        smf.wait_for_rules(1)
    finally:
        answered.set()
