"""A wall clock that steps back holds no message back, and one that steps forward loses nothing."""

import os

import pytest

from tests.names.steps import wait_until_removed
from tests.support import ROOT, Af, Answer, Smf, wait_for
from tests.support.decisions import changed

HOUR = 3600
TIMERS = {"notification": 0.5, "notification_lifetime": 0.3}
# Python imports a module of this name at its start. gRPC is spared, since it compares what Python
# reads with the clock of its C library.
SITECUSTOMIZE = """
import pathlib, sys, time

offset, true_time = pathlib.Path(__file__).with_name("offset"), time.time

def stepped_time():
    is_spared = sys._getframe(1).f_globals["__name__"].startswith("grpc")
    return true_time() + (0 if is_spared else float(offset.read_text()))

time.time = stepped_time
"""


@pytest.fixture(scope="module")
def clock_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clock")
    (folder / "sitecustomize.py").write_text(SITECUSTOMIZE)
    (folder / "offset").write_text("0")
    return folder


@pytest.fixture(scope="module")
def pcf(start_module_pcf, clock_folder):
    path = os.pathsep.join(map(str, (ROOT, clock_folder)))
    return start_module_pcf(env={"PYTHONPATH": path}, timers=TIMERS)


@pytest.fixture
def step_clock(clock_folder):
    def step(seconds):
        offset, draft = clock_folder / "offset", clock_folder / "draft"
        draft.write_text(str(float(offset.read_text()) + seconds))
        draft.replace(offset)

    return step


@pytest.fixture(params=["while running", "while stopped"])
def step_back(request, pcf, step_clock):
    def step():
        if request.param == "while stopped":
            pcf.kill()
        step_clock(-HOUR)
        pcf.start()

    return step


def test_a_call_gets_its_rules_after_the_clock_steps_back(pcf, step_back):
    # This profile has a pause between notifications.
    smf = Smf(pcf, prefix=f"/{id(step_back)}/nsmf-callback/v1/sm-policy-notify/1").open()
    step_back()
    Af(smf).open()
    assert smf.wait_for_rules(1)[0].qos["5qi"] == 1


def test_a_back_off_is_not_prolonged_when_the_clock_steps_back(smf, step_back):
    af = Af(smf).open()
    smf.wait_for_rules(2)
    smf.inbox.answer_always(Answer(400))
    af.delete().expect(204)
    smf.inbox.wait_for("/update", 4)
    step_back()
    smf.inbox.answer_always()
    smf.wait_for_rules(0)


def test_an_unreachable_smf_keeps_its_association_when_the_clock_steps_forward(smf, step_clock):
    smf.inbox.answer_always(Answer(503))
    af = Af(smf).open()
    wait_for(lambda: "was given up" in str(smf.pcf.core.log_lines(supi=smf.supi)))
    step_clock(100 * HOUR)
    smf.inbox.wait_for("/update", len(smf.notifications) + 2)
    smf.inbox.answer_always()
    smf.wait_for_rules(2)
    assert af.inbox.requests == []


def test_a_back_off_is_not_prolonged_when_the_clock_steps_forward(smf, step_clock):
    af = Af(smf).open()
    smf.wait_for_rules(2)
    smf.inbox.answer_always(Answer(400))
    af.delete().expect(204)
    smf.inbox.wait_for("/update", 3)
    step_clock(HOUR)
    smf.inbox.wait_for("/update", len(smf.notifications) + 2)
    smf.inbox.answer_always()
    smf.wait_for_rules(0)


@pytest.mark.parametrize("seconds", [HOUR, -HOUR])
def test_a_step_does_not_use_up_the_checks_for_a_late_try(smf, step_clock, seconds):
    smf.inbox.answer_next(Answer(504))
    af = Af(smf).open()
    smf.wait_for_rules(2)
    af.delete().expect(204)
    smf.wait_for_rules(0)
    step_clock(seconds)
    for count in (4, 5):
        smf.inbox.wait_for("/update", count)
        smf.wait_for_rules(0)
        smf.decision = changed(smf.decision, smf.notifications[0])
        if count == 4:
            step_clock(seconds)
    smf.wait_for_rules(0)


def test_an_smfs_restart_is_seen_after_the_clock_steps_back(pcf, step_back):
    stale = Smf(pcf, recoveryTime="2024-01-01T08:00:00Z").open()
    step_back()
    Smf(pcf, smfId=stale.context["smfId"], recoveryTime="2024-01-02T08:00:00Z").open()
    wait_until_removed(stale)
