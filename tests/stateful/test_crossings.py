"""Lost and crossing messages that random runs reach only now and then."""

import pytest

from tests.stateful.machine import CountedMachine, PolicyMachine
from tests.stateful.smfs import REFUSED_AMBR, REFUSED_RATE, Free5gcSmf, StandardSmf
from tests.support import REMOTE, components, media

ARP = {"priorityLevel": 5, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}


@pytest.fixture
def world():
    """A call of two components, with rules 1 and 2. Its end checks that the two sides agree."""
    machine = PolicyMachine(StandardSmf)
    call = components(*(media("any", number, rtcp=False, contVer=1) for number in (1, 2)))
    machine.af_creates({"notifUri": "http://af.test", "medComponents": call}, deliver=True)
    yield machine
    machine.teardown()


def patch(world, *, deliver, number=1, **members):
    world.af_patches(0, {"medComponents": {str(number): {"medCompN": number} | members}}, deliver)


def rule_ids(world):
    world.deliver_all()
    return [rule.id for rule in world.smf.rules]


def test_a_rule_installed_by_a_try_before_a_collision_is_removed(world):
    patch(world, deliver=False, number=3, **media("any", 3, rtcp=False))
    world.notification_arrives("answer lost")
    world.af_deletes(0)
    world.notification_arrives("collides")
    assert rule_ids(world) == []


def test_a_retried_report_of_a_lost_rule_leaks_no_reinstalled_rule(world):
    world.session.report_rule("1", "lost", lost=True)
    patch(world, deliver=False, fStatus="ENABLED")
    world.notification_arrives("answered")
    assert rule_ids(world) == ["2"]


def test_a_failure_reported_before_the_answer_leaves_the_rule_as_it_was(world):
    patch(world, deliver=False, marBwUl="80 Kbps")
    world.notification_arrives("answer late")
    world.session.report_rule("1", "unchanged", lost=False)
    world.deliver_all()
    assert world.smf.rules[0].gbr == (64000, 64000)


def test_a_rule_is_lost_in_the_version_from_before_a_refused_one(world):
    patch(world, deliver=True, marBwUl=REFUSED_RATE, contVer=2)
    world.session.report_rule("1", "lost", lost=False)
    assert rule_ids(world) == ["2"]


def test_a_change_that_follows_a_failed_one_also_removes_what_that_would_have(world):
    patch(world, deliver=True, medType="DATA")
    patch(world, deliver=False, fStatus="DISABLED")
    world.session.report_rule("1", "unchanged", lost=False)
    world.deliver_all()
    assert world.smf.rules[0].gbr == (None, None)


def test_a_lost_answer_is_repeated_with_its_nulls(world):
    world.session.update({"subsDefQos": {"5qi": 8, "arp": ARP, "priorityLevel": 20}})
    world.session.update({"subsDefQos": {"5qi": 9, "arp": ARP}}, lost=True)
    world.deliver_all()
    assert world.smf.decision["sessRules"]["1"]["authDefQos"] == {"5qi": 9, "arp": ARP}


def test_a_lost_answer_is_made_good_after_a_notification_that_is_rejected(world):
    ambr = {"uplink": "2 Gbps", "downlink": "2 Gbps"}
    world.session.update({"subsSessAmbr": ambr}, lost=True)
    refused = components(media("any", 3, rtcp=False, rate=REFUSED_RATE))
    world.af_creates(
        {"mpsId": "mps", "medComponents": refused, "notifUri": "http://af.test"}, False
    )
    world.deliver_all()
    assert world.smf.decision["sessRules"]["1"]["authSessAmbr"] == ambr


@pytest.mark.parametrize("crosses", [True, False])
def test_a_change_fails_late_and_the_next_is_refused(world, crosses):
    patch(world, deliver=True, contVer=None, marBwUl="72 Kbps")
    patch(world, deliver=True, marBwUl="80 Kbps")
    patch(world, deliver=not crosses, marBwUl=REFUSED_RATE)
    world.session.report_rule("1", "unchanged", lost=False)
    world.deliver_all()
    assert world.smf.rules[0].gbr[0] in (72000, 80000)


@pytest.mark.parametrize("retried_first", [True, False])
@pytest.mark.parametrize("with_another_rule", [True, False])
def test_a_rule_is_refused_in_a_lost_answer_and_in_a_notification(
    world, retried_first, with_another_rule
):
    patch(world, deliver=True, contVer=None, marBwUl="72 Kbps")
    patch(world, deliver=True, marBwUl=REFUSED_RATE)
    world.session.update({"3gppPsDataOffStatus": True}, lost=True)
    both = {str(number): {"medCompN": number, "marBwDl": "96 Kbps"} for number in (1, 2)}
    world.af_patches(0, {"medComponents": both if with_another_rule else {"1": both["1"]}}, False)
    if not retried_first:
        world.notification_arrives("answered")
    world.deliver_all()
    assert world.smf.rules[0].gbr == (72000, 64000)


@pytest.mark.parametrize("retried_first", [True, False])
@pytest.mark.parametrize("priority", [{}, {"resPrio": "PRIO_16"}])
def test_a_session_rule_is_refused_in_a_lost_answer_and_in_a_notification(
    world, retried_first, priority
):
    before = world.smf.decision["sessRules"]["1"]["authSessAmbr"]
    ambr = {"uplink": REFUSED_AMBR, "downlink": "1 Gbps"}
    world.session.update({"subsSessAmbr": ambr}, lost=True)
    world.af_patches(0, {"mpsId": "mps"} | priority, False)
    if not retried_first:
        world.notification_arrives("answered")
    world.deliver_all()
    assert world.smf.decision["sessRules"]["1"]["authSessAmbr"] == before


def test_the_loss_of_a_rule_overtakes_the_refusal_of_its_change(world):
    both = {
        "1": {"medCompN": 1, "marBwUl": REFUSED_RATE},
        "2": {"medCompN": 2, "marBwUl": "80 Kbps"},
    }
    world.af_patches(0, {"medComponents": both}, False)
    world.notification_arrives("answer late")
    world.session.report_rule("1", "lost", lost=False)
    world.deliver_all()
    assert [rule.gbr[0] for rule in world.smf.rules] == [64000, 80000]


def test_a_change_fails_on_top_of_one_whose_answer_was_lost(world):
    """The SMF keeps the last version that it had, which is the first."""
    world.session.update({"subsDefQos": {"5qi": 8, "arp": ARP}}, lost=True)
    patch(world, deliver=False, marBwUl="80 Kbps")
    world.notification_arrives("answered")
    world.session.report_rule("1", "unchanged", lost=False)
    world.deliver_all()
    assert (world.smf.rules[0].qos["arp"]["priorityLevel"], world.smf.rules[0].gbr[0]) == (8, 64000)


def test_a_change_fails_before_its_answer_and_the_next_is_on_top_of_it(world):
    patch(world, deliver=False, medType="DATA", marBwUl=None, marBwDl=None)
    world.notification_arrives("answer late")
    patch(world, deliver=False, fStatus="DISABLED")
    world.session.report_rule("1", "unchanged", lost=False)
    world.deliver_all()
    assert world.smf.rules[0].gbr == (None, None)


def test_a_repeated_answer_has_no_rule_whose_shared_qos_is_in_flight():
    def call(*flows):
        sub = {"1": {"fNum": 1, "fDescs": list(flows)}}
        return {"medComponents": {"1": {"medCompN": 1, "medType": "AUDIO", "medSubComps": sub}}}

    world = PolicyMachine(Free5gcSmf)
    down = f"permit out 17 from {REMOTE} 4000 to any 5000"
    up, other = (f"permit in 17 from any {port} to {REMOTE} 4002" for port in (5000, 5002))
    world.af_creates({"notifUri": "http://af.test"} | call(down, up), deliver=True)
    world.session.update({"subsDefQos": {"5qi": 9, "arp": ARP}}, lost=True)
    world.af_adds_a_dialogue(0, call(other), deliver=True)
    assert [rule.qos["arp"]["priorityLevel"] for rule in world.smf.rules[1:]] == [5] * 3
    world.teardown()


@pytest.mark.parametrize("version", [None, 2])
def test_a_change_that_fails_before_its_answer_is_not_made_again(world, version):
    """TS 29.512 4.2.4.15: the SMF keeps the rule as it was."""
    patch(world, deliver=True, contVer=version)
    patch(world, deliver=False, marBwUl="80 Kbps")
    world.notification_arrives("answer late")
    world.session.report_rule("1", "unchanged", lost=False)
    for _ in range(3):
        world.notification_arrives("answered")
        assert world.smf.rules[0].gbr == (64000, 64000)
    assert not world.core.deliverable()


def test_an_smf_that_fails_each_statement_of_a_rule_before_it_answers_is_left_alone(world):
    patch(world, deliver=True, contVer=None)
    patch(world, deliver=False, marBwUl="80 Kbps")
    for number in range(6):
        if world.core.deliverable():
            world.notification_arrives("answer late")
            failure = {"pccRuleIds": ["1"], "ruleStatus": "ACTIVE", "failureCode": "RES_ALLO_FAIL"}
            world.session.update({"ruleReports": [failure], "ueTimeZone": f"+0{number}:00"})
            world.notification_arrives("answered")
    assert not world.core.deliverable()


def test_reports_that_overtake_each_answer_get_no_more_than_the_allowance():
    """TS 29.512 4.2.4.10.1: each is deducted from the 6 KB."""
    world = CountedMachine(StandardSmf)
    world.time_passes(90_000)
    granted = []
    for _ in range(10):
        world.notification_arrives("answer late")
        for um_id, grant in world.smf.decision.get("umDecs", {}).items():
            if volume := grant.get("volumeThreshold"):
                granted.append(volume)
                world.session.report_usage(um_id, volume)
        world.notification_arrives("answered")
    assert granted == [1000] * 6
    assert world.smf.decision["sessRules"]["1"]["authSessAmbr"]["uplink"] == "1 Mbps"
    assert not world.core.deliverable()
    world.teardown()


def test_a_rule_that_fails_before_its_answer_is_installed_when_its_af_asks_again(world):
    """TS 29.512 4.2.4.15: INACTIVE means that the SMF does not have it."""
    patch(world, deliver=False, number=3, **media("any", 3, rtcp=False))
    world.notification_arrives("answer late")
    world.session.report_rule("3", "lost", lost=False)
    patch(world, deliver=False, number=3)
    assert rule_ids(world) == ["1", "2", "3"]


def test_the_failure_of_a_session_rule_overtakes_the_answer_that_took_it(world):
    before = world.smf.decision["sessRules"]
    world.af_patches(0, {"mpsId": "mps", "resPrio": "PRIO_16"}, False)
    world.notification_arrives("answer late")
    assert world.smf.decision["sessRules"] != before
    world.smf.decision = world.smf.decision | {"sessRules": before}
    world.session.update({"sessRuleReports": [{"ruleIds": ["1"], "ruleStatus": "ACTIVE"}]})
    world.deliver_all()
    assert world.session.wanted()["sessRules"] == before


def test_a_presence_that_the_smf_was_not_asked_to_watch_routes_nothing():
    area = {"trackingAreaList": [{"plmnId": {"mcc": "001", "mnc": "01"}, "tac": "9999"}]}
    routing = {
        "routeToLocs": [{"dnai": "edge", "routeProfId": "near"}],
        "spVal": {"presenceInfoList": {"7": {"praId": "7"} | area}},
    }
    call = {"notifUri": "http://af.test", "suppFeat": "f", "afRoutReq": routing}
    world = PolicyMachine(Free5gcSmf)
    world.af_creates(call | {"medComponents": components(media("any", rtcp=False))}, deliver=True)
    assert world.apps
    world.session.update({"repPraInfos": {"7": {"praId": "7", "presenceState": "IN_AREA"}}})
    assert not any("routeToLocs" in rule.traffic_control for rule in world.smf.rules)
    world.teardown()
