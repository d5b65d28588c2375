"""Npcf_BDTPolicyControl (TS 29.554 4.2), with a UDR that other PCFs share."""

import pytest

from pcf.v1 import bdt_pb2
from pcf.v1.bdt_pb2_grpc import BdtPolicyControlServiceStub
from tests.admin.operating import Operator
from tests.bdt.provider import BDT_POLICIES, GB, BdtUdr, Provider, at, new_day, period, times
from tests.support import Af, Answer, Smf, bps, refusal, wait_for

NO_ROOM = (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")
POLICY = """
version: 1
areas:
  plant: {tacs: [00000a, 00000b]}
transfer_windows:
  nightly: {from: 01:00, to: 05:00, capacity: 1 Gbps, rating_group: 100}
  partners: {capacity: 10 Mbps, rating_group: 7, providers: [partner]}
  plant: {from: 12:00, to: 13:00, capacity: 1 Gbps, rating_group: 8, area: plant}
"""


@pytest.fixture(scope="module")
def udr(peer):
    return BdtUdr(peer)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, udr):
    settings = {"api_root": udr.url, "bdt": True, "subscribe": False, "timeout": 2.5}
    return start_module_pcf(policy=POLICY, udr=settings)


@pytest.fixture
def day():
    return new_day()


def test_a_single_offer_is_booked_at_once(pcf, udr, day):
    provider = Provider(pcf, day, dnn="updates", snssai={"sst": 1}).open()
    (offer,) = provider.offers
    assert (offer["recTimeInt"], offer["ratingGroup"]) == (period(day, 1, 5), 100)
    assert bps(offer["maxBitRateDl"]) == 500e6
    assert "maxBitRateUl" not in offer
    assert provider.selected == offer["transPolicyId"] != 0
    assert provider.data["suppFeat"] == "5"
    (stored,) = udr.wait_until_held(provider.reference, 1)
    assert stored["transPolicy"] == offer
    for member in ("aspId", "numOfUes", "volPerUe", "dnn", "snssai"):
        assert stored[member] == provider.request[member]


def test_capacity_is_promised_once(pcf, day):
    Provider(pcf, day, 1.35).open()
    assert Provider(pcf, day, 0.9).ask().problem == NO_ROOM
    Provider(pcf, day, 0.45).open()
    assert Provider(pcf, day, 0.001).ask().problem == NO_ROOM
    Provider(pcf, day, volPerUe={"uplinkVolume": GB}).open()


def test_what_is_left_of_a_night_is_offered(pcf, day):
    Provider(pcf, day, 0.45, desTimeInt=period(day, 0, 2)).open()
    (offer,) = Provider(pcf, day, 0.675).open().offers
    assert (offer["recTimeInt"], bps(offer["maxBitRateDl"])) == (period(day, 2, 5), 500e6)


def test_offers_are_kept_until_one_is_selected(pcf, udr, day):
    provider = Provider(pcf, day, 1.8, days=4).open()
    assert times(provider.offers) == [period(day + n, 1, 5) for n in range(3)]
    assert provider.selected is None
    assert Provider(pcf, day).ask().problem == NO_ROOM

    chosen = provider.offers[1]
    answer = provider.select(chosen["transPolicyId"]).expect(200)
    assert answer.body["bdtPolData"]["selTransPolicyId"] == chosen["transPolicyId"]
    assert udr.wait_until_held(provider.reference, 1)[0]["transPolicy"] == chosen
    Provider(pcf, day).open()
    assert Provider(pcf, day + 1).ask().problem == NO_ROOM
    assert provider.select(provider.offers[0]["transPolicyId"]).problem == NO_ROOM
    assert provider.selected == chosen["transPolicyId"]


def test_the_same_request_again_is_shown_the_same_resource(pcf, day):
    provider = Provider(pcf, day, 1.8).open()
    assert provider.ask().expect(303).location == provider.location


def test_a_selection_may_be_the_whole_body(pcf, day):
    provider = Provider(pcf, day, days=2, suppFeat=None).open()
    assert provider.select(0).invalid_params == ["/bdtPolData/selTransPolicyId"]
    pcf.http.patch(provider.location, {"selTransPolicyId": 2}).expect(200)
    assert provider.selected == 2


def test_selecting_none_ends_the_policy(pcf, udr, day):
    provider = Provider(pcf, day, 1.8).open()
    udr.wait_until_held(provider.reference, 1)
    udr.faults["DELETE "] = Answer(503)
    provider.select(0).expect(204)
    # The copy that the UDR still has is not taken for another PCF's.
    Provider(pcf, day, 1.8).open()
    udr.faults.clear()
    assert pcf.http.get(provider.location).problem == (404, "BDT_POLICY_NOT_FOUND")
    assert provider.select(1).problem == (404, "BDT_POLICY_NOT_FOUND")
    udr.wait_until_held(provider.reference, 0)


def test_a_window_can_be_for_one_area(pcf, day):
    def offered(*tacs):
        tais = [{"plmnId": {"mcc": "001", "mnc": "01"}, "tac": tac} for tac in tacs]
        offers = Provider(pcf, day, 0.01, nwAreaInfo={"tais": tais}).open().offers
        return [offer["ratingGroup"] for offer in offers]

    assert offered("00000A", "00000b") == [100, 8]
    assert offered("00000a", "00000c") == [100]


@pytest.mark.parametrize(
    ("members", "param"),
    [
        ({"aspId": None}, "/aspId"),
        ({"numOfUes": 0}, "/numOfUes"),
        ({"volPerUe": {"duration": 60}}, "/volPerUe"),
        ({"desTimeInt": period(1, 5, 1)}, "/desTimeInt/stopTime"),
        ({"warnNotifReq": True, "notifUri": None}, "/notifUri"),
    ],
)
def test_a_bad_request_names_its_fault(pcf, members, param):
    assert Provider(pcf, 1, **members).ask().expect(400).invalid_params == [param]


@pytest.mark.parametrize(
    "members",
    [
        {"desTimeInt": period(-3, 0, 24)},
        {"desTimeInt": {"startTime": "9999-12-01T00:00:00Z", "stopTime": "9999-12-31T00:00:00Z"}},
        {"volPerUe": {"totalVolume": 2**63 - 1}, "numOfUes": 2**32 - 1},
        {"volPerUe": {"totalVolume": 1, "duration": 5 * 3600}},
    ],
)
def test_what_cannot_be_done_is_refused(pcf, members):
    assert Provider(pcf, 1, **members).ask().problem == NO_ROOM


def test_an_app_session_gets_the_rating_group_during_the_transfer(pcf, day):
    soon = {"startTime": at(0), "stopTime": at(1, 0.5)}
    partner = Provider(pcf, 0, 0.00001, aspId="Partner", desTimeInt=soon).open()
    (offer,) = (offer for offer in partner.offers if offer["ratingGroup"] == 7)
    partner.select(offer["transPolicyId"]).expect(200)
    smf = Smf(pcf).open()
    af = Af(smf, bdtRefId=partner.reference).open()
    assert "servAuthInfo" not in af.created.body["ascRespData"]
    smf.sync()
    assert {data["ratingGroup"] for data in smf.decision["chgDecs"].values()} == {7}
    # The few Kbps that were promised to all UEs together are not enforced.
    assert max(bps(qos["maxbrDl"]) for qos in smf.decision["qosDecs"].values()) >= 64_000

    def told(provider):
        return af.patch(bdtRefId=provider.reference).body["ascRespData"]["servAuthInfo"]

    assert told(Provider(pcf, day).open()) == "TP_NOT_YET_OCURRED"
    assert told(Provider(pcf, day + 1, days=2).open()) == "TP_NOT_KNOWN"


def test_what_another_pcf_has_agreed_counts_and_applies(pcf, udr, day):
    def agreed(reference, window, **members):
        policy = {"transPolicyId": 1, "recTimeInt": window, "ratingGroup": 55}
        udr.store({"aspId": "other", "bdtRefId": reference, "transPolicy": policy} | members)

    whole_night = {"numOfUes": 1000, "volPerUe": {"downlinkVolume": round(1.8 * GB)}}
    agreed("valid", period(day, 1, 5), **whole_night)
    agreed("invalid", period(day + 1, 1, 5), bdtpStatus="INVALID", **whole_night)
    assert times(Provider(pcf, day, days=2).open().offers) == [period(day + 1, 1, 5)]

    agreed("now", period(-1, 0, 72))
    smf = Smf(pcf).open()
    Af(smf, bdtRefId="now").open()
    smf.sync()
    assert {data["ratingGroup"] for data in smf.decision["chgDecs"].values()} == {55}


def test_grpc_callers_meet_the_same_ledger(pcf, day):
    provider, stub = Provider(pcf, day).open(), BdtPolicyControlServiceStub(pcf.channel)
    policy_id = provider.location.removeprefix(f"{pcf.url}{BDT_POLICIES}/")
    policy = stub.GetBdtPolicy(bdt_pb2.GetBdtPolicyRequest(bdt_policy_id=policy_id)).policy
    assert policy.bdt_pol_data.transf_policies[0].max_bit_rate_dl == 500_000_000
    policy.bdt_req_data.num_of_ues = 1001
    request = bdt_pb2.CreateBdtPolicyRequest(request=policy.bdt_req_data)
    assert refusal(stub.CreateBdtPolicy, request)[1].cause == NO_ROOM[1]


def test_a_revision_that_takes_capacity_away_warns_the_latest_to_book(pcf, udr, day):
    def booked(**members):
        provider = Provider(pcf, day, 0.45, **{"days": 2, "warnNotifReq": True} | members).open()
        provider.select(1).expect(200)
        return provider

    first, warned, nowhere_to_go, deaf = booked(), booked(), booked(days=1), booked()
    pcf.http.patch(deaf.location, {"bdtReqData": {"warnNotifReq": False}}).expect(200)
    operator = Operator(pcf)
    smaller = POLICY.replace("05:00, capacity: 1 G", "05:00, capacity: 500 M")
    warned_id = warned.location.rpartition("/")[2]
    assert list(operator.diff(smaller)) == [warned_id]
    assert operator.explain(warned_id).values[0].origin == "transfer window 'nightly'"

    operator.roll_out(smaller)
    try:
        warning = warned.inbox.wait_for().body
        assert (warning["bdtRefId"], warning["timeWindow"]) == (warned.reference, period(day, 1, 5))
        (candidate,) = warning["candPolicies"]
        assert candidate["recTimeInt"] == period(day + 1, 1, 5)
        assert [each.selected for each in (first, warned, nowhere_to_go, deaf)] == [1, None, 1, 1]

        def stored(member):
            return [data.get(member) for data in udr.held(warned.reference).values()]

        wait_for(lambda: stored("bdtpStatus") == ["INVALID"])
        warned.select(1).expect(400)
        warned.select(candidate["transPolicyId"]).expect(200)
        wait_for(lambda: stored("transPolicy") == [candidate] and stored("bdtpStatus") == [None])
        assert not any(each.inbox.requests for each in (first, nowhere_to_go, deaf))
    finally:
        operator.apply(POLICY)
