"""Which tokens are accepted (TS 29.510 6.3.5.2.4)."""

import asyncio
import base64
import hashlib
import hmac
import json
import time
from contextlib import suppress

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from hypothesis import given
from hypothesis import strategies as st

from pcf_common import file_watch
from pcf_common.credentials import CredentialsError
from pcf_common.security.grant import TokenRefused
from pcf_common.security.tokens import TokenVerifier
from pcf_common.settings import Settings
from tests.security.issuing import NRF_ID, PCF_ID, Issuer
from tests.support.certificates import Authority

NRF = Issuer()
RSA_NRF = Issuer(rsa.generate_private_key(65537, 2048), "RS512")


def verifier_of(path, pem=NRF.pem + RSA_NRF.pem, **oauth2):
    path.write_bytes(pem)
    security = {"sbi": {"tokens": True}, "oauth2": {"keys": path, **oauth2}}
    return TokenVerifier(Settings(security=security, nrf={"slices": ["1-00000a"]}), path, PCF_ID)


@pytest.fixture(scope="module")
def verifier(tmp_path_factory):
    return verifier_of(tmp_path_factory.mktemp("keys") / "nrf.pem", issuer=NRF_ID)


def encoded(document):
    data = document if isinstance(document, bytes) else json.dumps(document).encode()
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


@pytest.mark.parametrize(
    "claims",
    [
        {},
        {"aud": ["another", PCF_ID.upper()]},
        {"iat": 2**32},
        {"producerSnssaiList": [{"sst": 2}, {"sst": 1, "sd": "00000A"}]},
    ],
)
def test_a_good_token_gives_its_subject_and_scopes(verifier, claims):
    for issuer in (NRF, RSA_NRF):
        grant = verifier.verify(issuer.token("AF-1", scope="a b:c", **claims))
        assert (grant.identity, grant.scopes) == ("af-1", {"a", "b:c"})


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        ({"exp": 1}, "has expired"),
        ({"exp": float("inf")}, "malformed"),
        ({"nbf": 2**32}, "not valid yet"),
        ({"iss": PCF_ID}, "another NRF"),
        ({"aud": [NRF_ID]}, "another producer"),
        ({"aud": "PCFX"}, "another producer"),
        ({"producerSnssaiList": [{"sst": 1}]}, "slices"),
        ({"sub": ""}, "malformed"),
        ({"scope": ["a"]}, "malformed"),
        ({"padding": "x" * 8192}, "longer than"),
        *(({claim: None}, f"no {claim} claim") for claim in ("iss", "sub", "aud", "scope", "exp")),
    ],
)
def test_a_bad_claim_is_named(verifier, claims, reason):
    with pytest.raises(TokenRefused, match=reason):
        verifier.verify(NRF.token(**claims))


def test_only_the_pinned_algorithms_are_accepted(verifier):
    payload = NRF.token().split(".")[1]
    unsigned = f"{encoded({'alg': 'none'})}.{payload}."
    signed = f"{encoded({'alg': 'HS256'})}.{payload}"
    keyed_by_the_public_key = hmac.digest(RSA_NRF.pem, signed.encode(), hashlib.sha256)
    for token in (
        unsigned,
        f"{signed}.{encoded(keyed_by_the_public_key)}",
        RSA_NRF.token(algorithm="PS256"),
    ):
        with pytest.raises(TokenRefused, match="must be signed with RS256 or RS512 or ES256"):
            verifier.verify(token)


def test_a_token_as_free5gc_issues_it_needs_a_setting(tmp_path):
    lenient = verifier_of(tmp_path / "nrf.pem", allow_empty_audience=True)
    for audience in ("", None, [], [""]):
        assert lenient.verify(RSA_NRF.token(aud=audience)).identity == "af"
    with pytest.raises(TokenRefused, match="another producer"):
        lenient.verify(RSA_NRF.token(aud="UDM"))


def test_a_remembered_token_still_expires(verifier, monkeypatch):
    token, later = NRF.token(), time.time() + 606
    verifier.verify(token)
    monkeypatch.setattr(time, "time", lambda: later)
    with pytest.raises(TokenRefused, match="has expired"):
        verifier.verify(token)


def test_a_key_that_is_withdrawn_takes_its_tokens_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(file_watch, "POLL_SECONDS", 0.01)
    verifier, token = verifier_of(tmp_path / "nrf.pem"), NRF.token()
    issued = Authority(tmp_path).issue("nrf")
    successor = Issuer(serialization.load_pem_private_key(issued.key.read_bytes(), None))

    async def until_refused():
        watching = asyncio.create_task(verifier.run())
        verifier.verify(token)
        (tmp_path / "nrf.pem").write_bytes(issued.certificate.read_bytes())
        while not watching.done():
            await asyncio.sleep(0.01)
            verifier.verify(token)

    with pytest.raises(TokenRefused, match="not signed by the NRF"):
        asyncio.run(asyncio.wait_for(until_refused(), 30))
    assert verifier.verify(successor.token()).identity == "af"


def test_keys_that_cannot_be_used_stop_the_start(tmp_path):
    private = Authority(tmp_path).issue("nrf").key.read_bytes()
    for pem in (b"", private, Issuer(rsa.generate_private_key(65537, 1024)).pem):
        with pytest.raises(CredentialsError, match=r"security\.oauth2\.keys: .* must hold"):
            verifier_of(tmp_path / "nrf.pem", pem)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "a", "\n", "\ud800"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("sst"), inner),
    max_leaves=3,
)
NAMES = st.sampled_from(["iss", "sub", "aud", "scope", "exp", "nbf", "producerSnssaiList"])


@given(st.dictionaries(NAMES, JSON, max_size=2), JSON)
def test_any_claims_or_header_give_a_grant_or_a_refusal(verifier, claims, algorithm):
    usual = jwt.decode(NRF.token(), options={"verify_signature": False})
    token = jwt.api_jws.encode(json.dumps(usual | claims).encode(), NRF.key, "ES256")
    with suppress(TokenRefused):
        assert verifier.verify(token).identity
    with pytest.raises(TokenRefused):
        verifier.verify(encoded({"alg": algorithm}) + token[token.index(".") :])
