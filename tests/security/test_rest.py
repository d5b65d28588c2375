"""Who is let in on the SBI."""

import re
import time
from datetime import UTC, datetime

import pytest

from tests.security.issuing import PCF_ID, Issuer, seen_by
from tests.support import SM_POLICIES, Af, Smf, wait_for
from tests.support.certificates import Authority

INSTANCE = "0a0b0c0d-0000-4000-8000-000000000001"
OTHER_INSTANCE = "0a0b0c0d-0000-4000-8000-000000000002"


@pytest.mark.parametrize("http2", [True, False])
def test_a_call_is_made_over_mutual_tls_with_tokens(site, http2):
    smf = Smf(site.holder("smf.example", site.nrf.token("smf", aud=[PCF_ID]), http2=http2)).open()
    assert smf.location.startswith(f"https://{site.pcf.sbi_address}/")
    af = Af(smf)
    af.pcf = site.function("af", scope="npcf-policyauthorization")
    af.open()
    wait_for(lambda: smf.rules)


def test_no_request_is_read_without_a_trusted_certificate(site, tmp_path):
    token, ca = site.nrf.token(), site.authority.ca
    expired = site.authority.issue("old", "old.example", not_after=datetime(2021, 1, 1, tzinfo=UTC))
    for issued in (None, Authority(tmp_path).issue("af", "af.example"), expired):
        with pytest.raises(Exception, match=r"(?i)request failed"):
            seen_by(site.pcf, ca, issued, token).http.get(SM_POLICIES + "/1")
    with pytest.raises(Exception, match=r"(?i)request failed"):
        site.pcf.http.get(SM_POLICIES + "/1")


def test_each_refusal_has_its_challenge(site):
    """TS 29.500 6.7.3."""
    realm = f'Bearer realm="https://{site.pcf.sbi_address}/npcf-smpolicycontrol/v1"'
    invalid = realm + ', error="invalid_token"'
    client = site.holder("af.example").http
    for token, problem, challenge in [
        (None, (401, "UNAUTHORIZED"), realm),
        ("nonsense", (401, "UNAUTHORIZED"), invalid),
        (Issuer().token(), (401, "UNAUTHORIZED"), invalid),
        (site.nrf.token(exp=int(time.time()) - 1), (401, "UNAUTHORIZED"), invalid),
        (site.nrf.token(aud="UDM"), (401, "UNAUTHORIZED"), invalid),
        (site.nrf.token(aud=""), (401, "ACCESS_TOKEN_CLAIM_MISSING"), invalid),
        (
            site.nrf.token(scope="npcf-policyauthorization"),
            (403, "FORBIDDEN"),
            realm + ', error="insufficient_scope", scope="npcf-smpolicycontrol"',
        ),
    ]:
        client.token = token
        refused = client.get(SM_POLICIES + "/1")
        assert (refused.problem, refused.headers["www-authenticate"]) == (problem, challenge)


def test_a_token_is_of_no_use_to_another_nf_instance_unless_that_is_a_proxy(site):
    """TS 33.501 13.4.1.1.2."""
    token = site.nrf.token(INSTANCE.upper())
    Smf(site.holder("smf.example", token, INSTANCE)).open()
    Smf(site.holder("smf.example", token, OTHER_INSTANCE)).create().expect(401)
    Smf(site.holder("scp.example", token, OTHER_INSTANCE)).open()


def test_a_callback_needs_a_certificate_but_no_token(site):
    answer = site.holder("udr.example").http.post("/npcf-callback/v1/sm-policy-data/1", [{}])
    assert answer.problem == (404, "SUBSCRIPTION_NOT_FOUND")


def test_the_log_has_no_secret_and_no_subscriber(site):
    forged = Issuer().token()
    Smf(site.holder("smf.example", forged)).create().expect(401)
    smf = Smf(site.function("smf")).open()
    smf.open()
    smf.pcf.http.get(f"{SM_POLICIES}/{smf.supi}-9").expect(404)
    smf.delete().expect(204)
    assert Af(smf).create().problem == (500, "PDU_SESSION_NOT_AVAILABLE")

    wait_for(lambda: "PDU_SESSION_NOT_AVAILABLE" in site.pcf.log)
    log = site.pcf.log
    assert re.search(r'"supi":"imsi-#[0-9a-f]{10}"', log)
    for hidden in (forged[-20:], smf.pcf.http.token[-20:], smf.supi[5:], smf.ipv4, "PRIVATE KEY"):
        assert hidden not in log


def test_the_secret_in_a_callback_uri_stays_out_of_the_log(site):
    path = "/npcf-callback/v1/spending-limits/{}/notify"
    site.holder("chf.example").http.post(path.format("5ec2e7ab" * 4), b"[").expect(400)
    wait_for(lambda: path.format("***") in site.pcf.log)
    assert "5ec2e7ab" not in site.pcf.log
