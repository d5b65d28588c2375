"""Traffic influence data as routing rules (TS 29.513 5.5.3.3)."""

from itertools import count

import pytest

from tests.neighbours.sessions import DOWN, in_seconds, session
from tests.support import Smf, new_supi
from tests.support.udr import sm_data

GROUP = "0000000a-001-01-01"
_serial = count(1)


@pytest.fixture
def dnn():
    """Data for any UE is for one test's DNN alone."""
    return f"edge{next(_serial)}"


def influence(dnn, dnai, **members):
    number = next(_serial)
    flow = f"permit out 6 from 198.51.100.{number} 8000-8080 to assigned"
    traffic = {"trafficFilters": [{"flowId": 1, "flowDescriptions": [flow]}]}
    return {
        "resUri": f"http://udr.example/influenceData/{number}",
        "dnn": dnn,
        "snssai": {"sst": 1},
        "trafficRoutes": [{"dnai": dnai, "routeProfId": "1"}],
        **({} if "afAppId" in members else traffic),
        **members,
    }


def routed(smf):
    """The rules that route, by DNAI."""
    rules = [rule for rule in smf.rules if "routeToLocs" in (rule.traffic_control or {})]
    return {rule.traffic_control["routeToLocs"][0]["dnai"]: rule for rule in rules}


def test_free5gcs_data_has_a_dnai_alone_and_what_cannot_be_met_is_logged(pcf, udr, dnn):
    smf = Smf(pcf, dnn=dnn)
    filters = {
        "mec": "permit out ip from 192.0.2.0/24 to 10.128.0.0/9",
        "turned": "permit out ip from 10.128.0.0/9 to 192.0.2.9",
        "unmet": "permit out ip from 2001:db8::/32 to any",
    }
    for dnai, flow in filters.items():
        traffic = [{"flowId": 1, "flowDescriptions": [flow]}]
        members = {"trafficRoutes": [{"dnai": dnai}], "trafficFilters": traffic}
        udr.influence.append(influence(dnn, dnai, interGroupId="AnyUE", **members))
    rules = routed(smf.open())
    assert {dnai: rule.flows[0][1] for dnai, rule in rules.items()} == {
        "mec": filters["mec"],
        "turned": "permit out ip from 192.0.2.9 to 10.128.0.0/9",
    }
    (line,) = pcf.log_lines(supi=smf.supi, level="warning")
    assert f"{udr.influence[-1]['resUri']} is left out: an IPv6 filter" in line["message"]


def test_a_new_session_gets_what_is_for_its_ue_its_group_or_anyone(pcf, udr, dnn):
    smf = Smf(pcf, dnn=dnn, interGrpIds=[GROUP])
    report = {"upPathChgNotifUri": "http://nef.example/up", "upPathChgNotifCorreId": "7"}
    udr.influence += [
        influence(dnn, "own", supi=smf.supi, appReloInd=True, dnaiChgType="LATE", **report),
        influence(dnn, "group", interGroupId=GROUP, afAppId="game"),
        influence(dnn, "anyone", interGroupId="AnyUE"),
        influence(dnn, "other UE", supi=new_supi()),
        influence(dnn, "other slice", supi=smf.supi, snssai={"sst": 2}),
        influence(dnn, "over", supi=smf.supi, validEndTime=in_seconds(-60)),
        influence(
            dnn,
            "unusable",
            supi=smf.supi,
            trafficFilters=[{"flowId": 1, "flowDescriptions": ["?"]}],
        ),
    ]
    rules = routed(smf.open())
    assert rules.keys() == {"own", "group", "anyone"}
    assert (rules["group"].data["appId"], rules["own"].data["appReloc"]) == ("game", True)
    assert rules["own"].flows[0][1].endswith(" 8000-8080 to assigned")
    assert rules["own"].traffic_control["upPathChgEvent"] == {
        "notificationUri": "http://nef.example/up",
        "notifCorreId": "7",
        "dnaiChgType": "LATE",
    }


def test_a_live_session_follows_additions_changes_and_removals(pcf, udr, dnn):
    smf = Smf(pcf, dnn=dnn).open()
    callback = f"influence-data/{smf.id}'"
    udr.wait_until_held(callback, 2)
    udr.influence.append(data := influence(dnn, "north", interGroupId="AnyUE"))
    udr.tell_of_influence(data, callback)
    rule = smf.wait_for(lambda: routed(smf).get("north"))
    data["trafficRoutes"][0]["dnai"] = "south"
    udr.tell_of_influence(data, callback)
    assert smf.wait_for(lambda: routed(smf).get("south")).id == rule.id
    udr.influence.remove(data)
    udr.tell_of_influence(data, callback)
    smf.wait_for(lambda: not routed(smf))
    smf.delete().expect(204)
    udr.wait_until_held(callback, 0)


def test_it_holds_only_in_its_time_and_place(pcf, udr, dnn):
    tai = {"plmnId": {"mcc": "001", "mnc": "01"}, "tac": "000007"}
    smf = Smf(pcf, dnn=dnn)
    udr.influence += [
        influence(dnn, "soon", supi=smf.supi, validStartTime=in_seconds(1)),
        influence(dnn, "there", supi=smf.supi, nwAreaInfo={"tais": [tai]}),
    ]
    smf.open().wait_for(lambda: routed(smf).keys() == {"soon"})
    ((pra_id, area),) = smf.decision["praInfos"].items()
    assert area["trackingAreaList"] == [tai]
    entered = {pra_id: {"praId": pra_id, "presenceState": "IN_AREA"}}
    smf.update("PRA_CH", repPraInfos=entered).expect(200)
    smf.wait_for(lambda: "there" in routed(smf))


def test_a_subscriber_without_local_routing_gets_none(pcf, udr, dnn):
    udr.influence.append(influence(dnn, "anyone", interGroupId="AnyUE"))
    assert not routed(session(pcf, udr, sm_data(dnn, locRoutNotAllowed=True), dnn=dnn).open())


def test_categories_choose_and_explain_says_what_is_left_out(pcf, udr, dnn):
    anyone = {"interGroupId": "AnyUE"}
    udr.influence += [
        influence(dnn, "gold", subscriberCatList=["gold"], **anyone),
        influence(dnn, "silver", subscriberCatList=["silver"], **anyone),
        influence(dnn, "nothing", trafficFilters=[{"flowId": 1}], **anyone),
    ]
    data = sm_data(dnn, subscCats=["gold"], limits=[{"limitId": "stray"}])
    smf = session(pcf, udr, data, dnn=dnn).open()
    assert routed(smf).keys() == {"gold"}
    explained = pcf.run("explain", smf.supi, "--json").stdout
    assert "it names no traffic" in explained
    assert "the policy has no such allowance" in explained


def test_what_could_not_be_read_arrives_later(pcf, udr, dnn):
    udr.influence.append(influence(dnn, "anyone", interGroupId="AnyUE"))
    udr.faults[f"'dnns': '{dnn}'"] = DOWN
    smf = Smf(pcf, dnn=dnn).open()
    assert not routed(smf)
    del udr.faults[f"'dnns': '{dnn}'"]
    smf.wait_for(lambda: routed(smf))
