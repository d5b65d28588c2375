"""Faults that operators have reported of other PCFs."""

import threading

import pytest

from tests.support import (
    APP_SESSIONS,
    RTP_PORT,
    Af,
    Answer,
    Smf,
    components,
    flow_pair,
    media,
    new_ipv4,
)


def test_signalling_needs_no_media_type_and_a_call_can_follow(smf):
    sub = {"fNum": 0, "flowUsage": "AF_SIGNALLING", "fDescs": flow_pair(smf.ipv4, 5060)}
    Af(smf, medComponents={"0": {"medCompN": 0, "medSubComps": {"0": sub}}}).open()
    Af(smf).open()
    smf.sync()
    assert (smf.rule(5060).qos["5qi"], smf.rule(RTP_PORT).qos["5qi"]) == (5, 1)


def test_a_modified_flow_keeps_its_rates(smf):
    af = Af(smf).open()
    smf.sync()
    af.patch_media(marBwDl="96 Kbps").expect(200)
    smf.sync()
    rule = smf.rule(RTP_PORT)
    stated = smf.changes[-1]["qosDecs"][rule.qos["qosId"]]
    assert {"gbrUl", "gbrDl", "maxbrUl", "maxbrDl", "5qi", "arp"} <= stated.keys()
    assert rule.gbr == rule.mbr == (64000, 96000)


@pytest.mark.parametrize("media_type", ["DATA", "CONTROL", "TEXT", "MESSAGE", "OTHER", None])
def test_media_that_is_not_voice_or_video_is_authorized(smf, media_type):
    Af(smf, medComponents=components(media(smf.ipv4, medType=media_type, rtcp=False))).open()
    (rule,) = smf.sync()
    assert (rule.qos["5qi"], rule.mbr, rule.gbr) == (9, (64000, 64000), (None, None))


def test_an_af_can_pick_its_qos_by_name(smf):
    Af(smf, medComponents=components(media(smf.ipv4, qosReference="video", rtcp=False))).open()
    assert [rule.qos["5qi"] for rule in smf.sync()] == [2]


def test_preemption_survives_a_sparse_patch_and_a_refused_one(smf):
    af = Af(smf, medComponents=components(media(smf.ipv4, preemptCap="MAY_PREEMPT"))).open()
    af.patch_media(preemptVuln="NOT_PREEMPTABLE").expect(200)
    af.patch_media(preemptCap="NOT_PREEMPT", marBwDl="900 Gbps").expect(403)
    smf.sync()
    arp = smf.rule(RTP_PORT).qos["arp"]
    assert (arp["preemptCap"], arp["preemptVuln"]) == ("MAY_PREEMPT", "NOT_PREEMPTABLE")


def test_events_come_back_as_they_were_given(smf):
    af = Af(smf).open()
    names = ["QOS_NOTIF", "AN_EVENT_OF_A_LATER_RELEASE"]
    assert [each["event"] for each in af.subscribe(*names).expect(201).body["events"]] == names


def test_a_termination_request_says_what_ended_and_why(smf):
    af = Af(smf).open()
    smf.delete().expect(204)
    ended = {"resUri": af.location, "termCause": "PDU_SESSION_TERMINATION"}
    assert af.wait_for_termination() == ended


def test_calls_in_quick_succession_leak_no_rule(smf):
    answer = threading.Event()
    smf.inbox.answer_next(Answer(hold=answer))
    first = Af(smf).open()
    smf.inbox.wait_for("/update")
    first.delete().expect(204)
    for port in range(40000, 40020, 2):
        Af(smf, medComponents=components(media(smf.ipv4, port=port))).open().delete().expect(204)
    Af(smf, medComponents=components(media(smf.ipv4, port=41000, rtcp=False))).open()
    assert len(smf.notifications) == 1
    answer.set()
    assert smf.sync() == [smf.rule(41000)]


def test_a_failed_binding_names_the_address(smf):
    address = new_ipv4()
    refused = Af(smf, ueIpv4=address).create()
    assert refused.problem == (500, "PDU_SESSION_NOT_AVAILABLE")
    assert address in refused.body["detail"]
    smf.wait_for(lambda: address in smf.pcf.log)


def test_a_patch_of_app_session_zero_is_a_clear_404(pcf):
    refused = pcf.http.patch(f"{APP_SESSIONS}/0", {"ascReqData": {}})
    assert refused.problem == (404, "APPLICATION_SESSION_CONTEXT_NOT_FOUND")


def test_video_added_to_a_call_gets_rules_of_its_own(smf):
    af = Af(smf).open()
    voice = smf.sync()
    af.patch(medComponents=components(media(smf.ipv4, 2, medType="VIDEO", rate="1 Mbps")))
    assert all(rule in smf.sync() for rule in voice)
    assert (smf.rule(50002).qos["5qi"], smf.rule(50002).gbr) == (2, (1_000_000, 1_000_000))


def test_two_pdu_sessions_on_one_dnn_end_separately(smf):
    second = Smf(smf.pcf, supi=smf.supi, pduSessionId=2).open()
    af = Af(second).open()
    smf.delete().expect(204)
    assert len(second.sync()) == 2
    second.delete().expect(204)
    af.wait_for_termination()


def test_a_visitor_is_served_without_an_entry_of_any_kind(pcf):
    smf = Smf(pcf, supi="imsi-999990000012345", accessType=None, ratType=None).open()
    Af(smf).open(headers={"user-agent": None})
    smf.wait_for_rules(2)
