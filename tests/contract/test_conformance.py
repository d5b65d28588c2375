"""The checks that every other test relies on do catch what they are there for."""

import json

import pytest

from tests.support import APP_SESSIONS, SM_POLICIES, Answer, Response, RestClient
from tests.support.conformance import answer_faults
from tests.support.decisions import changed, faults_of_change
from tests.support.openapi import DIRECTORY
from tests.support.waiting import raise_faults

needs_openapi = pytest.mark.skipif(not DIRECTORY, reason="PCF_OPENAPI_DIR is not set")


def faults(method, path, status, body, request=None, **headers):
    media_type = "application/problem+json" if status >= 400 else "application/json"
    answer = Response(status, {"content-type": media_type} | headers, json.dumps(body).encode())
    return answer_faults(method, path, request and json.dumps(request).encode(), answer)


@needs_openapi
def test_an_answer_is_checked_against_both_releases():
    update = SM_POLICIES + "/1/update"
    assert faults("POST", update, 200, {"pccRules": {"1": None}}) == []
    found = faults("POST", update, 200, {"qosDecs": {"1": {"qosId": "1", "gbrUl": "1 kbps"}}})
    assert [fault[:5] for fault in found] == ["rel18", "rel15"]
    assert all("/qosDecs/1/gbrUl" in fault for fault in found)
    assert faults("POST", update, 200, {"qosDecs": {"1": {"qosId": None}}})
    assert faults("POST", update, 202, {})
    assert faults("GET", "/nowhere", 404, {"status": "404"})
    assert "lacks the header Location" in faults("POST", SM_POLICIES, 201, {})[0]


@needs_openapi
def test_only_the_echo_of_an_invalid_request_is_excused():
    valid = {"ascReqData": {"ueIpv4": "10.0.0.1", "notifUri": "", "suppFeat": "0"}}
    invalid = {"ascReqData": valid["ascReqData"] | {"ueIpv6": "::1"}}
    one, two = APP_SESSIONS + "/one", APP_SESSIONS + "/two"
    assert faults("POST", APP_SESSIONS, 201, invalid, valid, location=one)
    assert faults("POST", APP_SESSIONS, 201, invalid, invalid, location=two) == []
    assert faults("GET", two, 200, invalid) == []
    assert faults("GET", two, 200, invalid | {"ascRespData": {"suppFeat": "g"}})


@needs_openapi
@pytest.mark.parametrize(
    ("method", "path", "body", "fault"),
    [
        ("POST", "/terminate", {"resUri": f"http://pcf{APP_SESSIONS}/1"}, "termCause"),
        ("POST", "/elsewhere", {"resUri": f"http://pcf{APP_SESSIONS}/1"}, "no operation"),
        ("POST", "/nbsf-management/v1/pcfBindings", {"dnn": "ims"}, "snssai"),
    ],
)
def test_what_reaches_the_mock_is_checked(peer, method, path, body, fault):
    RestClient(peer.inbox().url, check=False).request(method, path, body)
    with pytest.raises(AssertionError, match=fault):
        raise_faults()


def test_the_mock_answers_as_scripted(peer):
    inbox = peer.inbox(check=False)
    client = RestClient(inbox.url, check=False)
    large = {"text": "x" * 3_000_000}
    inbox.answer_next(Answer(503, large, {"Retry-After": 2}), Answer(drop=True))

    first = client.post("/a?b=c", large)
    assert (first.status, first.body, first.headers["retry-after"]) == (503, large, "2")
    assert (inbox.wait_for("/a").body, inbox.wait_for("/a").query) == (large, {"b": "c"})
    with pytest.raises(Exception, match=r"(?i)connection|broken pipe|stream"):
        client.post("/a")
    client.reconnect()
    assert client.post("/a").status == 204


def test_the_model_smf_merges_and_sees_dangling_references():
    held = {
        "pccRules": {"1": {"pccRuleId": "1", "refQosData": ["7"]}},
        "qosDecs": {"7": {"qosId": "7", "5qi": 1, "gbrUl": "1 Kbps"}},
    }
    change = {"qosDecs": {"7": {"qosId": "7", "gbrUl": None}}}
    assert changed(held, change)["qosDecs"] == {"7": {"qosId": "7", "5qi": 1}}
    assert faults_of_change(held, change) == []
    assert faults_of_change(held, {"qosDecs": {"7": None}}) == [
        "rule 1 refers to qosDecs/7, which the SMF does not have"
    ]
