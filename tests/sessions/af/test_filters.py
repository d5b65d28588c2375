"""Flow descriptions, from N5 (TS 29.214 5.3.8) to N7 (TS 29.212 5.4.2; TS 29.512 5.6.2.14)."""

from ipaddress import ip_address, ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pcf_grpc.policy.values.ip_filter_rule import FilterError, parse_filter
from tests.support import Af, Smf, new_ipv6_prefix, new_mac

FLOWS = "/ascReqData/medComponents/1/medSubComps/1"
REMOTE_MAC = "00-00-5e-00-53-01"


def with_flow(smf, ue_mac=None, **members):
    component = {"medCompN": 1, "medType": "DATA", "medSubComps": {"1": {"fNum": 1} | members}}
    return Af(smf, ueMac=ue_mac, medComponents={"1": component})


@pytest.fixture
def ethernet(pcf):
    """An Ethernet PDU session, and the MAC address of its UE."""
    smf, mac = Smf(pcf, pduSessionType="ETHERNET", ipv4Address=None).open(), new_mac()
    smf.update("UE_MAC_CH", ueMac=mac).expect(200)
    return smf, mac


@pytest.mark.parametrize(
    ("n5", "direction", "n7"),
    [
        ("out 17 from 192.0.2.7 6 to 10.0.0.2 5", "DOWNLINK", "17 from 192.0.2.7 6 to 10.0.0.2 5"),
        ("in 17 from 10.0.0.2 5 to 192.0.2.7 6", "UPLINK", "17 from 192.0.2.7 6 to 10.0.0.2 5"),
        ("in 6 from any to 192.0.2.0/24 443", "UPLINK", "6 from 192.0.2.0/24 443 to assigned"),
        ("out ip from any to any", "DOWNLINK", "ip from any to assigned"),
        ("out udp from 2001:DB8::0:1 to any 5", "DOWNLINK", "17 from 2001:db8::1 to assigned 5"),
    ],
)
def test_on_n7_a_filter_runs_from_the_remote_end_to_the_ue(pcf, n5, direction, n7):
    smf = Smf(pcf, pduSessionType="IPV4V6").open()
    with_flow(smf, fDescs=[f"permit {n5}"]).open()
    assert smf.wait_for_rules(1)[0].flows == [(direction, f"permit out {n7}")]


@pytest.mark.parametrize(
    ("description", "reason"),
    [
        ("deny out 17 from any to any", "permit"),
        ("permit both 17 from any to any", "direction"),
        ("permit out 256 from any to any", "protocol"),
        ("permit out 17 from !192.0.2.1 to any", "'!'"),
        ("permit out 17 from any to assigned", "assigned"),
        ("permit out 17 from any 1,2 to any", "lists"),
        ("permit out 17 from any to any 1-2", "allow_port_ranges"),
        ("permit out 17 from any to any 65536", "65535"),
        ("permit out 6 from any to any 80 established", "options"),
        ("permit out 6 from any to any frag", "options"),
        ("permit out 17 from 192.0.2.256 to any", "not an IP address"),
        ("permit out 17 from fe80::1%eth0 to any", "not an IP address"),
        ("permit out 17 from 192.0.2.0/33 to any", "prefix length"),
        ("permit out 17 from 192.0.2.1 to 2001:db8::1", "IPv6"),
        ("permit out 17 from any", "form"),
    ],
)
def test_a_broken_restriction_is_named(smf, description, reason):
    refused = with_flow(smf, fDescs=["permit in ip from any to any", description]).create()
    assert refused.problem == (400, "FILTER_RESTRICTIONS")
    assert refused.invalid_params == [f"{FLOWS}/fDescs/1"]
    assert reason in refused.body["detail"]
    assert smf.sync() == []


N7 = "permit out 6 from 198.51.100.7 443 to {ue} 6000"
FROM_UE, TO_UE = "6 from {ue} 6000 to 198.51.100.7 443", "6 from 198.51.100.7 443 to {ue} 6000"


@pytest.mark.parametrize(
    ("n5", "n7"),
    [
        ([f"out {FROM_UE}"], [("BIDIRECTIONAL", N7)]),
        ([f"in {TO_UE}"], [("BIDIRECTIONAL", N7)]),
        ([f"out {FROM_UE}", f"out {TO_UE}"], [("UPLINK", N7), ("DOWNLINK", N7)]),
        ([f"out {FROM_UE}", f"in {TO_UE}"], [("UPLINK", N7), ("DOWNLINK", N7)]),
        (["out ip from {ue}/32 to any"], [("BIDIRECTIONAL", "permit out ip from any to {ue}/32")]),
        (
            ["out ip from 10.0.0.0/8 to 192.0.2.7"],
            [("BIDIRECTIONAL", "permit out ip from 192.0.2.7 to 10.0.0.0/8")],
        ),
        # These two are the right way round: a call to oneself, and a network around the UE.
        (["out ip from {ue} 1 to {ue} 2"], [("DOWNLINK", "permit out ip from {ue} 1 to {ue} 2")]),
        (
            ["out ip from 10.0.0.0/8 to any"],
            [("DOWNLINK", "permit out ip from 10.0.0.0/8 to assigned")],
        ),
    ],
)
def test_a_filter_whose_far_end_is_the_ue_is_turned_round(smf, n5, n7):
    with_flow(smf, fDescs=[f"permit {each}".format(ue=smf.ipv4) for each in n5]).open()
    assert smf.wait_for_rules(1)[0].flows == [(way, text.format(ue=smf.ipv4)) for way, text in n7]


def test_so_is_one_in_a_patch_and_of_an_address_in_the_ues_prefix(pcf):
    prefix = new_ipv6_prefix()
    ue = prefix.replace("/64", "5")
    smf = Smf(pcf, pduSessionType="IPV6", ipv4Address=None, ipv6AddressPrefix=prefix).open()
    af = Af(smf, ueIpv6=ue).open()
    flow = {"fNum": 1, "fDescs": [f"permit out 6 from {ue} 6000 to 2001:db8::7 443"]}
    af.patch_media(medSubComps={"1": flow}).expect(200)
    smf.sync()
    assert smf.rule(6000).flows[0][1] == f"permit out 6 from 2001:db8::7 443 to {ue} 6000"


def test_a_broken_filter_in_a_patch(smf):
    af = Af(smf).open()
    refused = af.patch_media(medSubComps={"1": {"fNum": 1, "fDescs": ["permit"]}})
    assert refused.problem == (400, "FILTER_RESTRICTIONS")
    assert af.get().body == af.created.body


def test_the_traffic_class_comes_and_goes(smf):
    af = with_flow(smf, fDescs=["permit out ip from any to any"], tosTrCl="b8fc").open()
    assert smf.wait_for_rules(1)[0].data["flowInfos"][0]["tosTrafficClass"] == "b8fc"
    af.patch_media(medSubComps={"1": {"fNum": 1, "tosTrCl": None}}).expect(200)
    assert "tosTrafficClass" not in smf.sync()[0].data["flowInfos"][0]


def test_a_narrow_filter_goes_before_an_older_broad_one(smf):
    with_flow(smf, fDescs=["permit out ip from any to any"]).open()
    with_flow(smf, fDescs=["permit out 17 from any to any 5000"]).open()
    assert smf.wait_for_rules(2)[0] == smf.rule(5000)


def test_ethernet_flows_are_written_downlink(ethernet):
    smf, mac = ethernet
    frame = {"ethType": "0800", "vlanTags": ["0064"]}
    downlink = frame | {"sourceMacAddr": REMOTE_MAC, "destMacAddr": mac}
    downlink["fDesc"] = "permit out 17 from 192.0.2.7 6 to 10.0.0.2 5"
    uplink = frame | {"sourceMacAddr": mac, "destMacAddr": REMOTE_MAC, "fDir": "UPLINK"}
    uplink["fDesc"] = "permit in 17 from 10.0.0.2 5 to 192.0.2.7 6"
    with_flow(smf, mac, ethfDescs=[downlink, uplink], marBwUl="1 Mbps", marBwDl="2 Mbps").open()
    (rule,) = smf.wait_for_rules(1)
    assert rule.data["flowInfos"] == [
        {"ethFlowDescription": downlink | {"fDir": "DOWNLINK"}, "flowDirection": direction}
        for direction in ("DOWNLINK", "UPLINK")
    ]
    assert rule.mbr == (1_000_000, 2_000_000)


@pytest.mark.parametrize(
    "flow",
    [
        {"ethType": "86DD"},
        {"ethType": "0800", "fDir": "UPLINK", "fDesc": "permit out ip from any to any"},
        {"ethType": "0800", "fDesc": "deny out ip from any to any"},
    ],
)
def test_a_broken_ethernet_flow(ethernet, flow):
    refused = with_flow(*ethernet, ethfDescs=[flow]).create()
    assert refused.problem == (400, "FILTER_RESTRICTIONS")
    assert refused.invalid_params == [f"{FLOWS}/ethfDescs/0"]


@st.composite
def ends(draw, version):
    address = draw(st.ip_addresses(v=version))
    length = draw(st.integers(0, address.max_prefixlen))
    host = draw(st.sampled_from([address, ip_network((address, length), strict=False)]))
    port = draw(st.none() | st.integers(0, 65535))
    return str(host) if port is None else f"{host} {port}"


@given(st.sampled_from([4, 6]).flatmap(lambda v: st.tuples(ends(v), ends(v))), st.integers(0, 255))
def test_both_directions_of_a_flow_have_one_description(pair, protocol):
    remote, ue = pair
    downlink = f"permit out {protocol} from {remote} to {ue}"
    uplink = parse_filter(f"permit in {protocol} from {ue} to {remote}")
    assert uplink.uplink
    assert not parse_filter(downlink).uplink
    assert uplink.n7_description() == parse_filter(downlink).n7_description() == downlink


WORDS = st.text(max_size=6) | st.sampled_from(
    ["", "from", "to", "any", "in", "ip", "0", "1-2", "2-1", "::", "::/", "1.2.3.4/8", "\u0663"]
)


@given(st.lists(st.tuples(st.integers(0, 9), WORDS), min_size=1, max_size=3), st.booleans())
def test_a_damaged_filter_is_refused_or_gives_a_valid_one(damage, allow_ranges):
    words = ["permit", "out", "17", "from", "192.0.2.7", "6", "to", "any", "5", ""]
    for index, word in damage:
        words[index] = word
    try:
        description = parse_filter(" ".join(words), allow_ranges).n7_description()
    except FilterError:
        return
    head, _, tail = description.partition(" from ")
    assert head in {f"permit out {protocol}" for protocol in ("ip", *range(256))}
    for end, wildcard in zip(tail.split(" to "), ("any", "assigned"), strict=True):
        address, *ports = end.replace("-", " ").split(" ")
        assert address == wildcard or ip_address(address.partition("/")[0])
        assert len(ports) <= 1 + allow_ranges
        assert all(port.isascii() and int(port) <= 65535 for port in ports)
