"""IMS emergency sessions (TS 23.503 6.1.3.10; TS 29.512 4.2.2.9; TS 29.514 4.2.2.18)."""

from contextlib import closing

import pytest

from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyResponse
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_grpc.policy import parse_policy
from sbi_adapter.codec import decode
from tests.clients.steps import open_as
from tests.sessions.af.steps import rule_report
from tests.sessions.features.steps import call, explained
from tests.stateful.core import Core
from tests.support import RTP_PORT, Smf, new_supi, sm_context
from tests.support.udr import Udr

PEI = "imei-490154203237518"
ARP = {"priorityLevel": 2, "preemptCap": "MAY_PREEMPT", "preemptVuln": "NOT_PREEMPTABLE"}
NO_SUBSCRIPTION = {"subsSessAmbr": None, "subsDefQos": None}


def test_an_emergency_call_is_served_whatever_the_rules_refuse(pcf):
    assert Smf(pcf, dnn="members").create().problem == (400, "USER_UNKNOWN")
    smf = Smf(pcf, dnn="help", **NO_SUBSCRIPTION).open()
    assert smf.session_rule["authDefQos"] == {"5qi": 5, "arp": ARP}

    call(smf, servUrn="sos.fire", component={"preemptVuln": "PREEMPTABLE"}).open()
    voice, signalling, rest = smf.sync()
    assert (voice.qos["5qi"], voice.qos["arp"], voice.gate) == (1, ARP, "ENABLED")
    assert (signalling, signalling.gate) == (smf.rule("198.51.100.53"), "ENABLED")
    assert rest.flows == [("BIDIRECTIONAL", "permit out ip from any to assigned")]
    assert rest.gate == "DISABLED"
    assert "emergency: true, so no session rule applies (emergency)" in explained(smf)
    assert "(the emergency DNN, which carries nothing else)" in explained(smf)


@pytest.mark.parametrize("urn", [None, "counseling", "sosa"])
def test_an_emergency_session_serves_nothing_else(pcf, urn):
    smf = Smf(pcf, dnn="SOS.mnc001.mcc001.gprs").open()
    assert call(smf, servUrn=urn).create().problem == (403, "UNAUTHORIZED_NON_EMERGENCY_SESSION")
    call(smf, servUrn="urn:service:sos").open()


def test_an_smf_with_room_for_few_rules_keeps_them_for_calls(pcf):
    smf = open_as(pcf, "open5gs", dnn="sos")
    assert smf.rules == []
    assert "other traffic: not blocked (the SMF would have no rules left" in explained(smf)


def test_an_smf_that_cannot_let_a_call_through_blocks_nothing(pcf):
    smf = open_as(pcf, "sdcore", dnn="sos")
    assert [rule.gate for rule in smf.rules] == ["ENABLED"]
    assert "not blocked (the SMF gives the UPF no rule for a call)" in explained(smf)


@pytest.mark.parametrize("profile", ["standard", "free5gc"])
def test_the_block_is_lifted_if_the_smf_fails_what_must_pass(pcf, profile):
    smf = open_as(pcf, profile, dnn="sos")
    assert "DISABLED" in [rule.gate for rule in smf.rules]
    smf.update(ruleReports=[rule_report(smf.rule("198.51.100.53"))]).expect(200)
    assert "DISABLED" not in [rule.gate for rule in smf.sync()]
    assert "not blocked (PCC rule 'pcscf' is not in force" in explained(smf)


def test_the_block_returns_once_what_must_pass_is_installed_again(pcf):
    smf = Smf(pcf, dnn="sos").open()
    smf.update(ruleReports=[rule_report(smf.rule("198.51.100.53"))]).expect(200)
    assert smf.sync() == []
    # Steering changes the rule, which is therefore tried again.
    smf.update("MA_PDU", maPduInd="MA_PDU_REQUEST", atsssCapab="ATSSS_LL").expect(200)
    smf.wait_for(lambda: "DISABLED" in [rule.gate for rule in smf.rules])
    assert smf.rule("198.51.100.53").gate == "ENABLED"


def test_nothing_is_blocked_if_a_rule_for_what_must_pass_is_left_out():
    text = "version: 1\npcc_rules: {sip: {app_id: sip}}\nemergency: {pcc_rules: sip}"
    context = decode(sm_context(supi=new_supi(), dnn="sos", suppFeat="0"), SmPolicyContextData)
    with closing(Core(parse_policy(text))) as core:
        created = core.call("CreateSmPolicy", CreateSmPolicyResponse, context=context)
    assert not created.decision.pcc_rules


@pytest.mark.parametrize(
    ("section", "warns"),
    [("{}", True), ("{arp: 2}", True), ("{pcc_rules: sip}", False)],
)
def test_a_policy_that_leaves_the_dnn_open_by_default_has_a_warning(section, warns):
    text = f"version: 1\npcc_rules: {{sip: {{flows: 198.51.100.1}}}}\nemergency: {section}"
    assert ("emergency.pcc_rules" in parse_policy(text).emergency.warning) is warns


def test_the_caller_is_identified_only_in_an_emergency(pcf, smf):
    emergency = Smf(pcf, dnn="sos", pei=PEI, gpsi="msisdn-15550100").open()
    af = call(emergency, servUrn="sos", afReqData="UE_IDENTITY").open()
    identities = {"supi": emergency.supi, "gpsi": "msisdn-15550100", "pei": PEI}
    assert af.created.body["ascRespData"]["ueIds"] == [identities]
    assert "ueIds" not in call(smf, afReqData="UE_IDENTITY").open().created.body["ascRespData"]


def test_a_ue_without_a_supi_is_known_by_its_equipment(pcf):
    assert Smf(pcf, supi=None).create().problem == (400, "MANDATORY_IE_MISSING")
    smf = Smf(pcf, dnn="sos", supi=None, pei=PEI, **NO_SUBSCRIPTION).open()
    af = call(smf, servUrn="sos", afReqData="UE_IDENTITY").open()
    assert af.created.body["ascRespData"]["ueIds"] == [{"pei": PEI}]
    smf.wait_for_rules(3)
    assert smf.rule(RTP_PORT).qos["arp"] == ARP


def test_a_supi_that_was_not_authenticated_replaces_no_ones_session(pcf):
    supi = new_supi()
    subscriber = Smf(pcf, supi=supi).open()
    callers = [
        Smf(pcf, dnn="sos", supi=supi, invalidSupi=True, pei=pei).open()
        for pei in ("imei-490154203237526", "imei-490154203237534", None, None)
    ]
    for smf in (subscriber, *callers):
        smf.get().expect(200)


def test_a_supi_is_limited_in_octets(pcf):
    Smf(pcf, supi="nai-" + "é" * 126).open()
    refused = Smf(pcf, supi="nai-" + "é" * 127).create()
    assert (refused.problem, refused.invalid_params) == ((400, "MANDATORY_IE_INCORRECT"), ["/supi"])


def test_the_udr_has_no_say_and_nothing_is_blocked_by_default(start_pcf, peer):
    udr = Udr(peer)
    pcf = start_pcf(
        udr={"api_root": udr.url}, policy="version: 1\nemergency: {allow_unmarked: true}"
    )
    smf = Smf(pcf, dnn="sos").open()
    assert smf.rules == []
    assert smf.session_rule["authDefQos"]["arp"] == ARP | {"priorityLevel": 1}
    call(smf).open()
    smf.wait_for_rules(1)

    ordinary = Smf(pcf)
    ordinary.create()
    udr.wait_for_requests(1, ordinary.supi)
    assert not udr.requests(smf.supi)
