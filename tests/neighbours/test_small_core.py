"""A core like free5GC: its NRF demands tokens, and its functions forget when they restart."""

from unittest.mock import patch

import pytest

from tests.neighbours.sessions import SUBSCRIBED_AMBR, downlink, session
from tests.neighbours.test_influence import influence, routed
from tests.support import Answer, Smf, new_ipv6_prefix, new_supi, wait_for
from tests.support.amf import Amf
from tests.support.bsf import Bsf
from tests.support.neighbour import route
from tests.support.nrf import Nrf
from tests.support.udr import Udr, sm_data

POLICY = """
version: 1
ursp_rules:
  default: {traffic: all, routes: {dnn: internet}}
defaults:
  ue_policy: {ursp_rules: default}
session_rules:
  - match: {category: gold}
    then: {ambr: 500 Mbps}
"""


class SearchableBsf(Bsf):
    @route("GET", "/pcfBindings")
    def find(self, request):
        query = request.query
        address = query.get("ipv4Addr") or query["ipv6Prefix"].removesuffix("128")
        found = [each for each in self.held(f"'{address}").values() if each["dnn"] == query["dnn"]]
        return Answer(200, found[0]) if found else Answer(204)


@pytest.fixture(scope="module")
def udr(peer):
    return Udr(peer, check=False)


@pytest.fixture(scope="module")
def bsf(peer):
    return SearchableBsf(peer)


@pytest.fixture(scope="module")
def nrf(peer):
    return Nrf(peer)


@pytest.fixture(scope="module")
def pcf(start_module_pcf, nrf, udr, bsf):
    influenced = {"traffic_influence": True, "combined_influence_filters": True}
    return start_module_pcf(
        policy=POLICY,
        nrf={"api_root": nrf.url, "tokens": True, "registration": False},
        udr={"api_root": udr.url, "poll_interval": 1} | influenced,
        bsf={"api_root": bsf.url, "poll_interval": 1},
    )


def test_the_udr_ignores_the_filter_on_groups_and_needs_filters_together(pcf, udr):
    edge = "edge"
    mixed = [influence(edge, "anyone", interGroupId="AnyUE"), influence(edge, "x", supi=new_supi())]
    faults = {"'supis': 'imsi": Answer(200, b"null"), "internal-Group-Ids": Answer(200, mixed)}
    with patch.dict(udr.faults, faults):
        smf = Smf(pcf, dnn=edge).open()
        smf.wait_for(lambda: routed(smf).keys() == {"anyone"})
    for subscription in udr.wait_until_held(f"influence-data/{smf.id}'", 2):
        assert (subscription["dnns"], subscription["snssais"]) == ([edge], [{"sst": 1}])
    smf.delete().expect(204)


def test_a_change_that_the_udr_does_not_notify_is_found_by_polling(pcf, udr):
    smf = session(pcf, udr, sm_data()).open()
    udr.wait_for_requests(2, "GET", f"{smf.supi}/sm-data")
    assert downlink(smf) == SUBSCRIBED_AMBR
    udr.sm_data[smf.supi] = sm_data(subscCats=["gold"])
    smf.wait_for(lambda: downlink(smf) == 500_000_000)
    smf.delete().expect(204)


def test_a_binding_is_made_again_only_if_the_bsf_has_lost_it(pcf, bsf):
    prefix = new_ipv6_prefix()
    kept = Smf(pcf, ipv4Address=None, ipv6AddressPrefix=prefix).open()
    lost = Smf(pcf).open()
    (binding,) = bsf.wait_until_held(lost.supi, 1)
    (uri,) = bsf.held(lost.supi)
    # After its restart the BSF gives the same URI to another binding.
    bsf.resources[uri] = {"supi": "imsi-another"}
    assert bsf.wait_until_held(lost.supi, 1) == [binding]

    bsf.wait_for_requests(2, "GET", prefix.partition("/")[0] + "/128")
    assert len(bsf.requests("POST", kept.supi)) == 1
    for smf in (kept, lost):
        smf.delete().expect(204)
        bsf.wait_until_held(smf.supi, 0)
    assert uri in bsf.resources


def test_a_token_for_amfs_goes_to_one_that_the_nrf_knows_and_not_where_a_caller_says(pcf, nrf):
    with Amf() as registered, Amf() as caller:
        nrf.add("AMF", "namf-comm", registered.url)
        association = registered.ue_policy(pcf, notificationUri=f"{caller.url}/notify").open()
        request = wait_for(lambda: registered.namf.requests)[0]
        assert request.headers["authorization"].startswith("Bearer secret.namf-comm.")
        assert not caller.namf.requests
        association.delete().expect(204)
