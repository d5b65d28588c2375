"""What tests drive the PCF with. The fixtures are in `tests/conftest.py`.

    def test_a_hold_shuts_rtp(pcf):
        smf = Smf(pcf).open()
        af = Af(smf).open()
        af.patch_media(fStatus="DISABLED").expect(200)
        smf.sync()
        assert smf.rule(RTP_PORT).gate == "DISABLED"

A test also fails if a process logs a traceback, if a model SMF is left with a dangling reference,
or, with PCF_OPENAPI_DIR set, if anything that the PCF sends breaks 3GPP's OpenAPI.
"""

from tests.support.af import REMOTE, RTCP_PORT, RTP_PORT, Af, components, flow_pair, media
from tests.support.consumer import Consumer, refusal
from tests.support.decisions import Rule
from tests.support.peer import Answer, Inbox, Peer
from tests.support.processes import ROOT, Pcf, run_pcf
from tests.support.rest import APP_SESSIONS, SM_POLICIES, Response, RestClient
from tests.support.smf import Smf, sm_context
from tests.support.values import bps, new_ipv4, new_ipv6_prefix, new_mac, new_supi
from tests.support.waiting import wait_for

__all__ = [
    "APP_SESSIONS", "REMOTE", "ROOT", "RTCP_PORT", "RTP_PORT", "SM_POLICIES", "Af", "Answer",
    "Consumer", "Inbox", "Pcf", "Peer", "Response", "RestClient", "Rule", "Smf", "bps",
    "components", "flow_pair", "media", "new_ipv4", "new_ipv6_prefix", "new_mac", "new_supi",
    "refusal", "run_pcf", "sm_context", "wait_for",
]  # fmt: skip
