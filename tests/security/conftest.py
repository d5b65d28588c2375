"""One PCF with mutual TLS and tokens on both interfaces, whose adapter uses a Unix socket."""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from tests.security.issuing import NRF_ID, PCF_ID, Issuer, seen_by
from tests.support import Pcf
from tests.support.certificates import Authority


class Site:
    def __init__(self, directory, sockets, peer):
        self.authority = Authority(directory)
        self.nrf = Issuer()
        self.socket = sockets / "core.sock"
        (directory / "nrf.pem").write_bytes(self.nrf.pem)
        guarded = {"tls": "mutual", "tokens": True}
        self.pcf = Pcf(
            directory,
            peer,
            tls=self.authority.settings(),
            nrf={"instance_id": PCF_ID},
            log_level="debug",
            security={
                "sbi": guarded,
                "grpc": guarded,
                "local": self.socket,
                "oauth2": {"keys": directory / "nrf.pem", "issuer": NRF_ID, "leeway": 0},
                "administrators": ["ops.example"],
                "proxies": ["scp.example"],
                "groups": {"smf-set": ["smf-set-*"]},
                "mask_identities": True,
            },
        )

    def function(self, name, **claims):
        """With a certificate, and a token whose subject is `name`."""
        return self.holder(f"{name}.example", self.nrf.token(name, **claims))

    def holder(self, dns_name, token=None, instance_id=None, **options):
        issued = self.authority.issue(dns_name, dns_name)
        if instance_id:
            self._add_instance_id(issued.certificate, dns_name, instance_id)
        return seen_by(self.pcf, self.authority.ca, issued, token, **options)

    def _add_instance_id(self, path, dns_name, instance_id):
        """As TS 33.310 has it, which trustme cannot write."""
        plain = x509.load_pem_x509_certificate(path.read_bytes())
        names = [x509.DNSName(dns_name), x509.UniformResourceIdentifier(f"urn:uuid:{instance_id}")]
        now, day = datetime.now(UTC), timedelta(days=1)
        builder = x509.CertificateBuilder(
            plain.issuer, plain.subject, plain.public_key(), 1, now - day, now + day
        ).add_extension(x509.SubjectAlternativeName(names), critical=False)
        key = serialization.load_pem_private_key(
            self.authority._authority.private_key_pem.bytes(), None
        )
        path.write_bytes(
            builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        )


@pytest.fixture(scope="session")
def _site(tmp_path_factory, peer):
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as sockets:
        site = Site(tmp_path_factory.mktemp("site"), Path(sockets), peer)
        try:
            site.pcf.start()
            yield site
        finally:
            site.pcf.close()


@pytest.fixture
def site(_site):
    yield _site
    _site.pcf.check()
