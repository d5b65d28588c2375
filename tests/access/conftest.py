"""One PCF for these tests. Each rule is for a group of its own, which a test's AMF names."""

import pytest

from tests.support import Pcf
from tests.support.amf import Amf

CAMPUS, CURFEW, SLICED, WIFI, REPLACED, BARRED, CAPPED, PRESENT, ROUTED, MANY, ELSEWHERE = (
    [f"{number:08x}-001-01-01"] for number in range(1, 12)
)

POLICY = f"""
version: 1
home_plmns: 001-01
ursp_command_size: 100
areas:
  campus: {{tacs: [00000a, 00000b]}}
  depot: {{plmn: 001-01, tacs: 00000c, cells: 000000010}}
  abroad: {{plmn: 999-70, tacs: 00000d}}
presence_areas:
  depot: {{id: 7, area: depot}}
  stadium: {{id: 8388609}}
allowances:
  data: {{volume: 1 MB, reset: monthly, when_spent: {{throttle: 1 Mbps}}}}
ursp_rules:
  default: {{traffic: all, routes: {{ssc_mode: 1, dnn: internet, session_type: ipv4v6}}}}
  abroad: {{traffic: all, routes: {{dnn: roaming}}}}
  work: {{precedence: 1, traffic: {{fqdn: intranet.example}}, routes: {{slice: 1-00000a}}}}
  video: {{precedence: 20, traffic: {{app_id: com.example.video.player}}, routes: {{slice: 2}}}}
  chat: {{precedence: 40, traffic: {{app_id: com.example.instant.chat}}, routes: {{slice: 3}}}}
session_rules:
  - {{match: {{dnn: metered}}, then: {{allowance: data}}}}
access_rules:
  - {{match: {{group: {BARRED}}}, then: {{allow: false, reason: closed}}}}
  - {{match: {{group: {BARRED[0][:-1]}2, known: false}}, then: {{allow: false}}}}
  - {{name: on campus, match: {{group: {CAMPUS}, area: campus}}, then: {{rfsp: 10}}}}
  - {{match: {{group: {CAMPUS}}}, then: {{rfsp: 20}}}}
  - match: {{group: {CURFEW}}}
    then: {{service_area: {{allowed: [campus, abroad], max_tracking_areas: 5}}}}
  - {{match: {{group: {ELSEWHERE}}}, then: {{service_area: {{allowed: abroad}}}}}}
  - {{match: {{group: {SLICED}, allowed_slice: 2}}, then: {{rfsp: 30}}}}
  - {{match: {{group: {WIFI}, access: non_3gpp}}, then: {{ue_ambr: 5 Mbps}}}}
  - match: {{group: {REPLACED}}}
    then:
      unsupported_dnn: internet
      replace_dnn: [{{requested: internet, slice: 1, use: gold}}, {{slice: 2-00000a, use: iot}}]
  - {{match: {{group: {CAPPED}, spent: data}}, then: {{rfsp: 40}}}}
  - {{match: {{group: {CAPPED}}}, then: {{max_ue_ambr: 50 Mbps}}}}
  - {{match: {{group: {PRESENT}, presence: [depot, stadium]}}, then: {{rfsp: 50}}}}
ue_policy_rules:
  - {{match: {{group: {BARRED}}}, then: {{allow: false}}}}
  - {{match: {{group: {CAMPUS}, area: campus}}, then: {{ursp_rules: work}}}}
  - {{match: {{group: {ELSEWHERE}, roaming: true}}, then: {{ursp_rules: abroad}}}}
  - {{match: {{group: {PRESENT}, presence: depot}}, then: {{ursp_rules: work}}}}
  - {{match: {{os: android}}, then: {{ursp_rules: video}}}}
  - {{match: {{group: {MANY}}}, then: {{ursp_rules: [work, video, chat, default]}}}}
  - {{match: {{group: {ROUTED + CAMPUS + ELSEWHERE}}}, then: {{ursp_rules: default}}}}
"""


@pytest.fixture(scope="package")
def shared(tmp_path_factory, peer):
    timers = {"ue_policy_command": 3600, "ue_policy_retry": 3600}
    pcf = Pcf(tmp_path_factory.mktemp("access"), peer, policy=POLICY, strict=True, timers=timers)
    try:
        yield pcf.start()
    finally:
        pcf.close()


@pytest.fixture
def pcf(shared):
    yield shared
    shared.check()


@pytest.fixture
def amf():
    with Amf() as amf:
        yield amf


@pytest.fixture
def new_amf():
    with Amf() as amf:
        yield amf
