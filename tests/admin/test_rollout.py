"""A new revision reaches exactly the live sessions that it changes."""

import sqlite3
import time
from collections import Counter
from contextlib import closing

from tests.admin.operating import Operator, open_sessions, policy_with, rates_notified
from tests.support import Consumer, wait_for


def versions(pcf):
    """The version of each subscriber's record, which every write changes."""
    with closing(sqlite3.connect(f"file:{pcf.settings['database']}?mode=ro", uri=True)) as database:
        return dict(database.execute("SELECT key, version FROM records WHERE key LIKE 'ue:%'"))


def test_of_10000_sessions_the_1000_that_diff_predicts_are_notified(start_pcf):
    pcf = start_pcf(policy=policy_with(100), adapter=False, rollout_rate=1_000_000)
    operator = Operator(pcf)
    slower = policy_with(100, "session_rules: [{match: {dnn: iot}, then: {ambr: 5 Mbps}}]")
    with Consumer(pcf) as smf:
        created = open_sessions(pcf, smf.uri, range(10_000), lambda n: "web" if n % 10 else "iot")
        touched = {created[number].sm_policy_id for number in range(0, 10_000, 10)}
        stored = versions(pcf)

        predicted = operator.diff(slower)
        assert predicted.keys() == touched
        for change in predicted.values():
            assert change.notified
            assert [(v.name, v.before, v.after) for v in change.values] == [
                ("ambr", "100 Mbps", "5 Mbps")
            ]
        assert (operator.revision.number, smf.notifications, versions(pcf)) == (1, [], stored)

        rollout = operator.roll_out(slower)
        smf.wait_for("sm_policy_update", 1000)
        assert (rollout.records_examined, rollout.sessions_notified) == (10_000, 1000)
        assert rollout.sessions_examined == rollout.sessions_total == 10_000
        assert rates_notified(smf) == Counter((session_id, 5) for session_id in touched)
        rewritten = {key for key, version in versions(pcf).items() if version != stored[key]}
        assert rewritten == {f"ue:imsi-00101{number:010}" for number in range(0, 10_000, 10)}


def test_a_rollout_keeps_to_its_rate_serves_calls_and_resumes_after_a_crash(start_pcf):
    pcf = start_pcf(policy=policy_with(100), adapter=False, rollout_rate=20)
    operator = Operator(pcf)
    with Consumer(pcf) as smf:
        created = open_sessions(pcf, smf.uri, range(800))
        began = time.monotonic()
        operator.apply(policy_with(7))
        wait_for(lambda: operator.status().rollout.records_examined >= 10)
        (newcomer,) = open_sessions(pcf, smf.uri, [5000]).values()
        assert newcomer.decision.sess_rules["1"].auth_sess_ambr.downlink == 7_000_000
        done = operator.status().rollout.records_examined
        assert len(rates_notified(smf)) <= 20 * (time.monotonic() - began) + 2
        pcf.kill()

        pcf.configure(rollout_rate=1)
        pcf.start()
        assert done <= operator.status().rollout.records_examined < 800
        pcf.stop()

        pcf.configure(rollout_rate=100_000)
        pcf.start()
        smf.subscribe()
        assert operator.wait_for_rollout().records_examined == 801
        expected = Counter((each.sm_policy_id, 7) for each in created.values())
        wait_for(lambda: len(rates_notified(smf)) == 800)
        assert rates_notified(smf) == expected
