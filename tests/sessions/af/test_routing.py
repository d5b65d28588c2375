"""Influence on traffic routing (TS 29.514 4.2.2.8, 4.2.3.8; TS 29.512 4.2.6.2.6.2)."""

import time

import pytest

from tests.sessions.af.steps import (
    HOME,
    VIDEO_PORT,
    in_seconds,
    video_call,
    without_features,
)
from tests.support import RTP_PORT, Af, Smf

EDGE = [{"dnai": "edge", "routeProfId": "near"}]
TUNNEL = [{"dnai": "far", "routeInfo": {"ipv4Addr": "192.0.2.9", "portNumber": 2152}}]
NOT_AUTHORIZED = (403, "REQUESTED_SERVICE_NOT_AUTHORIZED")
INVALID = (400, "INVALID_SERVICE_INFORMATION")


def steering(smf, **requirement):
    """An AF, not yet open, that steers an application to the edge."""
    requirement = {"routeToLocs": EDGE} | requirement
    return Af(smf, afAppId="game", medComponents=None, afRoutReq=requirement)


def routes(smf):
    return [rule.traffic_control.get("routeToLocs") for rule in smf.sync()]


def tai(code):
    return {"plmnId": HOME, "tac": code}


def cell(identity):
    return {"plmnId": HOME, "nrCellId": identity}


def location(code="000001", identity="000001001"):
    return {"nrLocation": {"tai": tai(code), "ncgi": cell(identity)}}


def area(**elements):
    return {"presenceInfoList": {"7": {"praId": "7"} | elements}}


def test_an_application_is_steered_on_the_default_flow(smf):
    af = steering(smf, appReloc=True).open()
    (rule,) = smf.wait_for_rules(1)
    assert (rule.data["appId"], rule.data["appReloc"]) == ("game", True)
    assert rule.traffic_control["routeToLocs"] == EDGE
    assert rule.qos["defQosFlowIndication"] is True

    af.patch(afRoutReq={"routeToLocs": TUNNEL}).expect(200)
    assert routes(smf) == [TUNNEL]
    af.patch(afRoutReq=None).expect(200)
    assert routes(smf) == []


def test_with_no_application_all_traffic_is_steered(smf):
    Af(smf, medComponents=None, afRoutReq={"routeToLocs": EDGE}).open()
    assert routes(smf) == [EDGE]
    assert smf.rules[0].flows == [("BIDIRECTIONAL", "permit out ip from any to assigned")]


def test_a_component_without_flows_steers_its_application(smf):
    component = {"medCompN": 1, "afAppId": "chess", "afRoutReq": {"routeToLocs": EDGE}}
    Af(smf, afAppId="game", medComponents={"1": component}).open()
    assert routes(smf) == [EDGE]
    assert smf.rules[0].data["appId"] == "chess"


def test_the_requirement_of_a_component_wins(smf):
    af = video_call(smf, afRoutReq={"routeToLocs": EDGE, "appReloc": True}).open()
    af.patch_media(2, afRoutReq={"routeToLocs": TUNNEL}).expect(200)
    assert routes(smf) == [EDGE, EDGE, TUNNEL, TUNNEL]
    af.patch(afRoutReq=None).expect(200)
    assert routes(smf) == [None, None, TUNNEL, TUNNEL]
    assert not smf.rule(RTP_PORT).data.get("appReloc")
    assert smf.rule(VIDEO_PORT).gbr == (500_000, 500_000)


def test_a_subscription_to_path_changes_goes_to_the_smf(smf):
    wanted = {"notificationUri": "http://af.example/up", "notifCorreId": "c", "dnaiChgType": "LATE"}
    af = steering(smf, upPathChgSub=wanted).open()
    assert smf.sync()[0].traffic_control["upPathChgEvent"] == wanted
    wanted["dnaiChgType"] = "EARLY_LATE"
    af.patch(afRoutReq={"upPathChgSub": wanted}).expect(200)
    assert smf.sync()[0].traffic_control["upPathChgEvent"] == wanted
    af.patch(afRoutReq={"upPathChgSub": None}).expect(200)
    assert routes(smf) == [EDGE]
    assert "upPathChgEvent" not in smf.rules[0].traffic_control


@pytest.mark.parametrize(
    ("spans", "applies"),
    [([(-900, 900)], True), ([(-900, -600), (600, 900)], False), ([(600, 900), (-9, 300)], True)],
)
def test_a_requirement_holds_during_any_of_its_times(smf, spans, applies):
    times = [
        {"startTime": in_seconds(start), "stopTime": in_seconds(stop)} for start, stop in spans
    ]
    steering(smf, tempVals=times).open()
    assert routes(smf) == ([EDGE] if applies else [])


def test_times_start_and_stop_across_a_crash(start_pcf):
    pcf = start_pcf()
    starting, stopping = Smf(pcf).open(), Smf(pcf).open()
    earliest = time.time() + 2
    steering(starting, tempVals=[{"startTime": in_seconds(2.01)}]).open()
    steering(stopping, tempVals=[{"stopTime": in_seconds(2.01)}]).open()
    before = routes(starting), routes(stopping)
    assert before == ([], [EDGE]) or time.time() > earliest
    pcf.core.kill()
    pcf.start()
    assert starting.wait_for_rules(1)[0].traffic_control["routeToLocs"] == EDGE
    stopping.wait_for_rules(0)
    assert time.time() > earliest


def test_a_requirement_follows_the_ues_presence(smf):
    af = steering(smf, spVal=area(trackingAreaList=[tai("000002")])).open()
    assert routes(smf) == []
    assert smf.decision["praInfos"] == {"7": {"praId": "7", "trackingAreaList": [tai("000002")]}}
    assert "PRA_CH" in smf.triggers

    for state, expected in [("IN_AREA", [EDGE]), ("OUT_OF_AREA", [])]:
        smf.update("PRA_CH", repPraInfos={"7": {"praId": "7", "presenceState": state}}).expect(200)
        assert routes(smf) == expected

    af.patch(afRoutReq={"spVal": None}).expect(200)
    assert routes(smf) == [EDGE]
    assert smf.decision["praInfos"] == {}
    assert "PRA_CH" not in smf.triggers


def gnb(value):
    return {"plmnId": HOME, "gNbId": {"bitLength": 24, "gNBValue": value}}


@pytest.mark.parametrize(
    ("where", "elements", "inside"),
    [
        (location(), {"trackingAreaList": [tai("000002"), tai("000001")]}, True),
        (location(), {"ncgiList": [cell("000001001")]}, True),
        (location(), {"ncgiList": [cell("000001002")]}, False),
        (location(), {"globalRanNodeIdList": [gnb("000001")]}, True),
        (location(), {"globalRanNodeIdList": [gnb("000002")]}, False),
        (location(), {}, False),
        (None, {"ncgiList": [cell("000001001")], "globalRanNodeIdList": [gnb("000001")]}, False),
        (
            {"n3gaLocation": {"n3gppTai": tai("000009"), "n3IwfId": "0a"}},
            {"globalRanNodeIdList": [{"plmnId": HOME, "n3IwfId": "0A"}]},
            True,
        ),
    ],
)
def test_the_last_known_location_decides_until_presence_is_reported(pcf, where, elements, inside):
    smf = Smf(pcf, userLocationInfo=where).open()
    steering(smf, spVal=area(**elements)).open()
    assert routes(smf) == ([EDGE] if inside else [])


def test_an_smf_without_presence_reporting_reports_tracking_areas(pcf):
    smf = Smf(pcf, suppFeat=without_features(10), userLocationInfo=location()).open()
    steering(smf, spVal=area(trackingAreaList=[tai("000002")])).open()
    assert routes(smf) == []
    assert "SAREA_CH" in smf.triggers
    smf.update("SAREA_CH", userLocationInfo=location("000002")).expect(200)
    assert routes(smf) == [EDGE]
    assert steering(smf, spVal=area()).create().problem == NOT_AUTHORIZED


def test_one_id_cannot_name_two_areas(smf):
    steering(smf, spVal=area(trackingAreaList=[tai("000002")])).open()
    assert steering(smf, spVal=area(trackingAreaList=[tai("000003")])).create().problem == INVALID
    smf.sync()
    assert smf.decision["praInfos"]["7"]["trackingAreaList"] == [tai("000002")]


def test_a_requirement_that_cannot_be_met(smf):
    backwards = {"startTime": in_seconds(9), "stopTime": in_seconds(1)}
    refused = steering(smf, tempVals=[backwards]).create()
    assert refused.problem == INVALID
    assert refused.invalid_params == ["/ascReqData/afRoutReq/tempVals/0"]


@pytest.mark.parametrize("feature", [1, 4], ids=["steering", "detection"])
def test_an_smf_without_the_feature(pcf, feature):
    smf = Smf(pcf, suppFeat=without_features(feature)).open()
    assert steering(smf).create().problem == NOT_AUTHORIZED
