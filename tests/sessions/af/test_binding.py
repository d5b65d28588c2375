"""Session binding (TS 29.513 6.2; TS 29.514 4.2.2.2)."""

import pytest

from tests.support import Af, Smf, new_ipv4, new_ipv6_prefix, new_mac, new_supi, wait_for

UNBOUND = (500, "PDU_SESSION_NOT_AVAILABLE")


def bound(smfs, **members):
    """The one of the SMFs that gets the rules of a call with these members."""
    af = Af(smfs[0], **members).open()
    (chosen,) = [smf for smf in smfs if smf.sync()]
    af.delete().expect(204)
    chosen.wait_for_rules(0)
    return chosen


def ipv6_session(pcf, prefix, **members):
    members |= {"pduSessionType": "IPV6", "ipv4Address": None, "ipv6AddressPrefix": prefix}
    return Smf(pcf, **members).open()


@pytest.mark.parametrize(
    ("member", "one", "other"),
    [
        ("ipDomain", "north", "south"),
        ("dnn", "ims", "internet"),
        ("sliceInfo", {"sst": 1}, {"sst": 2}),
        ("sliceInfo", {"sst": 1, "sd": "00000a"}, {"sst": 1}),
    ],
    ids=["ipDomain", "dnn", "sst", "sd"],
)
def test_one_address_in_two_pdu_sessions(pcf, member, one, other):
    address = new_ipv4()
    smfs = [Smf(pcf, ipv4Address=address, **{member: value}).open() for value in (one, other)]
    ambiguous = Af(smfs[0]).create()
    assert ambiguous.problem == UNBOUND
    assert "more than one" in ambiguous.body["detail"]
    assert "imsi-" not in ambiguous.body["detail"]
    assert bound(smfs, **{member: one}) is smfs[0]
    assert bound(smfs, **{member: other}) is smfs[1]


@pytest.mark.parametrize(
    ("member", "one", "other"),
    [("gpsi", "msisdn-15550100001", "msisdn-15550100002"), ("supi", new_supi(), new_supi())],
    ids=["gpsi", "supi"],
)
def test_an_identity_outranks_the_newer_holder_of_an_address(pcf, member, one, other):
    address = new_ipv4()
    smfs = [Smf(pcf, ipv4Address=address, **{member: value}).open() for value in (one, other)]
    assert bound(smfs) is smfs[1]
    assert bound(smfs, **{member: one}) is smfs[0]
    assert bound(smfs, **{member: other}) is smfs[1]


def test_two_pdu_sessions_of_one_subscriber(pcf, smf):
    other = Smf(pcf, supi=smf.supi, pduSessionId=2, dnn="internet").open()
    assert bound([other, smf]) is other
    assert bound([smf, other]) is smf


@pytest.mark.parametrize(
    "members",
    [
        {"ueIpv4": "192.0.2.77"},
        {"dnn": "internet"},
        {"dnn": "ims.example"},
        {"sliceInfo": {"sst": 2}},
        {"sliceInfo": {"sst": 1, "sd": "000001"}},
        {"ipDomain": "north"},
    ],
    ids=str,
)
def test_all_that_the_af_gives_must_match(smf, members):
    assert Af(smf, **members).create().problem == UNBOUND
    assert smf.sync() == []


def test_spellings_of_the_same_dnn_and_slice(pcf, smf):
    assert bound([smf], dnn="IMS", sliceInfo={"sst": 1, "sd": "FFFFFF"}) is smf
    other = Smf(pcf, sliceInfo={"sst": 1, "sd": "00000A"}).open()
    assert bound([other], sliceInfo={"sst": 1, "sd": "00000a"}) is other


def test_a_pdu_session_that_has_ended(smf):
    smf.delete().expect(204)
    assert Af(smf).create().problem == UNBOUND


def test_the_longest_ipv6_prefix_wins(pcf):
    delegated = ipv6_session(pcf, "2001:db8:f001:100::/56")
    own = ipv6_session(pcf, "2001:db8:f001:1ff::/64")
    assert bound([delegated, own], ueIpv6="2001:db8:f001:1ff::5") is own
    assert bound([delegated, own], ueIpv6="2001:db8:f001:1fe::5") is delegated
    assert Af(own, ueIpv6="2001:db8:f001:200::5").create().problem == UNBOUND


def test_either_address_of_a_dual_stack_session(pcf):
    prefix = new_ipv6_prefix()
    smf = Smf(pcf, pduSessionType="IPV4V6", ipv6AddressPrefix=prefix).open()
    assert bound([smf]) is smf
    assert bound([smf], ueIpv4=None, ueIpv6=prefix.replace("/64", "1")) is smf


def test_addresses_behind_framed_routes(pcf):
    routes = {
        "ipv4FrameRouteList": ["172.29.8.0/22"],
        "ipv6FrameRouteList": ["2001:db8:f002::/48"],
    }
    router = Smf(pcf, **routes).open()
    host = Smf(pcf, ipv4Address="172.29.9.1", dnn="internet").open()
    assert bound([router, host], ueIpv4="172.29.11.255") is router
    assert bound([router, host], ueIpv4="172.29.9.1") is host
    assert bound([router, host], ueIpv4="172.29.9.1", dnn="ims") is router
    assert bound([router], ueIpv4=None, ueIpv6="2001:db8:f002:7::1") is router
    assert Af(router, ueIpv4="172.29.12.0").create().problem == UNBOUND


def test_a_mac_address_binds_while_the_smf_reports_it(pcf):
    smf, mac = Smf(pcf, pduSessionType="ETHERNET", ipv4Address=None).open(), new_mac()
    assert "UE_MAC_CH" in smf.triggers
    flow = {"fNum": 1, "ethfDescs": [{"ethType": "88f7", "destMacAddr": mac}]}
    component = {"medCompN": 1, "medSubComps": {"1": flow}}
    af = Af(smf, ueMac=mac.upper(), medComponents={"1": component})
    assert af.create().problem == UNBOUND

    smf.update("UE_MAC_CH", ueMac=mac).expect(200)
    smf.update("UE_MAC_CH", ueMac=new_mac()).expect(200)
    af.open()
    smf.wait_for_rules(1)

    smf.update("UE_MAC_CH", relUeMac=mac).expect(200)
    assert af.wait_for_termination()["termCause"] == "ALL_SDF_DEACTIVATION"
    assert smf.sync() == []
    assert af.create().problem == UNBOUND


def test_a_stranger_cannot_tell_a_near_miss_from_an_unused_address(pcf):
    smf = Smf(pcf, dnn="secret").open()
    af = Af(smf, dnn="ims", supi=new_supi())
    near_miss = af.create().body
    assert smf.ipv4 in near_miss["detail"]
    wait_for(lambda: f"of {smf.supi} has that address but DNN 'secret'" in pcf.log)
    smf.delete().expect(204)
    assert af.create().body == near_miss


def test_a_caller_who_names_the_subscriber_learns_of_that_subscriber_alone(pcf):
    own = Smf(pcf, dnn="own", sliceInfo={"sst": 3}).open()
    Smf(pcf, dnn="secret", ipv4Address=own.ipv4).open()
    detail = Af(own, dnn="ims", sliceInfo={"sst": 1}, supi=own.supi).create().body["detail"]
    assert "DNN 'own' and slice 3" in detail
    assert "secret" not in detail


def test_a_request_without_an_address(smf):
    refused = Af(smf, ueIpv4=None, supi=smf.supi).create()
    assert refused.problem == (400, "MANDATORY_IE_MISSING")
