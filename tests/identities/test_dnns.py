"""A DNN without an operator identifier stands for the full one (TS 23.003 9.1, 9A)."""

import pytest

from tests.admin.operating import downlink
from tests.neighbours.sessions import session
from tests.support import Smf, new_supi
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
        ("web.example", "00101", 200),
        ("iot", "00101", 3),
        ("iot", "99970", 4),
        ("m2m.mnc070.mcc999.gprs", "00101", 4),
    ],
)
def test_rules_match_it(pcf, dnn, plmn, mbps):
    assert downlink(Smf(pcf, dnn=dnn, supi=new_supi().replace("00101", plmn, 1)).open()) == mbps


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
