"""Habits of real AFs and SMFs that bend the specifications, each followed to its effect."""

import pytest

from tests.clients.effects import assert_enforced
from tests.support import (
    APP_SESSIONS,
    REMOTE,
    RTP_PORT,
    SM_POLICIES,
    Af,
    Answer,
    Smf,
    components,
    flow_pair,
    media,
    new_ipv6_prefix,
    new_supi,
)


def only_flows(descriptions, **members):
    return {
        "0": {"medCompN": 0, "medSubComps": {"0": {"fNum": 0, "fDescs": descriptions}}} | members
    }


def rates_on_flows(ue, rate, **members):
    flows = {"fNum": 1, "fDescs": flow_pair(ue), "marBwUl": rate, "marBwDl": rate}
    return {"0": {"medCompN": 1, "medType": "AUDIO", "medSubComps": {"0": flows}} | members}


MEDIA = {
    "RTP and RTCP in one sub-component": lambda ue: only_flows(
        flow_pair(ue) + flow_pair(ue, 50001), medType="AUDIO", marBwUl="49 Kbps", marBwDl="49 Kbps"
    ),
    "one number for audio and video": lambda ue: {
        "0": media(ue),
        "1": media(ue, port=50020, medType="VIDEO", rate="2 Mbps"),
    },
    "a QoS reference that no profile has": lambda ue: components(media(ue, qosReference="qosVoNR")),
    "a QoS reference and nothing else": lambda ue: only_flows(flow_pair(ue), qosReference="QOS_M"),
    "a rate of zero": lambda ue: rates_on_flows(ue, "0 Kbps"),
    "a generous rate on the sub-component": lambda ue: rates_on_flows(ue, "5000 Kbps"),
    "sub-components without numbers": lambda ue: components(
        media(ue, medSubComps={"3": {"fDescs": flow_pair(ue)}})
    ),
    "rates without a media type": lambda ue: components(media(ue, medType=None, rate="8 Mbps")),
    "an empty media type": lambda ue: components(media(ue, medType="")),
    "a media type of its own": lambda ue: components(media(ue, medType="VOICE", qosReference="65")),
    "audio at 20 Mbps": lambda ue: components(media(ue, rate="20 Mbps")),
    "audio without a rate": lambda ue: components(media(ue, rate=None)),
    "protocols by name": lambda ue: only_flows(flow_pair(ue, protocol="tcp")),
    "ports with any protocol": lambda ue: only_flows(flow_pair(ue, protocol="ip")[::-1]),
    "one direction, any to any": lambda ue: only_flows(["permit out icmp from any to any"]),
    "flows of another address": lambda ue: only_flows(flow_pair("192.0.2.1")),
    "stubs for codecs": lambda ue: components(media(ue, codecs=["downlink\n0\n", "uplink\n0\n"])),
}


@pytest.mark.parametrize("habit", MEDIA)
def test_media_gets_its_rules(pcf, habit):
    smf = Smf(pcf, dnn="internet", suppFeat="F").open()
    af = Af(smf, medComponents=MEDIA[habit](smf.ipv4), suppFeat="2").open()
    assert smf.sync()
    assert_enforced(smf, [af.request])


@pytest.mark.parametrize(
    "members",
    [
        {"gpsi": "msisdn-15550000001"},
        {"supi": "imsi-15550000001"},
        {"supi": "imsi-+15550000001"},
        {"dnn": "IMS"},
        {"ueIpv6": "2001:db8:ffff::1", "medComponents": components(media("any"))},
        *({"suppFeat": features} for features in ("", "F", "ffffff", "00000002", None)),
        *({"notifUri": uri} for uri in ("", "/some-uri", "no callback here")),
        {"resPrio": "PRIO_16", "sponStatus": "SPONSOR_DISABLED"},
        {"evSubsc": {"events": [{"event": "QOS_NOTIF", "notifMethod": "PERIODIC"}]}},
        {"evSubsc": {"events": [{"event": "ANI_REPORT"}, {"event": "QOS_MONITORING"}]}},
    ],
    ids=str,
)
def test_a_call_is_not_refused_over_a_side_matter(pcf, members):
    smf = Smf(pcf, gpsi="msisdn-15559999999").open()
    Af(smf, **members).open()
    smf.sync()
    rule = smf.rule(RTP_PORT)
    assert (rule.gbr, rule.qos["arp"]["priorityLevel"]) == ((64000, 64000), 8)


def test_null_features_and_a_stray_query_are_ignored(smf):
    body = {"ascReqData": Af(smf).request | {"suppFeat": None}}
    created = smf.pcf.http.post(f"{APP_SESSIONS}?ipv4Addr={REMOTE}", body).expect(201)
    smf.wait_for_rules(2)
    smf.pcf.http.post(f"{created.location}/delete?ipv4Addr={REMOTE}").expect(204)
    smf.wait_for_rules(0)


def test_a_patch_that_repeats_the_create_tells_the_smf_nothing(smf):
    af = Af(smf, dnn="ims", supi=smf.supi).open()
    smf.sync()
    af.patch(**af.request).expect(200)
    af.delete().expect(204)
    smf.wait_for_rules(0)
    assert len(smf.notifications) == 2


@pytest.mark.parametrize("content_type", ["application/json", "application/merge-patch+json"])
@pytest.mark.parametrize("wrapped", [True, False])
def test_a_patch_of_rates_alone_keeps_the_flows(smf, content_type, wrapped):
    af = Af(smf).open()
    patch = {"medComponents": {"1": {"medCompN": 1, "marBwUl": "80 Kbps", "marBwDl": "90 Kbps"}}}
    body = {"ascReqData": patch} if wrapped else patch
    answer = smf.pcf.http.patch(af.location, body, headers={"content-type": content_type})
    assert answer.expect(200).body["ascReqData"]
    smf.sync()
    assert smf.rule(RTP_PORT).gbr == (80000, 90000)


def test_a_patch_may_give_a_media_type_of_its_own(smf):
    Af(smf).open().patch_media(medType="VOICE").expect(200)
    smf.sync()
    assert smf.rule(RTP_PORT).qos["5qi"] == 9


def test_a_gate_written_in_capitals_is_shut(smf):
    sub = {"FNum": 1, "FStatus": "DISABLED", "FDescs": flow_pair(smf.ipv4)}
    Af(smf, medComponents={"1": {"medCompN": 1, "medSubComps": {"1": sub}}}).open()
    assert [rule.gate for rule in smf.sync()] == ["DISABLED"]


@pytest.mark.parametrize(
    ("method", "suffix", "body", "content_type"),
    [
        ("POST", "/delete", None, None),
        ("POST", "/delete", None, "application/json"),
        ("POST", "/delete", {"events": None}, "application/json"),
        ("POST", "/delete", b"null", "application/json"),
        ("DELETE", "", None, None),
    ],
)
def test_every_way_to_delete_frees_the_rules(smf, method, suffix, body, content_type):
    af = Af(smf).open()
    smf.wait_for_rules(2)
    headers = {"content-type": content_type}
    smf.pcf.http1.request(method, af.location + suffix, body, headers=headers).expect(204)
    smf.wait_for_rules(0)


def test_an_af_that_serves_no_events_keeps_its_call(smf):
    af = Af(smf, events=["PLMN_CHG"]).open()
    af.inbox.answer_always(Answer(404))
    smf.sync()
    smf.update("PLMN_CH", servingNetwork={"mcc": "001", "mnc": "02"}).expect(200)
    smf.wait_for(lambda: "PLMN_CH" not in smf.triggers)
    assert len(smf.sync()) == 2
    af.patch_media(fStatus="DISABLED").expect(200)


@pytest.mark.parametrize(
    ("at_smf", "at_af"),
    [("FFFFFF", None), ("16777215", None), (None, "ffffff"), ("00AB0C", "00ab0c"), ("123", "123")],
)
def test_slices_are_compared_by_meaning(pcf, at_smf, at_af):
    def slice_of(sd):
        return {"sst": 1} | ({"sd": sd} if sd else {})

    smf = Smf(pcf, sliceInfo=slice_of(at_smf)).open()
    Af(smf, sliceInfo=slice_of(at_af)).open()
    smf.wait_for_rules(2)


@pytest.mark.parametrize("length", ["", "/64", "/63"])
def test_an_address_binds_inside_a_prefix_with_or_without_its_length(pcf, length):
    network = new_ipv6_prefix().replace("db8:", "db8:f", 1).replace("::/64", "0::")
    smf = Smf(pcf, ipv4Address=None, pduSessionType="IPV6", ipv6AddressPrefix=network + length)
    Af(smf.open(), ueIpv6=network + "9").open()
    smf.wait_for_rules(2)


@pytest.mark.parametrize("callback", ["", "not a URI"])
def test_an_smf_that_gives_only_what_is_mandatory_is_served(pcf, callback):
    body = {"supi": new_supi(), "pduSessionId": 1, "pduSessionType": "IPV4", "dnn": "internet"}
    body |= {"notificationUri": callback, "sliceInfo": {"sst": 1}, "ratType": ""}
    created = pcf.http1.post(SM_POLICIES, body).expect(201)
    (rule,) = created.body["sessRules"].values()
    assert rule["authSessAmbr"] == {"uplink": "100 Mbps", "downlink": "100 Mbps"}
    assert rule["authDefQos"]["5qi"] == 9
    pcf.http1.post(created.location + "/update", {}).expect(200)
    alias = f"{SM_POLICIES}/{body['supi']}-1/delete"
    pcf.http1.post(alias, {"ranNasRelCauses": [{}]}).expect(204)
    pcf.http1.get(created.location).expect(404)
