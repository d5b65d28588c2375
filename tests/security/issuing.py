"""An NRF's signing key, and network functions that hold certificates and tokens."""

import time
from types import SimpleNamespace

import grpc
import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from sbi_adapter.routes import APIS
from tests.support import RestClient
from tests.support.values import with_members

NRF_ID = "6f1c2b1e-0000-4000-8000-00000000000f"
PCF_ID = "6f1c2b1e-0000-4000-8000-00000000000c"
EVERY_SCOPE = " ".join(api.name for api in APIS)


class Issuer:
    def __init__(self, key=None, algorithm="ES256"):
        self.key = key or ec.generate_private_key(ec.SECP256R1())
        self._algorithm = algorithm
        self.pem = self.key.public_key().public_bytes(
            Encoding.PEM, PublicFormat.SubjectPublicKeyInfo
        )

    def token(self, subject="af", algorithm=None, **claims):
        """A claim that is None is left out."""
        usual = {
            "iss": NRF_ID,
            "sub": subject,
            "aud": "PCF",
            "scope": EVERY_SCOPE,
            "exp": int(time.time()) + 600,
        }
        return jwt.encode(with_members(usual, claims), self.key, algorithm or self._algorithm)


class BearerClient(RestClient):
    token = None

    def request(self, method, url, body=None, *, headers=None, **options):
        authorization = {"authorization": self.token and f"Bearer {self.token}"}
        return super().request(
            method, url, body, headers=authorization | (headers or {}), **options
        )

    def get(self, *arguments, **options):
        return self.request("GET", *arguments, **options)

    def post(self, *arguments, **options):
        return self.request("POST", *arguments, **options)

    def patch(self, *arguments, **options):
        return self.request("PATCH", *arguments, **options)


class _Bearer(grpc.AuthMetadataPlugin):
    def __init__(self, token):
        self._metadata = [("authorization", f"Bearer {token}")] if token else []

    def __call__(self, context, callback):
        callback(self._metadata, None)


def seen_by(pcf, trusted, issued=None, token=None, http2=True):
    """The PCF as one network function reaches it. A `pcf` for Smf, Af and Consumer."""
    ca = trusted.read_bytes()
    certificate, key = (path.read_bytes() for path in issued) if issued else (None, None)
    http = BearerClient(
        f"https://{pcf.sbi_address}", http2=http2, tls_ca_cert=ca, tls_cert=certificate, tls_key=key
    )
    http.token = token
    credentials = grpc.composite_channel_credentials(
        grpc.ssl_channel_credentials(ca, key, certificate),
        grpc.metadata_call_credentials(_Bearer(token)),
    )
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    channel = grpc.secure_channel(str(pcf.grpc_address), credentials, options)
    return SimpleNamespace(http=http, channel=channel, peer=pcf.peer)
