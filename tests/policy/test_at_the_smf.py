"""What the operator's policy makes an SMF enforce, through a running PCF."""

import time
from datetime import UTC, datetime

import pytest

from tests.support import Af, Smf, bps, new_supi

MB = 10**6
TSC, ADC, UMC = "1", "8", "10"

POLICY = """
version: 1
allowances:
  data: {volume: 250 MB, reset: never, when_spent: {throttle: 1 Mbps}}
  prepaid: {volume: 10 MB, reset: never, when_spent: block}
  portal: {time: 1 h, reset: never, when_spent: {redirect: https://topup.example}}
  films: {volume: 10 MB, reset: never, when_spent: {throttle: 500 Kbps}}
  bundle: {volume: 10 MB, reset: never, monitoring_key: Key-7}
pcc_rules:
  video:
    flows: [{remote: 198.51.100.0/24, protocol: tcp, port: 443}, {remote: "2001:db8::/32"}]
    qos: {5qi: 2, arp: 11, gbr: 1 Mbps, mbr: 2 Mbps}
    steering: {downlink: Optimizer}
    route_to: {dnai: Edge-1, address: 192.0.2.9, port: 2152}
    charging: {rating_group: 10, service_id: 3, online: yes, wait_for_credit: no, metering: volume}
  p2p: {app_id: BitTorrent, gate: closed, precedence: 5}
  game: {app_id: Game}
  smf_own: {predefined: Gold-Rule}
  smf_counted: {predefined: Bundle-Rule, allowance: bundle}
  films: {flows: 203.0.113.1, allowance: films}
  topup: {flows: 203.0.113.80, allowance_exempt: true}
  rest: {flows: any, charging: {rating_group: 1}}
  event: {flows: 203.0.113.7, activate_at: 2100-01-01T00:00Z, deactivate_at: 2100-01-02T00:00Z}
  over: {flows: 203.0.113.8, deactivate_at: 2020-01-01T00:00Z}
session_rules:
  - {match: {dnn: barred}, then: {allow: false, reason: this DNN is closed}}
  - {match: {dnn: members, known: false}, then: {allow: false}}
  - {match: {dnn: home, roaming: true}, then: {allow: false}}
  - {match: {dnn: lte, rat: eutra}, then: {max_ambr: 10 Mbps}}
  - {match: {dnn: rules}, then: {pcc_rules: [video, p2p, smf_own, rest]}}
  - {match: {dnn: timed}, then: {pcc_rules: [event, over], revalidate_after: 1 h}}
  - {match: {dnn: timed, sst: 7}, then: {smf_profile: open5gs}}
  - {match: {dnn: games}, then: {pcc_rules: game}}
  - {match: {dnn: games, application: game}, then: {default_qos: {5qi: 80}}}
  - {match: {dnn: charged, rat: eutra}, then: {charging: {offline: yes}}}
  - match: {dnn: charged}
    then:
      charging: {online: yes, chf: "http://chf.example"}
      pcc_rules: [topup, rest]
      when_out_of_credit: block
  - {match: {dnn: data, rat: wlan}, then: {allowance: none}}
  - {match: {dnn: data}, then: {allowance: data}}
  - {match: {dnn: prepaid}, then: {allowance: prepaid, pcc_rules: [topup, films, smf_own]}}
  - {match: {dnn: portal}, then: {allowance: portal}}
  - {match: {dnn: films}, then: {pcc_rules: films}}
  - {match: {dnn: bundle}, unless: {spent: bundle}, then: {pcc_rules: smf_counted}}
"""


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf(policy=POLICY)


def downlink(smf):
    return bps(smf.session_rule["authSessAmbr"]["downlink"])


def grant(smf):
    (only,) = smf.decision["umDecs"].values()
    return only


def report(smf, *, headers=None, **usage):
    reports = [{"refUmIds": grant(smf)["umId"], **usage}]
    smf.update("US_RE", accuUsageReports=reports, headers=headers).expect(200)
    smf.sync()


def test_a_refusal_has_its_cause_and_the_operators_reason(pcf):
    barred = Smf(pcf, dnn="barred").create().expect(403).body
    assert (barred["cause"], barred["detail"]) == ("POLICY_CONTEXT_DENIED", "this DNN is closed")
    assert Smf(pcf, dnn="members").create().expect(400).body["cause"] == "USER_UNKNOWN"


def test_a_session_that_stops_being_allowed_is_terminated(pcf):
    smf = Smf(pcf, dnn="home").open()
    assert "PLMN_CH" in smf.triggers
    smf.update("PLMN_CH", servingNetwork={"mcc": "999", "mnc": "70"}).expect(200)
    assert smf.wait_for_termination()["cause"] == "UE_SUBSCRIPTION"


def test_a_reported_change_is_decided_anew(pcf):
    smf = Smf(pcf, dnn="lte").open()
    assert (downlink(smf), "RAT_TY_CH" in smf.triggers) == (200 * MB, True)
    smf.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    assert downlink(smf) == 10 * MB


def test_dynamic_and_predefined_rules(pcf):
    smf = Smf(pcf, dnn="rules", pduSessionType="IPV4V6").open()
    predefined, p2p, video, rest = smf.rules
    assert predefined.data == {"pccRuleId": "Gold-Rule"}
    assert (p2p.data["appId"], p2p.data["precedence"], p2p.gate) == ("BitTorrent", 5, "DISABLED")
    assert video.flows == [
        ("BIDIRECTIONAL", "permit out 6 from 198.51.100.0/24 443 to assigned"),
        ("BIDIRECTIONAL", "permit out ip from 2001:db8::/32 to assigned"),
    ]
    assert (video.qos["5qi"], video.gbr, video.mbr) == (2, (MB, MB), (2 * MB, 2 * MB))
    assert video.qos["arp"]["priorityLevel"] == 11
    assert video.traffic_control["trafficSteeringPolIdDl"] == "Optimizer"
    assert video.traffic_control["routeToLocs"] == [
        {"dnai": "Edge-1", "routeInfo": {"ipv4Addr": "192.0.2.9", "portNumber": 2152}}
    ]
    assert video.charging == {
        "chgId": video.charging["chgId"],
        "ratingGroup": 10,
        "serviceId": 3,
        "online": True,
        "sdfHandl": True,
        "meteringMethod": "VOLUME",
        "reportingLevel": "SER_ID_LEVEL",
    }
    assert (rest.qos["defQosFlowIndication"], rest.charging["ratingGroup"]) == (True, 1)


def test_an_afs_rules_come_before_the_operators_unless_those_say_otherwise(pcf):
    smf = Smf(pcf, dnn="rules").open()
    flows = {"1": {"fNum": 1, "fDescs": [f"permit out ip from 192.0.2.77 to {smf.ipv4}"]}}
    Af(smf, medComponents={"1": {"medCompN": 1, "medSubComps": flows}}).open()
    _, p2p, of_af, *_ = smf.sync()
    assert (p2p.data["appId"], of_af) == ("BitTorrent", smf.rule("192.0.2.77"))


def test_an_smf_gets_nothing_that_it_did_not_negotiate(pcf):
    smf = Smf(pcf, dnn="rules", suppFeat="0").open()
    _, video, _ = smf.rules
    assert set(video.traffic_control) == {"tcId", "flowStatus"}
    assert "APP_STA" not in Smf(pcf, dnn="games", suppFeat=TSC).open().triggers
    uncounted = Smf(pcf, dnn="data", suppFeat=ADC).open()
    assert "umDecs" not in uncounted.decision
    assert "US_RE" not in uncounted.triggers


def test_rules_split_by_filter_keep_distinct_precedences(pcf):
    prefix = f"/{new_supi()}/nsmf-callback/v1/sm-policies/1"
    smf = Smf(pcf, dnn="rules", prefix=prefix, pduSessionType="IPV4V6").open()
    precedences = [rule.data["precedence"] for rule in smf.rules if rule.flows]
    assert len(set(precedences)) == len(precedences) == 4


def test_activation_times_and_revalidation(pcf):
    started = time.time()
    smf = Smf(pcf, dnn="timed").open()
    (event,) = smf.rules
    assert event.condition["activationTime"] == "2100-01-01T00:00:00Z"
    assert event.condition["deactivationTime"] == "2100-01-02T00:00:00Z"
    first = datetime.fromisoformat(smf.decision["revalidationTime"]).timestamp()
    assert started + 3599 <= first <= time.time() + 3600
    assert "RE_TIMEOUT" in smf.triggers
    assert smf.update().expect(200).body == {}
    renewed = smf.update("RE_TIMEOUT").expect(200).body["revalidationTime"]
    assert datetime.fromisoformat(renewed).timestamp() > first


def test_an_smf_that_ignores_conditions_gets_no_rule_before_its_time(pcf):
    assert Smf(pcf, dnn="timed", sliceInfo={"sst": 7}).open().rules == []


def test_a_detected_application_changes_the_policy_until_its_last_instance_stops(pcf):
    smf = Smf(pcf, dnn="games").open()
    assert {"APP_STA", "APP_STO"} <= smf.triggers
    steps = [("APP_STA", "1", 80), ("APP_STA", "2", 80), ("APP_STO", "1", 80), ("APP_STO", "2", 9)]
    for trigger, instance, five_qi in steps:
        smf.update(trigger, appDetectionInfos=[{"appId": "Game", "instanceId": instance}])
        assert smf.session_rule["authDefQos"]["5qi"] == five_qi


def test_charging_is_fixed_when_the_session_begins(pcf):
    smf = Smf(pcf, dnn="charged").open()
    chf = {"primaryChfAddress": "http://chf.example", "secondaryChfAddress": "http://chf.example"}
    assert (smf.decision["chargingInfo"], smf.decision["online"]) == (chf, True)
    assert smf.update("RAT_TY_CH", ratType="EUTRA").expect(200).body == {}
    smf.sync()


def test_traffic_is_blocked_while_credit_is_out(pcf):
    smf = Smf(pcf, dnn="charged").open()
    assert {"NO_CREDIT", "REALLO_OF_CREDIT"} <= smf.triggers
    reports = [{"pccRuleIds": [smf.rules[1].id], "ruleStatus": "ACTIVE"}]
    smf.update("NO_CREDIT", ruleReports=reports).expect(200)
    assert [rule.gate for rule in smf.sync()] == ["ENABLED", "DISABLED", "DISABLED"]
    smf.update("REALLO_OF_CREDIT", ruleReports=reports).expect(200)
    assert [rule.gate for rule in smf.sync()] == ["ENABLED", "ENABLED"]


def test_an_allowance_is_granted_in_slices_and_outlives_its_session(pcf):
    smf = Smf(pcf, dnn="data").open()
    assert smf.session_rule["refUmData"] == grant(smf)["umId"]
    assert (grant(smf)["volumeThreshold"], "US_RE" in smf.triggers) == (100 * MB, True)
    report(smf, volUsage=100 * MB)
    # Equal to the last, but an answer without it would stop the monitoring.
    assert smf.changes[-1]["umDecs"][grant(smf)["umId"]]["volumeThreshold"] == 100 * MB
    usage = {"refUmIds": grant(smf)["umId"], "volUsageUplink": 20 * MB, "volUsageDownlink": 60 * MB}
    smf.delete(accuUsageReports=[usage]).expect(204)
    assert grant(Smf(pcf, dnn="data", supi=smf.supi).open())["volumeThreshold"] == 70 * MB


def test_the_last_report_counts_when_a_rule_stops_the_counting(pcf):
    smf = Smf(pcf, dnn="data").open()
    usage = {"refUmIds": grant(smf)["umId"], "volUsage": 170 * MB}
    smf.update("RAT_TY_CH", ratType="WLAN").expect(200)
    assert not smf.decision["umDecs"]
    smf.update("US_RE", accuUsageReports=[usage]).expect(200)
    smf.update("RAT_TY_CH", ratType="NR").expect(200)
    assert grant(smf)["volumeThreshold"] == 80 * MB


def test_a_retried_report_is_counted_once(pcf):
    smf = Smf(pcf, dnn="data").open()
    for _ in range(2):
        report(smf, volUsage=200 * MB, headers={"3gpp-Sbi-Request-Info": "idempotency-key=k1"})
    assert grant(smf)["volumeThreshold"] == 50 * MB


def test_a_block_spares_only_exempt_rules(pcf):
    smf = Smf(pcf, dnn="prepaid").open()
    session_key = smf.session_rule["refUmData"]
    exempt = smf.decision["umDecs"][session_key]["exUsagePccRuleIds"]
    assert exempt == [smf.rule("203.0.113.80").id]
    smf.update("US_RE", accuUsageReports=[{"refUmIds": session_key, "volUsage": 10 * MB}])
    gates = {rule.flows[0][1].split()[4]: rule.gate for rule in smf.sync()}
    assert gates == {"203.0.113.1": "DISABLED", "203.0.113.80": "ENABLED", "any": "DISABLED"}
    assert "refUmData" not in smf.session_rule


def test_a_redirect_becomes_a_block_at_an_smf_that_cannot_redirect(pcf):
    smf = Smf(pcf, dnn="portal").open()
    plain = Smf(pcf, dnn="portal", supi=smf.supi, pduSessionId=2, suppFeat=UMC).open()
    assert grant(smf)["timeThreshold"] == 600
    report(smf, timeUsage=3600)
    assert smf.rule("any").traffic_control["redirectInfo"] == {
        "redirectEnabled": True,
        "redirectAddressType": "URL",
        "redirectServerAddress": "https://topup.example",
    }
    assert [rule.gate for rule in plain.sync()] == ["DISABLED"]


def test_an_allowance_of_one_rule_restricts_only_that_rule(pcf):
    smf = Smf(pcf, dnn="films").open()
    assert smf.rules[0].usage_monitoring["volumeThreshold"] == 10 * MB
    report(smf, volUsage=10 * MB)
    assert (smf.rules[0].mbr, downlink(smf)) == ((500_000, 500_000), 200 * MB)


def test_a_predefined_rule_counts_under_its_own_key(pcf):
    smf = Smf(pcf, dnn="bundle").open()
    assert (grant(smf)["umId"], smf.rules[0].data) == ("Key-7", {"pccRuleId": "Bundle-Rule"})
    report(smf, volUsage=10 * MB)
    assert smf.rules == []


def fair_use(reset):
    at = datetime.fromtimestamp(reset, UTC).strftime("%H:%M:%S")
    return f"""
        version: 1
        allowances:
          data:
            volume: 250 MB
            reset: {{every: day, at: {at}}}
            when_spent: {{throttle: 1 Mbps}}
        defaults: {{allowance: data}}
    """


def test_an_allowance_spent_over_two_sessions_and_a_restart_throttles_until_reset(start_pcf):
    pcf = start_pcf(policy=fair_use(time.time() - 3600))
    first = Smf(pcf, dnn="internet").open()
    second = Smf(pcf, dnn="work", supi=first.supi, pduSessionId=2).open()
    old_key = grant(first)["umId"]
    report(first, volUsage=100 * MB)
    second.sync()
    assert [grant(smf)["volumeThreshold"] for smf in (first, second)] == [75 * MB, 75 * MB]

    pcf.crash_and_restart()
    report(second, volUsage=75 * MB)
    first.sync()
    assert downlink(first) == downlink(second) == 200 * MB
    report(first, volUsage=75 * MB)
    second.sync()
    assert downlink(first) == downlink(second) == MB

    # A test cannot wait for tomorrow, so the reset is moved to a few seconds from now.
    pcf.stop()
    reset = int(time.time()) + 4
    pcf.configure(policy=fair_use(reset))
    pcf.start()
    for smf in (first, second):
        smf.update().expect(200)
    first.wait_for(lambda: downlink(first) == downlink(second) == 200 * MB)
    assert time.time() >= reset

    first.update("US_RE", accuUsageReports=[{"refUmIds": old_key, "volUsage": 250 * MB}])
    first.sync()
    assert grant(first)["volumeThreshold"] == 100 * MB
