"""Parses URIs strictly and rebuilds them, so that the HTTP client dials the host we checked."""

import re
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple
from urllib.parse import quote, urlencode

import orjson

MAX_URI_LENGTH = 8192

_URI = re.compile(
    r"(?P<scheme>https?)://(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]{1,254}))"
    r"(?::(?P<port>[0-9]{0,5}))?(?P<path>/[^?#]*)?(?:\?(?P<query>[^#]*))?(?:#.*)?",
    re.ASCII | re.IGNORECASE,
)
# Resolvers and URL parsers read such a name as an IPv4 address, in octal, hex or fewer parts.
_ENDS_IN_NUMBER = re.compile(r"(?:^|\.)(?:[0-9]+|0x[0-9a-f]*)\.*$")
_LEGAL = "/?:@!$&'()*+,;=%"


class Uri(NamedTuple):
    scheme: str
    # Lower case, and without brackets.
    host: str
    port: int | None
    path: str
    query: str

    @classmethod
    def parse(cls, text: str) -> "Uri":
        """Raises ValueError, which does not quote the text, as that may hold a secret."""
        match = _URI.fullmatch(text) if len(text) <= MAX_URI_LENGTH else None
        if match is None:
            raise ValueError("it is not of the form http(s)://host[:port]/path")
        port = int(match["port"]) if match["port"] else None
        if port is not None and not 0 < port < 65536:
            raise ValueError("its port is out of range")
        path, query = quote(match["path"] or "", _LEGAL), quote(match["query"] or "", _LEGAL)
        return cls(match["scheme"].lower(), _host(match["ipv6"], match["name"]), port, path, query)

    @property
    def origin(self) -> str:
        return origin_of(self.scheme, self.host, self.port)

    @property
    def port_or_default(self) -> int:
        return self.port or (443 if self.scheme == "https" else 80)

    @property
    def endpoint(self) -> str:
        """The origin with its port spelt out, for comparing."""
        return origin_of(self.scheme, self.host, self.port_or_default)

    @property
    def ip_family(self) -> str | None:
        """ipv4 or ipv6, as 3GPP's member names start; None if the host is a name."""
        try:
            return f"ipv{ip_address(self.host).version}"
        except ValueError:
            return None

    @property
    def ip_end_point(self) -> dict[str, str | int]:
        """TS 29.510 6.1.6.2.5."""
        address = {f"{self.ip_family}Address": self.host} if self.ip_family else {}
        return {**address, "transport": "TCP", "port": self.port_or_default}

    @property
    def path_and_query(self) -> str:
        return f"{self.path}?{self.query}" if self.query else self.path

    def __str__(self) -> str:
        return self.origin + self.path_and_query


def origin_of(scheme: str, host: str, port: int | None) -> str:
    host = f"[{host}]" if ":" in host else host
    return f"{scheme}://{host}:{port}" if port else f"{scheme}://{host}"


# Cached: there are few peers, and parsing an address costs as much as the rest of the URI.
@lru_cache(4096)
def _host(ipv6: str | None, name: str) -> str:
    try:
        if ipv6:
            return str(IPv6Address(ipv6))
        name = name.lower()
        return str(IPv4Address(name)) if _ENDS_IN_NUMBER.search(name) else name
    except ValueError:
        raise ValueError("its host is not an IP address in the usual form") from None


def path_of(template: str, *values: object) -> str:
    """Fills each {} with a value, escaped as one path segment. ValueError for "", "." or ".."."""
    segments = [quote(str(value), safe="") for value in values]
    if any(segment in ("", ".", "..") for segment in segments):
        raise ValueError("an identifier is empty or only dots")
    return template.format(*segments)


def parameter_text(value: object) -> str:
    """A query parameter in 3GPP's form: a list of strings with commas, any structure as JSON."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return ",".join(value)
    return orjson.dumps(value).decode()


def query_of(parameters: Mapping[str, object]) -> str:
    """Leaves out a parameter that is None."""
    given = {name: parameter_text(value) for name, value in parameters.items() if value is not None}
    return urlencode(given, safe=",", quote_via=quote)
