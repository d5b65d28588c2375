"""One PCF for the tests of how identities and DNNs are spelt."""

import pytest

from tests.conftest import _pcf_factory
from tests.support.udr import Udr

POLICY = """
version: 1
allowances:
  data: {volume: 100 MB, reset: never}
plans:
  barred: {allow: false, am_policy: {allow: false}, ue_policy: {allow: false}}
subscribers:
  - {supi: [001010000000002, Mallory@Example.org], plan: barred}
emergency: {dnn: [sos, help.mnc001.mcc001.gprs]}
session_rules:
  - {when: "gpsi in ['+4915100000001', 'extid-eve@example.org']", then: {allow: false}}
  - {when: "gpsi.startsWith('+4990') && dnn != 'other'", then: {allow: false}}
  - {when: "'356938035643809' == pei || imei == '49015420323751'", then: {allow: false}}
  - {when: "pei == 'mac-00-00-5e-00-53-01'", then: {allow: false}}
  - {match: {dnn: web.mnc070.mcc999.gprs}, then: {ambr: 1 Mbps}}
  - {match: {dnn: web}, then: {ambr: 2 Mbps}}
  - {when: "dnn == 'iot.mnc001.mcc001.gprs'", then: {ambr: 3 Mbps}}
  - {when: "dnn in ['iot', 'm2m']", then: {ambr: 4 Mbps}}
  - {match: {category: gold}, then: {ambr: 5 Mbps}}
  - {match: {dnn: counted}, then: {allowance: data}}
"""


@pytest.fixture(scope="package")
def udr(peer):
    return Udr(peer)


@pytest.fixture(scope="package")
def pcf(tmp_path_factory, peer, udr):
    with _pcf_factory(tmp_path_factory, peer) as start:
        yield start(policy=POLICY, udr={"api_root": udr.url, "traffic_influence": True})
