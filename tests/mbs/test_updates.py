"""Patches, updates and error reports (TS 29.537 5.2.2.3, 5.2.4.1 and 5.3.2.3)."""

import random

import pytest

from tests.mbs.peers import (
    CONTEXTS,
    MBS_POLICIES,
    SESSION_UPDATE,
    Af,
    MbSmf,
    component,
    explicit,
    failure,
    flow,
    media,
    qos_by_rule,
    service,
)


@pytest.fixture
def af(pcf):
    return Af(pcf, None, service(media(1), media(2, "AUDIO", "64 Kbps")))


@pytest.fixture
def mb_smf(pcf, af):
    return MbSmf(pcf, af.session_id)


def believed(mb_smf):
    return qos_by_rule(mb_smf.get()["mbsPolicies"])


def test_contact_is_asked_for_only_when_the_policy_changes(pcf, af, mb_smf):
    same_policy = [
        pcf.http.patch(af.location, {}),
        af.patch(media(1, most="8000 Kbps")),
        af.patch({"mbsMedCompNum": 1, "mbsMediaInfo": {"codecs": ["downlink\noffer"]}}),
        af.patch(afAppId="news"),
        af.patch(remove=["9"]),
    ]
    assert ["contactPcfInd" in each.expect(200).body for each in same_policy] == [False] * 5
    assert mb_smf.update() is None
    assert af.patch(mbsSessionAmbr="3 Mbps").body["contactPcfInd"] is True
    assert "contactPcfInd" not in af.get()
    assert mb_smf.update() == {"authMbsSessAmbr": "3 Mbps"}


def test_a_patch_merges_into_a_component(af, mb_smf):
    af.patch({"mbsMedCompNum": 1, "mbsMediaInfo": {"minReqMbsBwDl": "5 Mbps"}}).expect(200)
    assert list(mb_smf.update()) == ["mbsQosDecs"]
    assert (mb_smf.qos["1"]["gbrDl"], mb_smf.qos["1"]["mbrDl"]) == ("5 Mbps", "8 Mbps")
    af.patch({"mbsMedCompNum": 1, "mbsFlowDescs": [flow(7)]}).expect(200)
    assert list(mb_smf.update()) == ["mbsPccRules"]
    assert mb_smf.decision["mbsPccRules"]["1"]["mbsDlIpFlowInfo"] == [flow(7)]


def test_a_rule_that_loses_its_guarantee_keeps_none_of_it(af, mb_smf):
    patched = af.patch(explicit(1, 9)).expect(200).body
    assert patched["mbsServInfo"]["mbsMediaComps"]["1"] == explicit(1, 9)
    mb_smf.update()
    assert mb_smf.qos["1"]["5qi"] == 9
    assert "gbrDl" not in mb_smf.qos["1"]


def test_an_update_gives_the_whole_service_information(pcf):
    mb_smf = MbSmf(pcf, None, service(media(1), media(2), media(3)), dnn="tv")
    info = service(media(1))
    with_null = {"mbsMediaComps": info["mbsMediaComps"] | {"2": None}}
    answer = mb_smf.post(SESSION_UPDATE | {"mbsServInfo": with_null}).expect(200).body
    assert answer["mbsPolicies"] == {"mbsPccRules": {"2": None, "3": None}}
    assert answer["mbsPolicyCtxtData"] == mb_smf.created["mbsPolicyCtxtData"] | {
        "mbsServInfo": info
    }


@pytest.mark.parametrize(
    ("wrong", "problem"),
    [
        (media(3, most="90 Mbps"), (403, "MBS_SERVICE_INFO_NOT_AUTHORIZED")),
        (component(3, qosRef="unknown"), (400, "INVALID_MBS_SERVICE_INFO")),
        (media(3, mbsFlowDescs=["deny"]), (400, "FILTER_RESTRICTIONS_NOT_RESPECTED")),
        (component(3, mbsQoSReq={"maxBitRate": "1 Mbps"}), (400, "MANDATORY_IE_MISSING")),
    ],
)
def test_a_refused_request_changes_nothing(af, mb_smf, wrong, problem):
    assert af.patch(wrong, remove=["2"]).problem == problem
    update = failure(["1"], "INACTIVE") | {"mbsServInfo": service(wrong)}
    assert mb_smf.post(update).problem == problem
    assert (af.get(), mb_smf.get(), mb_smf.update()) == (af.created, mb_smf.created, None)


def test_a_patch_must_leave_a_component(pcf, af):
    invalid = (400, "INVALID_MBS_SERVICE_INFO")
    assert af.patch(remove=["1", "2"]).problem == invalid
    assert pcf.http.patch(af.location, {"mbsServInfo": None}).problem == invalid


def test_an_inactive_rule_is_tried_again_at_the_next_session_update(mb_smf):
    assert mb_smf.update(failure(["2", "unknown"], "INACTIVE")) is None
    assert mb_smf.update(failure(["2"], "INACTIVE") | SESSION_UPDATE) is None
    assert list(believed(mb_smf)) == ["1"]
    assert qos_by_rule(mb_smf.update()) == {"2": mb_smf.qos["2"]}
    assert believed(mb_smf) == mb_smf.qos


def test_an_inactive_rule_needs_no_removal(af, mb_smf):
    mb_smf.update(failure(["2"], "INACTIVE"))
    af.patch(remove=["2"]).expect(200)
    assert mb_smf.update() is None


def test_a_failed_change_leaves_the_version_before(af, mb_smf):
    before = mb_smf.qos
    af.patch(media(1, most="20 Mbps")).expect(200)
    mb_smf.update()
    for _ in range(2):
        assert mb_smf.update(failure(["1", "2"], "ACTIVE")) is None
        assert believed(mb_smf) == before
    af.patch(media(1, most="8 Mbps")).expect(200)
    assert mb_smf.update() is None


def test_active_without_a_reason_is_not_taken_for_a_failed_change(af, mb_smf):
    af.patch(media(1, most="20 Mbps")).expect(200)
    mb_smf.update()
    assert mb_smf.update(failure(["1"], "ACTIVE", code=None)) is None
    af.patch(media(1, most="8 Mbps")).expect(200)
    assert mb_smf.update() == mb_smf.created["mbsPolicies"]


def test_another_version_of_a_failed_rule_goes_with_the_answer(af, mb_smf):
    af.patch(media(1, most="2 Mbps")).expect(200)
    change = mb_smf.update(failure(["1"], "INACTIVE"))
    assert qos_by_rule(change)["1"]["gbrDl"] == "2 Mbps"


def test_after_a_failure_of_the_decision_all_of_it_is_restated_once(pcf, mb_smf):
    assert mb_smf.update(failure(code="MBS_QOS_DECISION_ERROR")) is None
    assert mb_smf.update() == mb_smf.created["mbsPolicies"]
    assert mb_smf.update() is None
    (line,) = pcf.log_lines(level="warning", resource=mb_smf.location.rpartition("/")[2])
    assert "MBS_QOS_DECISION_ERROR" in line["message"]


def test_an_update_that_is_tried_again_gets_the_same_change(af, mb_smf):
    af.patch(remove=["2"]).expect(200)
    changes = [
        mb_smf.post(headers={"3gpp-Sbi-Request-Info": f"idempotency-key={key}"}).body.get(
            "mbsPolicies"
        )
        for key in "aab"
    ]
    assert changes == [{"mbsPccRules": {"2": None}}] * 2 + [None]


def test_a_patch_that_is_tried_again_still_asks_for_contact(pcf, af):
    patch = {"mbsServInfo": {"mbsMediaComps": {"2": None}}}
    answers = [
        pcf.http.patch(
            af.location, patch, headers={"3gpp-Sbi-Request-Info": f"idempotency-key={key}"}
        ).body
        for key in "aab"
    ]
    assert [answer.get("contactPcfInd") for answer in answers] == [True, True, None]
    assert "contactPcfInd" not in af.get()


def test_the_changes_add_up_to_what_a_new_association_gets(pcf, af, mb_smf):
    dice = random.Random(29537)
    for _ in range(60):
        number, rate = dice.randint(2, 5), f"{dice.randint(1, 3)} Mbps"
        kinds = [
            media(number, dice.choice(["VIDEO", "DATA"]), rate),
            explicit(number, dice.choice([4, 8]), maxBitRate=rate, averWindow=1000),
            component(number, qosRef="voice"),
        ]
        af.patch(remove=[str(number)]).expect(200)
        if dice.random() < 0.7:
            af.patch(dice.choice(kinds)).expect(200)
        if dice.random() < 0.3 and mb_smf.decision["mbsPccRules"].pop(str(number), None):
            mb_smf.update(failure([str(number)], "INACTIVE"))
        if dice.random() < 0.5:
            mb_smf.update()
            fresh = MbSmf(pcf, af.session_id)
            assert mb_smf.decision["mbsPccRules"] == fresh.decision["mbsPccRules"]
            assert mb_smf.qos == fresh.qos == believed(mb_smf)


def test_an_id_of_the_wrong_kind_or_of_none_is_not_found(pcf, af, mb_smf):
    context_id, policy_id = (each.location.rpartition("/")[2] for each in (af, mb_smf))
    http = pcf.http
    for path in (f"{CONTEXTS}/{policy_id}", f"{CONTEXTS}/none"):
        problems = {
            each.problem for each in (http.get(path), http.patch(path, {}), http.delete(path))
        }
        assert problems == {(404, "MBS_SESSION_POL_AUTH_CTXT_NOT_FOUND")}
    for path in (f"{MBS_POLICIES}/{context_id}", f"{MBS_POLICIES}/none"):
        responses = (http.get(path), http.post(path + "/update", {}), http.delete(path))
        assert {each.problem for each in responses} == {(404, "MBS_POLICY_ASSOCIATION_NOT_FOUND")}
