"""Siblings of the quirks in `tests/labs/quirks.py`, whose own cases `tests/labs` replays."""

import pytest

from pcf.v1.admin_sessions_pb2 import PEER_STATUS_NOT_ENFORCED
from tests.admin.operating import Operator
from tests.clients.steps import open_as
from tests.limits.steps import register
from tests.stateful.smfs import NOWHERE
from tests.support import (
    REMOTE,
    RTP_PORT,
    Af,
    Answer,
    Smf,
    components,
    flow_pair,
    media,
    new_ipv6_prefix,
)

POLICY = """
version: 1
pcc_rules:
  rated: {flows: 192.0.2.1, charging: {rating_group: 20}}
  free: {flows: 192.0.2.2, charging: {rating_group: 20, online: false, offline: false}}
  upload: {flows: 192.0.2.3, gate: uplink_only}
  portal: {flows: 192.0.2.4, redirect: "http://portal.example"}
  downloads: {flows: {direction: downlink}, qos: {5qi: 8}}
  core: {flows: 198.51.100.0/24, qos: {5qi: 8}}
session_rules:
  - {match: {dnn: rated}, then: {pcc_rules: [rated, free]}}
  - {match: {dnn: prepaid}, then: {pcc_rules: rated, charging: {online: true, offline: false}}}
  - {match: {dnn: gated}, then: {pcc_rules: [upload, portal]}}
  - {match: {dnn: downloads}, then: {pcc_rules: downloads}}
  - {match: {dnn: core}, then: {pcc_rules: core}}
  - {match: {group: slow}, then: {ambr: 1 Mbps, pcc_rules: {core: off}}}
  - {match: {sst: 9}, then: {smf_profile: oai}}
  - {match: {dnn: plain}, then: {pcc_rules: core}}
"""
ARP = {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}
IMS_QOS = {"5qi": 5, "arp": ARP}
ROUTING = {"routeToLocs": [{"dnai": "edge", "routeProfId": "near"}]}


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf(policy=POLICY, timers={"notification": 0.5, "idle_sm_policy": 1})


def change_group(pcf, smf):
    pcf.run("subscribers", "set", smf.supi, "--groups", "slow").check_returncode()


def test_free5gc_is_told_the_method_of_charging(pcf):
    smf = open_as(pcf, "free5gc", dnn="rated")
    assert smf.rule("192.0.2.1").charging["offline"] is True
    assert smf.rule("192.0.2.2").charging == {}
    prepaid = open_as(pcf, "free5gc", dnn="prepaid").rule("192.0.2.1").charging
    assert (prepaid["online"], prepaid.get("offline", False)) == (True, False)


def test_free5gc_throttles_the_closed_direction_and_what_it_would_not_redirect(pcf):
    smf = open_as(pcf, "free5gc", dnn="gated")
    assert smf.rule("192.0.2.3").mbr == (100_000_000, 1000)
    assert smf.rule("192.0.2.4").mbr == (1000, 1000)


def test_free5gc_gets_a_length_on_each_address(pcf):
    smf = open_as(pcf, "free5gc")
    Af(smf).open()
    smf.sync()
    description = f"permit out 17 from {REMOTE}/32 30000 to {smf.ipv4}/32 {RTP_PORT}"
    assert smf.rule(RTP_PORT).flows == [("BIDIRECTIONAL", description)]


def test_free5gc_gets_anew_all_the_rules_that_share_a_changed_rules_qos(pcf):
    smf = open_as(pcf, "free5gc")
    flows = {"1": {"fNum": 1, "fDescs": [*flow_pair(smf.ipv4), *flow_pair(smf.ipv4, 6000)]}}
    af = Af(smf, medComponents=components(media(smf.ipv4, medSubComps=flows))).open()
    smf.sync()
    flows["1"]["fDescs"][2:] = flow_pair(smf.ipv4, 7000)
    af.patch_media(medSubComps=flows).expect(200)
    smf.sync()
    removal, addition = smf.changes[1:]
    assert (removal["pccRules"], removal["qosDecs"]) == ({"2": None, "3": None}, {"2": None})
    assert addition["pccRules"].keys() == {"2", "3"}


def test_open5gs_gets_each_of_the_ues_addresses_in_place_of_a_match_all(pcf):
    network = new_ipv6_prefix().removesuffix("/64")
    members = {"pduSessionType": "IPV4V6", "ipv6AddressPrefix": network + "2/128"}
    smf = open_as(pcf, "open5gs", dnn="downloads", **members)
    assert [text.partition(" to ")[2] for _, text in smf.rules[0].flows] == [
        smf.ipv4,
        network + "/64",
    ]


@pytest.mark.parametrize("profile", ["open5gs", "free5gc", "sdcore"])
def test_signalling_has_a_rule_only_where_the_default_flow_would_not_do(pcf, profile):
    def has_rule(**members):
        smf = open_as(pcf, profile, **members)
        register(smf, 5060).open()
        return any("5060" in text for rule in smf.sync() for _, text in rule.flows)

    assert not has_rule(subsDefQos=IMS_QOS)
    assert has_rule(subsDefQos=IMS_QOS | {"5qi": 9})
    assert has_rule(subsDefQos=IMS_QOS, dnn="core")


def test_an_older_sd_core_is_known_by_its_port(pcf):
    def has_default_qos_data(port):
        smf = Smf(pcf, notificationUri=f"http://127.0.0.1:{port}/nsmf-callback/sm-policies/1")
        smf.open(headers={"user-agent": "OpenAPI-Generator/1.0.0/go"}).delete().expect(204)
        return "qosDecs" in smf.decision

    assert has_default_qos_data(29502)
    assert not has_default_qos_data(pcf.peer.port)


def test_sd_core_is_not_probed(pcf):
    sdcore, standard = open_as(pcf, "sdcore"), Smf(pcf).open()
    standard.inbox.wait_for("/update", 2)
    assert sdcore.notifications == []


def test_a_pdu_session_that_sd_core_has_lost_is_freed_though_it_answers_500(pcf):
    smf = open_as(pcf, "sdcore")
    smf.inbox.answer_always(Answer(500))
    assert Af(smf).open().wait_for_termination()["termCause"] == "PDU_SESSION_TERMINATION"
    assert smf.get().status == 404
    assert len(smf.notifications) < 10


def test_one_500_from_sd_core_leaves_the_call(pcf):
    smf = open_as(pcf, "sdcore")
    smf.inbox.answer_next(Answer(500))
    Af(smf).open()
    smf.sync()
    assert smf.rule(RTP_PORT).qos["5qi"] == 1


def test_calls_on_sd_core_reuse_the_rules_that_earlier_ones_left(pcf):
    smf = open_as(pcf, "sdcore")
    for _ in range(3):
        af = Af(smf).open()
        smf.sync()
        af.delete().expect(204)
        smf.sync()
    assert sorted(smf.decision["pccRules"]) == ["1", "2", "255", "3"]
    assert [len(change["pccRules"]) for change in smf.changes] == [1] * len(smf.changes)
    assert all(NOWHERE in text for rule in smf.rules[:-1] for _, text in rule.flows)


def test_sd_core_is_sent_no_change_to_its_first_decision_and_explain_says_so(pcf):
    smf = open_as(pcf, "sdcore", dnn="plain")
    change_group(pcf, smf)
    explained = Operator(pcf).explain(smf.id)
    values = {each.setting: each for each in explained.values}
    assert values["ambr"].status == PEER_STATUS_NOT_ENFORCED
    assert values["PCC rule 2"].value == "still in force"
    assert (len(smf.sync()), smf.notifications) == (2, [])


def test_sd_core_cannot_route_though_it_offers_to(pcf):
    refused = Af(open_as(pcf, "sdcore"), afRoutReq=ROUTING).create()
    assert refused.problem == (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")


def test_oai_routes_though_it_offers_no_feature_and_has_each_filter_marked_for_the_ue(pcf):
    smf = Smf(pcf, dnn="core", sliceInfo={"sst": 9}, suppFeat=None).open()
    Af(smf, afRoutReq=ROUTING).open()
    rules = smf.sync()
    assert smf.rule(RTP_PORT).traffic_control["routeToLocs"] == ROUTING["routeToLocs"]
    assert [[flow["packetFilterUsage"] for flow in rule.data["flowInfos"]] for rule in rules] == [
        [True]
    ] * 3
    assert smf.changes[0]["pccRules"].keys() == {rule.id for rule in rules}
