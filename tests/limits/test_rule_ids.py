"""An SMF with 63 rule ids, where a new rule must wait for the id of one that is being removed."""

import threading
from contextlib import contextmanager

import pytest

from tests.clients.steps import open_as
from tests.limits.steps import NO_ROOM, SOS, call, is_live, ports_at, register
from tests.support import Af, Answer, components, media, wait_for


def wait_for_ports(smf, *ports):
    wait_for(lambda: set(ports) <= ports_at(smf))


@contextmanager
def unanswered(smf):
    hold = threading.Event()
    smf.inbox.answer_always(Answer(hold=hold))
    try:
        yield
    finally:
        smf.inbox.answer_always()
        hold.set()


@pytest.mark.parametrize("profile", ["free5gc", "sdcore"])
@pytest.mark.parametrize("dnn", ["ims", "sos"])
def test_an_emergency_call_ends_only_as_many_calls_as_it_needs(pcf, profile, dnn):
    smf = open_as(pcf, profile, dnn=dnn)
    calls = [call(smf, 1000 + 2 * n, **(SOS if dnn == "sos" else {})).open() for n in range(61)]
    # SD-Core has the anchor too, which takes no QFI.
    assert len([rule for rule in smf.sync() if int(rule.id) < 64]) == 62
    Af(smf, **SOS).open()
    wait_for_ports(smf, 50000, 50001)
    assert [is_live(af) for af in calls] == [False] * 2 + [True] * 59


@pytest.mark.parametrize("profile", ["free5gc", "sdcore"])
def test_a_call_displaces_the_signalling_contexts_that_hold_the_ids(pcf, profile):
    smf = open_as(pcf, profile)
    contexts = [register(smf, 1000 + n).open() for n in range(61)]
    smf.sync()
    Af(smf).open()
    wait_for_ports(smf, 50000, 50001)
    assert [is_live(af) for af in contexts] == [False] * 2 + [True] * 59


def test_a_call_that_waits_for_ids_has_its_room_and_its_guaranteed_rate(pcf):
    smf = open_as(pcf, "sdcore")
    calls = [call(smf, 1000 + 2 * n).open() for n in range(61)]
    smf.sync()
    with unanswered(smf):
        for af in calls[-3:]:
            af.delete().expect(204)
        call(smf, 2000).open()
        call(smf, 2002, "100 Mbps").open()
        too_fast = call(smf, 2004, "100 Mbps").create()
        assert too_fast.problem == (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")
        call(smf, 2006).open()
        assert call(smf, 2008).create().problem == NO_ROOM
        more = components(media(smf.ipv4, 2, rtcp=False))
        assert calls[0].patch(medComponents=more).problem == NO_ROOM
    wait_for_ports(smf, 2000, 2002, 2006)
