"""Our own rules, and not gRPC's, decide on each call, and no one message breaks a stream."""

import asyncio
import resource
import socket
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from queue import SimpleQueue

import grpc
import pytest
from google.rpc.status_pb2 import Status

from pcf.v1 import policy_authorization_pb2 as af
from pcf.v1 import sm_policy_control_pb2 as sm
from pcf.v1.batch_pb2 import Call, ExchangeRequest, ExchangeResponse
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from pcf_common.problems import Problem
from pcf_common.security.grant import Grant
from pcf_common.security.overload import Admission, Overloaded
from pcf_common.settings.overload import Overload
from pcf_grpc.api.callers import LOCAL, Caller
from pcf_grpc.api.intake import MAX_STREAMS_PER_CONNECTION, Intake
from pcf_grpc.api.listeners import MAX_CONNECTIONS
from pcf_grpc.api.operations import Operation
from tests.support import (
    Af,
    Smf,
    components,
    flow_pair,
    media,
    new_ipv4,
    new_supi,
    refusal,
    wait_for,
)
from tests.support.waiting import DEADLINE_SECONDS
from tests.transport.memory import MIB, assert_within_limit, memory_mib, place_calls

CREATE = "/pcf.v1.SmPolicyControlService/CreateSmPolicy"
GET = "/pcf.v1.SmPolicyControlService/GetSmPolicy"
CREATE_APP_SESSION = "/pcf.v1.PolicyAuthorizationService/CreateAppSession"
GET_APP_SESSION = "/pcf.v1.PolicyAuthorizationService/GetAppSession"
UPDATE_APP_SESSION = "/pcf.v1.PolicyAuthorizationService/UpdateAppSession"
UNKNOWN = sm.GetSmPolicyRequest(sm_policy_id="0").SerializeToString()


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf()


def create(dnn="ims", padding=0):
    context = {"supi": new_supi(), "pdu_session_id": 1, "pdu_session_type": 1, "dnn": dnn}
    context |= {"slice_info": {"sst": 1}, "notification_uri": "grpc://smf"}
    request = sm.CreateSmPolicyRequest(context=context).SerializeToString()
    # As field 2000, which the core does not know.
    length = bytes([padding & 127 | 128, padding >> 7 & 127 | 128, padding >> 14 & 127 | 128])
    return request + b"\x82\x7d" + length + bytes([padding >> 21]) + bytes(padding)


def own_channel(pcf, kind=grpc):
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    # So that what it has not read stays in the core.
    options.append(("grpc.http2.bdp_probe", 0))
    return kind.insecure_channel(str(pcf.grpc_address), options)


@contextmanager
def batch_stream(pcf):
    """A function that sends a message or bytes, and the iterator of results."""
    sent = SimpleQueue()
    with own_channel(pcf) as channel:
        exchange = channel.stream_stream(
            "/pcf.v1.BatchService/Exchange",
            lambda each: each if isinstance(each, bytes) else each.SerializeToString(),
            ExchangeResponse.FromString,
        )
        stream = exchange(iter(sent.get, None), timeout=DEADLINE_SECONDS)
        try:
            yield sent.put, (result for response in stream for result in response.results)
        finally:
            sent.put(None)


def cause_of(result):
    return result.status and Problem.from_status(Status.FromString(result.status)).cause.name


def codes_of(pcf, method, requests, channels=1):
    """Makes all the calls at once, and counts their codes."""

    async def call_all():
        opened = [own_channel(pcf, grpc.aio) for _ in range(channels)]
        calls = [
            opened[number % channels].unary_unary(method)(request)
            for number, request in enumerate(requests)
        ]
        codes = Counter([(await call.code()).name for call in calls])
        for channel in opened:
            await channel.close()
        return codes

    return asyncio.run(call_all())


@pytest.mark.parametrize("channels", [1, 3])
def test_thousands_of_unary_calls_at_once_each_get_our_answer(pcf, channels):
    codes = codes_of(pcf, GET, [UNKNOWN] * 1500, channels)
    assert "NOT_FOUND" in codes
    assert set(codes) <= {"NOT_FOUND", "UNAVAILABLE"}


def test_large_unary_calls_at_once_stay_within_the_memory(pcf):
    codes = codes_of(pcf, CREATE, [create(padding=1_000_000)] * 300)
    assert "OK" in codes
    assert set(codes) <= {"OK", "UNAVAILABLE"}
    assert_within_limit(pcf.core)


def test_a_request_beyond_the_limit_gets_our_refusal(pcf):
    _, problem = refusal(pcf.channel.unary_unary(CREATE), create(padding=3 * MIB))
    assert problem.cause == "PAYLOAD_TOO_LARGE"


def test_one_of_ten_times_the_limit_fails_alone(pcf):
    codes = codes_of(pcf, CREATE, [create(), create(padding=10 * MIB), create()])
    assert codes == {"OK": 2, "RESOURCE_EXHAUSTED": 1}


def test_metadata_as_long_as_the_longest_token_is_always_taken(pcf):
    get = SmPolicyControlServiceStub(pcf.channel).GetSmPolicy
    request = sm.GetSmPolicyRequest(sm_policy_id=Smf(pcf).open().id)
    for _ in range(10):
        get(request, metadata=[("authorization", "x" * 8192), ("baggage", "x" * 8000)])


def test_a_call_with_no_request_is_refused(pcf):
    _, problem = refusal(pcf.channel.stream_unary(GET), iter(()))
    assert problem.cause == "INVALID_MSG_FORMAT"


def test_a_call_too_large_or_a_message_unreadable_fails_alone_on_a_batch_stream(pcf):
    with batch_stream(pcf) as (send, results):
        send(b"\xff")
        send(
            ExchangeRequest(
                calls=[
                    Call(id=1, method=CREATE, request=create(padding=3 * MIB)),
                    Call(id=2, method=CREATE, request=create()),
                ]
            )
        )
        causes = {result.id: cause_of(result) for result in (next(results), next(results))}
    assert causes == {1: "PAYLOAD_TOO_LARGE", 2: b""}
    assert "ignored a message" in pcf.core.log
    assert "CreateSmPolicy refused: PAYLOAD_TOO_LARGE" in pcf.core.log


def test_large_calls_beyond_a_connections_share_are_refused_but_not_an_emergency():
    intake = Intake(Admission(Overload(), lambda: {"sos"}))
    operation = Operation("service", "CreateSmPolicy", sm.CreateSmPolicyRequest, None)
    caller, large = Caller(Grant(LOCAL), "smf", 24), create(padding=10**6)
    for _ in range(9):
        intake.room_for(operation, large, caller, "first")
    with pytest.raises(Overloaded):
        intake.room_for(operation, large, caller, "first")
    assert intake.room_for(operation, create("sos", padding=10**6), caller, "first")
    assert intake.room_for(operation, large, caller, "second")


def test_idle_streams_do_not_keep_their_last_messages(pcf):
    message = ExchangeRequest(calls=[Call(id=1, method=CREATE, request=create(padding=3 * MIB))])
    before = memory_mib(pcf.core.pid, "VmRSS")
    with ExitStack() as stack:
        for _ in range(40):
            send, results = stack.enter_context(batch_stream(pcf))
            send(message)
            assert cause_of(next(results)) == "PAYLOAD_TOO_LARGE"
        assert memory_mib(pcf.core.pid, "VmRSS") - before < 60


def test_there_are_only_so_many_connections(start_pcf):
    def is_served(stack):
        address = pcf.grpc_address.host, pcf.grpc_address.port
        connection = stack.enter_context(socket.create_connection(address, DEADLINE_SECONDS))
        with suppress(ConnectionError):
            connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0")
            return bool(connection.recv(100))
        return False

    if resource.getrlimit(resource.RLIMIT_NOFILE)[0] < 2 * MAX_CONNECTIONS:
        pytest.skip("the limit on open files is too low")
    pcf = start_pcf()
    with ExitStack() as stack:
        assert not all(is_served(stack) for _ in range(MAX_CONNECTIONS + 1))
        Smf(pcf).open()


def test_a_connection_has_only_so_many_streams(pcf):
    def ending(exchange):
        """The code of a stream that sends nothing, once it has ended."""
        return exchange(iter(()), timeout=DEADLINE_SECONDS).code().name

    held = SimpleQueue()
    with own_channel(pcf) as channel, own_channel(pcf) as other:
        exchange = channel.stream_stream("/pcf.v1.BatchService/Exchange")
        streams = [exchange(iter(held.get, None)) for _ in range(MAX_STREAMS_PER_CONNECTION)]
        try:
            for stream in streams:
                stream.initial_metadata()
            assert ending(exchange) == "UNAVAILABLE"
            assert ending(other.stream_stream("/pcf.v1.BatchService/Exchange")) == "OK"
            streams[0].cancel()
            wait_for(lambda: ending(exchange) == "OK")
        finally:
            for _ in streams:
                held.put(None)
        assert {stream.code().name for stream in streams[1:]} == {"OK"}


def test_refused_requests_are_not_kept(pcf):
    """The collector counts objects and not octets, so it would come too late."""
    flows = {str(number): {"f_num": number, "f_descs": ["x" * 400] * 16} for number in range(32)}
    described = {str(number): {"med_comp_n": number, "med_sub_comps": flows} for number in range(4)}
    data = {"ue_ipv4": new_ipv4(), "notif_uri": "grpc://af", "med_components": described}
    request = af.CreateAppSessionRequest(context={"asc_req_data": data}).SerializeToString()
    before = memory_mib(pcf.core.pid, "VmRSS")
    with batch_stream(pcf) as (send, results):
        for number in range(60):
            send(
                ExchangeRequest(calls=[Call(id=number, method=CREATE_APP_SESSION, request=request)])
            )
            assert cause_of(next(results)) == "PDU_SESSION_NOT_AVAILABLE"
    assert memory_mib(pcf.core.pid, "VmRSS") - before < 40


def large_session(pcf):
    """An app session of 60 KB."""
    smf = Smf(pcf).open()
    described = [media(smf.ipv4, number, codecs=["x" * 15_000] * 2) for number in (1, 2)]
    return Af(smf, medComponents=components(*described)).open()


def test_results_that_are_not_read_stay_within_the_memory(pcf):
    requests = [af.GetAppSessionRequest(app_session_id=large_session(pcf).id) for _ in range(4)]
    calls = [
        Call(id=number, method=GET_APP_SESSION, request=requests[number % 4].SerializeToString())
        for number in range(1000)
    ]
    with batch_stream(pcf) as (send, results):
        send(ExchangeRequest(calls=calls))
        wait_for(lambda: "dropping large answers" in pcf.core.log)
        place_calls(pcf)
        assert {cause_of(next(results)) for _ in calls} == {b"", "NF_CONGESTION"}
    assert_within_limit(pcf.core)


def test_an_emergencys_answer_is_kept_where_others_are_dropped(start_pcf):
    pcf = start_pcf(overload={"concurrency": 1024})
    updates = [af.UpdateAppSessionRequest(app_session_id=large_session(pcf).id) for _ in "ab"]
    calls = [
        Call(id=number, method=UPDATE_APP_SESSION, request=updates[number % 2].SerializeToString())
        for number in range(340)
    ]
    smf = Smf(pcf, dnn="sos").open()
    # Its answer is larger than the others, so it cannot fit in what they leave.
    audio = {"med_type": "MEDIA_TYPE_AUDIO", "codecs": ["x" * 15_500] * 2}
    data = {"ue_ipv4": smf.ipv4, "notif_uri": "grpc://af", "supp_feat": "0", "serv_urn": "sos"}
    data["med_components"] = {str(number): audio | {"med_comp_n": number} for number in (1, 2)}
    flows = {"1": {"f_num": 1, "f_descs": flow_pair(smf.ipv4)}}
    data["med_components"]["1"] |= {"mar_bw_ul": 64000, "mar_bw_dl": 64000, "med_sub_comps": flows}
    emergency = af.CreateAppSessionRequest(context={"asc_req_data": data}).SerializeToString()
    with batch_stream(pcf) as (send, results):
        send(ExchangeRequest(calls=calls))
        wait_for(lambda: "dropping large answers" in pcf.core.log)
        send(ExchangeRequest(calls=[Call(id=340, method=CREATE_APP_SESSION, request=emergency)]))
        smf.wait_for_rules(1)
        causes = {result.id: cause_of(result) for result in islice(results, 341)}
    assert causes[340] == b""
