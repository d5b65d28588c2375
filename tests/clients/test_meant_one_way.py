"""Faults that only a whole PCF can show: in a neighbour's answer, or beside a PDU session."""

import pytest

from tests.adapter.front import Front
from tests.neighbours.sessions import session
from tests.support import Af, Smf, components, media
from tests.support.udr import Udr, sm_data


@pytest.fixture(scope="module")
def udr(peer):
    return Udr(peer)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, udr):
    return start_module_pcf(udr={"api_root": udr.url})


@pytest.fixture(scope="module")
def strict_pcf(start_module_pcf, udr):
    return start_module_pcf(strict=True, udr={"api_root": udr.url, "on_failure": "refuse"})


def reversed_flow(smf):
    return {"1": {"fNum": 1, "fDescs": [f"permit out ip from {smf.ipv4} 6000 to 192.0.2.7 443"]}}


def asking_reversed(smf):
    return Af(smf, medComponents=components(media(smf.ipv4, medSubComps=reversed_flow(smf))))


def test_a_reversed_filter_is_counted_when_it_is_sent(pcf, smf):
    af = asking_reversed(smf).open()
    af.patch_media(fStatus="DISABLED").expect(200)
    af.patch_media(medSubComps=reversed_flow(smf)).expect(200)
    assert Front.tolerated(pcf)["reversed_filter"] == 2


def test_strict_mode_refuses_it(strict_pcf):
    smf = Smf(strict_pcf).open()
    patched = Af(smf).open().patch_media(medSubComps=reversed_flow(smf))
    for refused in (asking_reversed(smf).create(), patched):
        assert refused.problem == (400, "FILTER_RESTRICTIONS")
        assert refused.invalid_params == ["/ascReqData/medComponents/1/medSubComps/1/fDescs/0"]


def test_a_rate_in_the_udrs_answer_is_read_and_counted(pcf, udr):
    smf = session(pcf, udr, sm_data(gbrDl="100Kbps")).open()
    assert Front.tolerated(pcf)["rate_spelling"] >= 1
    refused = Af(smf, medComponents=components(media(smf.ipv4, rate="1 Mbps"))).create()
    assert "the subscriber has 100 Kbps left" in refused.body["detail"]


def test_strict_mode_takes_that_for_a_failure(strict_pcf, udr):
    refused = session(strict_pcf, udr, sm_data(gbrDl="100Kbps")).create()
    assert refused.status >= 500
    assert "/gbrDl must be a number, a space and bps" in strict_pcf.log
