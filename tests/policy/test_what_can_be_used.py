"""Filters, routes and rates reach the SMF as far as they can be used; `explain` has the rest."""

import pytest

from tests.policy.deciding import refusal_of
from tests.sessions.features.steps import explained
from tests.support import RTCP_PORT, RTP_PORT, Af, Smf, components, media, new_ipv6_prefix
from tests.support.packets import Packet, passes

MBPS = 10**6

POLICY = """
version: 1
qos_profiles:
  own_gbr: {5qi: 130, resource_type: gbr, gbr: 1 Mbps}
pcc_rules:
  v4: {flows: [198.51.100.0/24, {protocol: icmp}], qos: {5qi: 2, gbr: 5 Mbps}}
  v6: {flows: ["2001:db8::/32", {protocol: icmpv6}], qos: {5qi: 2, gbr: 5 Mbps}}
  both: {flows: [203.0.113.1, "2001:db9::1"]}
  marked: {flows: [{dscp: [EF, af41, 8]}, {tos: [0x10/0x1e, 255]}], gate: closed}
  web: {flows: {protocol: tcp, port: [80, 443, 8000-8080, 80], ue_port: [1, 2]}}
  told: {flows: [192.0.2.1, 192.0.2.2], filters_to_ue: true}
  edge: {flows: 192.0.2.3, route_to: {dnai: mec}}
emergency: {pcc_rules: [v4, v6]}
session_rules:
  - {match: {sst: 2}, then: {smf_profile: open5gs}}
  - {match: {sst: 3}, then: {smf_profile: free5gc}}
  - {match: {dnn: versions}, then: {pcc_rules: [v4, v6, both]}}
  - {match: {dnn: marked}, then: {pcc_rules: marked}}
  - {match: {dnn: web}, then: {pcc_rules: web}}
  - {match: {dnn: told}, then: {pcc_rules: [told, edge]}}
  - {match: {dnn: fallback}, then: {fallback_qos: {5qi: 7, arp: 12}}}
  - {match: {dnn: scarce}, then: {max_guaranteed_rate: 900 Kbps}}
media_rules:
  - {match: {dnn: choosy}, when: requested_downlink > 900000, then: {allow: false}}
  - {match: {dnn: low}, then: {max_rate: 900 Kbps}}
  - {match: {dnn: capped}, then: {max_rate: 900 Kbps, above_max_rate: cap}}
"""


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf(policy=POLICY)


def ipv6_session(pcf, **members):
    prefix = new_ipv6_prefix()
    smf = Smf(pcf, pduSessionType="IPV6", ipv4Address=None, ipv6AddressPrefix=prefix, **members)
    return smf.open(), prefix.replace("/64", "1")


def remotes(smf):
    return [[text.split()[4] for _, text in rule.flows] for rule in smf.rules]


@pytest.mark.parametrize("way", [0, 1], ids=["Ul", "Dl"])
@pytest.mark.parametrize("in_patch", [False, True])
@pytest.mark.parametrize("on_sub_component", [False, True])
def test_a_minimum_above_the_maximum_is_guaranteed(smf, way, in_patch, on_sub_component):
    minimum = {("mirBwUl", "mirBwDl")[way]: "1 Mbps"}
    component = media(smf.ipv4, rate=None if on_sub_component else "200 Kbps")
    if on_sub_component:
        component["medSubComps"]["1"] |= {"marBwUl": "200 Kbps", "marBwDl": "200 Kbps"}
    af = Af(smf, medComponents=components(component | ({} if in_patch else minimum))).open()
    if in_patch:
        af.patch_media(**minimum).expect(200)
    smf.sync()
    rtp = smf.rule(RTP_PORT)
    assert (rtp.gbr[way], rtp.mbr[way], rtp.gbr[1 - way]) == (MBPS, MBPS, 200_000)
    assert smf.rule(RTCP_PORT).gbr[way] == MBPS // 20


@pytest.mark.parametrize("dnn", ["scarce", "choosy", "low"])
def test_a_minimum_that_the_policy_does_not_allow_is_refused(pcf, dnn):
    smf = Smf(pcf, dnn=dnn).open()
    assert Af(smf).open().patch_media(mirBwDl="1 Mbps").status == 403
    smf.sync()
    assert smf.rule(RTP_PORT).gbr == (64_000, 64_000)


@pytest.mark.parametrize(
    ("dnn", "kind", "reason"),
    [("capped", "AUDIO", "the policy fixes or caps the rate"), ("ims", "DATA", "5QI 9 guarantees")],
)
def test_a_minimum_that_the_policy_lowers_is_explained(pcf, dnn, kind, reason):
    smf = Smf(pcf, dnn=dnn).open()
    af = Af(smf, medComponents=components(media(smf.ipv4, medType=kind, mirBwDl="1 Mbps"))).open()
    assert f"mirBwDl of component 1: not guaranteed ({reason}" in explained(af)


@pytest.mark.parametrize(
    ("dnn", "subscribed", "five_qi"), [("ims", 3, 9), ("ims", 82, 9), ("fallback", 130, 7)]
)
def test_a_subscribed_gbr_5qi_is_all_that_is_replaced(pcf, dnn, subscribed, five_qi):
    arp = {"priorityLevel": 2, "preemptCap": "MAY_PREEMPT", "preemptVuln": "NOT_PREEMPTABLE"}
    qos = {"5qi": subscribed, "arp": arp, "priorityLevel": 20}
    smf = Smf(pcf, dnn=dnn, subsDefQos=qos).open()
    assert smf.session_rule["authDefQos"] == qos | {"5qi": five_qi}
    assert f"{five_qi}, not the subscription's: 5QI {subscribed} is a GBR class" in explained(smf)


def test_a_session_gets_the_filters_of_its_ip_version(pcf):
    v4, (v6, _) = Smf(pcf, dnn="versions").open(), ipv6_session(pcf, dnn="versions")
    assert remotes(v4) == [["198.51.100.0/24", "any"], ["203.0.113.1"]]
    assert remotes(v6) == [["2001:db8::/32", "any"], ["2001:db9::1"]]
    assert "pcc_rules.v4: left out (an IPv4 filter matches nothing in an IPv6" in explained(v6)
    assert len(Smf(pcf, dnn="versions", pduSessionType="IPV4V6").open().rules) == 3


def test_a_rule_that_cannot_match_leaves_its_place_to_a_call(pcf):
    smf = Smf(pcf, dnn="versions", sliceInfo={"sst": 2}).open()
    Af(smf).open()
    assert len(smf.sync()) == 3


def test_an_ethernet_session_is_told_why_it_has_no_ip_rule(pcf):
    smf = Smf(pcf, dnn="versions", pduSessionType="ETHERNET", ipv4Address=None).open()
    assert smf.rules == []
    assert "pcc_rules.both: left out (only predefined rules apply" in explained(smf)


def test_an_afs_filter_of_the_other_version_takes_no_rate(pcf):
    smf, ue = ipv6_session(pcf, dnn="scarce")
    wrong = Af(smf, ueIpv6=ue, medComponents=components(media("10.0.0.2", rate="800 Kbps"))).open()
    Af(smf, ueIpv6=ue, medComponents=components(media(ue, rate="800 Kbps"))).open()
    smf.sync()
    assert remotes(smf) == [["2001:db8::10"] * 2] * 2
    assert "fDescs 0 of component 1, sub-component 1: left out (an IPv4 filter" in explained(wrong)


def test_an_emergency_session_is_restricted_by_the_rules_of_its_version(pcf):
    smf = Smf(pcf, dnn="sos").open()
    assert [passes(smf, Packet(each)) for each in ("198.51.100.1", "192.0.2.1")] == [True, False]


def test_a_filter_by_dscp_or_tos(pcf):
    (rule,) = Smf(pcf, dnn="marked").open().rules
    # RFC 2474: the DSCP is the first six bits. EF is 46, and AF41 is 34.
    classes = [flow["tosTrafficClass"] for flow in rule.data["flowInfos"]]
    assert classes == ["b8fc", "88fc", "20fc", "101e", "ffff"]


def test_a_block_by_dscp_holds_back_only_afs_that_could_open_it(pcf):
    smf = Smf(pcf, dnn="marked").open()
    Af(smf).open()
    smf.sync()
    call = Packet("198.51.100.10", 30000, RTP_PORT, protocol=17)
    assert [passes(smf, call._replace(tos=tos)) for tos in (0xB9, 0x00)] == [False, True]


@pytest.mark.parametrize(("sst", "rules"), [(1, 1), (3, 7)], ids=["standard", "free5gc"])
def test_a_list_of_ports_is_a_filter_for_each(pcf, sst, rules):
    smf = Smf(pcf, dnn="web", sliceInfo={"sst": sst}).open()
    assert len(smf.rules) == rules
    assert [text for rule in smf.rules for _, text in rule.flows][:6] == [
        f"permit out 6 from any {port} to assigned {ue_port}"
        for port in (80, 443, "8000-8080")
        for ue_port in (1, 2)
    ]


@pytest.mark.parametrize(("room", "usage"), [(None, True), (2, True), (1, None)])
def test_an_operators_rule_can_have_its_filters_sent_to_the_ue(pcf, room, usage):
    smf = Smf(pcf, dnn="told", numOfPackFilter=room).open()
    flows = [flow for rule in smf.rules for flow in rule.data["flowInfos"]]
    assert [flow.get("packetFilterUsage") for flow in flows] == [usage, usage, None]
    assert ("the UE takes 1 filters" in explained(smf)) == (not usage)


def test_a_route_may_be_a_dnai_alone(pcf):
    smf = Smf(pcf, dnn="told", sliceInfo={"sst": 3}).open()
    af = Af(smf, medComponents=None, afRoutReq={"routeToLocs": [{"dnai": "mec"}]}).open()
    af.patch(afRoutReq={"routeToLocs": [{"dnai": "other"}]}).expect(200)
    routes = [rule.traffic_control.get("routeToLocs") for rule in smf.sync()]
    assert sorted(filter(None, routes), key=str) == [
        [{"dnai": dnai, "routeProfId": ""}] for dnai in ("mec", "other")
    ]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("flows: {dscp: 64}", "'64' is not a DSCP; write 0 to 63"),
        ("flows: {dscp: 010}", "'010' is not a DSCP"),
        ("flows: {tos: b8}", "write 184, 0xb8 or, with a mask, 0xb8/0xfc"),
        ("flows: {tos: 0xb9/0xfc}", "has bits outside its mask; did you mean 0xb8?"),
        ("flows: {tos: 0xb8, dscp: EF}", "give dscp or tos, not both"),
        ("flows: {port: '80,443'}", "put a list in [brackets]"),
        ("flows: {port: [80, http]}", "'http' is not a port"),
        ("flows: {port: [1, 2, 3, 4], ue_port: [5, 6]}", "its lists make 8 filters"),
        ("app_id: game, filters_to_ue: true", "filters_to_ue is about flows"),
        ("flows: any, af_may_open: true", "af_may_open is about a block"),
        ("flows: any, route_to: {dnai: mec, port: 1}", "a route with a port needs its address"),
    ],
)
def test_a_mistake_is_named_with_its_line(rule, message):
    refusal = refusal_of(f"pcc_rules:\n  r: {{{rule}}}")
    assert refusal.startswith("p.yaml:3:")
    assert message in refusal
