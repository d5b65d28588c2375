"""Bookings and event subscriptions, which belong to no one subscriber, on two replicas."""

from concurrent.futures import ThreadPoolExecutor

from tests.bdt.provider import Provider, new_day
from tests.exposure.subscriber import Subscription, armed, member, new_group, roam


def test_two_providers_never_book_the_same_capacity(cluster):
    day = new_day()
    # The starter policy's night has room for four.
    providers = [Provider(replica, day, 0.45) for replica in cluster.replicas * 6]
    with ThreadPoolExecutor(len(providers)) as pool:
        statuses = [answer.status for answer in pool.map(Provider.ask, providers)]
    assert sorted(statuses) == [201] * 4 + [403] * 8

    first, second = cluster.replicas
    first.core.kill()
    Provider(second, day, 0.001).ask().expect(403)
    for provider, status in zip(providers, statuses, strict=True):
        provider.pcf = second
        assert status == 403 or provider.selected == 1


def test_a_subscription_at_one_replica_counts_the_events_at_both(cluster):
    group, (first, _) = new_group(), cluster.replicas
    smfs = [member(replica, group) for replica in cluster.replicas * 4]
    limited = Subscription(first, group, {"maxReportNbr": 5}).open()
    witness = Subscription(first, group).open()
    for smf in smfs:
        smf.wait_for(lambda smf=smf: armed(smf) == {"PLMN_CH"})
    with ThreadPoolExecutor(len(smfs)) as pool:
        list(pool.map(roam, smfs, range(10, 18)))

    witness.wait_for(8)
    limited.wait_for(5)
    limited.wait_for_end()
    witness.delete().expect(204)
    for smf in smfs:
        smf.wait_for(lambda smf=smf: not armed(smf))
    assert sorted(witness.networks) == list(range(10, 18))
    assert len(set(limited.networks)) == len(limited.networks) == 5
