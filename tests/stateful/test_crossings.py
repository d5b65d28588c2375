"""Lost and crossing messages that random runs reach only now and then."""

import pytest

from tests.stateful.machine import PolicyMachine
from tests.stateful.smfs import REFUSED_RATE, StandardSmf
from tests.support import components, media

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
