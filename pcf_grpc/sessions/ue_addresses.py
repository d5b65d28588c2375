"""UE addresses: the lookups that find a PDU session by one, and how well one matches."""

import socket
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pcf.store.v1.subscriber_pb2 import SmAssociation
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData, SmPolicyUpdateContextData
from pcf_grpc.sessions.decide.smf_profiles import SMF_PROFILES

# By address size in bits, the prefix lengths to look up first. Others are seldom needed.
_USUAL_LENGTHS = {32: range(32, 31, -1), 48: range(48, 47, -1), 128: range(128, 63, -1)}
_FAMILIES = {32: "ipv4", 48: "mac", 128: "ipv6"}


class Prefix(NamedTuple):
    """An IP prefix or, at full length, an IP or MAC address."""

    bits: int
    length: int
    # The first `length` bits.
    value: int

    # Cached, since a PDU session's addresses are parsed at each commit.
    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> "Prefix":
        """Takes text that validation has passed."""
        address, _, length = text.partition("/")
        if "-" in address:
            octets = bytes.fromhex(address.replace("-", ""))
        else:
            octets = socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, address)
        bits = len(octets) * 8
        whole = Prefix(bits, bits, int.from_bytes(octets))
        return whole.shortened(int(length)) if length else whole

    def shortened(self, length: int) -> "Prefix":
        if length >= self.length:
            return self
        return Prefix(self.bits, length, self.value >> (self.length - length))

    def contains(self, other: "Prefix") -> bool:
        return other.shortened(self.length) == self

    @property
    def is_ipv4(self) -> bool:
        return _FAMILIES[self.bits] == "ipv4"

    @property
    def lookup(self) -> str:
        return f"{_FAMILIES[self.bits]}:{self.value:x}/{self.length}"

    def inner_lookups(self) -> Iterator[tuple[str, str]]:
        """Ranges that hold the lookups of all longer prefixes inside this one, and a few others.

        Lengths that are four bits apart have the same leading digits, so four ranges do.
        """
        family = _FAMILIES[self.bits]
        for shift in range(1, min(self.bits - self.length, 4) + 1):
            first, last = self.value << shift, ((self.value + 1) << shift) - 1
            yield f"{family}:{first:x}", f"{family}:{last:x}~"


def prefixes_of(association: SmAssociation) -> list[Prefix]:
    prefixes = prefixes_in(association.context, association.smf_profile)
    for more in (association.earlier_ipv6_prefixes, association.ue_macs):
        if more:
            prefixes += (ue_prefix(text, association.smf_profile) for text in more if text)
    return prefixes


def prefixes_in(context: SmPolicyContextData, smf_profile: str) -> list[Prefix]:
    prefixes = [Prefix.parse(context.ipv4_address)] if context.ipv4_address else []
    if context.ipv6_address_prefix:
        prefixes.append(ue_prefix(context.ipv6_address_prefix, smf_profile))
    for routes in (context.ipv4_frame_route_list, context.ipv6_frame_route_list):
        if routes:
            prefixes += map(Prefix.parse, filter(None, routes))
    return prefixes


def prefixes_reported(
    association: SmAssociation, update: SmPolicyUpdateContextData
) -> list[Prefix]:
    """Those that an update gives the PDU session, or moves to another IPv4 domain."""
    context = association.context
    texts = [update.ipv4_address, update.ipv6_address_prefix, update.ue_mac]
    prefixes = [ue_prefix(text, association.smf_profile) for text in texts if text]
    if update.ip_domain not in ("", context.ip_domain):
        moved = list(context.ipv4_frame_route_list)
        if not update.ipv4_address and update.rel_ipv4_address != context.ipv4_address:
            moved.append(context.ipv4_address)
        prefixes += map(Prefix.parse, filter(None, moved))
    return prefixes


def ue_prefix(text: str, smf_profile: str) -> Prefix:
    """What the UE has, if such an SMF reports this address or prefix as the UE's own."""
    prefix = Prefix.parse(text)
    return prefix.shortened(SMF_PROFILES[smf_profile].ipv6_prefix_length) if ":" in text else prefix


def addresses_in(request: AppSessionContextReqData) -> list[str]:
    return [address for address in (request.ue_ipv4, request.ue_ipv6, request.ue_mac) if address]


def match_length(association: SmAssociation, addresses: list[str]) -> int | None:
    """The length of the longest prefix of the PDU session that holds any of the addresses."""
    return max((prefix.length for prefix in _holding(association, addresses)), default=None)


def has_lost(association: SmAssociation, addresses: list[str]) -> bool:
    """Whether newer PDU sessions have been given each of its prefixes that holds an address."""
    return _holds_only_by(association.lost_addresses, association, addresses)


def is_covered(association: SmAssociation, addresses: list[str]) -> bool:
    """The same for shorter prefixes around them."""
    return _holds_only_by(association.covered_addresses, association, addresses)


def _holds_only_by(
    lookups: Sequence[str], association: SmAssociation, addresses: list[str]
) -> bool:
    if not lookups:
        return False
    holding = {prefix.lookup for prefix in _holding(association, addresses)}
    return bool(holding) and holding.issubset(lookups)


def _holding(association: SmAssociation, addresses: list[str]) -> list[Prefix]:
    wanted = [Prefix.parse(address) for address in addresses]
    return [prefix for prefix in prefixes_of(association) if any(map(prefix.contains, wanted))]


def lookup_rounds(addresses: list[str]) -> Iterator[list[str]]:
    """The lookups of the prefixes that could hold the addresses: the long ones, then the rest."""
    wanted = [Prefix.parse(address) for address in addresses]
    yield [one.shortened(length).lookup for one in wanted for length in _USUAL_LENGTHS[one.bits]]
    shorter = [
        one.shortened(length).lookup
        for one in wanted
        if _FAMILIES[one.bits] != "mac"
        for length in range(_USUAL_LENGTHS[one.bits][-1])
    ]
    if shorter:
        yield shorter
