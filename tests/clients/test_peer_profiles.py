"""A call through the REST API, as each known SMF needs it. `tests/stateful` tries far more."""

import time

import pytest

from tests.clients.steps import open_as
from tests.stateful.smfs import SMFS
from tests.support import RTP_PORT, Af, Answer, components, flow_pair, media, new_ipv6_prefix


@pytest.mark.parametrize("profile", ["standard", "open5gs", "free5gc", "sdcore"])
def test_a_video_call_reaches_the_peer_in_a_form_that_it_takes(pcf, profile):
    smf = open_as(pcf, profile, subsSessAmbr={"uplink": "1.5 Mbps", "downlink": "100001 Kbps"})
    peer = SMFS[profile]()
    peer.apply(smf.decision)
    af = Af(smf).open()
    smf.sync()
    video = media(smf.ipv4, 2, medType="VIDEO", rate="1.2345 Mbps")
    for patch in (components(media(smf.ipv4, rate="80 Kbps"), video), {"2": None}):
        af.patch(medComponents=patch).expect(200)
        smf.sync()
    af.patch(medComponents=components(media(smf.ipv4, port=40000))).expect(200)
    smf.sync()
    for change in smf.changes:
        peer.apply(change)
    peer.assert_holds(smf.get().body["policy"])
    assert smf.rule(40000).qos["5qi"] == 1


def test_open5gs_gets_rtp_and_rtcp_in_one_rule_and_no_fourth_rule(pcf):
    smf = open_as(pcf, "open5gs")
    Af(smf, medComponents=components(*(media(smf.ipv4, number) for number in (1, 2, 3)))).open()
    assert [(len(rule.flows), rule.gbr) for rule in smf.sync()] == [(4, (67200, 67200))] * 3
    refused = Af(smf, medComponents=components(media(smf.ipv4, 4))).create()
    assert refused.problem == (403, "REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED")


def test_open5gs_is_left_no_rate_to_take_for_4_tbps(pcf):
    smf = open_as(pcf, "open5gs")
    downlink_only = {"1": {"fNum": 1, "fDescs": flow_pair(smf.ipv4)[:1]}}
    data = media(smf.ipv4, 2, medType="DATA")
    Af(smf, medComponents=components(media(smf.ipv4, medSubComps=downlink_only), data)).open()
    smf.sync()
    assert smf.rule(RTP_PORT).gbr == smf.rule(RTP_PORT).mbr == (1000, 64000)
    assert smf.rule(50002).gbr == smf.rule(50002).mbr == (None, None)


def test_open5gs_gets_a_pause_between_notifications(pcf):
    smf = open_as(pcf, "open5gs")
    moments = []
    smf.inbox.answer_always(lambda _: moments.append(time.monotonic()) or Answer())
    Af(smf).open().delete().expect(204)
    smf.inbox.wait_for("/update", 2)
    assert moments[1] - moments[0] > 0.25


def test_open5gs_reports_one_address_and_the_ue_has_its_whole_prefix(pcf):
    network = new_ipv6_prefix().removesuffix("/64")
    smf = open_as(pcf, "open5gs", ipv4Address=None, ipv6AddressPrefix=network + "2/128")
    Af(smf, ueIpv6=network + "abcd", medComponents=components(media("any"))).open()
    smf.wait_for_rules(1)


def test_routing_without_media_has_a_filter_for_an_smf_that_needs_one(pcf):
    smf = open_as(pcf, "free5gc")
    routes = [{"dnai": "edge", "routeProfId": "near"}]
    Af(smf, medComponents=None, afAppId="game", afRoutReq={"routeToLocs": routes}).open()
    routed, default = smf.sync()
    assert routed.traffic_control["routeToLocs"] == routes
    assert (
        routed.flows == default.flows == [("BIDIRECTIONAL", "permit out ip from any to assigned")]
    )


def test_a_pdu_session_that_free5gc_has_lost_is_freed_though_it_answers_400(pcf):
    smf = open_as(pcf, "free5gc")
    smf.inbox.answer_always(Answer(400))
    Af(smf).open().wait_for_termination()
    smf.wait_for(lambda: smf.get().status == 404)


def test_a_400_from_free5gc_for_a_rule_leaves_the_pdu_session(pcf):
    smf = open_as(pcf, "free5gc")
    smf.inbox.answer_next(Answer(400))
    assert Af(smf).open().wait_for_termination()["termCause"] == "ALL_SDF_DEACTIVATION"
    assert smf.inbox.wait_for("/update", 2).body["smPolicyDecision"] == {}
    Af(smf).open()
    smf.wait_for_rules(3)
