"""One PCF for the tests of access, events and analytics.

Each rule is for a group of its own, which a test's AMF names.
"""

from typing import NamedTuple

import pytest

from tests.analytics.nwdaf import Nwdaf
from tests.support import Pcf

CAMPUS, CURFEW, SLICED, WIFI, REPLACED, BARRED, CAPPED, PRESENT, ROUTED, MANY, ELSEWHERE = (
    [f"{number:08x}-001-01-01"] for number in range(1, 12)
)
LOADED, FLEET, OTHER_FLEET, WIPED = ([f"{number:08x}-001-01-01"] for number in range(12, 16))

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
load_levels:
  busy: {{slice: [1, 2-00000a], at_least: 80}}
transfer_windows:
  nightly:
    from: 01:00
    to: 05:00
    capacity: 1 Gbps
    rating_group: 100
    performance: {{min_session_success: 95, max_gnb_cpu: 80, plmn: 001-01, tacs: 0000cc}}
allowances:
  data: {{volume: 1 MB, reset: monthly, when_spent: {{throttle: 1 Mbps}}}}
ursp_rules:
  default: {{traffic: all, routes: {{ssc_mode: 1, dnn: internet, session_type: ipv4v6}}}}
  abroad: {{traffic: all, routes: {{dnn: roaming}}}}
  work: {{precedence: 1, traffic: {{fqdn: intranet.example}}, routes: {{slice: 1-00000a}}}}
  video: {{precedence: 20, traffic: {{app_id: com.example.video.player}}, routes: {{slice: 2}}}}
  chat: {{precedence: 40, traffic: {{app_id: com.example.instant.chat}}, routes: {{slice: 3}}}}
  firmware: {{precedence: 60, traffic: {{port: 443}}, routes: {{dnn: ota, booked_by: Acme}}}}
session_rules:
  - {{match: {{load_level: busy, dnn: internet}}, then: {{max_ambr: 5 Mbps}}}}
  - {{match: {{dnn: metered}}, then: {{allowance: data}}}}
am_policy_rules:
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
  - {{match: {{group: {PRESENT}, presence_area: [depot, stadium]}}, then: {{rfsp: 50}}}}
  - {{match: {{group: {LOADED}, load_level: busy}}, then: {{rfsp: 60}}}}
ue_policy_rules:
  - {{match: {{group: {LOADED}, load_level: busy}}, then: {{ursp_rules: work}}}}
  - {{match: {{group: {FLEET + OTHER_FLEET}}}, then: {{ursp_rules: firmware}}}}
  - {{match: {{group: {WIPED}}}, then: {{ursp_rules: {{default: false}}}}}}
  - {{match: {{group: {BARRED}}}, then: {{allow: false}}}}
  - {{match: {{group: {CAMPUS}, area: campus}}, then: {{ursp_rules: work}}}}
  - {{match: {{group: {ELSEWHERE}, roaming: true}}, then: {{ursp_rules: abroad}}}}
  - {{match: {{group: {PRESENT}, presence_area: depot}}, then: {{ursp_rules: work}}}}
  - {{match: {{os: android}}, then: {{ursp_rules: video}}}}
  - {{match: {{group: {MANY}}}, then: {{ursp_rules: [work, video, chat, default]}}}}
  - {{match: {{group: {ROUTED + CAMPUS + ELSEWHERE}}}, then: {{ursp_rules: default}}}}
"""


class Site(NamedTuple):
    pcf: Pcf
    nwdaf: Nwdaf


_SITE = pytest.StashKey[Site]()


def site_of(request):
    """It starts once, whichever folder asks first. A test that changes the policy puts it back."""
    session = request.session
    if _SITE not in session.stash:
        peer = request.getfixturevalue("peer")
        nwdaf = Nwdaf(peer)
        pcf = Pcf(
            request.getfixturevalue("tmp_path_factory").mktemp("site"),
            peer,
            policy=POLICY,
            strict=True,
            timers={"ue_policy_command": 3600, "ue_policy_retry": 3600},
            nwdaf={"api_root": nwdaf.url, "timeout": 4},
        )
        session.addfinalizer(pcf.close)
        session.stash[_SITE] = Site(pcf.start(), nwdaf)
    return session.stash[_SITE]


@pytest.fixture(name="pcf")
def site_pcf(request):
    """Where it is imported, it stands in for the PCF that has the starter policy."""
    pcf = site_of(request).pcf
    yield pcf
    pcf.check()
