"""free5GC's SMF and AMF want a token in notifications. No other address may be given one."""

import pytest

from pcf.v1 import notification_pb2 as pb
from tests.adapter.front import running_front
from tests.support import SM_POLICIES, Answer, Peer, wait_for
from tests.support.nrf import Free5gcNrf

TO_SMF = {"sm_policy_update": {"resource_uri": SM_POLICIES + "/1"}}
TO_AMF = {"am_policy_update": {"resource_uri": "/npcf-am-policy-control/v1/policies/1"}}


@pytest.fixture(scope="module")
def servers():
    with Peer() as smf, Peer() as older_smf, Peer() as amf, Peer() as other:
        yield {"smf": smf, "older smf": older_smf, "amf": amf, "other": other}


@pytest.fixture(scope="module")
def nrf(peer, servers):
    nrf = Free5gcNrf(peer)
    nrf.add("SMF", "nsmf-callback", servers["smf"].url)
    nrf.add("SMF", "nsmf-pdusession", servers["older smf"].url)
    nrf.add("AMF", "namf-callback", servers["amf"].url)
    return nrf


@pytest.fixture(scope="module")
def front(tmp_path_factory, peer, nrf):
    with running_front(tmp_path_factory, peer, core="free5gc", nrf={"api_root": nrf.url}) as front:
        wait_for(lambda: "registered in the NRF" in front.adapter.log, "the registration")
        yield front


def notify(front, inbox, body=TO_SMF):
    return front.script.answer_to(front.script.notify(inbox.url, 20, resource_id="1", **body))


def demanding(nrf, server, scope):
    inbox = server.inbox()
    inbox.answer_always(nrf.guarded(scope))
    return inbox


def statuses(inbox):
    return [request.answer.status for request in inbox.requests]


def tokens_at(inbox):
    return [
        each.headers["authorization"] for each in inbox.requests if "authorization" in each.headers
    ]


def test_the_profile_has_the_locality_that_free5gc_asks_for(front, nrf):
    assert nrf.wait_for_pcf()["locality"] == "area1"


@pytest.mark.parametrize(
    ("name", "scope", "body"), [("smf", "nsmf-callback", TO_SMF), ("amf", "namf-callback", TO_AMF)]
)
def test_the_first_try_has_the_token(front, nrf, servers, name, scope, body):
    inbox = demanding(nrf, servers[name], scope)
    assert notify(front, inbox, body).outcome == pb.OUTCOME_ACCEPTED
    assert statuses(inbox) == [204]
    assert "secret" not in front.adapter.log


def test_the_scope_that_an_older_smf_takes_is_remembered(front, nrf, servers):
    inbox = demanding(nrf, servers["older smf"], "npcf-smpolicycontrol")
    for _ in range(2):
        assert notify(front, inbox).outcome == pb.OUTCOME_ACCEPTED
    assert statuses(inbox) == [401, 204, 204]


@pytest.mark.parametrize("name", ["other", "amf"])
def test_an_address_that_is_not_an_smfs_gets_no_token(front, nrf, servers, name):
    inbox = demanding(nrf, servers[name], "nsmf-callback")
    answer = notify(front, inbox)
    assert answer.outcome == pb.OUTCOME_RETRY
    assert f"the NRF lists no SMF at {servers[name].url}" in answer.detail
    assert tokens_at(inbox) == []


def test_a_redirect_keeps_the_token_only_for_a_listed_address(front, servers):
    old, listed, unlisted = (servers[name].inbox() for name in ("smf", "older smf", "other"))
    old.answer_always(Answer(307, headers={"location": unlisted.url + "/update"}))
    unlisted.answer_always(Answer(307, headers={"location": listed.url + "/update"}))
    assert notify(front, old).outcome == pb.OUTCOME_ACCEPTED
    assert [len(tokens_at(each)) for each in (old, unlisted, listed)] == [1, 0, 1]


def test_an_smf_that_registers_later_is_found(front, nrf, servers):
    notify(front, servers["smf"].inbox())
    with Peer() as late:
        nrf.add("SMF", "nsmf-callback", late.url)
        inbox = demanding(nrf, late, "nsmf-callback")
        wait_for(lambda: notify(front, inbox).outcome == pb.OUTCOME_ACCEPTED, "a token")


def test_with_no_token_to_be_had_a_notification_goes_without(front, nrf, servers):
    """free5GC's AMF before v4.2.3 asks for none, and registers no such service."""
    with Peer() as nef:
        nrf.add("NEF", "nnef-oam", nef.url)
        nrf.tokens.answer_always(Answer(400, {"error": "invalid_scope"}))
        inbox = nef.inbox(check=False)
        answer = notify(front, inbox, {"app_session_termination": {}})
        nrf.recover()
    assert answer.outcome == pb.OUTCOME_ACCEPTED
    assert tokens_at(inbox) == []
