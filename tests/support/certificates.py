"""A real certificate authority, for tests of TLS."""

import ssl
from pathlib import Path
from typing import NamedTuple

import trustme

LOOPBACK = ("127.0.0.1", "localhost")


class Issued(NamedTuple):
    certificate: Path
    key: Path


class Authority:
    """Its files are in `directory`, and their names start with `name`. `ca` is its certificate."""

    def __init__(self, directory, name="ca"):
        self._authority = trustme.CA(organization_name=name)
        self._directory = directory
        self._name = name
        self.ca = directory / f"{name}.pem"
        self._authority.cert_pem.write_to_path(self.ca)

    def issue(self, name, *identities, **options):
        """A certificate for both client and server use, with `name` as its common name.

        `identities` are its DNS names and addresses; by default, loopback. The options are
        trustme's, such as `not_after`. The same `name` again replaces the files, as a renewal does.
        """
        leaf = self._authority.issue_cert(*identities or LOOPBACK, common_name=name, **options)
        files = Issued(*(self._directory / f"{self._name}-{name}.{end}" for end in ("pem", "key")))
        for path, blob in zip(files, (leaf.cert_chain_pems[0], leaf.private_key_pem), strict=True):
            draft = path.with_suffix(".draft")
            blob.write_to_path(draft)
            draft.replace(path)
        return files

    def settings(self, name="pcf", *identities):
        """A `tls` section."""
        return self.issue(name, *identities)._asdict() | {"ca": self.ca}

    def server_context(self, *identities, clients=None):
        """For `Peer(tls=...)`. With `clients`, an Authority, it demands a certificate from that."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*self.issue("server", *identities))
        context.set_alpn_protocols(["h2"])
        if clients:
            context.load_verify_locations(clients.ca)
            context.verify_mode = ssl.CERT_REQUIRED
        return context

    def client_context(self, issued=None):
        """Trusts this authority, and presents `issued` if it is given."""
        context = ssl.create_default_context(cafile=self.ca)
        context.set_alpn_protocols(["h2"])
        if issued:
            context.load_cert_chain(*issued)
        return context
