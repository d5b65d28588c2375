"""What each HTTP request becomes, and what is made of the core's answer."""

import asyncio
import socket

import pytest
from grpc_health.v1.health_pb2 import HealthCheckResponse

from pcf.v1 import app_session_pb2, media_pb2
from pcf.v1 import policy_authorization_pb2 as af
from pcf.v1 import sm_policy_control_pb2 as sm
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from pcf_common.settings import Settings
from sbi_adapter.server import serve
from tests.adapter.raw_http2 import raw_http2
from tests.adapter.scripted_core import NO_ANSWER
from tests.support import APP_SESSIONS, SM_POLICIES, sm_context, wait_for

UPDATE = SM_POLICIES + "/1/update"
APP_SESSION = APP_SESSIONS + "/7"
SUBSCRIPTION = APP_SESSION + "/events-subscription"
CREATE = {"ascReqData": {"ueIpv4": "10.0.0.1", "notifUri": "", "suppFeat": "0"}}
EVENTS = {"events": [{"event": "PLMN_CHG"}]}
EVENT_REPORT = {"ev_subs_uri": SUBSCRIPTION, "ev_notifs": [{"event": "AF_EVENT_PLMN_CHG"}]}
TIME = "Sun, 04 Aug 2019 08:49:37.845 GMT"


@pytest.mark.parametrize("version", ["http", "http1"])
def test_sm_policy_create(front, version):
    front.script.reply = sm.CreateSmPolicyResponse(sm_policy_id="12", decision={"supp_feat": "3"})
    headers = {"user-agent": "SMF-" + "x" * 2000, "3gpp-Sbi-Origination-Timestamp": TIME}
    answer = getattr(front, version).post(SM_POLICIES + "?stray=1", sm_context(), headers=headers)
    assert (answer.status, answer.body) == (201, {"suppFeat": "3"})
    assert answer.location == f"{front.url}{SM_POLICIES}/12"
    (request,) = front.script.requests
    assert request.origination_time.ToJsonString() == "2019-08-04T08:49:37.845Z"
    assert request.user_agent == headers["user-agent"][:256]
    assert request.context.subs_sess_ambr.uplink == 100_000_000


def test_idempotency_keys(front):
    def key(body=None, **headers):
        named = {f"3gpp-Sbi-{name.replace('_', '-')}": value for name, value in headers.items()}
        return front.sent("POST", UPDATE, body or {}, headers=named).idempotency_key

    assert key(Request_Info="retrans=true; idempotency-key=a-1", Sender_Timestamp=TIME) == "a-1"
    assert key(Sender_Timestamp=TIME) == key(Sender_Timestamp=TIME, Request_Info="retrans=true")
    assert key(Sender_Timestamp=TIME) != key({"ratType": "NR"}, Sender_Timestamp=TIME)
    later = TIME.replace("845", "846")
    assert key(Sender_Timestamp=TIME) != key(Sender_Timestamp=later)
    assert key(Origination_Timestamp=TIME, Sender_Timestamp=later) == key(Sender_Timestamp=TIME)
    assert key() == key(Sender_Timestamp=TIME.replace(".845", "")) == ""


@pytest.mark.parametrize(
    ("flags", "status", "path"),
    [
        ({}, 201, APP_SESSION),
        ({"already_exists": True}, 303, APP_SESSION),
        ({"subscription_only": True}, 201, SUBSCRIPTION),
    ],
)
def test_app_session_create(front, flags, status, path):
    front.script.reply = af.CreateAppSessionResponse(app_session_id="7", **flags)
    answer = front.http.post(APP_SESSIONS, CREATE)
    assert (answer.status, answer.location) == (status, front.url + path)
    assert not front.script.requests[0].match_identities


def test_strict_mode_matches_identities_and_the_api_root_can_be_set(strict_front):
    strict_front.script.reply = af.CreateAppSessionResponse(app_session_id="7")
    location = strict_front.http.post(APP_SESSIONS, CREATE).location
    assert location == "https://pcf.example:8443" + APP_SESSION
    assert strict_front.script.requests[0].match_identities


def test_app_session_delete_has_a_body_only_with_a_report(front):
    assert front.http.post(APP_SESSION + "/delete").status == 204
    front.script.reply = af.DeleteAppSessionResponse(context={"evs_notif": EVENT_REPORT})
    answer = front.http.post(APP_SESSION + "/delete", EVENTS).expect(200)
    assert answer.body["evsNotif"]["evSubsUri"] == front.url + SUBSCRIPTION
    assert [request.HasField("ev_subsc") for request in front.script.requests] == [False, True]


@pytest.mark.parametrize("created", [True, False])
def test_a_subscription_and_its_report_are_side_by_side(front, created):
    front.script.reply = af.PutEventsSubscriptionResponse(
        ev_subsc={"events": EVENT_REPORT["ev_notifs"]}, evs_notif=EVENT_REPORT, created=created
    )
    answer = front.http.put(SUBSCRIPTION, EVENTS).expect(201 if created else 200)
    uri = front.url + SUBSCRIPTION
    assert answer.body == EVENTS | {"evSubsUri": uri, "evNotifs": EVENTS["events"]}
    assert answer.headers.get("location") == (uri if created else None)
    assert front.sent("DELETE", SUBSCRIPTION) == af.DeleteEventsSubscriptionRequest(
        app_session_id="7"
    )


def test_a_refusal_carries_its_extension_and_retry_after(front):
    acceptable = {"acc_bw_med_comps": {"1": media_pb2.MediaComponent(med_comp_n=1, mar_bw_ul=2000)}}
    front.script.reply = Problem(
        Cause.REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED,
        "too much",
        param="/ascReqData",
        retry_after=30,
        extension=app_session_pb2.ExtendedProblemDetails(acceptable_serv_info=acceptable),
    )
    answer = front.http.post(APP_SESSIONS, CREATE)
    assert answer.headers["retry-after"] == "30"
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.body == {
        "status": 403,
        "cause": "REQUESTED_SERVICE_TEMPORARILY_NOT_AUTHORIZED",
        "detail": "too much",
        "invalidParams": [{"param": "/ascReqData", "reason": "too much"}],
        "acceptableServInfo": {"accBwMedComps": {"1": {"medCompN": 1, "marBwUl": "2 Kbps"}}},
    }


NOT_FOUND = (404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")


@pytest.mark.parametrize("version", ["http", "http1"])
@pytest.mark.parametrize(
    ("method", "path", "sent", "problem", "headers"),
    [
        ("GET", "/", {}, NOT_FOUND, {}),
        ("GET", "/%ff%00", {}, NOT_FOUND, {}),
        ("POST", SM_POLICIES + "/1/other", {}, NOT_FOUND, {}),
        ("POST", SM_POLICIES + "/", {}, NOT_FOUND, {}),
        ("POST", SM_POLICIES.replace("v1", "v2"), {}, (400, "INVALID_API"), {}),
        ("GET", SM_POLICIES, {}, (405, "METHOD_NOT_ALLOWED"), {"allow": "POST"}),
        ("PUT", APP_SESSION, {}, (405, "METHOD_NOT_ALLOWED"), {"allow": "GET, PATCH"}),
        ("PUT", SM_POLICIES, {}, (501, "NOT_IMPLEMENTED"), {}),
        ("POST", UPDATE, {"content-type": "text/plain"}, (415, "UNSUPPORTED_MEDIA_TYPE"), {}),
        ("POST", UPDATE, {"content-type": None}, (415, "UNSUPPORTED_MEDIA_TYPE"), {}),
        (
            *("POST", UPDATE, {"content-encoding": "gzip"}),
            *((415, "UNSUPPORTED_MEDIA_TYPE"), {"accept-encoding": "identity"}),
        ),
        (
            *("PATCH", APP_SESSION, {"content-type": "application/json-patch+json"}),
            *((415, "UNSUPPORTED_MEDIA_TYPE"), {"accept-patch": "application/merge-patch+json"}),
        ),
    ],
)
def test_errors_of_http(front, version, method, path, sent, problem, headers):
    body = None if method == "GET" else {}
    answer = getattr(front, version).request(method, path, body, headers=sent)
    assert answer.problem == problem
    assert answer.body["detail"]
    assert (
        {"content-type": "application/problem+json"} | headers
    ).items() <= answer.headers.items()
    assert not front.script.requests


def test_a_media_type_may_have_parameters_and_any_case(front):
    headers = {"content-type": "Application/JSON; charset=utf-8"}
    assert front.sent("POST", UPDATE, {"ipDomain": "é"}, headers=headers).update.ip_domain == "é"


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        (b"", None),
        (b"null", None),
        (b"[]", None),
        (b'{"supi": ', None),
        (b'{"supi": "\xff"}', None),
        (rb'{"supi": "\ud800"}', None),
        (b'{"pduSessionId": NaN}', None),
        (b'{"x":' + b"[" * 64 + b"]" * 64 + b"}", None),
        (b"[" * 500_000, None),
        (b'{"x":[' + b"0," * 50_000 + b"0]}", None),
        ({"supi": 5}, "/supi"),
        ({"pduSessionId": "1"}, "/pduSessionId"),
        ({"pduSessionId": -1}, "/pduSessionId"),
        ({"pduSessionId": 10**30}, "/pduSessionId"),
        ({"sliceInfo": {"sst": True}}, "/sliceInfo/sst"),
        ({"sliceInfo": []}, "/sliceInfo"),
        ({"interGrpIds": ["a", 1]}, "/interGrpIds/1"),
        ({"subsSessAmbr": {"uplink": "fast"}}, "/subsSessAmbr/uplink"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_malformed_bodies_never_reach_the_core(front, body, pointer):
    answer = front.http.post(SM_POLICIES, body)
    assert answer.problem == (400, "INVALID_MSG_FORMAT")
    assert answer.invalid_params == ([pointer] if pointer else [])
    assert not front.script.requests


def test_nesting_up_to_the_limit_is_accepted(front):
    front.http.post(UPDATE, b'{"y":{},"x":' + b"[" * 63 + b"]" * 63 + b"}").expect(200)


def test_the_core_goes_away_and_comes_back(start_front):
    front = start_front()
    front.script.health.set("", HealthCheckResponse.NOT_SERVING)
    assert front.ops.get("/readyz").status == 503

    front.script.reply = NO_ANSWER
    with raw_http2(front.sbi_address) as client:
        in_flight = client.open("GET", APP_SESSION)
        wait_for(lambda: front.script.requests)
        front.script.stop()
        assert client.status_of(in_flight) == 503
    answer = front.http.get(APP_SESSION)
    assert (answer.problem, answer.headers["retry-after"]) == ((503, "SERVICE_UNAVAILABLE"), "1")
    assert (front.ops.get("/readyz").status, front.ops.get("/healthz").status) == (503, 200)

    front.script.reply = None
    front.script.start()
    wait_for(front.is_ready)
    front.http.get(APP_SESSION).expect(200)
    # The request that was in flight is not sent again.
    assert len(front.script.requests) == 2
    front.script.answer_to(front.script.notify("", seconds=0, sm_policy_update={}))


def test_a_port_in_use_is_named(new_address):
    sbi, ops = new_address(), new_address()
    settings = Settings(sbi=str(sbi), ops=str(ops), grpc=str(new_address()))
    with (
        socket.create_server(ops),
        pytest.raises(OSError, match=f"cannot listen on {ops} .* in use"),
    ):
        asyncio.run(serve(settings, asyncio.Event()))
