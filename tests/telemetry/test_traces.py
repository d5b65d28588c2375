"""Traces, as a real OTLP receiver gets them."""

import secrets
import subprocess
import sys

import pytest

from pcf.v1.sm_policy_control_pb2 import GetSmPolicyRequest
from pcf.v1.sm_policy_control_pb2_grpc import SmPolicyControlServiceStub
from tests.support import SM_POLICIES, Af, Answer, Smf, wait_for
from tests.support.processes import environment
from tests.telemetry.receiver import attributes_of, otlp_receiver

CALLER = "00f067aa0ba902b7"


@pytest.fixture(scope="module")
def receiver():
    with otlp_receiver() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def traced(start_module_pcf, receiver):
    tracing = {"endpoint": receiver.url, "ratio": 1}
    return start_module_pcf(tracing=tracing, env={"OTEL_BSP_SCHEDULE_DELAY": "20"})


def spans_of(receiver, trace_id, count):
    def arrived():
        spans = [span for _, span in receiver.spans if span.trace_id.hex() == trace_id]
        return len(spans) >= count and spans

    return wait_for(arrived, f"{count} spans")


def test_a_trace_crosses_adapter_core_outbox_and_callback_even_over_a_restart(traced, receiver):
    smf = Smf(traced).open()
    traced.http.get(f"{SM_POLICIES}/{smf.supi}-1")
    smf.inbox.answer_always(Answer(503))
    Af(smf).open()
    smf.inbox.wait_for("/update")
    assert traced.core.stop() == 0
    smf.inbox.answer_always()
    traced.start()
    smf.sync()

    _, _, sender, _ = smf.inbox.received("/update")[-1].headers["traceparent"].split("-")
    wait_for(lambda: len(receiver.ancestry(sender)) == 4, lambda: receiver.ancestry(sender))
    line = receiver.ancestry(sender)
    assert [(service, span.name) for service, span in line] == [
        ("pcf-adapter", "CreateAppSession"),
        ("pcf-core", "CreateAppSession"),
        ("pcf-core", "deliver sm_policy_update"),
        ("pcf-adapter", "send sm_policy_update"),
    ]
    assert attributes_of(line[0][1])["http.response.status_code"] == 201
    assert attributes_of(line[2][1])["pcf.outcome"] == "accepted"
    assert smf.supi not in str(receiver.spans)


def test_it_joins_the_trace_of_a_rest_or_grpc_caller(traced, receiver):
    smf = Smf(traced).open()
    over_rest, over_grpc = secrets.token_hex(16), secrets.token_hex(16)
    traced.http.get(smf.location, headers={"traceparent": f"00-{over_rest}-{CALLER}-01"})
    SmPolicyControlServiceStub(traced.channel).GetSmPolicy(
        GetSmPolicyRequest(sm_policy_id=smf.location.rpartition("/")[2]),
        metadata=[("traceparent", f"00-{over_grpc}-{CALLER}-01")],
    )
    for trace_id, count, first in ((over_rest, 2, "GetSmPolicy"), (over_grpc, 1, "GetSmPolicy")):
        spans = spans_of(receiver, trace_id, count)
        assert [span.name for span in spans if span.parent_span_id.hex() == CALLER] == [first]


def test_the_log_lines_of_a_traced_request_name_the_trace(traced):
    trace_id = secrets.token_hex(16)
    traced.http.get(f"{SM_POLICIES}/0", headers={"traceparent": f"00-{trace_id}-{CALLER}-01"})
    assert traced.core.log_lines(trace_id=trace_id, resource="0")


@pytest.mark.parametrize("parent", ["nonsense", f"00-{'0' * 32}-{CALLER}-01", "00-" * 1000])
def test_a_bad_traceparent_fails_no_request(traced, parent):
    traced.http.get(f"{SM_POLICIES}/0", headers={"traceparent": parent}).expect(404)


def test_with_tracing_off_a_callback_has_no_traceparent(smf):
    Af(smf).open()
    assert "traceparent" not in smf.inbox.wait_for("/update").headers


def test_opentelemetry_is_needed_only_for_tracing(tmp_path, new_address):
    without_the_sdk = (
        "import sys; sys.modules.update({'opentelemetry.sdk': None, 'opentelemetry.proto': None});"
        "import pcf_grpc.server, sbi_adapter.server, pcf_cli.main; pcf_cli.main.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", without_the_sdk, "core", f"--grpc={new_address()}"],
        cwd=tmp_path,
        env=environment(PCF_TRACING__ENDPOINT=f"http://{new_address()}"),
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 1
    assert result.stderr.startswith("pcf: tracing.endpoint needs OpenTelemetry")
