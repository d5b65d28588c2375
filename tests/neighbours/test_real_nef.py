"""The recorded traffic influence of free5GC's NEF and UDR, judged by the SMF's rules."""

from contextlib import closing

import pytest

from tests.labs.amf_nef import recordings
from tests.labs.amf_nef.replay import Replay
from tests.labs.amf_nef.routes import routes_in
from tests.support import SM_POLICIES, wait_for
from tests.support.decisions import changed


@pytest.fixture(scope="module")
def replay():
    with closing(Replay()) as replay:
        yield replay


@pytest.fixture(scope="module")
def pcf(start_module_pcf, replay):
    return start_module_pcf(core="free5gc", udr={"api_root": replay.udr, "traffic_influence": True})


@pytest.mark.parametrize("scenario", recordings.scenarios_of("free5gc-nef"))
def test_the_smf_gets_the_routes_that_the_real_one_got(pcf, replay, scenario):
    replay.begin(pcf, "/nsmf-callback")
    first = None

    def routes():
        decision = first
        for request in replay.notified.received("/update"):
            decision = changed(decision, request.body["smPolicyDecision"])
        return routes_in(decision)

    for step in recordings.load("free5gc-nef", scenario):
        replay.prepare(step)
        for exchange in step["exchanges"]:
            if exchange["to"] == "pcf":
                response = replay.send(exchange)
                first = response.body if exchange["path"] == SM_POLICIES else first
        wait_for(lambda step=step: routes() == step["effect"], lambda: f"more than {routes()}")
    pcf.check()
