"""Cores that share a PostgreSQL database converge on one revision, and share its rollout."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.admin.operating import MBPS, Operator, open_sessions, policy_with, rates_notified
from tests.support import Consumer, wait_for
from tests.support.postgres import Postgres, suspended


@pytest.fixture(scope="module")
def shared_cores(start_module_pcf):
    with Postgres() as postgres:
        database = postgres.new_database()
        cores = [start_module_pcf(adapter=False, database=database, rollout_rate=50) for _ in "ab"]
        yield cores
        for core in cores:
            core.kill()


@pytest.fixture
def cores(shared_cores):
    return [core.start() for core in shared_cores]


def test_a_session_that_a_lagging_core_decided_is_not_missed(cores):
    leader, laggard = cores
    operator = Operator(leader)
    operator.roll_out(policy_with(100))
    # Reading so many rules keeps the laggard on the old revision for a while after it wakes.
    rules = "".join(f"- {{match: {{dnn: d{n}}}, then: {{ambr: 1 Mbps}}}}\n" for n in range(1500))
    with Consumer(leader) as here, Consumer(laggard, here.name) as there:
        open_sessions(laggard, here.uri, [9])
        with ThreadPoolExecutor(1) as thread:
            with suspended(laggard.core.pid):
                late = thread.submit(open_sessions, laggard, here.uri, [1])
                operator.apply(policy_with(8, f"session_rules:\n{rules}"))
                wait_for(lambda: operator.status().rollout.records_examined)
            created = late.result()[1]
        operator.wait_for_rollout()
        assert set(operator.status().replicas.values()) == {operator.revision.number}
        first_rate = created.decision.sess_rules["1"].auth_sess_ambr.downlink // MBPS
        wait_for(
            lambda: first_rate == 8 or (created.sm_policy_id, 8) in rates_notified(here, there)
        )


def test_another_core_takes_over_the_rollout_of_one_that_dies(cores):
    operator = Operator(cores[0])
    with Consumer(cores[0]) as here, Consumer(cores[1], here.name) as there:
        created = open_sessions(cores[0], here.uri, range(100))
        operator.wait_for_rollout()
        number = operator.apply(policy_with(3)).revision.number

        def holder_once_both_have_it():
            status = operator.status()
            return set(status.replicas.values()) == {number} and status.rollout.replica

        holder = wait_for(holder_once_both_have_it)
        dying, survivor = sorted(cores, key=lambda core: str(core.grpc_address) not in holder)
        dying.kill()
        assert Operator(survivor).wait_for_rollout().records_examined == 100
        expected = {(each.sm_policy_id, 3) for each in created.values()}
        wait_for(lambda: rates_notified(here, there).keys() == expected)
