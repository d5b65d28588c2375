"""Each fault is put right and counted, or in strict mode refused."""

from typing import NamedTuple

import pytest

from sbi_adapter.tolerances import Fault
from tests.support import APP_SESSIONS, ROOT, SM_POLICIES, media, sm_context

APP_SESSION = APP_SESSIONS + "/7"
UE = {"ueIpv4": "10.0.0.1", "notifUri": "", "suppFeat": "0"}
FLOW = "permit out ip from any to any"
ARP = {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}
CONTEXT = sm_context()


class Sent(NamedTuple):
    method: str
    path: str
    body: object = None
    headers: dict | None = None

    def to(self, front):
        return front.http.request(self.method, self.path, self.body, headers=self.headers)


def sm_create(headers=None, **members):
    return Sent("POST", SM_POLICIES, CONTEXT | members, headers)


def sm_update(**members):
    return Sent("POST", SM_POLICIES + "/1/update", members)


def create(**members):
    return Sent("POST", APP_SESSIONS, {"ascReqData": UE | members})


def create_flow(flow, key="1"):
    return create(medComponents={"1": {"medCompN": 1, "medSubComps": {key: flow}}})


def create_at(**address):
    return Sent("POST", APP_SESSIONS, {"ascReqData": {"notifUri": "", "suppFeat": "0"} | address})


def patch(headers=None, **members):
    return Sent("PATCH", APP_SESSION, {"ascReqData": members}, headers)


def delete(body=None):
    return Sent("POST", APP_SESSION + "/delete", body)


def ambr(downlink):
    return sm_update(subsSessAmbr={"uplink": "1 Mbps", "downlink": downlink})


def sd(text):
    return sm_create(sliceInfo={"sst": 1, "sd": text})


FLOW_1 = "/ascReqData/medComponents/1/medSubComps/1"
NO_SD = sm_create(sliceInfo={"sst": 1})
MAC = sm_update(ueMac="02-00-00-00-0a-ff")

# The fault, a request that has it, a valid one that means the same, and what strict mode answers:
# a status, or the pointer in its 400.
# fmt: off
REPAIRED = [
    ("delete_method", Sent("DELETE", APP_SESSION), delete(), 405),
    ("patch_as_json", patch({"content-type": "application/json"}, mpsId="m"),
     patch(mpsId="m"), 415),
    ("missing_body", Sent("POST", SM_POLICIES + "/1/update"), None, 400),
    ("missing_body", Sent("POST", SM_POLICIES + "/1/delete", b"null"), None, 400),
    ("missing_body", delete(b"null"), delete(), 400),
    ("bare_patch", Sent("PATCH", APP_SESSION, {"x": 1, "afRoutReq": None}), patch(afRoutReq=None),
     "/afRoutReq"),
    ("unreadable_timestamp", sm_create({"3gpp-Sbi-Origination-Timestamp": "now"}), sm_create(),
     "header 3gpp-Sbi-Origination-Timestamp"),
    ("member_case", create_flow({"FNum": 1, "FStatus": "DISABLED", "fdescs": [FLOW]}),
     create_flow({"fNum": 1, "fStatus": "DISABLED", "fDescs": [FLOW]}), FLOW_1 + "/FNum"),
    ("member_case", Sent("PATCH", APP_SESSION, {"AscReqData": {"MpsId": None}}), patch(mpsId=None),
     "/AscReqData"),
    ("null_member", create(dnn=None, medComponents=None), create(), "/ascReqData/dnn"),
    ("null_member", create(sliceInfo={"sst": None}), create(), "/ascReqData/sliceInfo/sst"),
    ("null_member", create_flow({"fNum": 1, "fDescs": [None, FLOW]}),
     create_flow({"fNum": 1, "fDescs": [FLOW]}), FLOW_1 + "/fDescs/0"),
    ("empty_string", sd(""), NO_SD, "/sliceInfo/sd"),
    ("empty_string", create(ueIpv6="", ueMac=""), create(), "/ascReqData/ueIpv6"),
    ("empty_string", sm_update(servingNetwork={"mcc": "", "mnc": ""}), sm_update(),
     "/servingNetwork/mcc"),
    ("empty_collection", sm_update(ruleReports=[], repPraInfos={}), sm_update(), "/ruleReports"),
    ("empty_object", sm_update(accuUsageReports=[{}, {"refUmIds": "1"}]),
     sm_update(accuUsageReports=[{"refUmIds": "1"}]), "/accuUsageReports/0"),
    ("missing_number", create_flow({}), create_flow({"fNum": 1}), FLOW_1 + "/fNum"),
    ("missing_number", patch(medComponents={"3": {"marBwUl": None}}),
     patch(medComponents={"3": {"medCompN": 3, "marBwUl": None}}),
     "/ascReqData/medComponents/3/medCompN"),
    ("key_differs", create_flow({"fNum": 2}), None, FLOW_1 + "/fNum"),
    ("extra_flow_descriptions", create_flow({"fNum": 1, "fDescs": [FLOW] * 4}), None,
     FLOW_1 + "/fDescs"),
    ("several_ue_addresses", create(ueIpv6="2001:db8::1"), None, "/ascReqData"),
    ("missing_features", Sent("POST", APP_SESSIONS,
     {"ascReqData": {"ueIpv4": "10.0.0.1", "notifUri": ""}}), create(), "/ascReqData/suppFeat"),
    ("missing_events", delete({}), delete(), "/events"),
    ("missing_events", delete({"events": None}), delete(), "/events"),
    ("missing_events", create(evSubsc={"notifUri": "x"}), create(), "/ascReqData/evSubsc/events"),
    ("missing_preemption", sm_create(subsDefQos={"5qi": 9, "arp": {"priorityLevel": 8}}),
     sm_create(subsDefQos={"5qi": 9, "arp": ARP}), "/subsDefQos/arp/preemptCap"),
    ("sd_spelling", sd("16777215"), NO_SD, "/sliceInfo/sd"),
    ("sd_spelling", sd("123"), sd("000123"), "/sliceInfo/sd"),
    ("sd_spelling", sd("0x0A0B0C"), sd("0a0b0c"), "/sliceInfo/sd"),
    ("sd_spelling", sd("1122867"), sd("112233"), "/sliceInfo/sd"),
    ("prefix_without_length", sm_update(ipv6AddressPrefix="2001:db8:1::"),
     sm_update(ipv6AddressPrefix="2001:db8:1::/64"), "/ipv6AddressPrefix"),
    ("ipv6_spelling", create_at(ueIpv6="2001:0DB8:0:0:0:0:0:0001"), create_at(ueIpv6="2001:db8::1"),
     "/ascReqData/ueIpv6"),
    ("ipv6_spelling", create_at(ueIpv6="::ffff:10.0.0.1"), create_at(ueIpv6="::ffff:a00:1"),
     "/ascReqData/ueIpv6"),
    ("ipv6_spelling", sm_create(ipv6FrameRouteList=["2001:DB8::/48"]),
     sm_create(ipv6FrameRouteList=["2001:db8::/48"]), "/ipv6FrameRouteList/0"),
    ("mac_spelling", sm_update(ueMac="02:00:00:00:0A:FF"), MAC, "/ueMac"),
    ("mac_spelling", sm_update(ueMac="0200.0000.0aff"), MAC, "/ueMac"),
    *(("rate_spelling", ambr(text), ambr(same), "/subsSessAmbr/downlink") for text, same in [
        ("30Mbps", "30 Mbps"), ("30 mbps", "30 Mbps"), ("64 kbps", "64 Kbps"), ("9bps", "9 bps"),
        (" 1.5  Gbps ", "1500 Mbps"), ("30\u00a0Mbit/s", "30 Mbps"), (".5Mb/s", "500 Kbps"),
    ]),
    ("rate_spelling", create_flow({"fNum": 1, "marBwUl": "64Kbps"}),
     create_flow({"fNum": 1, "marBwUl": "64 Kbps"}), FLOW_1 + "/marBwUl"),
    ("identity_spelling", sm_create(supi="001010000000002"), None, "/supi"),
    ("identity_spelling", sm_create(pei="356938035643809"), None, "/pei"),
    ("identity_spelling", create(gpsi="+4915112345"), None, "/ascReqData/gpsi"),
    ("dnai_alone", create(afRoutReq={"routeToLocs": [{"dnai": "mec"}]}),
     create(afRoutReq={"routeToLocs": [{"dnai": "mec", "routeProfId": ""}]}),
     "/ascReqData/afRoutReq/routeToLocs/0"),
]
VALID = [
    sm_create(ratType="", traceReq=None, unknown={"A": [{}]}),
    sm_create(subsDefQos={"5qi": 9, "arp": ARP | {"preemptCap": ""}}),
    sd("FFFFFF"),
    sm_update(ueMac="02-00-00-00-0A-FF", ipv6AddressPrefix="2001:db8:0:0:0:0:0:0/64"),
    Sent("POST", SM_POLICIES + "/1/delete", {"ranNasRelCauses": [{}]}),
    create(suppFeat="", medComponents={"1": media("10.0.0.1")}),
    create(afRoutReq={"routeToLocs": [{"dnai": "a", "routeInfo": None, "routeProfId": "p"}],
                      "tempVals": [{}], "upPathChgSub": None}),
    patch(medComponents={"1": None}, evSubsc={"events": []}, afRoutReq=None),
    Sent("PATCH", APP_SESSION, {}),
    delete(),
    Sent("POST", APP_SESSION + "/delete", b"", {"content-type": "application/json"}),
]
# fmt: on


@pytest.mark.parametrize(("fault", "sent", "same", "refusal"), REPAIRED)
def test_a_fault_is_put_right_and_counted(front, fault, sent, same, refusal):
    before = front.tolerated()
    sent.to(front).expect(200, 201, 204)
    assert front.tolerated()[fault] > before[fault]
    if same is not None:
        same.to(front)
        repaired, valid = front.script.requests
        assert repaired == valid


@pytest.mark.parametrize(("fault", "sent", "same", "refusal"), REPAIRED)
def test_strict_mode_refuses_a_fault(strict_front, fault, sent, same, refusal):
    answer = sent.to(strict_front)
    if isinstance(refusal, int):
        assert answer.status == refusal
    else:
        assert (answer.status, answer.invalid_params) == (400, [refusal])
    assert not strict_front.script.requests


@pytest.mark.parametrize("sent", VALID)
def test_a_valid_request_is_neither_counted_nor_refused(front, strict_front, sent):
    before = front.tolerated()
    sent.to(front).expect(200, 201, 204)
    assert front.tolerated() == before
    sent.to(strict_front).expect(200, 201, 204)


def test_entries_with_names_for_keys_get_free_numbers_but_not_in_a_patch(front):
    entries = {"audio": {}, "1": {}, "video": {}}
    create(medComponents=entries).to(front)
    patch(medComponents=entries).to(front)
    created, patched = front.script.requests
    numbers = {k: v.med_comp_n for k, v in created.context.asc_req_data.med_components.items()}
    assert numbers == {"audio": 2, "1": 1, "video": 3}
    components = patched.patch.asc_req_data.med_components
    assert [key for key in entries if components[key].HasField("med_comp_n")] == ["1"]


@pytest.mark.parametrize("rate", ["30 MBps", "30MBPS", "30 MB/s", "1,500 Mbps", "30", "30M", 30])
def test_a_rate_with_two_meanings_is_refused(front, rate):
    refused = ambr(rate).to(front)
    assert (refused.status, refused.invalid_params) == (400, ["/subsSessAmbr/downlink"])


def test_a_member_in_the_right_case_wins(front):
    sm_update(IPDOMAIN="a", ipDomain="b", IpDomain="c").to(front)
    assert front.script.requests[0].update.ip_domain == "b"


def test_every_fault_is_tested_and_documented():
    names = {fault.name.lower() for fault in Fault}
    # The last needs a real core: tests/clients/test_meant_one_way.py.
    assert {fault for fault, *_ in REPAIRED} | {"reversed_filter"} == names
    manual = (ROOT / "docs/rest.md").read_text("utf-8")
    assert {name for name in names if f"`{name}`" not in manual} == set()
