"""Policy counters (TS 29.594 4.2)."""

import pytest

from tests.neighbours.sessions import DOWN, SUBSCRIBED_AMBR, downlink, in_seconds, session
from tests.support import Answer, Smf
from tests.support.chf import counter, status_of
from tests.support.udr import sm_data

LOW = 2_000_000


def with_credit(pcf, chf, status, *pending):
    smf = Smf(pcf)
    chf.counters[smf.supi] = [counter("Credit", status, *pending), counter("other", "fine")]
    return smf


def test_one_subscription_serves_all_sessions_and_ends_with_the_last(pcf, chf):
    first = with_credit(pcf, chf, "low").open()
    second = Smf(pcf, supi=first.supi, pduSessionId=2).open()
    assert (downlink(first), downlink(second)) == (LOW, LOW)
    (request,) = chf.requests("POST", first.supi)
    assert request.body["policyCounterIds"] == ["credit", "other"]

    chf.notify(first.supi, counter("other", "odd")).expect(204)
    first.sync()
    assert downlink(first) == LOW
    chf.notify(first.supi, counter("Credit", "fine")).expect(204)
    first.wait_for(lambda: downlink(first) == downlink(second) == SUBSCRIBED_AMBR)
    first.delete().expect(204)
    chf.notify(first.supi, counter("Credit", "barred")).expect(204)
    second.wait_for_termination()
    second.delete().expect(204)
    chf.wait_until_held(first.supi, 0)


def test_pending_statuses_take_effect_in_their_time(pcf, chf):
    pending = ("barred", in_seconds(3600)), ("low", in_seconds(1)), ("odd", in_seconds(-60))
    smf = with_credit(pcf, chf, "barred", *pending).open()
    smf.wait_for(lambda: downlink(smf) == LOW)


def test_a_report_without_pending_statuses_cancels_them(pcf, chf):
    smf = with_credit(pcf, chf, "fine", ("low", in_seconds(-1))).open()
    assert downlink(smf) == LOW
    chf.notify(smf.supi, counter("Credit", "fine")).expect(204)
    smf.wait_for(lambda: downlink(smf) == SUBSCRIBED_AMBR)


def test_a_refused_session_leaves_no_subscription(pcf, chf):
    smf = with_credit(pcf, chf, "barred")
    assert smf.create().problem == (403, "POLICY_CONTEXT_DENIED")
    chf.wait_until_held(smf.supi, 0)


def test_a_termination_takes_the_counters_away(pcf, chf):
    smf = with_credit(pcf, chf, "low").open()
    chf.terminate(smf.supi).expect(204)
    smf.wait_for(lambda: downlink(smf) == SUBSCRIBED_AMBR)


def test_a_report_needs_the_subscriptions_own_uri_and_a_sound_body(pcf, chf):
    smf, other = with_credit(pcf, chf, "low").open(), with_credit(pcf, chf, "low").open()
    (subscription,) = chf.held(smf.supi).values()
    uri = subscription["notifUri"] + "/notify"
    foreign = chf.call_back(uri, status_of(other.supi, [counter("Credit", "fine")]))
    assert foreign.problem == (404, "SUBSCRIPTION_NOT_FOUND")
    broken = chf.call_back(uri, status_of(smf.supi, [{"policyCounterId": "Credit"}]))
    assert broken.invalid_params == ["/statusInfos/Credit/currentStatus"]
    assert chf.call_back(uri, {}).invalid_params == ["/supi"]
    assert chf.notify(smf.supi, *(counter(f"c{n}", "x") for n in range(63))).status == 413
    other.sync()
    assert downlink(smf) == downlink(other) == LOW


def test_counters_that_could_not_be_read_arrive_later(pcf, chf):
    smf = with_credit(pcf, chf, "low")
    chf.faults[smf.supi] = DOWN
    assert downlink(smf.open()) == SUBSCRIBED_AMBR
    del chf.faults[smf.supi]
    smf.wait_for(lambda: downlink(smf) == LOW)
    chf.notify(smf.supi, counter("Credit", "fine")).expect(204)
    smf.wait_for(lambda: downlink(smf) == SUBSCRIBED_AMBR)


@pytest.mark.parametrize(
    "answer", [DOWN, Answer(201, b"]"), Answer(201, {"statusInfos": {"a": {}}})]
)
def test_a_failure_refuses_only_subscribers_who_are_marked(wary_pcf, udr, chf, answer):
    marked = session(wary_pcf, udr, sm_data(subscSpendingLimits=True))
    plain = session(wary_pcf, udr, sm_data())
    chf.faults[marked.supi] = answer
    assert marked.create().problem == (504, "TARGET_NF_NOT_REACHABLE")
    assert not chf.requests(plain.open().supi)


def test_a_subscriber_whom_the_chf_does_not_know_is_no_failure(wary_pcf, udr, chf):
    smf = session(wary_pcf, udr, sm_data(subscSpendingLimits=True)).open()
    assert [request.answer.status for request in chf.requests(smf.supi)] == [400]
