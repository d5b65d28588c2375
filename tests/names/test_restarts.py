"""An SMF restarts, and the PCF still has the PDU sessions that it lost."""

import sqlite3
import uuid
from contextlib import closing

import pytest

from pcf_grpc.network.smf_restarts import LOSSES_IN_A_RUN
from tests.names.steps import forget, open5gs_callback, successor, wait_until_removed
from tests.support import Af, Peer, Smf

MONDAY, TUESDAY = "2024-01-01T08:00:00Z", "2024-01-02T08:00:00Z"


@pytest.fixture
def session(pcf):
    """Opens PDU sessions of one SMF."""
    smf_id = str(uuid.uuid4())
    return lambda **members: Smf(pcf, **{"smfId": smf_id} | members).open()


def assert_left_alone(smf):
    Af(smf).open()
    # A probe would have gone first.
    assert smf.inbox.wait_for("/update").body["smPolicyDecision"]["pccRules"]


def test_a_later_recovery_time_clears_that_smfs_earlier_sessions(pcf, session):
    # Subscribers are visited in order, so these two come before the stale ones.
    other_smfs, fresh = Smf(pcf, recoveryTime=MONDAY).open(), Smf(pcf)
    # More than are cleared without a pause.
    stale = [session(recoveryTime=MONDAY) for _ in range(80)]
    call = Af(stale[0]).open()
    stale[0].wait_for_rules(2)

    fresh = session(supi=fresh.supi, recoveryTime=TUESDAY)
    wait_until_removed(*stale)
    assert call.wait_for_termination()["termCause"] == "PDU_SESSION_TERMINATION"
    assert not any(smf.inbox.requests for smf in stale[1:])
    assert_left_alone(other_smfs)
    assert_left_alone(fresh)


def test_the_first_recovery_time_may_follow_a_restart(session):
    stale = session()
    forget(stale)
    session(recoveryTime=MONDAY)
    wait_until_removed(stale)


def test_a_session_that_the_smf_has_updated_since_its_restart_is_asked_for(session):
    restored, stale = session(recoveryTime=MONDAY), session(recoveryTime=MONDAY)
    restored.update("RAT_TY_CH", ratType="EUTRA").expect(200)
    session(recoveryTime=TUESDAY)
    restored.inbox.wait_for("/update")
    wait_until_removed(stale)
    restored.get().expect(200)


def test_without_an_instance_id_the_sessions_are_probed(pcf):
    """Several SMFs can share a callback's host and port."""
    with Peer() as host:

        def session(recovery_time):
            inbox = host.inbox()
            smf = Smf(pcf, smfId=None, notificationUri=inbox.url, recoveryTime=recovery_time)
            smf.inbox = inbox
            return smf.open()

        kept, lost = session(MONDAY), session(MONDAY)
        forget(lost)
        session(TUESDAY)
        kept.inbox.wait_for("/update")
        wait_until_removed(lost)
        kept.get().expect(200)


def wait_for_a_pass(pcf):
    """Another SMF's restart causes one."""
    last = Smf(pcf, recoveryTime=MONDAY).open()
    Smf(pcf, smfId=last.context["smfId"], recoveryTime=TUESDAY).open()
    wait_until_removed(last)


def test_one_recovery_time_far_ahead_condemns_no_later_session(pcf, session):
    stale = session(recoveryTime=MONDAY)
    session(recoveryTime="2124-01-01T08:00:00Z")
    wait_until_removed(stale)
    later = session(recoveryTime=TUESDAY)
    wait_for_a_pass(pcf)
    assert_left_alone(later)


@pytest.mark.parametrize(
    "times",
    [
        [TUESDAY, MONDAY],
        ["2099-01-01T00:00:00Z", MONDAY, TUESDAY],
        [MONDAY, MONDAY.replace("Z", ".123456Z")],
    ],
    ids=["earlier", "after one far ahead", "a fraction later"],
)
def test_any_other_new_recovery_time_has_the_earlier_sessions_probed(session, times):
    *_, kept = [session(recoveryTime=time) for time in times[:-1]]
    lost = session(recoveryTime=times[-2])
    forget(lost)
    fresh = session(recoveryTime=times[-1])
    wait_until_removed(lost)
    kept.inbox.wait_for("/update")
    kept.get().expect(200)
    assert_left_alone(fresh)


def test_two_recovery_times_in_turn_are_news_only_once(pcf, session):
    session(recoveryTime=TUESDAY)
    smfs = [session(recoveryTime=time) for time in (MONDAY, TUESDAY) * 2]
    wait_for_a_pass(pcf)
    for smf in smfs:
        assert_left_alone(smf)


def test_a_run_of_404s_has_that_smfs_other_sessions_probed(pcf, session):
    other_smfs, kept = Smf(pcf).open(), session()
    lost = [session() for _ in range(LOSSES_IN_A_RUN + 5)]
    forget(*lost)
    for smf in lost[:LOSSES_IN_A_RUN]:
        Af(smf).open()
    wait_until_removed(*lost)
    kept.inbox.wait_for("/update")
    kept.get().expect(200)
    assert_left_alone(other_smfs)


def test_a_run_of_reused_callbacks_does_the_same(session):
    lost = [session(prefix=open5gs_callback()) for _ in range(LOSSES_IN_A_RUN + 2)]
    forget(*lost)
    fresh = [successor(smf, smfId=smf.context["smfId"]).open() for smf in lost[:LOSSES_IN_A_RUN]]
    wait_until_removed(*lost)
    for smf in fresh:
        smf.get().expect(200)


def test_neither_a_restart_of_the_pcf_nor_a_damaged_record_stops_the_clearing(start_pcf):
    pcf = start_pcf()
    damaged, stale = Smf(pcf).open(), Smf(pcf, recoveryTime=MONDAY).open()
    pcf.core.kill()
    with closing(sqlite3.connect(pcf.settings["database"])) as database, database:
        database.execute("UPDATE records SET data = x'ff' WHERE key = ?", [f"ue:{damaged.supi}"])
    pcf.start()
    Smf(pcf, smfId=stale.context["smfId"], recoveryTime=TUESDAY).open()
    wait_until_removed(stale)


@pytest.mark.parametrize(
    "members",
    [
        {"recoveryTime": "2024-01-01 08:00:00"},
        {"recoveryTime": 1704096000},
        {"recoveryTime": "0001-01-01T00:00:00Z"},
        {"smfId": 7},
        {"smfId": "x" * 5000, "recoveryTime": MONDAY},
    ],
    ids=lambda members: str(members)[:40],
)
def test_no_pdu_session_is_refused_for_how_its_smf_describes_itself(pcf, members):
    assert Smf(pcf, **members).create().status == 201
