"""Two replicas give one name to two PDU sessions at the same moment."""

from tests.names.steps import open5gs_callback, open_at_once, successor
from tests.support import Af, Smf, new_ipv4, new_ipv6_prefix, wait_for


def test_one_of_the_two_keeps_the_address(cluster):
    for _ in range(10):
        address = new_ipv4()
        smfs = [Smf(replica, ipv4Address=address) for replica in cluster.replicas]
        open_at_once(*smfs)
        Af(smfs[0]).create().expect(201)


def test_one_of_the_two_keeps_the_callback(cluster):
    here, there = cluster.replicas
    for _ in range(10):
        first = Smf(here, prefix=open5gs_callback())
        smfs = [first, successor(first, there)]
        open_at_once(*smfs)
        assert sorted(smf.get().status for smf in smfs) == [200, 404]


def test_a_prefix_takes_a_longer_one_from_another_replica(cluster):
    here, there = cluster.replicas
    prefix = new_ipv6_prefix()
    older = Smf(here, ipv6AddressPrefix=prefix.replace("/64", "9/128")).open()
    Smf(there, ipv6AddressPrefix=prefix).open()
    wait_for(lambda: older.inbox.requests, "a probe")
