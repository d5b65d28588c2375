"""MBS policy data (TS 29.519 5.2.16), bindings and the redirection (TS 29.513 5.7.2)."""

import pytest

from tests.mbs.peers import (
    CONTEXTS,
    MBS_POLICIES,
    Af,
    MbSmf,
    arp,
    body,
    explicit,
    media,
    new_tmgi,
    service,
)
from tests.neighbours.sessions import DOWN

NOT_AUTHORIZED = (403, "MBS_SERVICE_INFO_NOT_AUTHORIZED")
VIDEO = service(media(1, most="2 Mbps"))


@pytest.fixture
def session_id():
    return {"tmgi": new_tmgi()}


def name_of(session_id):
    return session_id["tmgi"]["mbsServiceId"]


@pytest.mark.parametrize(
    "beyond",
    [
        service(explicit(1, 3, maxBitRate="1 Mbps", guarBitRate="1 Mbps", reqMbsArp=arp(10))),
        service(explicit(1, 4, maxBitRate="1 Mbps", guarBitRate="1 Mbps", reqMbsArp=arp(9))),
        service(explicit(1, 4, maxBitRate="3 Mbps", guarBitRate="3 Mbps", reqMbsArp=arp(10))),
        service(explicit(1, 9, maxBitRate="1 Mbps", reqMbsArp=arp(10)), mbsSessionAmbr="6 Mbps"),
    ],
    ids=["5QI", "ARP", "GBR", "AMBR"],
)
def test_the_udrs_limits_hold_for_af_and_mb_smf(pcf, udr, session_id, beyond):
    limits = {
        "5qis": [4, 9],
        "maxMbsArpLevel": 10,
        "maxGbr": "2 Mbps",
        "maxMbsSessionAmbr": "5 Mbps",
    }
    udr.mbs.append(({"mbsSessionId": session_id}, limits))
    assert pcf.http.post(CONTEXTS, body(session_id, beyond)).problem == NOT_AUTHORIZED
    pcf.http.post(CONTEXTS, body(None, beyond)).expect(201)
    within = explicit(1, 4, maxBitRate="2 Mbps", guarBitRate="2 Mbps", reqMbsArp=arp(10))
    mb_smf = MbSmf(pcf, session_id, service(within))
    assert mb_smf.decision["authMbsSessAmbr"] == "5 Mbps"
    assert mb_smf.post({"mbsServInfo": beyond}).problem == NOT_AUTHORIZED


def test_an_applications_limits_are_kept_while_the_udr_is_down(pcf, wary_pcf, udr, session_id):
    udr.mbs.append(({"afAppId": "radio"}, {"maxGbr": "2 Mbps"}))
    af = Af(pcf, session_id, VIDEO | {"afAppId": "radio"})
    assert af.patch(media(1, most="3 Mbps")).problem == NOT_AUTHORIZED
    udr.faults[name_of(session_id)] = DOWN
    assert af.patch(media(1, most="3 Mbps")).problem == NOT_AUTHORIZED
    af.patch(media(1, most="1 Mbps")).expect(200)
    assert wary_pcf.http.post(CONTEXTS, body(session_id, VIDEO)).status == 504


def test_another_pcf_redirects_the_mb_smf_while_the_binding_lasts(pcf, wary_pcf, bsf, session_id):
    af = Af(pcf, session_id, VIDEO)
    bsf.wait_until_held(name_of(session_id), 1)
    redirected = wary_pcf.http.post(MBS_POLICIES, body(session_id)).expect(308)
    assert redirected.location == pcf.url + MBS_POLICIES
    mb_smf = MbSmf(pcf, session_id)
    af.delete()
    wary_pcf.http.post(MBS_POLICIES, body(session_id)).expect(308)
    pcf.http.delete(mb_smf.location).expect(204)
    bsf.wait_until_held(name_of(session_id), 0)


def test_a_claim_is_kept_by_a_session_and_given_up_after_a_refusal(pcf, bsf, session_id):
    assert pcf.http.post(MBS_POLICIES, body(session_id)).problem == (400, "ERROR_INPUT_PARAMETERS")
    assert len(bsf.requests(name_of(session_id))) == 1
    bsf.wait_until_held(name_of(session_id), 0)
    MbSmf(pcf, session_id, VIDEO, areaSessPolId=1, suppFeat="1")
    assert len(bsf.held(name_of(session_id))) == 1


def test_a_binding_names_a_pcf_by_fqdn_or_is_our_own(pcf, bsf, session_id):
    request = body(session_id, VIDEO, areaSessPolId=1, suppFeat="1")
    binding = bsf.resources["other"] = {"mbsSessionId": session_id, "pcfFqdn": "pcf2.example.org"}
    location = pcf.http.post(MBS_POLICIES, request).expect(308).location
    assert location == "http://pcf2.example.org" + MBS_POLICIES
    binding["pcfIpEndPoints"] = [{"ipv4Address": "127.0.0.1", "port": pcf.sbi_address.port}]
    pcf.http.post(MBS_POLICIES, request).expect(201)


def test_without_the_bsf_the_session_is_served_here_or_refused(pcf, wary_pcf, bsf, session_id):
    request = body(session_id, VIDEO, areaSessPolId=1, suppFeat="1")
    bsf.faults[name_of(session_id)] = DOWN
    assert wary_pcf.http.post(MBS_POLICIES, request).problem == (504, "TARGET_NF_NOT_REACHABLE")
    pcf.http.post(MBS_POLICIES, request).expect(201)
    del bsf.faults[name_of(session_id)]
    bsf.wait_until_held(name_of(session_id), 1)
