"""Two PCFs that share their neighbours: one goes on without them, and one does not.

They last for the whole run: a worker that takes files from several packages in turn would start
those of a package again for each.
"""

import pytest

from tests.conftest import _pcf_factory
from tests.support.bsf import Bsf
from tests.support.chf import Chf
from tests.support.udr import Udr

POLICY = """
version: 1
allowances:
  data: {volume: 1 GB, reset: monthly, when_spent: {throttle: 1 Mbps}}
session_rules:
  - match: {policy_counter: {credit: barred}}
    then: {allow: false}
  - match: {policy_counter: {credit: low}}
    then: {ambr: 2 Mbps}
  - match: {category: gold}
    then: {ambr: 500 Mbps}
  - match: {service: cctv, known: true}
    then: {ambr: 30 Mbps}
  - match: {subscribed_priority: mps}
    when: mps_priority_level == 2
    then: {default_qos: {5qi: 6, arp: 3}}
  - match: {usage_limit: data}
    then: {allowance: data}
"""

_TIMEOUT = {"timeout": 2.5}


@pytest.fixture(scope="session")
def udr(peer):
    return Udr(peer)


@pytest.fixture(scope="session")
def bsf(peer):
    return Bsf(peer)


@pytest.fixture(scope="session")
def chf(peer):
    return Chf(peer)


@pytest.fixture(scope="session")
def start_shared_pcf(tmp_path_factory, peer):
    with _pcf_factory(tmp_path_factory, peer) as start:
        yield start


@pytest.fixture(scope="session")
def pcf(start_shared_pcf, udr, bsf, chf):
    return start_shared_pcf(
        policy=POLICY,
        udr={"api_root": udr.url, "traffic_influence": True, "sponsors": True, "mbs": True}
        | _TIMEOUT,
        bsf={"api_root": bsf.url, "mbs": True} | _TIMEOUT,
        chf={"api_root": chf.url, "policy_counters": ["credit", "other"]} | _TIMEOUT,
    )


@pytest.fixture(scope="session")
def wary_pcf(start_shared_pcf, udr, bsf, chf):
    refuse = {"on_failure": "refuse"} | _TIMEOUT
    return start_shared_pcf(
        policy=POLICY,
        udr={"api_root": udr.url, "on_unknown": "refuse", "sponsors": True, "mbs": True} | refuse,
        bsf={"api_root": bsf.url, "mbs": True} | refuse,
        chf={"api_root": chf.url, "subscribers": "marked"} | refuse,
    )
