"""Applying a policy, its history, and what a change does to live sessions of each type."""

import threading

import grpc
import pytest

from pcf.v1 import admin_policy_pb2 as api
from tests.admin.operating import downlink, policy_with, rows, run_json
from tests.admin.terminal import run
from tests.support import Af, Answer, Smf, refusal, wait_for


def test_diff_apply_history_and_rollback_at_the_terminal(live, operator, tmp_path):
    before = operator.revision.number
    smf = Smf(live, dnn="terminal").open()
    draft = tmp_path / "draft.yaml"
    rule = "session_rules: [{match: {dnn: terminal}, then: {ambr: 2 Mbps}}]\n"
    draft.write_text(policy_with(100, rule), "utf-16")

    result = run(live, "policy", "diff", draft, shows_progress=True, TERM="xterm")
    assert rows(result.stdout) == [
        "1 of 1 live session would change",
        "",
        "ambr, in 1 PDU session",
        "- 100 Mbps",
        "+ 2 Mbps",
        f"e.g. {smf.supi} (id {smf.id})",
    ]
    assert "1 of 1" in result.stderr
    assert (smf.notifications, operator.revision.number) == ([], before)

    applied = run_json(live, "policy", "apply", draft, "-m", "[bold]slower\x1b[2J")
    assert (applied["revision"]["number"], applied["revision"]["origin"]) == (before + 1, "apply")
    assert (applied["rollout"]["finished"], applied["rollout"]["sessions_notified"]) == (True, 1)
    smf.wait_for(lambda: downlink(smf) == 2)

    result = run(live, "policy", "rollback")
    assert f"revision {before + 2} is in force, with the text of revision {before}" in result.stdout
    smf.wait_for(lambda: downlink(smf) == 100)

    history = rows(run(live, "policy", "history").stdout)
    assert history[2].startswith(f"{before + 2} ")
    assert f"rollback to {before}" in history[2]
    assert history[3].endswith("[bold]slower\\x1b[2J")
    assert run(live, "policy", "show", before + 1).stdout == policy_with(100, rule)


def test_the_text_in_force_makes_no_new_revision(operator):
    revision = operator.revision
    response = operator.apply(operator.text())
    assert (response.created, response.revision) == (False, revision)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (policy_with("fast"), "draft:2:"),
        (policy_with(1, "#" * 2**21), "the limit is 2097152"),
        (policy_with(1, "#" + "é" * 2**20), "larger than 2,097,152 bytes"),
    ],
    ids=["a mistake", "too many characters", "too many bytes"],
)
def test_a_bad_policy_is_refused_whole(operator, text, message):
    revision, file = operator.revision, api.PolicyFile(text=text, name="draft")
    for method, request in (
        (operator.stub.ApplyPolicy, api.ApplyPolicyRequest(file=file)),
        (operator.stub.DiffPolicy, api.DiffPolicyRequest(file=file)),
    ):
        code, problem = refusal(method, request)
        assert code == grpc.StatusCode.INVALID_ARGUMENT
        assert message in problem.detail
    assert operator.revision == revision


def test_a_policy_may_be_larger_than_other_requests(live, operator):
    smf = Smf(live).open()
    text = policy_with(4, f"# {'x' * 1000}\n" * 2000)
    assert smf.id in operator.diff(text)
    operator.apply(text)
    smf.wait_for(lambda: downlink(smf) == 4)
    assert operator.text() == text


def test_the_latest_50_revisions_are_kept(operator):
    last = [operator.apply(policy_with(n)).revision.number for n in range(1, 53)][-1]
    assert [each.number for each in operator.status().revisions] == [last - n for n in range(50)]
    assert operator.text(last - 49) == policy_with(3)
    request = api.RollBackPolicyRequest(number=last - 50)
    code, problem = refusal(operator.stub.RollBackPolicy, request)
    assert code == grpc.StatusCode.NOT_FOUND
    assert f"from {last - 49} to {last}" in problem.detail


def test_diff_foresees_terminations_and_logs_none(live, operator, tmp_path):
    barred, calling = Smf(live, dnn="barred").open(), Smf(live).open()
    af = Af(calling).open()
    calling.sync()
    text = policy_with(
        100,
        "session_rules: [{match: {dnn: barred}, then: {allow: false}}]\n"
        "media_rules: [{match: {media_type: audio}, then: {allow: false}}]\n",
    )
    logged = live.core.log
    changes = operator.diff(text)
    af_id = af.location.rpartition("/")[2]
    assert {id_: change.ends for id_, change in changes.items()} == {
        barred.id: True,
        af_id: True,
        calling.id: False,
    }
    (tmp_path / "draft.yaml").write_text(text)
    shown = rows(run(live, "policy", "diff", tmp_path / "draft.yaml").stdout)
    assert {"1 PDU session would be ended", "1 app session would be ended"} <= set(shown)
    assert "asking the" not in live.core.log.removeprefix(logged)

    assert operator.roll_out(text).sessions_notified == 3
    assert barred.wait_for_termination()["cause"] == "UE_SUBSCRIPTION"
    af.inbox.wait_for("/terminate")
    calling.wait_for_rules(0)


def test_a_session_with_a_notification_in_flight_is_predicted_and_reached(live, operator):
    smf, release = Smf(live).open(), threading.Event()
    smf.inbox.answer_next(Answer(hold=release))
    try:
        operator.roll_out(policy_with(30))
        smf.inbox.wait_for("/update")
        assert operator.diff(policy_with(30, "# No change.")) == {}
        (value,) = operator.diff(policy_with(10))[smf.id].values
        assert (value.before, value.after) == ("30 Mbps", "10 Mbps")
        operator.roll_out(policy_with(10))
    finally:
        release.set()
    wait_for(lambda: downlink(smf) == 10)


def test_an_smf_that_cannot_be_notified_is_told_apart(live, operator):
    smf = Smf(live, notificationUri="").open()
    change = operator.diff(policy_with(6))[smf.id]
    assert (change.notified, change.values[0].after) == (False, "6 Mbps")
    assert operator.roll_out(policy_with(6)).sessions_notified == 0
    smf.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    assert downlink(smf) == 6
