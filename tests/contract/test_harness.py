"""The model peers and the process harness, against the real PCF."""

import pytest

from pcf.v1.policy_authorization_pb2 import GetAppSessionRequest
from pcf.v1.policy_authorization_pb2_grpc import PolicyAuthorizationServiceStub
from tests.support import RTCP_PORT, RTP_PORT, Af, Answer, Consumer, Smf, refusal
from tests.support.processes import Process


def test_the_model_smf_follows_a_call(smf):
    af = Af(smf, events=["ACCESS_TYPE_CHANGE"]).open()
    smf.sync()
    assert (smf.rule(RTP_PORT).gbr, smf.rule(RTCP_PORT).gbr) == ((64000, 64000), (3200, 3200))

    smf.update("AC_TY_CH", accessType="NON_3GPP_ACCESS", ratType="WLAN").expect(200)
    assert af.wait_for_event("ACCESS_TYPE_CHANGE")["accessType"] == "NON_3GPP_ACCESS"

    smf.delete().expect(204)
    assert af.wait_for_termination()["termCause"] == "PDU_SESSION_TERMINATION"


def test_a_refused_change_is_not_applied_and_a_restart_keeps_the_ports(start_pcf):
    pcf = start_pcf()
    smf = Smf(pcf).open()
    smf.inbox.answer_always(Answer(503))
    Af(smf).open()
    smf.inbox.wait_for("/update")
    assert smf.rules == []

    pcf.crash_and_restart()
    smf.inbox.answer_always()
    assert len(smf.sync()) == 2
    pcf.stop()


def test_a_grpc_consumer_is_notified_and_refused(pcf):
    with Consumer(pcf) as consumer:
        Af(Smf(pcf, notificationUri=consumer.uri).open()).open()
        change = consumer.wait_for("sm_policy_update").sm_policy_update.sm_policy_decision
        assert len(change.pcc_rules) == 2

    get = PolicyAuthorizationServiceStub(pcf.channel).GetAppSession
    _, problem = refusal(get, GetAppSessionRequest(app_session_id="0"))
    assert problem.cause == "APPLICATION_SESSION_CONTEXT_NOT_FOUND"


def test_a_logged_traceback_fails_the_test(tmp_path):
    process = Process(["core"], tmp_path)
    (tmp_path / "core.log").write_text("Traceback (most recent call last):\n")
    with pytest.raises(AssertionError, match="the core logged a traceback"):
        process.check()
