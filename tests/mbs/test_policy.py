"""The decision, and what the operator's policy does to it (TS 29.513 7.5.2)."""

import pytest

from pcf_grpc.policy import PolicyError, parse_policy
from tests.mbs.peers import (
    CONTEXTS,
    MBS_POLICIES,
    Af,
    MbSmf,
    arp,
    body,
    component,
    explicit,
    failure,
    media,
    new_ssm,
    service,
    ssm,
    tmgi,
)
from tests.support import wait_for

POLICY = """
version: 1
qos_profiles:
  hd: {5qi: 4, gbr: 6 Mbps, mbr: 9 Mbps, arp: 7, averaging_window: 500 ms, priority_level: 45}
  stadium:
    5qi: 130
    resource_type: gbr
    default_rate: 3 Mbps
    priority_level: 25
    packet_delay_budget: 80 ms
    packet_error_rate: 1E-4
  trial:
    5qi: 131
    resource_type: gbr
    default_rate: 1500 Kbps
    priority_level: 25
    packet_delay_budget: 70 ms
    packet_error_rate: 1E-4
mbs_rules:
  - {match: {af_app_id: pirate}, then: {allow: false, reason: no licence}}
  - {match: {dnn: closed}, then: {allow: false, retry_after: 1 min}}
  - {match: {slice: 2-00000a}, then: {allow: false}}
  - {match: {tmgi: DEAD01-001-01}, then: {allow: false}}
  - {match: {ssm_group: "FF3E::0:BAD"}, then: {allow: false}}
  - {match: {af_app_id: small}, then: {max_guaranteed_rate: 6 Mbps, max_ambr: 2 Mbps}}
  - {match: {af_app_id: radio, media_type: video}, then: {allow: false}}
  - {match: {af_app_id: strict}, then: {allowed_5qis: [2, 4], highest_arp: 10}}
  - {match: {af_app_id: trusted}, then: {highest_arp: 3}}
  - match: {af_app_id: alert}
    then: {qos: hd, arp: {priority: 8, highest_priority: 1, may_preempt: true}}
  - {match: {af_app_id: ranges}, then: {allow_port_ranges: true, fallback_ambr: 5 Mbps}}
"""
NOT_AUTHORIZED = (403, "MBS_SERVICE_INFO_NOT_AUTHORIZED")
DENIED = (403, "MBS_POLICY_CONTEXT_DENIED")
EXAMPLE = (
    media(1, "VIDEO", "8 Mbps", "5 Mbps"),
    explicit(2, 4, maxBitRate="3 Mbps"),
    media(3, "DATA", "1 Mbps"),
)


@pytest.fixture(scope="module")
def own_pcf(start_module_pcf):
    """With POLICY, where `pcf` has the starter policy."""
    return start_module_pcf(policy=POLICY)


def refusal(pcf, *components, **members):
    """What both services say."""
    request = body(None, service(*components, **members))
    to_af, to_smf = (pcf.http.post(path, request) for path in (CONTEXTS, MBS_POLICIES))
    assert to_af.body == to_smf.body
    return to_af


def offered(response):
    assert response.problem == NOT_AUTHORIZED
    offer = response.body["accMbsServInfo"]
    assert [list(each) for each in offer.values()] == [["mbsMedCompNum", "mbsMediaInfo"]] * len(
        offer
    )
    return {key: each["mbsMediaInfo"]["maxReqMbsBwDl"] for key, each in offer.items()}


def test_video_explicit_qos_and_data(pcf):
    assert MbSmf(pcf, None, service(*EXAMPLE)).qos == {
        "1": {"5qi": 2, "arp": arp(9), "mbrDl": "8 Mbps", "gbrDl": "5 Mbps"},
        "2": {"5qi": 4, "arp": arp(9), "mbrDl": "3 Mbps", "gbrDl": "3 Mbps"},
        "3": {"5qi": 9, "arp": arp(9), "mbrDl": "1 Mbps"},
    }


def test_their_8_mbps_are_refused_under_a_limit_of_6(own_pcf):
    response = refusal(own_pcf, *EXAMPLE, afAppId="small")
    assert offered(response) == {"1": "3750 Kbps", "2": "2250 Kbps", "3": "1 Mbps"}


def test_too_high_an_ambr_is_refused_with_one_figure(own_pcf):
    response = refusal(own_pcf, media(1, "DATA"), afAppId="small", mbsSessionAmbr="3 Mbps")
    assert (response.problem, response.body["accMaxMbsBw"]) == (NOT_AUTHORIZED, "2 Mbps")
    assert response.invalid_params == ["/mbsServInfo/mbsSessionAmbr"]


@pytest.mark.parametrize(
    ("app", "unwanted"),
    [
        ("radio", media(2)),
        ("anyone", explicit(2, 9, reqMbsArp=arp(8))),
        ("strict", explicit(2, 9)),
        ("strict", explicit(2, 4, maxBitRate="1 Mbps", reqMbsArp=arp(9))),
    ],
)
def test_a_component_that_no_rate_would_save_is_left_out_of_the_offer(own_pcf, app, unwanted):
    response = refusal(own_pcf, explicit(1, 2, maxBitRate="1 Mbps"), unwanted, afAppId=app)
    assert offered(response) == {"1": "1 Mbps"}
    assert response.invalid_params == ["/mbsServInfo/mbsMediaComps/2"]


@pytest.mark.parametrize(
    "request_",
    [
        body(None, service(media(1), afAppId="Pirate")),
        body(None, service(media(1)), dnn="CLOSED"),
        body(None, service(media(1)), snssai={"sst": 2, "sd": "00000A"}),
        body({"tmgi": tmgi("dead01")}),
        body({"ssm": ssm("2001:db8::1", "ff3e::bad")}, service(media(1))),
    ],
)
def test_a_session_is_denied_by_application_dnn_slice_or_name(own_pcf, request_):
    to_af, to_smf = (own_pcf.http.post(path, request_) for path in (CONTEXTS, MBS_POLICIES))
    assert (to_af.problem, to_smf.problem) == (NOT_AUTHORIZED, DENIED)
    assert to_af.body["accMaxMbsBw"] == "0 bps"
    assert to_smf.headers.get("retry-after") == ("60" if "dnn" in request_ else None)


def test_the_policy_sees_what_either_side_gave(own_pcf):
    af = Af(own_pcf, {"ssm": new_ssm()}, service(media(1)))
    request = body(af.session_id | {"tmgi": tmgi("dead01")})
    assert own_pcf.http.post(MBS_POLICIES, request).problem == DENIED
    mb_smf = MbSmf(own_pcf, af.session_id)
    response = mb_smf.post({"mbsServInfo": service(media(1), afAppId="pirate")})
    assert (response.problem, response.body["detail"]) == (DENIED, "no licence")


def test_a_reference_gives_the_operators_profile(own_pcf):
    assert MbSmf(own_pcf, None, service(component(1, qosRef="HD"))).qos["1"] == {
        "5qi": 4,
        "arp": arp(7),
        "gbrDl": "6 Mbps",
        "mbrDl": "9 Mbps",
        "averWindow": 500,
        "priorityLevel": 45,
    }


def test_explicit_qos_is_taken_as_asked(own_pcf):
    priority = arp(3, "MAY_PREEMPT", "NOT_PREEMPTABLE")
    asked = {"guarBitRate": "1 Mbps", "maxBitRate": "2 Mbps", "averWindow": 100}
    info = service(
        explicit(1, 4, **asked, reqMbsArp=priority), explicit(2, 8, **asked), afAppId="trusted"
    )
    assert MbSmf(own_pcf, None, info).qos == {
        "1": {"5qi": 4, "arp": priority, "gbrDl": "1 Mbps", "mbrDl": "2 Mbps", "averWindow": 100},
        "2": {"5qi": 8, "arp": arp(9), "mbrDl": "2 Mbps"},
    }


def test_the_operators_rule_comes_before_the_request(own_pcf):
    components = explicit(1, 9, reqMbsArp=arp(15)), media(2, mbsSdfResPrio="PRIO_16")
    qos = MbSmf(own_pcf, None, service(*components, afAppId="alert", mbsSdfResPrio="PRIO_1")).qos
    assert [(each["5qi"], each["gbrDl"], each["arp"]) for each in qos.values()] == [
        (4, "6 Mbps", arp(8, "MAY_PREEMPT")),
        (4, "6 Mbps", arp(1, "MAY_PREEMPT")),
    ]


def test_an_arp_that_was_not_asked_for_is_lowered_to_the_limit(own_pcf):
    qos = MbSmf(own_pcf, None, service(component(1, qosRef="hd"), afAppId="strict")).qos
    assert qos["1"]["arp"] == arp(10)


def test_characteristics_are_signalled_once(own_pcf):
    mb_smf = MbSmf(own_pcf, None, service(component(1, qosRef="stadium")))
    assert mb_smf.qos["1"] == {"5qi": 130, "arp": arp(9), "gbrDl": "3 Mbps", "mbrDl": "3 Mbps"}
    assert mb_smf.decision["mbsQosChars"] == {
        "130": {
            "5qi": 130,
            "resourceType": "NON_CRITICAL_GBR",
            "priorityLevel": 25,
            "packetDelayBudget": 80,
            "packetErrorRate": "1E-4",
            "averWindow": 2000,
            "mbsMaxDataBurstVol": 2_000_000,
        }
    }
    for next_one in (media(1), explicit(1, 130, maxBitRate="1 Mbps")):
        assert list(mb_smf.update({"mbsServInfo": service(next_one)})) == ["mbsQosDecs"]


def test_filters_and_their_order(own_pcf):
    ranges = ["permit out udp from 2001:DB8::1 to any 5000-5009"]
    info = service(media(0, mbsFlowDescs=None), media(4, mbsFlowDescs=ranges), afAppId="ranges")
    decision = MbSmf(own_pcf, {"ssm": ssm("2001:db8::1", "ff3e::7")}, info).decision
    rules = decision["mbsPccRules"].values()
    assert [(rule["precedence"], *rule["mbsDlIpFlowInfo"]) for rule in rules] == [
        (255, "permit out ip from 2001:db8::1 to ff3e::7"),
        (4, "permit out 17 from 2001:db8::1 to any 5000-5009"),
    ]
    assert decision["authMbsSessAmbr"] == "5 Mbps"


def test_numbers_too_large_for_a_precedence_keep_their_order(pcf):
    rules = MbSmf(pcf, None, service(media(300), media(1000))).decision["mbsPccRules"]
    assert 0 <= rules["300"]["precedence"] < rules["1000"]["precedence"] <= 255


@pytest.mark.parametrize(
    ("wrong", "param"),
    [
        (component(2, qosRef="unknown"), "/qosRef"),
        (explicit(2, 200, maxBitRate="1 Mbps"), "/mbsQoSReq/5qi"),
        (explicit(2, 4), ""),
        (media(2, most="1 Mbps", least="2 Mbps"), ""),
        (media(2, qosRef="video"), ""),
        (media(2, mbsFlowDescs=None), ""),
    ],
)
def test_invalid_service_information(pcf, wrong, param):
    response = refusal(pcf, media(1, mbsFlowDescs=None), wrong)
    assert response.problem == (400, "INVALID_MBS_SERVICE_INFO")
    assert response.invalid_params == ["/mbsServInfo/mbsMediaComps/2" + param]


def test_two_components_cannot_share_a_number(pcf):
    request = body(None, {"mbsMediaComps": {"1": media(1), "2": media(1)}})
    assert pcf.http.post(CONTEXTS, request).problem == (400, "INVALID_MBS_SERVICE_INFO")


@pytest.mark.parametrize(
    "description",
    [
        "permit in 17 from 192.0.2.1 to 232.0.0.1",
        "permit out 17 from !192.0.2.1 to 232.0.0.1",
        "permit out 17 from 192.0.2.1 to assigned",
        "permit out 17 from 192.0.2.1 to 232.0.0.1 5000-5009",
    ],
)
def test_filters_that_break_the_restrictions(pcf, description):
    response = refusal(pcf, media(1, mbsFlowDescs=[description]))
    assert response.problem == (400, "FILTER_RESTRICTIONS_NOT_RESPECTED")
    assert response.invalid_params == ["/mbsServInfo/mbsMediaComps/1/mbsFlowDescs/0"]


def test_a_new_policy_takes_effect_at_the_next_update(own_pcf):
    af = Af(own_pcf, None, service(component(1, qosRef="trial")))
    changed = MbSmf(own_pcf, af.session_id)
    denied = MbSmf(own_pcf, Af(own_pcf, None, service(media(1), media(2)), dnn="tv").session_id)
    # Neither edit bears on another test.
    new_policy = POLICY.replace("dnn: closed", "dnn: [closed, tv]").replace("70 ms", "50 ms")
    own_pcf.configure(policy=new_policy.replace("1500 Kbps", "4 Mbps"))
    policy_id = denied.location.rpartition("/")[2]
    (line,) = wait_for(
        lambda: own_pcf.log_lines(level="warning", resource=policy_id), "the refresh"
    )
    assert "no longer authorized" in line["message"]

    assert changed.get() == changed.created
    assert own_pcf.http.patch(af.location, {}).body["contactPcfInd"] is True
    assert list(changed.update()) == ["mbsQosDecs"]
    assert changed.qos["1"]["gbrDl"] == "4 Mbps"
    assert denied.post().problem == DENIED
    assert denied.update(failure(["2"], "INACTIVE")) is None
    assert list(denied.get()["mbsPolicies"]["mbsPccRules"]) == ["1"]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("mbs_rules: [{match: {tmgi: a1b2c3}, then: {allow: false}}]", "SERVICE-MCC-MNC"),
        ("mbs_rules: [{match: {ssm_group: 10.0.0.1}, then: {allow: false}}]", "not a multicast"),
        ("mbs_rules: [{match: {ssm_source: 10.0.0.0/8}, then: {allow: false}}]", "one IP address"),
        ("defaults: {mbs: {max_ambr: 0}}", "no limit"),
        ("defaults: {mbs: {max_ambr: 1 Mbps, fallback_ambr: 2 Mbps}}", "above max_ambr"),
        ("plans: {gold: {mbs: {max_ambr: 1 Mbps}}}", "no subscriber"),
    ],
)
def test_mistakes_in_the_policy_are_explained(text, advice):
    with pytest.raises(PolicyError, match=advice):
        parse_policy(f"version: 1\n{text}\n")
