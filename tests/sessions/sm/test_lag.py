"""An SMF that refuses or is silent for a while: nothing is forgotten, and the operator sees it."""

import json
from datetime import UTC, datetime

import pytest

from tests.clients.steps import open_as
from tests.sessions.af.steps import rejection, settle
from tests.support import Af, Answer, Smf, components, media, wait_for
from tests.telemetry.scrape import scrape


@pytest.fixture(scope="module")
def pcf(start_module_pcf):
    """Soon stops retrying a notification."""
    return start_module_pcf(timers={"notification_lifetime": 0.3})


def lag_of(smf):
    """The PDU session's `lag`, as the `pcf` command gives it."""
    listed = smf.pcf.run("sessions", "list", smf.supi, "--type", "sm_policy", "--json")
    (session,) = json.loads(listed.stdout)["sessions"]
    return session.get("lag")


def wait_until_lagging(pcf, **expected):
    def counted():
        metrics = scrape(pcf.ops)
        states = ("out_of_step", "unreachable")
        counts = {state: metrics.value("pcf_contexts_lagging", state=state) for state in states}
        return {state: count for state, count in counts.items() if count}

    wait_for(lambda: counted() == expected, lambda: f"{expected}, not {counted()}")


def wait_for_tries(smf, count):
    smf.inbox.wait_for("/update", len(smf.notifications) + count)


@pytest.mark.parametrize("status", [400, 403, 409, 500])
def test_a_removal_is_owed_until_it_is_accepted(smf, status):
    af = Af(smf).open()
    smf.wait_for_rules(2)
    smf.inbox.answer_always(Answer(status))
    af.delete().expect(204)
    wait_for_tries(smf, 6 if status == 403 else 3)
    assert len(smf.rules) == 2
    smf.inbox.answer_always()
    smf.wait_for_rules(0)
    wait_until_lagging(smf.pcf)


def test_an_smf_that_cannot_be_notified_keeps_its_association(smf):
    smf.inbox.answer_always(Answer(503))
    af = Af(smf).open()
    wait_for(lambda: "was given up" in str(smf.pcf.core.log_lines(supi=smf.supi)))
    wait_for_tries(smf, 2)
    wait_until_lagging(smf.pcf, unreachable=1)
    smf.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    smf.inbox.answer_always()
    assert len(smf.sync()) == 2
    assert af.inbox.requests == []
    wait_until_lagging(smf.pcf)


@pytest.mark.parametrize("status", [401, 403])
def test_a_refusal_of_our_credentials_is_retried_and_logged_as_an_error(pcf, status):
    smf = open_as(pcf, "free5gc")
    smf.inbox.answer_always(Answer(status))
    af = Af(smf).open()
    wait_for_tries(smf, 3)
    smf.inbox.answer_always()
    assert [rule.qos["5qi"] for rule in smf.sync() if rule.qos.get("gbrUl")] == [1, 1]
    assert af.inbox.requests == []
    assert "certificate or token" in pcf.core.log_lines(supi=smf.supi, level="error")[0]["message"]
    wait_until_lagging(pcf)


def test_a_change_that_was_applied_and_then_refused_is_taken_back(smf):
    smf.inbox.answer_next(Answer(400, applied=True))
    af = Af(smf).open()
    assert af.wait_for_termination()["termCause"] == "ALL_SDF_DEACTIVATION"
    smf.wait_for_rules(0)
    wait_until_lagging(smf.pcf)


def test_tries_that_an_af_causes_do_not_lengthen_the_pause(smf):
    """If each doubled it, the last would be followed by five minutes."""
    af = Af(smf).open()
    smf.wait_for_rules(2)
    smf.inbox.answer_always(rejection("PENDING_TRANSACTION"))
    for rate in range(1, 15):
        sent = len(smf.notifications)
        af.patch_media(marBwDl=f"{rate} Mbps").expect(200)
        smf.inbox.wait_for("/update", sent + 1)
    smf.inbox.answer_always()
    assert (64_000, 14_000_000) in [rule.gbr for rule in smf.sync()]
    wait_until_lagging(smf.pcf)


def test_a_retry_after_503_does_not_break_a_live_flow(smf):
    af = Af(smf).open()
    settle(smf)
    before = len(smf.changes)
    smf.inbox.answer_always(Answer(503, applied=True))
    af.patch_media(marBwDl="1 Mbps").expect(200)
    wait_for(lambda: "was given up" in str(smf.pcf.core.log_lines(supi=smf.supi)))
    smf.inbox.answer_always()
    wait_until_lagging(smf.pcf)
    assert (64_000, 1_000_000) in [rule.gbr for rule in smf.sync()]
    assert all(all(change.get("pccRules", {}).values()) for change in smf.changes[before:])


def test_the_operator_sees_which_session_lags_since_when_and_why(pcf, smf):
    began = datetime.now(UTC).replace(microsecond=0)
    af, bystander = Af(smf).open(), Smf(pcf).open()
    rule_ids = [rule.id for rule in smf.wait_for_rules(2)]
    smf.inbox.answer_always(Answer(403))
    af.delete().expect(204)
    wait_until_lagging(pcf, out_of_step=1)
    wait_for(lambda: "was given up" in str(pcf.core.log_lines(supi=smf.supi)))

    lag = lag_of(smf)
    assert (lag["state"], lag["reason"]) == ("out_of_step", "HTTP 403")
    assert began <= datetime.fromisoformat(lag["since"]) <= datetime.now(UTC)
    assert {f"pccRules/{rule_id}" for rule_id in rule_ids} <= set(lag["uncertain"])
    listed = pcf.run("sessions", "list", "--lagging").stdout
    assert (smf.supi in listed, bystander.supi in listed) == (True, False)
    for shown in (listed, pcf.run("explain", smf.supi).stdout):
        assert "out of step since" in shown
        assert "HTTP 403" in shown
    assert "1 out of step" in pcf.run("status").stdout

    smf.inbox.answer_always()
    wait_until_lagging(pcf)
    assert not lag_of(smf)


def test_changes_that_pile_up_go_in_steps_of_a_bounded_size(smf):
    routes = [{"dnai": f"{number:0250}", "routeProfId": "p" * 250} for number in range(64)]
    smf.inbox.answer_always(Answer(503))
    for number in range(150):
        voice = media(smf.ipv4, port=2 * number + 2000, rtcp=False)
        Af(smf, medComponents=components(voice), afRoutReq={"routeToLocs": routes}).open()
    smf.inbox.answer_always()
    smf.wait_for_rules(150)
    sizes = [len(request.content) for request in smf.inbox.requests if request.answer.status < 300]
    # The limit is on the protobuf form, and JSON adds the members' names.
    assert max(sizes) < 1.2 * 256 * 1024 < sum(sizes) / 2
