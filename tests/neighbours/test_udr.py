"""SM policy data and sponsor data (TS 29.519 5.2), and a UDR that fails."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.neighbours.sessions import DOWN, SUBSCRIBED_AMBR, downlink, session
from tests.support import Af, Answer, Smf, components, media, new_supi, wait_for
from tests.support.udr import sm_data

GOLD = 500_000_000
ROUTING = {"routeToLocs": [{"dnai": "edge", "routeProfId": "1"}]}
NONSENSE = {
    "no JSON": Answer(200, b"<html>"),
    "an array": Answer(200, []),
    "no slices": Answer(200, {}),
    "a wrong type": Answer(200, sm_data(subscCats="gold")),
    "a wrong value": Answer(200, {"smPolicySnssaiData": {"1": {"snssai": {"sst": 999}}}}),
    "too long": Answer(200, sm_data(subscCats=["gold" * 100_000])),
    "forbidden": Answer(403),
    "down": DOWN,
}


def test_the_first_decision_uses_the_data_of_the_dnn_and_slice(pcf, udr):
    smf = session(pcf, udr, sm_data(subscCats=["Gold"])).open()
    assert downlink(smf) == GOLD
    query = udr.requests("GET", f"{smf.supi}/sm-data")[0].query
    assert (query["dnn"], json.loads(query["snssai"])) == ("ims", {"sst": 1})
    for other in ({"dnn": "internet"}, {"sliceInfo": {"sst": 1, "sd": "000001"}}):
        assert downlink(Smf(pcf, supi=smf.supi, pduSessionId=2, **other).open()) == SUBSCRIBED_AMBR


def test_services_and_priority_are_facts_for_the_policy(pcf, udr):
    data = sm_data(allowedServices=["cctv"], mpsPriority=True, mpsPriorityLevel=2)
    smf = session(pcf, udr, data).open()
    qos = smf.session_rule["authDefQos"]
    assert (downlink(smf), qos["5qi"], qos["arp"]["priorityLevel"]) == (30_000_000, 6, 3)


@pytest.mark.parametrize(
    ("key", "dnn_data", "ambr"),
    [
        pytest.param("1-00000a", {"ims": {"dnn": "IMS"}}, SUBSCRIBED_AMBR, id="Open5GS"),
        pytest.param("1-00000a", None, SUBSCRIBED_AMBR, id="Open5GS, no such DNN"),
        pytest.param(
            "0100000A", {"ims": {"dnn": "ims", "subscCats": ["gold"]}}, GOLD, id="free5GC"
        ),
    ],
)
def test_the_shapes_of_real_udrs_are_taken(wary_pcf, udr, key, dnn_data, ambr):
    slices = {
        "01112233": {
            "snssai": {"sst": 1, "sd": "112233"},
            "smPolicyDnnData": {"ims": {"dnn": "ims"}},
        },
        key: {"snssai": {"sst": 1, "sd": "00000A"}, "smPolicyDnnData": dnn_data},
    }
    data = {"smPolicySnssaiData": slices, "umData": {}}
    smf = session(wary_pcf, udr, data, sliceInfo={"sst": 1, "sd": "00000a"}).open()
    assert downlink(smf) == ambr


def test_charging_comes_from_the_data(pcf, udr):
    chf_info = {
        "primaryChfAddress": "http://chf1.example",
        "secondaryChfAddress": "http://chf2.example",
    }
    smf = session(pcf, udr, sm_data(online=True, offline=True, chfInfo=chf_info)).open()
    assert (smf.decision["online"], smf.decision["chargingInfo"]) == (True, chf_info)
    assert "offline" not in smf.decision


def test_the_guaranteed_rate_is_limited_in_its_dnn_alone(pcf, udr):
    smf = session(pcf, udr, sm_data(gbrUl="100 Kbps", gbrDl="100 Kbps")).open()
    other = Smf(pcf, supi=smf.supi, pduSessionId=2, dnn="internet").open()
    Af(other, medComponents=components(media(other.ipv4, rate="200 Kbps"))).open()
    Af(smf, medComponents=components(media(smf.ipv4, rtcp=False))).open()
    refused = Af(smf, medComponents=components(media(smf.ipv4, 2, rtcp=False))).create()
    assert refused.problem == (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")
    assert refused.body["acceptableServInfo"]["marBwDl"] == "36 Kbps"


def test_withdrawing_local_routing_ends_the_app_session_that_used_it(pcf, udr):
    smf = session(pcf, udr, sm_data()).open()
    af = Af(smf, afRoutReq=ROUTING).open()
    udr.wait_until_held(f"{smf.supi}/sm-data", 1)
    udr.change(smf.supi, sm_data(locRoutNotAllowed=True))
    af.wait_for_termination()
    assert Af(smf, afRoutReq=ROUTING).create().problem == (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")


def test_a_change_reaches_the_live_session_and_the_subscription_ends_with_it(pcf, udr):
    smf = session(pcf, udr, sm_data()).open()
    (subscription,) = udr.wait_until_held(f"{smf.supi}/sm-data", 1)
    monitored = f"{udr.url}/nudr-dr/v2/policy-data/ues/{smf.supi}/sm-data"
    assert subscription["monitoredResourceUris"] == [monitored]
    udr.change(smf.supi, sm_data(subscCats=["gold"]))
    smf.wait_for(lambda: downlink(smf) == GOLD)
    udr.change(smf.supi, None)
    smf.wait_for(lambda: downlink(smf) == SUBSCRIBED_AMBR)
    smf.delete().expect(204)
    udr.wait_until_held(smf.supi, 0)
    late = udr.call_back(subscription["notificationUri"], [{"ueId": smf.supi}])
    assert late.problem == (404, "SUBSCRIPTION_NOT_FOUND")


def test_a_notification_is_not_believed_and_another_subscribers_is_ignored(pcf, udr):
    smf = session(pcf, udr, sm_data(allowedServices=["cctv"])).open()
    uri = udr.wait_until_held(f"{smf.supi}/sm-data", 1)[0]["notificationUri"]
    udr.sm_data[smf.supi] = sm_data()
    for body in (b"{", [], [1], "text"):
        assert udr.call_back(uri, body).problem == (400, "INVALID_MSG_FORMAT")
    reads = len(udr.requests("GET", f"{smf.supi}/sm-data"))
    udr.call_back(uri, [{"ueId": new_supi()}]).expect(204)
    udr.call_back(uri, {"smPolicyData": sm_data(subscCats=["gold"])}).expect(204)
    smf.wait_for(lambda: downlink(smf) == SUBSCRIBED_AMBR)
    # A subscription that was slow to be made causes one reading more.
    assert 1 <= len(udr.requests("GET", f"{smf.supi}/sm-data")) - reads <= 2


@pytest.mark.parametrize("answer", NONSENSE.values(), ids=NONSENSE)
def test_a_failure_lets_the_session_start_or_refuses_it(pcf, wary_pcf, udr, answer):
    supi = new_supi()
    udr.faults[f"GET {udr.url}/nudr-dr/v2/policy-data/ues/{supi}"] = answer
    assert Smf(wary_pcf, supi=supi).create().problem == (504, "TARGET_NF_NOT_REACHABLE")
    smf = Smf(pcf, supi=supi).open()
    assert downlink(smf) == SUBSCRIBED_AMBR
    smf.delete().expect(204)


def test_a_silent_udr_holds_up_no_one_else_and_its_data_arrives_later(pcf, udr):
    slow = session(pcf, udr, sm_data(subscCats=["gold"]))
    fault = f"{slow.supi}/sm-data {{'snssai"
    udr.faults[fault] = Answer(200, sm_data(), delay=30)
    with ThreadPoolExecutor() as pool:
        opening = pool.submit(slow.open)
        udr.wait_for_requests(1, fault)
        del udr.faults[fault]
        Af(Smf(pcf).open()).open()
        opening.result()
    slow.wait_for(lambda: downlink(slow) == GOLD)
    assert slow.notifications


def test_an_unknown_subscriber_is_refused_or_ended_if_so_set(wary_pcf, udr):
    assert Smf(wary_pcf).create().problem == (400, "USER_UNKNOWN")
    smf = session(wary_pcf, udr, sm_data()).open()
    udr.wait_until_held(smf.supi, 1)
    udr.change(smf.supi, None)
    assert smf.wait_for_termination()["cause"] == "UE_SUBSCRIPTION"


def test_a_supi_stays_one_segment_of_the_path(pcf, udr):
    supi = "nai-a/../b?c#d@example.org"
    udr.sm_data[supi] = sm_data(subscCats=["gold"])
    assert downlink(Smf(pcf, supi=supi).open()) == GOLD


def test_a_sponsor_needs_the_udrs_word(pcf, wary_pcf, udr):
    refused = (403, "UNAUTHORIZED_SPONSORED_DATA_CONNECTIVITY")
    udr.sponsors["acme"] = ["films"]
    smf = Smf(pcf).open()
    assert Af(smf, sponId="acme", aspId="games").create().problem == refused
    assert Af(smf, sponId="nobody", aspId="films").create().problem == refused
    af = Af(smf, sponId="acme", aspId="films").open()
    assert af.patch(aspId="games").problem == refused
    assert af.get().body["ascReqData"]["aspId"] == "films"

    udr.faults["sponsor-connectivity-data/unlucky"] = DOWN
    af.patch(sponId="unlucky").expect(200)
    wary = session(wary_pcf, udr, sm_data()).open()
    assert Af(wary, sponId="unlucky", aspId="films").create().status == 504


def test_a_consumers_callback_uri_cannot_name_a_neighbour(pcf, udr):
    smf = Smf(pcf).open()
    af = Af(smf, notifUri="nf://udr").open()
    smf.delete().expect(204)
    wait_for(lambda: "app_session_termination to 'nf://udr' was not accepted" in pcf.log)
    assert not udr.requests(f"app-sessions/{af.id}")
