"""A UE address passes to another PDU session while the PCF still has the older one."""

import threading
from dataclasses import replace

import pytest

from tests.names.steps import UNKNOWN, forget, open_at_once, wait_until_removed
from tests.sessions.af.test_binding import bound
from tests.support import Af, Answer, Smf, new_ipv4, new_ipv6_prefix, new_mac, wait_for


def test_the_newer_holder_wins_at_once_and_the_older_is_probed(pcf):
    older, answered = Smf(pcf).open(), threading.Event()
    stale_call = Af(older).open()
    older.wait_for_rules(2)
    older.inbox.answer_always(replace(UNKNOWN, hold=answered))

    newer = Smf(pcf, ipv4Address=older.ipv4).open()
    Af(newer).open()
    newer.wait_for_rules(2)
    older.get().expect(200)

    answered.set()
    assert stale_call.wait_for_termination()["termCause"] == "PDU_SESSION_TERMINATION"
    wait_until_removed(older)


def test_an_older_holder_that_its_smf_still_has_is_kept(pcf):
    older = Smf(pcf).open()
    newer = Smf(pcf, ipv4Address=older.ipv4).open()
    assert not older.inbox.wait_for("/update").body.get("smPolicyDecision")
    assert bound([older, newer]) is newer
    newer.delete().expect(204)
    assert bound([older]) is older


def test_the_last_report_of_an_address_counts(pcf):
    first, second, third = (Smf(pcf).open() for _ in range(3))
    address = first.ipv4
    for smf in (second, third):
        smf.update("UE_IP_CH", relIpv4Address=smf.ipv4, ipv4Address=address).expect(200)
        assert bound([first, second, third]) is smf
    first.update("UE_IP_CH", ipv4Address=address).expect(200)
    assert bound([first, second, third]) is first


def test_a_subscribers_own_older_pdu_session_gives_way_too(pcf):
    older = Smf(pcf).open()
    newer = Smf(pcf, supi=older.supi, pduSessionId=2, ipv4Address=older.ipv4).open()
    assert bound([older, newer], supi=older.supi) is newer


def test_only_the_address_that_has_passed_is_lost(pcf):
    prefix = new_ipv6_prefix()
    older, newer = (Smf(pcf, ipv6AddressPrefix=prefix).open() for _ in range(2))
    assert bound([older, newer], ueIpv4=None, ueIpv6=prefix.replace("/64", "1")) is newer
    assert bound([older, newer]) is older


def test_a_mac_address_passes_on(pcf):
    mac = new_mac()
    smfs = [Smf(pcf, pduSessionType="ETHERNET", ipv4Address=None).open() for _ in range(2)]
    for smf in smfs:
        smf.update("UE_MAC_CH", ueMac=mac).expect(200)
    flow = {"fNum": 1, "ethfDescs": [{"ethType": "88f7", "destMacAddr": mac}]}
    components = {"1": {"medCompN": 1, "medSubComps": {"1": flow}}}
    assert bound(smfs, ueMac=mac, medComponents=components) is smfs[1]


@pytest.mark.parametrize("members", [{"dnn": "internet"}, {"ipDomain": "north"}], ids=str)
def test_the_same_address_in_another_network_takes_nothing(pcf, members):
    older = Smf(pcf).open()
    Smf(pcf, ipv4Address=older.ipv4, **members).open().delete().expect(204)
    Af(older).open()
    # A probe would have gone first.
    assert older.inbox.wait_for("/update").body["smPolicyDecision"]["pccRules"]


def test_a_refused_create_takes_nothing(pcf):
    address, supi = new_ipv4(), Smf(pcf).supi
    stamp = {"3gpp-Sbi-Origination-Timestamp": "Sun, 04 Aug 2019 08:49:37.845 GMT"}
    Smf(pcf, supi=supi).open(headers=stamp)
    holder = Smf(pcf, ipv4Address=address).open()
    Smf(pcf, supi=supi, ipv4Address=address).create(headers=stamp).expect(403)
    Af(holder).open()
    assert holder.inbox.wait_for("/update").body["smPolicyDecision"]["pccRules"]


def test_one_of_several_creates_at_once_keeps_the_address(pcf):
    for _ in range(10):
        address = new_ipv4()
        smfs = [Smf(pcf, ipv4Address=address) for _ in range(3)]
        open_at_once(*smfs)
        Af(smfs[0]).create().expect(201)


def test_creates_that_name_addresses_in_opposite_orders_are_all_answered(pcf):
    routes = [f"{new_ipv4()}/32" for _ in range(3)]
    orders = [routes, routes[::-1], routes * 2] * 3
    open_at_once(*(Smf(pcf, ipv4FrameRouteList=order) for order in orders))


@pytest.mark.parametrize(
    "members",
    [{"dnn": "ims.mnc001.mcc001.gprs"}, {"sliceInfo": {"sst": 2}}, {"ipDomain": "north"}],
    ids=str,
)
def test_the_same_smfs_holder_in_another_network_is_probed(pcf, members):
    stale = Smf(pcf).open()
    forget(stale)
    newer = Smf(pcf, ipv4Address=stale.ipv4, smfId=stale.context["smfId"], **members).open()
    wait_until_removed(stale)
    assert bound([newer]) is newer


def test_a_live_holder_in_another_network_loses_nothing_by_the_probe(pcf):
    older = Smf(pcf).open()
    newer = Smf(pcf, ipv4Address=older.ipv4, smfId=older.context["smfId"], dnn="internet").open()
    assert not older.inbox.wait_for("/update").body.get("smPolicyDecision")
    assert "more than one" in Af(older).create().expect(500).body["detail"]
    assert bound([older, newer], dnn="ims") is older


@pytest.mark.parametrize("is_same_subscriber", [False, True])
@pytest.mark.parametrize(
    ("dnns", "chosen"), [(("sos", "ims"), 0), (("ims", "sos"), 1), (("internet", "ims"), 1)]
)
def test_an_emergency_call_prefers_an_emergency_dnn_and_then_the_newest(
    pcf, dnns, chosen, is_same_subscriber
):
    older = Smf(pcf, dnn=dnns[0]).open()
    members = {"supi": older.supi, "pduSessionId": 2} if is_same_subscriber else {}
    smfs = [older, Smf(pcf, dnn=dnns[1], ipv4Address=older.ipv4, **members).open()]
    assert bound(smfs, servUrn="urn:service:sos.fire") is smfs[chosen]


def nested(pcf, inner, outer):
    """The older PDU session, a way to open the newer, and an AF's members that name both."""
    if "." in inner:
        older, members = Smf(pcf, ipv4Address=inner), {"ipv4FrameRouteList": [outer]}
        return older.open(), Smf(pcf, **members), {"ueIpv4": inner}
    older, newer = (Smf(pcf, ipv6AddressPrefix=prefix) for prefix in (inner, outer))
    return older.open(), newer, {"ueIpv4": None, "ueIpv6": inner.partition("/")[0]}


@pytest.mark.parametrize(
    ("inner", "outer"),
    [
        ("172.30.0.5", "172.30.0.0/24"),
        ("172.30.1.255", "172.30.1.254/31"),
        ("9.30.2.6", "9.30.2.4/30"),
        ("172.30.3.7", "172.30.3.0/29"),
        ("2001:db8:e0:1ff::/64", "2001:db8:e0:100::/56"),
        ("2001:db8:e1:7::/64", "2001:db8:e1::/61"),
        ("2001:db8:e2:1::9/128", "2001:db8:e2:1::/64"),
    ],
)
def test_a_newer_prefix_wins_at_once_over_a_stale_one_inside_it(pcf, inner, outer):
    stale, newer, members = nested(pcf, inner, outer)
    answered = threading.Event()
    stale.inbox.answer_always(replace(UNKNOWN, hold=answered))
    Af(newer.open(), **members).open()
    newer.wait_for_rules(2)
    answered.set()
    wait_until_removed(stale)


@pytest.mark.parametrize("status", [204, 400, 409])
def test_a_live_address_inside_a_newer_route_is_the_longest_match(pcf, status):
    older, router, members = nested(pcf, f"172.31.{status - 200}.5", f"172.31.{status - 200}.0/24")
    older.inbox.answer_next(Answer(status))
    router.open()
    older.inbox.wait_for("/update")
    wait_for(lambda: bound([older, router], **members) is older, "the SMF's answer to count")


def test_an_address_beside_a_newer_route_is_left_alone(pcf):
    older, router, _ = nested(pcf, "172.30.5.8", "172.30.5.0/29")
    router.open()
    Af(older).open()
    assert older.inbox.wait_for("/update").body["smPolicyDecision"]["pccRules"]


@pytest.mark.parametrize(
    ("outer", "inner"),
    [("172.30.6.0/24", "172.30.6.1"), ("2001:db8:e3::/64", "2001:db8:e3::1/128")],
)
def test_the_subscriber_that_the_af_names_counts_for_more_than_a_longer_match(pcf, outer, inner):
    longer, shorter, members = nested(pcf, inner, outer)
    shorter.open()
    longer.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    assert bound([longer, shorter], **members) is longer
    assert bound([longer, shorter], supi=shorter.supi, **members) is shorter


def test_other_networks_addresses_do_not_hide_a_stale_one(pcf):
    for host in range(70):
        Smf(pcf, dnn="internet", ipv4Address=f"172.30.7.{host}").open()
    stale, router, _ = nested(pcf, "172.30.7.200", "172.30.7.0/24")
    forget(stale)
    router.open()
    wait_until_removed(stale)
