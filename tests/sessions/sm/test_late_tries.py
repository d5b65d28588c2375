"""An SMF acts on a try long after the PCF has stopped waiting for it."""

import pytest

from tests.support import Af, Answer, Smf, wait_for
from tests.support.decisions import changed

HELD_UP = Answer(504)


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    return start_module_pcf(timers={"notification": 0.5})


def apply_first_try(smf):
    smf.decision = changed(smf.decision, smf.notifications[0])


@pytest.mark.parametrize(
    "first_try", [HELD_UP, Answer(503), Answer(delay=1, applied=False), Answer(drop=True)], ids=str
)
def test_rules_that_arrive_after_their_removal_are_removed_again(smf, first_try):
    smf.inbox.answer_next(first_try)
    af = Af(smf).open()
    smf.wait_for_rules(2)
    af.delete().expect(204)
    smf.wait_for_rules(0)
    apply_first_try(smf)
    smf.wait_for_rules(0)


def test_an_old_rate_that_arrives_late_is_put_right_without_a_break(smf):
    def has_new_rate():
        return (64_000, 1_000_000) in [rule.gbr for rule in smf.rules]

    smf.inbox.answer_next(HELD_UP)
    af = Af(smf).open()
    smf.wait_for_rules(2)
    af.patch_media(marBwDl="1 Mbps").expect(200)
    wait_for(has_new_rate)
    apply_first_try(smf)
    wait_for(has_new_rate)
    assert all(all(change.get("pccRules", {}).values()) for change in smf.changes)


def test_a_try_of_a_core_that_was_killed_may_be_late_too(start_pcf):
    pcf = start_pcf(timers={"notification": 0.5})
    smf = Smf(pcf).open()
    smf.inbox.answer_always(Answer(503))
    af = Af(smf).open()
    smf.inbox.wait_for("/update")
    pcf.core.kill()
    smf.inbox.answer_always()
    pcf.start()
    smf.wait_for_rules(2)
    af.delete().expect(204)
    smf.wait_for_rules(0)
    apply_first_try(smf)
    smf.wait_for_rules(0)
