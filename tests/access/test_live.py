"""What takes a PCF of its own: new policies, restarts, short timers, an NRF and a UDR."""

import json

import pytest

from tests.admin.operating import Operator, rows
from tests.support import Answer, new_supi, wait_for
from tests.support.amf import PLMN, SILENT, Amf
from tests.support.neighbour import route
from tests.support.nrf import Nrf
from tests.support.udr import NOT_FOUND, Udr

POLICY = """
version: 1
ursp_rules:
  default: {traffic: all, routes: {dnn: DNN}}
presence_areas:
  home: {id: 5}
defaults:
  am_policy: {rfsp: RFSP}
  ue_policy: {ursp_rules: default}
am_policy_rules:
  - {name: at home, match: {category: gold, presence_area: home}, then: {rfsp: 99}}
ue_policy_rules:
  - {match: {category: plain}, then: {ursp_rules: {default: false}}}
"""
HOME = {"praId": "5", "trackingAreaList": [{"plmnId": PLMN, "tac": "000005"}]}


def policy(rfsp=1, dnn="first"):
    return POLICY.replace("RFSP", str(rfsp)).replace("DNN", dnn)


class AccessUdr(Udr):
    def __init__(self, peer):
        super().__init__(peer)
        self.data = {}

    def put(self, supi, name, data):
        self.data[supi, name] = data
        for subscription in self.held(f"/ues/{supi}/{name}").values():
            self.call_back(subscription["notificationUri"], [{"ueId": supi}]).expect(204)

    @route("GET", "/policy-data/ues/([^/]+)/(am-data|ue-policy-set)")
    def get_data(self, request, supi, name):
        data = self.data.get((supi, name))
        return NOT_FOUND if data is None else Answer(200, data)

    def subscriber(self, **am_data):
        self.data[(supi := new_supi()), "am-data"] = am_data
        return supi


@pytest.fixture(scope="module")
def udr(peer):
    return AccessUdr(peer)


@pytest.fixture(scope="module")
def amf():
    with Amf() as amf:
        yield amf


@pytest.fixture(scope="module")
def nrf(peer, amf):
    nrf = Nrf(peer)
    nrf.add("AMF", "namf-comm", amf.url)
    return nrf


@pytest.fixture(scope="module")
def pcf(start_module_pcf, udr, nrf):
    return start_module_pcf(
        policy=policy(),
        udr={"api_root": udr.url, "on_unknown": "refuse"},
        nrf={"api_root": nrf.url},
        amf={"discover": True},
        timers={"ue_policy_command": 0.3, "ue_policy_retry": 0.3},
    )


def holds(ue, dnn):
    return ue.wait_for(lambda: any(dnn.encode() in rule for rule in ue.device.rules))


def test_t3501_resends_four_times_and_a_later_try_is_a_new_command(pcf, amf, udr):
    ue = amf.ue_policy(pcf, supi=udr.subscriber(), suppFeat="0")
    ue.script.extend([SILENT] * 5)
    holds(ue.open(), "first")
    assert [command[0] for command in ue.commands[:6]] == [128] * 5 + [129]
    assert len({command[1:] for command in ue.commands}) == 1
    assert ue.inbox.requests == []
    ue.delete()


def test_the_nrf_is_told_of_both_services_and_asked_for_the_amf(pcf, amf, nrf, peer):
    offered = {service["serviceName"] for service in nrf.wait_for_pcf()["nfServices"]}
    assert {"npcf-am-policy-control", "npcf-ue-policy-control"} <= offered
    (profile,) = nrf.of_type("AMF")
    for members in ({}, {"servingNfId": profile["nfInstanceId"]}):
        ue = amf.ue_policy(pcf, notificationUri=peer.inbox().url, **members).open()
        holds(ue, "first")
        ue.delete()
    by_guami, *_, by_id = (search.query for search in nrf.searches.requests)
    assert json.loads(by_guami["guami"]) == amf.guami
    assert by_id["target-nf-instance-id"] == profile["nfInstanceId"]


def test_the_udr_gives_categories_and_areas_and_its_changes_are_followed(pcf, amf, udr):
    supi = udr.subscriber(subscCats=["gold"], praInfos={"5": HOME})
    am, ue = amf.am_policy(pcf, supi=supi).open(), amf.ue_policy(pcf, supi=supi).open()
    assert am.policy["pras"] == {"5": HOME}
    am.update("PRA_CH", praStatuses={"5": {"praId": "5", "presenceState": "IN_AREA"}})
    assert am.policy["rfsp"] == 99
    holds(ue, "first")
    udr.wait_until_held(supi, 2)

    udr.put(supi, "ue-policy-set", {"subscCats": ["plain"]})
    ue.wait_for(lambda: not ue.device.rules)
    udr.put(supi, "am-data", {"subscCats": ["gold"]})
    am.wait_for(lambda: am.policy == {"rfsp": 1, "suppFeat": "1D"})
    udr.put(supi, "am-data", None)
    assert am.inbox.wait_for("/terminate").body["cause"] == "UE_SUBSCRIPTION"
    assert amf.am_policy(pcf, supi=supi).create().problem == (400, "USER_UNKNOWN")
    am.delete().expect(204)
    ue.delete().expect(204)
    udr.wait_until_held(supi, 0)


def test_a_policy_edit_changes_a_registered_ues_rfsp_and_ursp_over_restarts(pcf, amf, udr):
    supi = udr.subscriber()
    am, ue = amf.am_policy(pcf, supi=supi).open(), amf.ue_policy(pcf, supi=supi).open()
    operator = Operator(pcf)
    wait_for(lambda: all("ACCEPTED" in str(each) for each in operator.sessions(subject=supi)))
    assert am.policy["rfsp"] == 1

    foreseen = operator.diff(policy(2, "second"))
    (rfsp,), (rule,) = foreseen[am.id].values, foreseen[ue.id].values
    assert (rfsp.name, rfsp.before, rfsp.after) == ("rfsp", "1", "2")
    assert rule.name == "URSP rule default"

    # The edit is made while the AMF takes nothing, and the PCF dies with both changes under way.
    am.inbox.answer_always(Answer(503))
    ue.script.extend([Answer(503)] * 1000)
    sent = len(ue.commands)
    pcf.configure(policy=policy(2, "second"))
    am.wait_for(lambda: am.inbox.requests and len(ue.commands) > sent)
    pcf.kill()
    am.inbox.answer_always()
    ue.script.clear()
    pcf.start()
    am.wait_for(lambda: am.policy["rfsp"] == 2)
    holds(ue, "second")

    pcf.configure(policy=policy(3, "third"))
    am.wait_for(lambda: am.policy["rfsp"] == 3)
    holds(ue, "third")
    wait_for(lambda: all("ACCEPTED" in str(each) for each in operator.sessions(subject=supi)))
    shown = rows(pcf.run("explain", supi).stdout)
    assert "rfsp 3 defaults 8 accepted" in shown
    assert "at home 11 no category is none, not gold" in shown
    assert any(row.startswith("ursp_rules.default precedence 255") for row in shown)
