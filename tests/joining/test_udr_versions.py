"""A 404 for a path that the UDR does not serve says nothing of the subscriber."""

import pytest

from tests.support import Answer, Smf, new_supi, wait_for
from tests.support.neighbour import problem
from tests.support.nrf import Nrf
from tests.support.udr import Free5gcUdr, Open5gsUdr, SdCoreUdr, sm_data

WARY = {"on_unknown": "refuse", "on_failure": "refuse", "timeout": 2.5}


@pytest.fixture(scope="module")
def udr(peer):
    return SdCoreUdr(peer)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, peer, udr):
    """With no `core`, so that it goes by what the UDR has registered."""
    nrf = Nrf(peer)
    nrf.add("UDR", "nudr-dr", udr.url, udr.REGISTERED_VERSION)
    return start_module_pcf(nrf={"api_root": nrf.url}, udr={"discover": True} | WARY)


def known(pcf, udr):
    smf = Smf(pcf)
    udr.sm_data[smf.supi] = sm_data()
    return smf


def test_a_registered_version_that_is_not_served_gives_way_to_3gpps(pcf, udr):
    known(pcf, udr).open()
    second = known(pcf, udr).open()
    assert udr.requests("/nudr-dr/v1/", second.supi) == []
    assert Smf(pcf).create().problem == (400, "USER_UNKNOWN")


def test_a_udr_that_has_no_subscriptions_is_not_failing(pcf, udr):
    smf = known(pcf, udr).open()
    udr.wait_for_requests(1, "subs-to-notify", smf.supi)
    wait_for(lambda: "HTTP 501" in pcf.core.log, "the refusal")
    assert "is failing: HTTP 501" not in pcf.log


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (Free5gcUdr.NO_SUCH_PATH, (504, "TARGET_NF_NOT_REACHABLE")),
        (Answer(404, b"<html><h1>404 Not Found</h1></html>"), (504, "TARGET_NF_NOT_REACHABLE")),
        (problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND"), (504, "TARGET_NF_NOT_REACHABLE")),
        (problem(404, "USER_NOT_FOUND"), (400, "USER_UNKNOWN")),
        (Answer(404, {"status": 404, "title": "Cannot find SUPI in DB"}), (400, "USER_UNKNOWN")),
        (Answer(404), (400, "USER_UNKNOWN")),
    ],
)
def test_what_a_404_means(pcf, udr, answer, expected):
    supi = new_supi()
    udr.faults[supi] = answer
    assert Smf(pcf, supi=supi).create().problem == expected


def test_a_wrong_version_in_the_settings_is_logged_and_refuses_nobody(start_pcf, udr):
    settings = {"api_root": udr.url, "api_version": "v1", "on_unknown": "refuse"}
    pcf = start_pcf(udr=settings)
    smf = known(pcf, udr).open()
    assert "it serves no such path under /nudr-dr/v1; check udr.api_version" in pcf.adapter.log
    assert smf.supi not in pcf.adapter.log


def test_open5gs_udr_is_only_read_and_in_its_own_version(start_pcf, peer):
    udr = Open5gsUdr(peer)
    pcf = start_pcf(core="open5gs", udr={"api_root": udr.url} | WARY)
    known(pcf, udr).open().delete().expect(204)
    assert Smf(pcf).create().problem == (400, "USER_UNKNOWN")
    assert [request.answer.status for request in udr.inbox.requests] == [200, 404]
