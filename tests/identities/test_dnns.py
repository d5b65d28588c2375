"""A DNN without an operator identifier stands for the full one (TS 23.003 9.1, 9A)."""

import pytest

from tests.admin.operating import Operator, downlink
from tests.neighbours.sessions import session
from tests.support import APP_SESSIONS, Af, Smf, new_supi
from tests.support.udr import sm_data

FULL = "ims.mnc070.mcc999.gprs"


@pytest.mark.parametrize(
    ("dnn", "plmn", "mbps"),
    [
        ("WEB.MNC070.MCC999.GPRS", "00101", 1),
        ("web.mnc70.mcc999.gprs", "00101", 1),
        ("web", "99970", 1),
        ("web", "00101", 2),
        ("web.mnc001.mcc001.gprs", "99970", 2),
        ("web.nid000007ed9d5.mnc001.mcc001.gprs", "00101", 2),
        ("web.", "00101", 2),
        ("web.apn.epc.mnc001.mcc001.3gppnetwork.org", "00101", 2),
        ("web.example", "00101", 200),
        ("iot", "00101", 3),
        ("iot", "99970", 4),
        ("m2m.mnc070.mcc999.gprs", "00101", 4),
    ],
)
def test_rules_match_it(pcf, dnn, plmn, mbps):
    assert downlink(Smf(pcf, dnn=dnn, supi=new_supi().replace("00101", plmn, 1)).open()) == mbps


@pytest.mark.parametrize(
    ("at_smf", "at_af", "status"),
    [
        (FULL, "ims", 201),
        ("ims", FULL.upper(), 201),
        (FULL, "ims.mnc70.mcc999.gprs", 201),
        (FULL, "ims.mnc001.mcc001.gprs", 500),
        ("ims.example", "ims", 500),
    ],
)
def test_an_af_binds_by_either_form(pcf, at_smf, at_af, status):
    smf = Smf(pcf, dnn=at_smf).open()
    assert Af(smf, dnn=at_af).create().status == status
    listed = Operator(pcf).sessions(subject=smf.supi, dnn=at_af, type="sm_policy")
    assert len(listed) == (status == 201)


def test_a_pcscf_is_restored_by_either_form_and_any_spelling(pcf):
    smf = Smf(pcf, dnn=FULL).open()
    request = {"supi": smf.supi.removeprefix("imsi-"), "dnn": "ims"}
    pcf.http.post(APP_SESSIONS + "/pcscf-restoration", request).expect(204)
    smf.wait_for(lambda: {"pcscfRestIndication": True} in smf.notifications)


def test_an_address_passes_from_one_form_to_the_other(pcf):
    old = Smf(pcf, dnn="ims").open()
    new = Smf(pcf, dnn=FULL, ipv4Address=old.ipv4).open()
    Af(new, dnn="ims").open()
    assert (len(old.sync()), len(new.sync())) == (0, 2)


@pytest.mark.parametrize(
    "dnn", ["help", "help.mnc001.mcc001.gprs", "sos.nid000007ed9d5.mnc070.mcc999.gprs"]
)
def test_an_emergency_dnn_is_one_in_either_form(pcf, dnn):
    assert Smf(pcf, dnn=dnn, supi=None).open().session_rule["authDefQos"]["5qi"] == 5


@pytest.mark.parametrize(
    ("at_smf", "in_udr", "mbps"),
    [(FULL, "ims", 5), ("ims", FULL, 5), (FULL, "ims.mnc001.mcc001.gprs", 200)],
)
def test_the_udrs_data_is_found(pcf, udr, at_smf, in_udr, mbps):
    smf = session(pcf, udr, sm_data(in_udr, subscCats=["gold"]), dnn=at_smf).open()
    assert downlink(smf) == mbps


def test_so_is_traffic_influence_for_the_network_identifier(pcf, udr):
    smf = Smf(pcf, dnn=FULL)
    routes = [{"dnai": "mec"}]
    udr.influence.append({"supi": smf.supi, "dnn": "ims", "afAppId": "a", "trafficRoutes": routes})
    (rule,) = smf.open().rules
    assert rule.traffic_control["routeToLocs"][0]["dnai"] == "mec"
