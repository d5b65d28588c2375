"""Identities that no other test has, and readers of 3GPP's values."""

from decimal import Decimal
from ipaddress import IPv4Address
from itertools import count

_serial = count(1)


def new_supi():
    return f"imsi-00101{9_000_000_000 + next(_serial)}"


def new_ipv4():
    return str(IPv4Address("10.128.0.0") + next(_serial))


def new_ipv6_prefix():
    """A /64. For an address in it: `prefix.replace("/64", "1")`."""
    high, low = divmod(next(_serial), 0x8000)
    return f"2001:db8:{high + 1:x}:{low + 1:x}::/64"


def new_mac():
    return "02-00-" + next(_serial).to_bytes(4).hex("-")


def bps(rate):
    """The number in a BitRate of TS 29.571, such as "67.2 Kbps". None stays None."""
    if rate is None:
        return None
    number, unit = rate.split(" ")
    return int(Decimal(number) * 1000 ** ["bps", "Kbps", "Mbps", "Gbps", "Tbps"].index(unit))


def with_members(defaults, members):
    """`defaults` overridden by `members`, less those that are None."""
    return {name: value for name, value in (defaults | members).items() if value is not None}
