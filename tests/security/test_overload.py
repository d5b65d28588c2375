"""Rate limits, shedding and deadlines (TS 29.500 6.4.2, 6.8, 6.11)."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from pcf.v1 import policy_authorization_pb2 as af
from pcf.v1 import sm_policy_control_pb2 as sm
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from pcf_common.security.overload import (
    MAX_IN_PROGRESS,
    Admission,
    Overloaded,
    is_emergency,
    parse_priority,
)
from pcf_common.settings.overload import Overload
from sbi_adapter.inbound.gate import may_name_emergency
from tests.support import SM_POLICIES, Smf, refusal, sm_context, wait_for

CREATE, UPDATE = sm.CreateSmPolicyRequest(), sm.UpdateSmPolicyRequest()
DELETE = sm.DeleteSmPolicyRequest()
EMERGENCY = sm.CreateSmPolicyRequest(context={"dnn": "sos"})


class Load(ExitStack):
    """Requests that stay in progress until it is closed, on a clock of its own."""

    def __init__(self, **settings):
        super().__init__()
        self.now = 100.0
        self.admission = Admission(Overload(**settings), lambda: {"sos"}, lambda: self.now)

    def offer(self, request, count, caller="smf", priority=24):
        """How many are taken."""
        before = self.admission.in_progress
        for _ in range(count):
            try:
                self.enter_context(self.admission.place_for(request, caller, lambda: priority))
            except Overloaded as error:
                self.refusal = error
        return self.admission.in_progress - before


def test_one_ues_repeated_emergencies_leave_room_for_anothers():
    def request(supi, dnn):
        return sm.CreateSmPolicyRequest(context={"supi": supi, "dnn": dnn})

    load = Load()
    assert load.offer(request("imsi-1", "ims"), 1000) == 256
    assert load.offer(request("imsi-1", "sos"), 5000) == 64
    assert load.offer(request("imsi-2", "sos"), 1) == 1


def test_each_caller_has_its_own_rate():
    load = Load(caller_rate=10)
    assert load.offer(CREATE, 100) == 20
    assert (load.refusal.cause.http_status, load.refusal.retry_after) == (429, 1)
    assert load.offer(CREATE, 5, caller="another") == 5
    assert load.offer(EMERGENCY, 5) == 5
    load.now += 0.5
    assert load.offer(DELETE, 100) == 5
    load.now += 60
    assert load.offer(DELETE, 100) == 20


def test_a_burst_is_taken_and_a_standing_queue_is_shed_by_rank():
    load = Load(concurrency=8)
    assert [load.offer(request, 16) for request in (CREATE, UPDATE, DELETE)] == [16, 16, 16]
    load.now += 1.1
    assert load.offer(CREATE, 1) == 0
    assert (load.refusal.cause.name, load.refusal.retry_after) == ("NF_CONGESTION", 1)
    assert load.offer(af.CreateAppSessionRequest(), 20) == 20

    load.close()
    assert load.offer(CREATE, 100) == 8
    assert load.offer(CREATE, 100, priority=31) == 0
    assert load.offer(CREATE, 100, priority=23) == 8
    assert load.offer(CREATE, 100, priority=0) == 24
    assert load.offer(EMERGENCY, 100) == 100
    assert load.offer(DELETE, 100) == 100

    load.close()
    load.now += 1.1
    assert load.offer(CREATE, 100) == 100


def test_a_flood_about_one_session_sheds_no_other():
    load, flood = Load(), sm.UpdateSmPolicyRequest(sm_policy_id="1")
    assert load.offer(flood, 1000) == 256
    assert (load.refusal.cause.http_status, load.refusal.retry_after) == (429, 1)
    load.now += 60
    assert load.offer(sm.UpdateSmPolicyRequest(sm_policy_id="2"), 100) == 100
    load.admission.emergencies.put("1", "smf")
    assert load.offer(flood, 1) == 1
    load.close()
    assert not load.admission.by_subject


def test_a_priority_finds_room_however_long_the_backlog_is():
    load = Load(concurrency=8)
    assert load.offer(CREATE, 500) == 500
    load.now += 0.6
    assert [load.offer(CREATE, 100, priority=each) for each in (24, 23, 0)] == [0, 8, 24]
    load.close()
    assert [load.offer(CREATE, 100, priority=each) for each in (24, 23, 0)] == [8, 8, 24]


def test_a_flood_that_all_has_a_priority_is_shed_too():
    load = Load(concurrency=8)
    assert load.offer(CREATE, 500, priority=0) == 500
    load.now += 0.6
    assert load.offer(CREATE, 1, priority=0) == 0


def test_a_call_on_a_pdu_session_has_twice_the_time_and_room_of_a_new_session():
    load, call = Load(concurrency=8), af.CreateAppSessionRequest()
    assert [load.offer(request, 32) for request in (CREATE, call)] == [32, 32]
    load.now += 0.6
    assert [load.offer(request, 1) for request in (CREATE, call)] == [0, 1]
    load.now += 0.6
    assert load.offer(call, 1) == 0
    load.close()
    assert load.offer(call, 100) == 16


def test_screening_refuses_what_would_be_refused_and_uses_up_no_rate():
    load = Load(caller_rate=1, caller_burst_seconds=2)

    def screen(*, may_be_exempt=False):
        load.admission.screen(type(CREATE), "smf", lambda: 24, lambda: may_be_exempt)

    assert load.offer(CREATE, 1) == 1
    for _ in range(5):
        screen()
    assert load.offer(CREATE, 5) == 1
    with pytest.raises(Overloaded, match="NF_CONGESTION_RISK"):
        screen()
    screen(may_be_exempt=True)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b'{"dnn": "E911.mnc001.mcc001.gprs"}', True),
        (b'{"DNN":"e911"}', True),
        (b'{"dnn": "\\u0065911"}', True),
        (b'{"ascReqData": {"servUrn": "urn:service:SOS.fire"}}', True),
        (b"\xff", True),
        (json.dumps(sm_context(notificationUri="http://smf.test/e911")).encode(), False),
    ],
)
def test_a_body_that_may_be_an_emergency_is_decoded_before_it_is_shed(body, expected):
    assert may_name_emergency(body, {"e911"}) is expected


def test_only_an_emergency_passes_the_limit_on_all_requests():
    load = Load()
    assert load.offer(DELETE, MAX_IN_PROGRESS + 1, priority=0) == MAX_IN_PROGRESS
    assert load.offer(EMERGENCY, 1) == 1


def test_later_requests_about_an_emergency_are_exempt_for_its_creator():
    load = Load(caller_rate=1, caller_burst_seconds=1)
    call = af.CreateAppSessionRequest(context={"asc_req_data": {"serv_urn": "sos"}})
    load.admission.note_answer(EMERGENCY, sm.CreateSmPolicyResponse(sm_policy_id="1"), "smf")
    load.admission.note_answer(CREATE, sm.CreateSmPolicyResponse(sm_policy_id="2"), "smf")
    load.admission.note_answer(call, af.CreateAppSessionResponse(app_session_id="3"), "af")
    assert load.offer(sm.UpdateSmPolicyRequest(sm_policy_id="1"), 5) == 5
    assert load.offer(sm.UpdateSmPolicyRequest(sm_policy_id="2"), 5) == 0
    assert load.offer(af.DeleteAppSessionRequest(app_session_id="3"), 5, caller="af") == 5
    assert load.offer(af.DeleteAppSessionRequest(app_session_id="3"), 5, caller="another") == 1


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ({"dnn": "SOS"}, True),
        ({"dnn": "sos.mnc001.mcc001.gprs"}, True),
        ({"serv_urn": "urn:service:sos.fire"}, True),
        ({"serv_urn": "sos"}, True),
        ({"serv_urn": "urn:service:sosa"}, False),
        ({"dnn": "sos.example"}, False),
        ({}, False),
    ],
)
def test_what_counts_as_an_emergency(members, expected):
    request = af.CreateAppSessionRequest(context={"asc_req_data": members})
    assert is_emergency(request, {"sos"}) is expected


def test_a_priority_that_cannot_be_read_is_the_default():
    texts = ["0", "31", "32", "-1", "", "\N{SUPERSCRIPT TWO}", "1" * 5000, None]
    assert list(map(parse_priority, texts)) == [0, 31, 24, 24, 24, 24, 24, 24]


def test_the_sbi_sheds_creates_while_the_core_is_behind_and_then_limits_a_caller(start_pcf):
    limits = {"concurrency": 1, "max_wait": 0.05, "caller_rate": 0.05, "caller_burst_seconds": 1200}
    pcf = start_pcf(overload=limits)
    leaving = Smf(pcf).open()
    with ThreadPoolExecutor(64) as pool:
        os.kill(pcf.core.pid, signal.SIGSTOP)
        try:
            creates = []

            def shed():
                if len(creates) < 40:
                    creates.append(pool.submit(Smf(pcf).create))
                return next((each.result() for each in creates if each.done()), None)

            refused = wait_for(shed)
            favoured = pool.submit(Smf(pcf, dnn="sos").create), pool.submit(leaving.delete)
        finally:
            os.kill(pcf.core.pid, signal.SIGCONT)
    assert (refused.problem, refused.headers["retry-after"]) == ((503, "NF_CONGESTION"), "1")
    assert [each.result().status for each in favoured] == [201, 204]

    refused = wait_for(lambda: (read := leaving.get()).status != 404 and read)
    assert refused.problem == (429, "NF_CONGESTION_RISK")
    assert 1 <= int(refused.headers["retry-after"]) <= 20
    # Its body is not looked at.
    wait_for(lambda: leaving.get().status == pcf.http.post(SM_POLICIES, {"supi": 1}).status == 429)
    Smf(pcf, dnn="sos").open().delete().expect(204)
    get = SmPolicyControlServiceStub(pcf.channel).GetSmPolicy
    request = sm.GetSmPolicyRequest(sm_policy_id=leaving.id)
    codes = [refusal(get, request)[0] for _ in range(70)]
    assert codes[:60] == [grpc.StatusCode.NOT_FOUND] * 60
    assert grpc.StatusCode.RESOURCE_EXHAUSTED in codes


def test_a_late_request_is_refused_only_if_its_senders_clock_is_known_to_be_right(pcf):
    def create(age, form="{:%a, %d %b %Y %H:%M:%S}.000 GMT", agent="SMF-deadlines"):
        headers = {
            "3gpp-Sbi-Sender-Timestamp": form.format(datetime.now(UTC) - timedelta(seconds=age)),
            "3gpp-Sbi-Max-Rsp-Time": "60000",
            "user-agent": agent,
        }
        return Smf(pcf).create(headers=headers)

    create(100).expect(201)
    refused = wait_for(
        lambda: create(0).expect(201) and (late := create(100)).status != 201 and late
    )
    assert refused.problem == (504, "TIMED_OUT_REQUEST")
    create(10).expect(201)
    create(100, agent="SMF-with-a-slow-clock").expect(201)
    for rough in ("{:%a, %d %b %Y %H:%M:%S} UTC", "{:%a, %d %b %Y %H:%M:%S} GMT", "{:%c}"):
        create(100, rough).expect(201)
