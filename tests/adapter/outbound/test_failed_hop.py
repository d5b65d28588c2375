"""The log names the hop that failed: the neighbour, or the SCP or the NRF on the way to it."""

import threading

import pytest

from sbi_adapter.transport.answer import NoAnswer
from tests.support import Answer, Peer, wait_for


@pytest.fixture
def dead(new_address):
    return f"http://{new_address()}"


def failure_of(neighbour, **options):
    with pytest.raises(NoAnswer):
        neighbour.get(**options)
    return neighbour.neighbours.health["UDR"]


def test_an_scp_that_is_down_is_not_taken_for_the_nrf(start_front, dead):
    front = start_front(scp={"api_root": dead})
    wait_for(lambda: "the NRF cannot be reached via the SCP" in front.adapter.log, "the log")
    assert "the SCP is failing" in front.adapter.log
    assert "the NRF is failing" not in front.adapter.log
    states = {each["nf_type"]: each["up"] for each in front.ops.get("/status").body["neighbours"]}
    assert states == {"SCP": False, "NRF": False}


@pytest.mark.parametrize(
    "settings",
    [{}, {"udr": {"api_root": "http://127.0.0.1:1"}}, {"nrf": {"tokens": True}}],
    ids=["delegated", "addressed", "token"],
)
def test_nor_for_another_neighbour(caller, dead, settings, caplog):
    health = failure_of(caller(scp={"api_root": dead}, **settings))
    assert health.failed_hop == "SCP"
    assert f"the SCP at {dead} gave no answer" in health.last_failure
    assert "the UDR is failing" not in caplog.text


@pytest.mark.parametrize("udr", [None, {"api_root": "http://127.0.0.1:1"}], ids=["search", "token"])
def test_an_nrf_that_is_down_is_not_taken_for_the_udr(caller, dead, udr):
    neighbour = caller(udr=udr, nrf={"api_root": dead, "tokens": bool(udr)})
    assert failure_of(neighbour).failed_hop == "NRF"


def test_a_silent_hop_is_named(caller, nrf, peer):
    scp = peer.inbox(check=False)
    for inbox in (nrf.searches, scp):
        inbox.answer_always(Answer(hold=threading.Event()))
    assert failure_of(caller(nrf={"api_root": nrf.url}), seconds=0.1).failed_hop == "NRF"
    behind_scp = failure_of(caller(scp={"api_root": scp.url}), seconds=0.1)
    assert behind_scp.last_failure.endswith("from the SCP or what is behind it")


def test_the_blame_moves_when_the_scp_is_back(caller, new_address, caplog):
    address = new_address()
    neighbour = caller(scp={"api_root": f"http://{address}"})
    failure_of(neighbour)
    with Peer(address.port) as scp:
        scp.inbox("").answer_always(Answer(504, {"cause": "TARGET_NF_NOT_REACHABLE"}))
        assert neighbour.get().status == 504
    assert neighbour.neighbours.health["SCP"].up
    assert "the UDR is failing: HTTP 504 'TARGET_NF_NOT_REACHABLE', through the SCP" in caplog.text
